"""The launch files under the real `ros2 launch`, which only an installed ROS 2 has."""

import json
import math
import os
import shutil
import signal
import subprocess
from importlib.util import find_spec

import numpy as np
import pytest
from ardupilot_rig import free_port
from dashboard_client import Dashboard
from ipp_planner.msg import Status
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters

from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.world.polyline import length_of

pytestmark = pytest.mark.skipif(not find_spec("ros2launch"), reason="ros2 launch is not installed")

PLACE = "area: [[0, 0], [8, 0], [8, 6], [0, 6]]\nmethod: greedy\n"
ALONE = PLACE + "robots: {rover: {start: [1, 1], budget: 12}}"
TEAM = PLACE + "robots: {ash: {start: [1, 1], budget: 12}, birch: {start: [7, 5], budget: 12}}"


@pytest.fixture
def launch(ros):
    def start(name, mission, *arguments):
        (file := ros.folder / f"mission {len(ros.children)}.yaml").write_text(mission)
        words = [f"{name}.launch.py", f"mission:={file.name}", "output:=run", *arguments]
        return ros.run(["ros2", "launch", "--noninteractive", "ipp_planner", *words], name)

    yield start
    for child in ros.children:  # Killed, a launch would leave its nodes running.
        child.send_signal(signal.SIGINT)
        child.wait(60)


class LaunchedDashboard(Dashboard):
    def launch(self):
        self.process = self._parameters["process"]


def parameter(ros, node, name):
    return ros.call(f"{node}/get_parameters", GetParameters, names=[name]).values[0]


def end_cleanly(child, nodes):
    child.send_signal(signal.SIGINT)
    assert child.wait(60) == 0
    assert child.log.count("process started") == child.log.count("finished cleanly") == nodes


@pytest.mark.parametrize("name", ["demo", "survey", "team", "gazebo", "rehearsal"])
def test_every_launch_file_describes_the_common_arguments(name):
    command = ["ros2", "launch", "ipp_planner", f"{name}.launch.py", "--show-args"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert all(f"'{each}':" in shown for each in ("mission", "namespace", "use_sim_time", "params_file", "output"))
    assert "no description given" not in shown


def test_the_demo_ends_by_itself_and_stays_on_this_machine(ros, launch, monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "OFF")  # Unless the launch sets it, no node finds another.
    child = launch("demo", ALONE, "namespace:=sim")
    assert child.wait(300) == 0
    assert child.log.count("finished cleanly") == 2
    assert json.loads((ros.folder / "run/summary.json").read_text())["state"] == "done"


def test_a_simulation_ends_when_its_planner_cannot_start(ros, launch):
    (ros.folder / "bad.yaml").write_text("planner: {ros__parameters: {method: astrology}}")
    child = launch("demo", ALONE, "params_file:=bad.yaml")
    child.wait(120)
    assert "astrology" in child.log


def test_with_a_driver_nothing_sets_out_whatever_the_parameter_file_says(ros, launch):
    (ros.folder / "mine.yaml").write_text(
        "/fleet/planner: {ros__parameters: {autostart: true}}\n/fleet/follower: {ros__parameters: {speed: 0.2}}"
    )
    statuses = ros.record(Status, "fleet/ipp/status", LATCHED)
    child = launch("survey", ALONE, "driver:=follower", "namespace:=fleet", "params_file:=mine.yaml", "budget:=9")
    assert ros.wait_for(lambda: statuses)[-1].budget_left == 9
    assert parameter(ros, "fleet/planner", "autostart").bool_value is False
    assert parameter(ros, "fleet/follower", "speed").double_value == 0.2
    end_cleanly(child, nodes=2)


def test_a_team_is_spread_over_machines_and_its_base_needs_no_map_file(ros, launch):
    team, birch = ros.record(Status, "/ipp/team/status", LATCHED), ros.record(Status, "birch/ipp/status", LATCHED)
    robot = launch("team", TEAM, "robots:=birch", "coordinator:=false", "driver:=nav2")
    ros.wait_for(lambda: birch and "Standing still" in robot.log)
    base = launch("team", "map: elsewhere.yaml\n" + TEAM, "robots:=none")
    ros.wait_for(lambda: team)
    end_cleanly(robot, nodes=2)
    end_cleanly(base, nodes=1)
    assert (ros.folder / "run/robots/birch").is_dir()


@pytest.mark.parametrize(
    ("argument", "message"),
    [("budget:=far", "Give a number"), ("params_file:=none.yaml", "does not exist"), ("robot:=oak", "oak")],
)
def test_a_bad_argument_starts_nothing(launch, argument, message):
    child = launch("survey", ALONE, argument)
    assert child.wait(60) == 1
    assert message in child.log and "process started" not in child.log


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("gz"), reason="Gazebo is not installed")
def test_a_survey_in_gazebo_runs_from_start_to_report(ros, launch, monkeypatch):
    monkeypatch.setenv("GZ_PARTITION", f"ipp_planner_test_{os.getpid()}")
    statuses, poses = ros.record(Status, "sim/ipp/status", LATCHED), ros.record(Odometry, "sim/odom")
    child = launch("gazebo", ALONE, "gui:=false", "namespace:=sim")
    ros.wait_for(lambda: statuses and statuses[-1].state == "done", "the survey's end", timeout=600)
    track = [(odometry.pose.pose.position.x, odometry.pose.pose.position.y) for odometry in poses]
    print(f"RESULT {length_of(np.array(track)):.1f} m, {math.dist(track[-1], (1, 1)):.2f} m from home")
    assert 9 < length_of(np.array(track)) <= 12 and math.dist(track[-1], (1, 1)) <= 0.25
    assert (ros.folder / "run/report.html").is_file()
    child.send_signal(signal.SIGINT)
    assert child.wait(60) == 0


def test_a_driver_from_another_package_is_launched_by_its_modules_name(ros, launch, monkeypatch):
    (ros.folder / "boats").mkdir()
    (ros.folder / "boats/punt.py").write_text(
        "from ipp_planner.nodes.follower import Follower, run\nif __name__ == '__main__':\n    run(Follower)"
    )
    monkeypatch.setenv("PYTHONPATH", str(ros.folder), prepend=":")
    statuses = ros.record(Status, "lake/ipp/status", LATCHED)
    child = launch("survey", ALONE, "driver:=boats.punt", "namespace:=lake")
    ros.wait_for(lambda: statuses and "nothing subscribes to /lake/cmd_vel" in statuses[-1].reason)
    end_cleanly(child, nodes=2)


def test_the_dashboard_shows_that_a_boat_which_leaves_its_area_and_speed_to_the_autopilot_waits_for_it(ros, launch):
    (ros.folder / "mine.yaml").write_text("/lake/dashboard: {ros__parameters: {port: 0}}")
    mission = f"robots: {{boat: {{time_limit: 600, mavlink: 'udpin:127.0.0.1:{free_port()}'}}}}"
    child = launch("survey", mission, "driver:=mavlink", "dashboard:=true", "namespace:=lake", "params_file:=mine.yaml")
    page = LaunchedDashboard(ros, process=child).wait()
    ros.wait_for(lambda: "no heartbeat" in page.robots.get("boat", {}).get("reason", ""), "the reason on the page")
    end_cleanly(child, nodes=3)

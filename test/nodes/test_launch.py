"""The launch files under the real `ros2 launch`, which only an installed ROS 2 has."""

import json
import signal
import subprocess
from importlib.util import find_spec

import pytest
from ipp_planner.msg import Status
from rcl_interfaces.srv import GetParameters

from ipp_planner.nodes.common.subscriptions import LATCHED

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


def parameter(ros, node, name):
    return ros.call(f"{node}/get_parameters", GetParameters, names=[name]).values[0]


def end_cleanly(child, nodes):
    child.send_signal(signal.SIGINT)
    assert child.wait(60) == 0
    assert child.log.count("process started") == child.log.count("finished cleanly") == nodes


@pytest.mark.parametrize("name", ["demo", "survey", "team", "gazebo"])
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

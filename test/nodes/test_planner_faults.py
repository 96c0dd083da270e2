"""What goes wrong in the field, over real DDS."""

import json
import math
import re
import resource

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from ros_robot import HOME, Robot, field, journalled, link, rows, two_rooms, write_mission, write_team
from sensor_msgs.msg import BatteryState, Temperature
from std_msgs.msg import String
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from ipp_planner import msg
from ipp_planner.nodes.bringup.processes import Process
from ipp_planner.nodes.common.conversions import header, pose_message, seconds
from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.world.occupancy_grid import OccupancyGrid


def test_readings_land_at_their_sensor_and_a_jump_of_the_localisation_is_not_travel(ros):
    """The robot faces the map's y axis, and its thermometer is on a boom half a metre ahead."""
    robot = Robot(ros, "/r1")
    tf, air = ros.publisher(TFMessage, "/r1/tf"), ros.publisher(Temperature, "/r1/air", 1000)
    static = ros.publisher(TFMessage, "/r1/tf_static", LATCHED)
    static.publish(TFMessage(transforms=[link("base_link", "boom", 0, 0.5, 0)]))
    odom_origin = [4.0, -3.0]

    def locate():
        message = Odometry(header=header("odom", robot.time), child_frame_id="base_link")
        message.pose.pose = pose_message(robot.position[1] - odom_origin[1], odom_origin[0] - robot.position[0], 0)
        if knows_map:
            tf.publish(TFMessage(transforms=[link("map", "odom", robot.time, *odom_origin, math.pi / 2)]))
        robot.odometry.publish(message)

    knows_map, robot.locate = False, locate
    robot.read = lambda: air.publish(Temperature(header=header("boom", robot.time), temperature=field(*robot.position)))
    robot.start_planner(write_mission(ros.folder, sensors={"probe": {"noise_std": 0.1, "topic": "air"}}))
    robot.wait_for("waiting", "/r1/tf has no transform")
    ros.wait_for(lambda: "from /r1/air" in robot.planner.log and air.get_subscription_count(), "a subscriber")
    knows_map = True
    robot.drive(5)

    robot.call("pause")
    ros.wait_for(lambda: not robot.path, "an empty path")
    robot.let_pass(3)
    left, (x, y) = robot.status.budget_left, robot.position
    robot.position = (3.0, 3.0) if math.dist((x, y), (3, 3)) > 1 else (3.0, 5.0)
    odom_origin[:] = odom_origin[0] + robot.position[0] - x, odom_origin[1] + robot.position[1] - y
    robot.let_pass(3)
    assert robot.status.budget_left == pytest.approx(left, abs=0.01)
    robot.call("start")
    robot.drive(3)

    sent = list(robot.sent)
    ros.wait_for(lambda: len(journalled(robot.output)) >= len(sent), "every reading in the journal")
    placed = [(reading.time, reading.x, reading.y - 0.5) for reading in journalled(robot.output)]
    np.testing.assert_allclose(placed[: len(sent)], sent, atol=1e-6)


def test_the_survey_outlives_lost_positions_bad_numbers_and_a_clock_that_stops_or_goes_back(ros):
    robot = Robot(ros)
    robot.start_planner()
    robot.drive(3)

    robot.in_real_time = True  # At ten times that, a message's delay alone would be much of the two seconds.
    robot.let_pass(1)
    robot.locates, robot.drives, lost_at = False, False, robot.time
    robot.wait_for("waiting", "/odom")
    ros.wait_for(lambda: not robot.path, "an empty path")
    assert seconds(robot.paths[-1].header.stamp) - lost_at <= 2
    robot.in_real_time = False
    robot.locates = robot.drives = True
    robot.drive(2)

    robot.ticks, beats = False, len(robot.statuses)
    ros.wait_for(lambda: len(robot.statuses) > beats + 2, "a heartbeat while the clock stands still")
    robot.send(math.nan), robot.send(math.inf), robot.send(0.1, "unheard of")
    broken = Odometry(header=header("map", robot.time))
    broken.pose.pose.position.x = math.nan
    robot.odometry.publish(broken)
    robot.readings.publish(msg.Reading(value=0.123))
    counts = {"dropped: not finite": "2", "dropped: unknown sensor": "1", "dropped: position not finite": "1"}
    ros.wait_for(lambda: counts.items() <= robot.diagnostics.items(), "the bad input to be counted")
    unstamped = ros.wait_for(lambda: [(r.x, r.y) for r in journalled(robot.output) if r.value == 0.123])
    assert unstamped == [pytest.approx(robot.position)]

    robot.time, robot.ticks = 0.0, True
    robot.wait_for("done")
    assert robot.distance <= 30 and math.dist(robot.position, HOME) <= 0.25
    assert np.isfinite([float(row["mean"]) for row in rows(robot.output / "field.csv")]).all()


def test_a_map_that_grows_is_surveyed_and_a_door_that_closes_on_the_way_home_stops_the_robot_until_it_opens(ros):
    first_room = OccupancyGrid(two_rooms().cells[5:, 5:55], 0.1, (0.5, 0.5, 0.0))
    robot = Robot(ros, grid=first_room)
    robot.start_planner(budget=50)
    robot.drive(2)
    robot.show_map(two_rooms())
    ros.wait_for(lambda: robot.position[0] > 7, "the robot to enter the new room")

    robot.drives = False
    robot.show_map(two_rooms(door_open=False))
    ros.wait_for(lambda: not robot.path and robot.status.state in ("waiting", "failed"), "the robot to stop")
    assert "home" in robot.status.reason

    robot.show_map(two_rooms())
    robot.drives = True
    robot.wait_for("done")
    assert robot.distance <= 50 and math.dist(robot.position, HOME) <= 0.25
    assert len(journalled(robot.output)) >= len(robot.sent) - 2


def test_a_sensor_at_a_kilohertz_loses_no_reading_and_the_robot_can_be_paused(ros):
    robot = Robot(ros, sim_time=False, speed=1.0)
    robot.read = lambda: [robot.send(field(*robot.position) + 1e-6 * number) for number in range(40)]
    robot.start_planner()
    robot.drive(3)
    assert robot.call("pause").success
    ros.wait_for(lambda: not robot.path, "an empty path")
    ros.wait_for(lambda: robot.diagnostics.get("readings received") == str(40 * len(robot.sent)), "every reading")
    ros.wait_for(lambda: len(journalled(robot.output)) == 40 * len(robot.sent), "every reading in the journal")


def test_tf_alone_gives_the_pose_and_the_map_topic_adds_its_walls_to_an_area(ros):
    robot, tf = Robot(ros, grid=False), ros.publisher(TFMessage, "tf")
    robot.locate = lambda: tf.publish(
        TFMessage(
            transforms=[
                link("map", "odom", robot.time, 1, 0),
                link("odom", "base_link", robot.time, robot.position[0] - 1, robot.position[1]),
            ]
        )
    )
    robot.start_planner(write_mission(ros.folder, area=[[0, 0], [12, 0], [12, 6], [0, 6]]))
    ros.wait_for(lambda: robot.statuses and "pose" not in robot.status.reason, "the pose to be known")
    robot.show_map(two_rooms())
    robot.drive(15)
    assert (two_rooms().at(robot.track) == 0).all()
    ros.wait_for(lambda: len(journalled(robot.output)) >= 50, "readings")
    placed = [(reading.time, reading.x, reading.y) for reading in journalled(robot.output)]
    np.testing.assert_allclose(placed[:50], robot.sent[:50], atol=1e-6)


def test_a_battery_that_drains_fast_turns_the_robot_home_with_its_reserve(ros):
    robot, battery = Robot(ros), ros.publisher(BatteryState, "battery_state", qos_profile_sensor_data)

    def read():
        battery.publish(BatteryState(percentage=math.nan, capacity=10.0, charge=10 * (1 - robot.distance / 30)))

    robot.read = read
    robot.start_planner(budget=100)
    robot.wait_for("done", "battery")
    assert 0.14 <= 1 - robot.distance / 30 < 0.6
    assert math.dist(robot.position, HOME) <= 0.25


def test_a_battery_that_gives_only_volts_turns_the_robot_home_by_battery_volts(ros):
    robot, battery = Robot(ros), ros.publisher(BatteryState, "battery_state", qos_profile_sensor_data)
    robot.read = lambda: battery.publish(BatteryState(percentage=math.nan, voltage=25 - 4 * robot.distance / 20))
    robot.start_planner(write_mission(ros.folder, {"budget": 100, "battery_volts": [21, 25]}))
    robot.wait_for("done", "battery")
    assert robot.is_home and 0.15 <= 1 - robot.distance / 20 < 0.5


def test_a_sensor_whose_topic_can_give_nothing_keeps_the_robot_waiting_until_it_is_told_to_go_on(ros):
    robot = Robot(ros)
    robot.reads = False
    robot.start_planner(write_mission(ros.folder, {"budget": 5}, sensors={"probe": {"topic": "air"}}))
    robot.wait_for("waiting", "Nothing publishes /air")
    ros.publisher(String, "air")
    robot.wait_for("waiting", "the numbers in a String are: none")
    assert robot.distance == 0 and robot.call("start").success
    robot.wait_for("done", "survey ended with no readings")


def test_a_full_disk_is_said_and_the_robot_comes_home_and_nothing_is_lost_once_there_is_room(ros):
    robot = Robot(ros)
    planner = robot.start_planner()
    robot.drive(2)
    robot.ticks = False
    resource.prlimit(planner.pid, resource.RLIMIT_FSIZE, (16_000, resource.RLIM_INFINITY))
    robot.send(0.0)
    robot.wait_for("surveying", "disk")
    robot.ticks = True
    robot.wait_for("done", "disk")
    assert robot.distance <= 30 and math.dist(robot.position, HOME) <= 0.25
    assert not robot.call("save").success

    resource.prlimit(planner.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    ros.wait_for(lambda: len(journalled(robot.output)) >= len(robot.sent) - 1, "the readings that were held back")
    robot.call("save")
    ros.wait_for(lambda: "written" not in robot.status.reason, "the files")
    assert json.loads((robot.output / "summary.json").read_text())["state"] == "done"


BUSY_PLANNER = """
import gc, pathlib, time
from ipp_planner.nodes import planner

class Busy(planner.PlannerNode):
    def _step(self):
        if pathlib.Path("hold").exists():
            print(f"held, with {len(gc.get_objects())} objects to collect", flush=True)
            while pathlib.Path("hold").exists():
                time.sleep(0.01)
        super()._step()

planner.run(Busy)
"""


def test_a_pause_waits_neither_for_a_busy_planner_nor_for_a_long_garbage_collection(ros):
    robot, hold = Robot(ros), ros.folder / "hold"
    words = Process("planner", "", {"mission": write_mission(ros.folder), "use_sim_time": True}).command()
    planner = ros.run([*words[:2], "-c", BUSY_PLANNER, *words[4:], "-r", "__node:=renamed"])
    pause = ros.node.create_client(Trigger, "ipp/pause")
    robot.drive(2)
    hold.touch()
    ros.wait_for(lambda: "to collect" in planner.log and pause.service_is_ready())
    assert int(re.search(r"(\d+) objects", planner.log)[1]) < 50_000  # The libraries have several times that.
    assert robot.path and ros.node.get_node_names().count("renamed") == 1

    answer = pause.call_async(Trigger.Request())
    ros.wait_for(lambda: not robot.path, "an empty path")
    assert not answer.done()
    robot.paths.clear()
    hold.unlink()
    robot.wait_for("paused")
    assert ros.wait_for(answer.result).success and not any(path.poses for path in robot.paths)
    robot.call("start")
    robot.drive(1)
    assert planner.stop() == 0


def test_a_pause_of_the_team_does_not_wait_for_a_busy_planner(ros):
    mission, hold = write_team(ros.folder, "a", budget=60), ros.folder / "hold"
    robot = Robot(ros, sim_time=False, speed=1)
    ros.start("coordinator", mission=mission, output=ros.folder / "team")
    words = Process("planner", "", {"mission": mission, "team": True, "autostart": False}).command()
    planner = ros.run([*words[:2], "-c", BUSY_PLANNER, *words[4:]])
    robot.wait_for("waiting", "ipp/start")
    ros.wait_for(lambda: ros.call("/ipp/team/start").success, "the robot to be heard")
    robot.drive(1)
    hold.touch()
    ros.wait_for(lambda: "held" in planner.log)
    assert robot.path and ros.call("/ipp/team/pause").success
    ros.wait_for(lambda: not robot.path, "an empty path")
    robot.paths.clear()
    hold.unlink()
    robot.wait_for("paused")
    assert not any(path.poses for path in robot.paths)
    assert ros.call("/ipp/team/start").success
    robot.drive(1)
    assert planner.stop() == 0

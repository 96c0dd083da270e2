"""The planner node as a process of its own: a whole survey, its lifecycle and its services."""

import json
import math

import numpy as np
import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import DescribeParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from ros_robot import HOME, Robot, field, rows, two_rooms, write_mission

from ipp_planner import msg
from ipp_planner.nodes.common.conversions import grid_message, header
from ipp_planner.nodes.common.subscriptions import LATCHED


def test_a_survey_runs_through_topics_alone_on_the_wall_clock_in_a_namespace_on_a_turned_map(ros):
    grid = two_rooms(origin=(-20.0, 7.0, 0.7))
    home = tuple(grid.to_world((15, 15)).tolist())
    robot = Robot(ros, "/farm/rover", home, grid=False, sim_time=False)
    robot.locates = False
    ros.node.destroy_publisher(robot.readings)
    robot.readings = ros.publisher(msg.Reading, "/farm/rover/ipp/reading", qos_profile_sensor_data)
    unlatched_map = ros.publisher(OccupancyGrid, "/farm/rover/map", qos_profile_sensor_data)
    planner = robot.start_planner(budget=24)

    robot.wait_for("waiting", "/farm/rover/map")
    assert "/farm/rover/odom" in robot.status.reason
    ros.wait_for(lambda: planner.log.count("no map on /farm/rover/map") > 1, "the reason to be logged again")
    ros.node.create_timer(0.5, lambda: unlatched_map.publish(grid_message(header("map", 0), grid)))
    robot.locates = True
    robot.wait_for("done")

    summary = json.loads((robot.output / "summary.json").read_text())
    assert summary["state"] == "done"
    assert summary["robots"]["rover"]["budget"] == 24
    assert summary["robots"]["rover"]["distance"] == pytest.approx(robot.distance, abs=0.6)
    assert 17 < robot.distance <= 24
    assert math.dist(robot.position, home) <= 0.25
    assert (grid.at(robot.track) == 0).all()
    readings = rows(robot.output / "readings.csv")
    assert len(readings) >= 0.9 * len(robot.sent)
    assert all(float(r["value"]) == pytest.approx(field(float(r["x"]), float(r["y"])), abs=0.1) for r in readings)
    assert (robot.output / "report.html").stat().st_size and rows(robot.output / "field.csv")
    ros.wait_for(lambda: not robot.path, "an empty path")
    ends = [path.poses[-1].pose.position for path in robot.paths if path.poses]
    assert len(ends) > 3 and all(math.dist((end.x, end.y), home) < 0.01 for end in ends)
    assert planner.stop() == 0

    robot.start_planner()
    robot.wait_for("failed", "finished")


def test_the_operator_sees_the_plan_then_starts_pauses_saves_and_recalls(ros):
    robot = Robot(ros)
    robot.start_planner(autostart=False)
    ros.wait_for(lambda: robot.plans and robot.plans[-1].waypoints, "a plan")
    robot.wait_for("waiting", "ipp/start")
    robot.let_pass(5)
    assert not any(path.poses for path in robot.paths)

    assert robot.call("start").success
    robot.drive(4)
    assert robot.call("pause").success
    robot.wait_for("paused")
    ros.wait_for(lambda: not robot.path, "an empty path")

    assert robot.call("save").success
    ros.wait_for((robot.output / "summary.json").exists, "the saved files")
    assert json.loads((robot.output / "summary.json").read_text())["state"] == "paused"

    out = robot.distance
    assert robot.call("return_home").success
    robot.wait_for("done", "operator")
    assert robot.distance <= 2 * out + 0.1
    assert math.dist(robot.position, HOME) <= 0.25
    assert not robot.call("start").success


def test_the_robot_holds_for_a_chosen_sensor(ros):
    robot = Robot(ros)
    modes = ros.record(msg.SensorMode, "ipp/sensor_mode", LATCHED)
    sensors = {"probe": {"noise_std": 1.0}, "drill": {"noise_std": 0.01, "uses": 1}}
    robot.start_planner(write_mission(ros.folder, sensors=sensors))
    robot.wait_for("sampling", "drill")
    ros.wait_for(lambda: modes and modes[-1].sensor == "drill" and not robot.path, "the robot to hold")
    sites = [(w.position.x, w.position.y) for plan in robot.plans for w in plan.waypoints if w.sensor == "drill"]
    assert min(math.dist(site, robot.position) for site in [*sites, HOME]) <= 0.25
    robot.send(0.5, "drill")
    ros.wait_for(lambda: modes[-1].sensor == "probe" and robot.path, "the robot to go on")


def test_a_manager_mends_a_failed_configuration_and_takes_the_node_through_its_lifecycle(ros):
    def change(transition):
        return ros.call("planner/change_state", ChangeState, transition=Transition(id=transition)).success

    def assign(name, value):
        request = [Parameter(name, value=value).to_parameter_msg()]
        return ros.call("planner/set_parameters", SetParameters, parameters=request).results[0].successful

    robot = Robot(ros)
    planner = robot.start_planner(ros.folder / "absent.yaml", managed=True, budgit=3)
    robot.wait_for("waiting", "not configured")
    assert not change(Transition.TRANSITION_ACTIVATE)
    assert not change(Transition.TRANSITION_CONFIGURE)
    robot.wait_for("failed", "absent.yaml")
    assert not robot.call("start").success

    wrong_field = {"probe": {"topic": "air", "type": "sensor_msgs/Temperature", "field": "heat"}}
    assert assign("mission", str(write_mission(ros.folder, sensors=wrong_field)))
    assert not change(Transition.TRANSITION_CONFIGURE)
    robot.wait_for("failed", "temperature, variance")

    write_mission(ros.folder)
    assert assign("robots.rover.budget", 40)
    assert change(Transition.TRANSITION_CONFIGURE)
    robot.wait_for("paused", "inactive")
    assert robot.status.budget_left == 40
    assert "budgit" in planner.log
    assert not assign("budget", 10)
    names = ros.call("planner/list_parameters", ListParameters).result.names
    described = ros.call("planner/describe_parameters", DescribeParameters, names=names).descriptors
    assert {"mission", "robot", "output", "autostart", "field.length_scale"} <= {
        d.name for d in described if d.description
    }

    assert not any(path.poses for path in robot.paths)
    assert change(Transition.TRANSITION_ACTIVATE)
    robot.drive(3)
    assert change(Transition.TRANSITION_DEACTIVATE)
    ros.wait_for(lambda: not robot.path, "an empty path")
    assert change(Transition.TRANSITION_CLEANUP)
    assert change(Transition.TRANSITION_CONFIGURE) and change(Transition.TRANSITION_ACTIVATE)
    robot.drive(2)
    assert robot.status.budget_left < 37
    assert ros.call("planner/get_state", GetState).current_state.label == "active"


def test_a_damaged_map_and_then_an_impossible_goal_are_refused_before_the_robot_moves(ros):
    robot = Robot(ros, grid=False)
    planner = robot.start_planner(write_mission(ros.folder, {"goal": [6.0, 1.0]}))
    damaged = grid_message(header("map", 0), two_rooms())
    damaged.info.width += 1
    maps = ros.publisher(OccupancyGrid, "map", LATCHED)
    maps.publish(damaged)
    robot.wait_for("waiting", "121 by 60 cells")

    robot.show_map(two_rooms())
    robot.wait_for("failed", "goal")
    assert not robot.call("start").success
    assert not any(path.poses for path in robot.paths)
    assert planner.stop() == 0
    assert not (robot.output / "journal.sqlite").exists()


def test_outside_the_area_the_robot_stops_and_the_keep_out_mask_forbids_going_there(ros):
    robot = Robot(ros)
    masks = ros.record(OccupancyGrid, "ipp/keepout_mask", LATCHED)
    area, pond = [[0, 0], [8, 0], [8, 6], [0, 6]], [[3, 4], [4, 4], [4, 5], [3, 5]]
    robot.start_planner(write_mission(ros.folder, area=area, keep_out=pond))
    robot.drive(2)
    ros.wait_for(lambda: masks and masks[-1].info.width == 120, "a mask of the map's size")
    mask = np.reshape(masks[-1].data, (60, 120))
    assert (mask[15, 15], mask[45, 35], mask[30, 100]) == (0, 100, 100)

    robot.drives, robot.position = False, (10.0, 3.0)
    robot.wait_for("waiting", "outside the area")
    ros.wait_for(lambda: not robot.path, "an empty path")

"""Several sorties over real DDS, with a planner that is killed while the robot is docked."""

import json
import math

import pytest
from ros_robot import HOME, Robot, logged, rows, write_mission
from sensor_msgs.msg import BatteryState

from ipp_planner.world.polyline import length_of

BUDGET = 14


class Battery:
    def __init__(self, ros):
        self.level, publisher = 0.6, ros.publisher(BatteryState, "battery_state")
        ros.node.create_timer(0.02, lambda: publisher.publish(BatteryState(percentage=self.level)))


def summary(robot):
    return json.loads((robot.output / "summary.json").read_text())


def stands(robot, seconds=12):
    driven, paths = robot.distance, len(robot.paths)
    robot.let_pass(seconds)
    return robot.distance == driven and not any(path.poses for path in robot.paths[paths:])


def restart(robot, mission):
    robot.planner.kill()
    robot.planner.wait()
    robot.ros.let_pass(0.2)
    robot.statuses.clear()
    robot.start_planner(mission)


def test_survey_dock_kill_restart_recharge_survey_finish_and_go_on_once_more(ros):
    robot, battery = Robot(ros), Battery(ros)
    mission = write_mission(ros.folder, {"budget": BUDGET, "sorties": 3, "resume_at": 0.9})
    robot.start_planner(mission)
    robot.wait_for("docked", "sortie 2 of 3")
    assert robot.is_home and summary(robot)["state"] == "docked" and stands(robot)
    assert summary(robot)["next_sortie"]["variance_left"] < summary(robot)["variance_left"]

    restart(robot, mission)
    robot.wait_for("docked", "sortie 2 of 3 starts on ipp/start")
    battery.level = 1.0
    assert stands(robot), "neither autostart nor resume_at applies after a restart"
    assert robot.call("start").success
    robot.drive(1)
    battery.level = 0.95
    robot.wait_for("docked", "sortie 3 of 3")  # and sets out by itself, now that the operator has started it
    robot.wait_for("done", "survey complete")

    restart(robot, write_mission(ros.folder, {"budget": BUDGET, "sorties": 4}))
    robot.wait_for("docked", "sortie 4 of 4")
    assert stands(robot) and robot.call("start").success
    robot.wait_for("done")
    track = rows(robot.output / "track.csv")
    for sortie in "1234":
        line = [(float(row["x"]), float(row["y"])) for row in track if row["sortie"] == sortie]
        assert 0.7 * BUDGET < length_of(line) <= BUDGET and math.dist(line[-1], HOME) <= 0.25
    stamps = [stamp for _, stamp, _ in logged(robot.output)]
    assert stamps == pytest.approx([stamp for stamp, _, _ in robot.sent], abs=1e-3, rel=0)

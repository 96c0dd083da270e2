"""A robot of the tests' own, which knows the planner through its topics alone."""

import csv
import json
import math
import sys
import time
from pathlib import Path

import numpy as np
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped, Vector3
from nav_msgs import msg as nav
from rclpy.qos import qos_profile_sensor_data
from ros_network import Network
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from ipp_planner import msg
from ipp_planner.mission.recording import entries
from ipp_planner.mission.recording.journal import read_journal
from ipp_planner.nodes.common.conversions import grid_message, header, pose_message, seconds
from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.world.occupancy_grid import OccupancyGrid

HOME = (1.5, 1.5)
STEP = 0.2  # simulated seconds, and metres
WALL_STEP = 0.04  # seconds


def two_rooms(door_open=True, origin=(0.0, 0.0, 0.0)):
    """12 m by 6 m, parted at x = 6 by a wall with a door from y = 2 to 4."""
    cells = np.full((60, 120), 100, np.int8)
    cells[2:-2, 2:-2] = 0
    cells[:, 59:61] = 100
    cells[20:40, 59:61] = 0 if door_open else 100
    return OccupancyGrid(cells, 0.1, origin)


def write_mission(folder, robot=None, **keys):
    mission = {
        "replan_time": 0.02,
        "field": {"kernel": "matern32", "length_scale": 3.0, "std": 1.0, "mean": 0.0},
        "sensors": {"probe": {"noise_std": 0.1}},
        "robots": {"rover": {"budget": 30, **(robot or {})}},
    }
    (folder / "mission.yaml").write_text(yaml.safe_dump(mission | keys))
    return folder / "mission.yaml"


def field(x, y):
    return math.sin(x / 3) + math.cos(y / 2)


def link(parent, child, time, x, y, yaw=0.0):
    message = TransformStamped(header=header(parent, time), child_frame_id=child)
    message.transform.translation = Vector3(x=float(x), y=float(y))
    message.transform.rotation = pose_message(0, 0, yaw).orientation
    return message


def write_team(folder, names, budget=30, **keys):
    return write_mission(folder, robots={name: {"start": list(HOME), "budget": budget} for name in names}, **keys)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def logged(folder):
    """The rows of readings.csv, in one order whoever wrote them."""
    return sorted((row["robot"], float(row["time"]), float(row["value"])) for row in rows(folder / "readings.csv"))


def journalled(folder):
    return [entry for entry in read_journal(folder)[1] if isinstance(entry, entries.Reading)]


class Robot:
    """Drives the latest path and reads as it goes. On simulated time it keeps the clock, at the planner's pace."""

    def __init__(self, ros, namespace="", position=HOME, grid=None, sim_time=True, speed=5.0, frame="map"):
        """`speed` is for the wall clock."""
        self.frame, self._stride = frame, STEP if sim_time else speed * WALL_STEP
        self.ros, self.namespace, self.position, self.sim_time = ros, namespace, position, sim_time
        self.output = ros.folder / f"run{namespace.replace('/', '-')}"
        self.time, self.distance, self.yaw, self.track, self.sent = 0.0, 0.0, 0.0, [position], []
        self.in_real_time, self._ticked_at = False, 0.0
        self.drives = self.locates = self.reads = self.ticks = True
        self.paths = ros.record(nav.Path, f"{namespace}/ipp/path", LATCHED)
        self.plans = ros.record(msg.Plan, f"{namespace}/ipp/plan", LATCHED)
        self.statuses = ros.record(msg.Status, f"{namespace}/ipp/status", LATCHED)
        self._diagnostics = ros.record(DiagnosticArray, "/diagnostics")
        self._pace = ros.record(Header, "/ipp/_pace")
        self.odometry = ros.publisher(nav.Odometry, f"{namespace}/odom", qos_profile_sensor_data)
        self.readings = ros.publisher(msg.Reading, f"{namespace}/ipp/reading", 5000)
        self._map = ros.publisher(nav.OccupancyGrid, f"{namespace}/map", LATCHED)
        self._clock = ros.publisher(Clock, "/clock")
        self._followed, self._ahead, self._held = None, [], 0
        if grid is not False:
            self.show_map(grid or two_rooms())
        ros.node.create_timer(0.004 if sim_time else WALL_STEP, self._step)

    @property
    def status(self):
        return self.statuses[-1] if self.statuses else msg.Status()

    @property
    def path(self):
        return [(pose.pose.position.x, pose.pose.position.y) for pose in self.paths[-1].poses] if self.paths else []

    @property
    def diagnostics(self):
        return {pair.key: pair.value for array in self._diagnostics[-1:] for pair in array.status[0].values}

    @property
    def is_home(self):
        return math.dist(self.position, self.track[0]) <= 0.25

    def start_planner(self, mission=None, **parameters):
        mission = mission or write_mission(self.ros.folder)
        parameters = {"mission": mission, "output": self.output, "use_sim_time": self.sim_time} | parameters
        self.planner = self.ros.start("planner", self.namespace, **parameters)
        return self.planner

    def show_map(self, grid):
        self._map.publish(grid_message(header(self.frame, 0), grid))

    def call(self, service):
        return self.ros.call(f"{self.namespace}/ipp/{service}")

    def wait_for(self, state, reason=""):
        self.ros.wait_for(lambda: self.status.state == state and reason in self.status.reason, f"{state}: {reason}")

    def drive(self, metres):
        goal = self.distance + metres
        self.ros.wait_for(lambda: self.distance >= goal, f"{metres} m of travel")

    def let_pass(self, duration):
        end = self.time + duration
        self.ros.wait_for(lambda: self.time >= end, f"{duration} s")

    def locate(self):
        message = nav.Odometry(header=header(self.frame, self.time), child_frame_id="base_link")
        message.pose.pose = pose_message(*self.position, self.yaw)
        self.odometry.publish(message)

    def read(self):
        self.send(field(*self.position))

    def send(self, value, sensor=""):
        self.readings.publish(msg.Reading(header=header("", self.time), value=value, sensor=sensor))

    def _step(self):
        if not self.sim_time:
            self.time = self.ros.node.get_clock().now().nanoseconds * 1e-9
        is_due = not self.in_real_time or time.monotonic() >= self._ticked_at + STEP
        if self.ticks and is_due and (not self.sim_time or self._planner_has_caught_up()):
            self._ticked_at = time.monotonic()
            self.time += STEP * self.sim_time
            self._drive()
        elif (held := self._held + 1) % 25:
            self._held = held
            return
        self._held = 0
        if self.sim_time:
            self._clock.publish(Clock(clock=header("", self.time).stamp))
        if self.locates:
            self.locate()

    def _planner_has_caught_up(self):
        keeps_up = self.statuses and abs(self.time - seconds(self.status.header.stamp)) < 0.5
        if not self.locates or "for the pose" in self.status.reason or "and the pose" in self.status.reason:
            return keeps_up
        return keeps_up and self._pace and abs(self.time - seconds(self._pace[-1].stamp)) < STEP / 2

    def _drive(self):
        if self.paths and self.paths[-1] is not self._followed:
            self._followed, self._ahead = self.paths[-1], self.path[1:]
        if not (self._ahead and self.drives):
            return
        left = math.dist(self.position, self._ahead[0])
        if left:
            self.yaw = math.atan2(self._ahead[0][1] - self.position[1], self._ahead[0][0] - self.position[0])
        if left <= self._stride:
            self.position = self._ahead.pop(0)
        else:
            share = self._stride / left
            self.position = tuple(a + (b - a) * share for a, b in zip(self.position, self._ahead[0], strict=True))
        self.distance += min(left, self._stride)
        self.track.append(self.position)
        if self.reads:
            self.sent.append((self.time, *self.position))
            self.read()


def drive_alone(name, record):
    """For a host of its own. `record` is written as the robot sets out, and again when it is done."""
    robot = Robot(Network(record.parent), f"/{name}", sim_time=False, speed=1.0)
    for stage in (lambda: robot.distance, lambda: "survey complete" in robot.status.reason):
        robot.ros.wait_for(stage, timeout=600)
        record.write_text(json.dumps({"sent": len(robot.sent), "distance": robot.distance, "is_home": robot.is_home}))
    robot.ros.close()


if __name__ == "__main__":
    drive_alone(sys.argv[1], Path(sys.argv[2]))

"""What Nav2's loopback simulator lacks for a survey: the map, the robot's start and frames, a laser and the sensor."""

import array
import math
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from ipp_planner.arrays import Point
from ipp_planner.formats.maps.map_server import read_map
from ipp_planner.mission.preflight import offline_grid, offline_start
from ipp_planner.nodes.common.conversions import header, pose_message, read_grid
from ipp_planner.nodes.common.node_utils import Cadence, every, now, parameter, run
from ipp_planner.nodes.common.subscriptions import LATEST, Listener
from ipp_planner.nodes.field_sensor import FieldSensor

BASE, LASER = "base_footprint", "base_scan"
LASER_HEIGHT = 0.2  # m: Nav2's collision monitor ignores what is lower than 0.15 m
LASER_RANGE, LASER_PERIOD = 3.5, 0.19  # m, s
BEARINGS = np.linspace(-math.pi, math.pi, 360, endpoint=False)


class RehearsalWorld(FieldSensor):
    """The laser sees `world`, or the latest grid on `rehearsal/world`: obstacles that are on nobody's map."""

    def __init__(self) -> None:
        super().__init__("rehearsal_world")
        file = parameter(self, "world", "", "A map file of what the laser sees. If empty, the mission's map.")
        self._world = read_map(Path(file).expanduser()) if file else offline_grid(self.mission)
        self._is_placed, self._laser = False, Cadence(LASER_PERIOD)
        self._scans = self.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
        self._start = self.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
        Listener(self, OccupancyGrid, "rehearsal/world", self._on_world, LATEST)
        Listener(self, TFMessage, "tf", self._on_transforms)
        every(self, 0.5, self._place_robot)

    def odometry_origin(self) -> Point:
        return offline_start(self.robot)

    def static_transforms(self) -> list[TransformStamped]:
        body = TransformStamped(header=header(BASE, 0.0), child_frame_id="base_link")
        laser = TransformStamped(header=header("base_link", 0.0), child_frame_id=LASER)
        laser.transform.translation.z = LASER_HEIGHT
        return [body, laser]

    def _place_robot(self) -> None:
        if not self._is_placed:
            start = PoseWithCovarianceStamped(header=header("map", now(self)))
            start.pose.pose = pose_message(*self.origin, 0.0)
            self._start.publish(start)

    def _on_world(self, grid: OccupancyGrid) -> None:
        self._world = read_grid(grid)

    def _on_transforms(self, message: TFMessage) -> None:
        for link in message.transforms:
            self._is_placed |= link.header.frame_id == "map"
            if self._is_placed and link.child_frame_id == BASE and self._laser.fire():
                shift, turn = link.transform.translation, link.transform.rotation
                position = shift.x + self.origin[0], shift.y + self.origin[1]
                self._scan(Header(frame_id=LASER, stamp=link.header.stamp), position, 2 * math.atan2(turn.z, turn.w))

    def _scan(self, head: Header, position: Point, yaw: float) -> None:
        steps = np.arange(0.05, LASER_RANGE, min(self._world.resolution / 2, 0.05))
        directions = np.stack([np.cos(BEARINGS + yaw), np.sin(BEARINGS + yaw)], axis=-1)
        hits = self._world.at(position + directions[:, None] * steps[:, None]) > self.mission.free_up_to
        # Nav2 clears along a ray only if its range is finite. It marks nothing beyond 2.5 m.
        ranges = np.where(hits.any(axis=1), steps[hits.argmax(axis=1)], LASER_RANGE)
        scan = LaserScan(header=head, range_min=0.05, range_max=2 * LASER_RANGE, ranges=array.array("f", ranges))
        scan.angle_min, scan.angle_max, scan.angle_increment = -math.pi, float(BEARINGS[-1]), math.tau / len(BEARINGS)
        self._scans.publish(scan)


if __name__ == "__main__":
    run(RehearsalWorld)

"""Everything that a robot tells its survey."""

import math
import time
from collections.abc import Callable

from geometry_msgs.msg import PointStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from sensor_msgs.msg import BatteryState

from ipp_planner.errors import IppError
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.nodes.common.conversions import frame_name, read_grid
from ipp_planner.nodes.common.node_utils import Cadence, now, parameter
from ipp_planner.nodes.common.pose_source import Located, PoseSource
from ipp_planner.nodes.common.subscriptions import LATEST, LOSSLESS, Listener
from ipp_planner.nodes.survey.sensor_input import SensorInput
from ipp_planner.world.occupancy_grid import OccupancyGrid as Grid

MAP_PATIENCE = 5.0  # seconds
NO_CLOCK = "use_sim_time is set, and no time has come on /clock."


def map_frame(node: Node) -> str:
    description = "The frame of the mission's coordinates. If empty, that of the `map` topic, or else `map`."
    return parameter(node, "map_frame", "", description)


class Inputs:
    """`on_news` is called when an input may have changed what the robot is to do."""

    def __init__(self, node: Node, survey: Survey, on_news: Callable[[], None]) -> None:
        self._node, self._survey, self._on_news = node, survey, on_news
        self.known_frame = map_frame(node)
        self._map_problem = ""
        self._topic_search = Cadence(0.5)
        self._fullest_battery = 0.0
        self._began_at = time.monotonic()
        self.grid: Grid | None = None
        self.pose_stamp = 0.0
        self.pose_source = PoseSource(node, self._on_pose, survey.drop, survey.mission.geo)
        self.pose_source.map_frame = self.known_frame or "map"
        self.readings = SensorInput(node, survey.robot, self.pose_source, survey)
        self._map = Listener(node, OccupancyGrid, "map", self._on_map, LATEST)
        Listener(node, BatteryState, "battery_state", self._on_battery)
        Listener(node, PointStamped, "ipp/unreachable", self._on_unreachable, LOSSLESS)

    @property
    def problems(self) -> list[str]:
        return [self._map_problem, self.readings.problem, "" if now(self._node) else NO_CLOCK]

    @property
    def expects_map(self) -> bool:
        """An area alone is enough to set out on, but not while a map with the walls in it is about to come."""
        early = time.monotonic() - self._began_at < MAP_PATIENCE and self._survey.mission.map is None
        return early and not self._map.heard and self._node.count_publishers(self._map.topic) > 0

    def catch_up(self) -> None:
        self.pose_source.catch_up()  # Poses that are queued must not count as missing.
        self.readings.place()
        if self._topic_search.is_due():
            self.readings.find_topics()

    def lack(self, missing: tuple[str, ...]) -> str:
        lacks = {"map": f"no map on {self._map.topic}", "pose": self.pose_source.lack()}
        return "; ".join(lacks[name] for name in missing)

    def _on_pose(self, pose: Located) -> None:
        self.pose_stamp = pose.stamp
        self._survey.on_pose(now(self._node), pose.position, pose.odometry, pose.stamp, pose.yaw)
        self._on_news()

    def _on_map(self, message: OccupancyGrid) -> None:
        frame = frame_name(message.header.frame_id) or self.pose_source.map_frame
        try:
            if self.known_frame not in ("", frame):
                raise IppError(f"it is in frame '{frame}', and the mission in '{self.known_frame}'")
            grid = read_grid(message)
            self._survey.on_map(grid)
        except IppError as error:
            self._map_problem = f"The map on {self._map.topic} is ignored: {error}."
            self._survey.drop("bad map")
        else:
            self._map_problem, self.grid = "", self.grid if grid.same_as(self.grid) else grid
            self.known_frame = self.pose_source.map_frame = frame
        self._on_news()

    def _on_battery(self, message: BatteryState) -> None:
        level = message.percentage
        if not math.isfinite(level) and message.capacity > 0:
            level = message.charge / message.capacity
        self._fullest_battery = max(self._fullest_battery, level if level <= 100 else 0)
        # The message asks for 0 to 1, or NaN if unknown. Drivers also send 0 to 100, or leave it at 0.
        if self._fullest_battery > 0 and not math.isnan(level):
            self._survey.on_battery(now(self._node), level / 100 if self._fullest_battery > 1.5 else min(level, 1.0))
            self._on_news()

    def _on_unreachable(self, message: PointStamped) -> None:
        self._survey.on_unreachable(now(self._node), (message.point.x, message.point.y))
        self._on_news()

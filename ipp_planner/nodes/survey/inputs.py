"""Everything that a robot tells its survey."""

import time
from collections.abc import Callable

from geometry_msgs.msg import PointStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from sensor_msgs.msg import BatteryState

from ipp_planner.arrays import Point
from ipp_planner.errors import IppError
from ipp_planner.mission.execution.pose_tracker import POSE_TIMEOUT
from ipp_planner.mission.execution.state_machine import Condition
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.localization.robot_frame import RobotFrame
from ipp_planner.nodes.common.conversions import read_grid
from ipp_planner.nodes.common.node_utils import Cadence, now, parameter
from ipp_planner.nodes.common.pose_source import Fix, Located, PoseSource
from ipp_planner.nodes.common.subscriptions import LATEST, LOSSLESS, Listener
from ipp_planner.nodes.survey.autopilot_input import AutopilotInput
from ipp_planner.nodes.survey.batteries import Batteries
from ipp_planner.nodes.survey.driver_input import DriverInput
from ipp_planner.nodes.survey.sensor_input import SensorInput
from ipp_planner.world.localization.alignment import Alignment
from ipp_planner.world.localization.tf_buffer import frame_name
from ipp_planner.world.occupancy_grid import OccupancyGrid as Grid

MAP_PATIENCE = 5.0  # seconds
NO_CLOCK = "use_sim_time is set, and no time has come on /clock."


def map_frame(node: Node) -> str:
    description = "The frame that the robot steers by. If empty, that of the `map` topic, or else `map`."
    return parameter(node, "map_frame", "", description)


class Inputs:
    """`on_news` is called when an input may have changed what the robot is to do."""

    def __init__(
        self, node: Node, survey: Survey, on_news: Callable[[], None], autopilot: AutopilotInput | None = None
    ) -> None:
        self._autopilot = autopilot
        self._node, self._survey, self._on_news = node, survey, on_news
        self.known_frame = map_frame(node)
        self._map_problem = ""
        self._topic_search = Cadence(0.5)
        self.batteries = Batteries(survey)
        self._began_at = time.monotonic()
        self.grid: Grid | None = None  # in the robot's frame
        self._map_shown: tuple[Grid, Alignment] | None = None
        self.robot_frame = RobotFrame(survey)
        self.pose_stamp = 0.0
        self.pose_source = PoseSource(node, self._on_pose, survey.drop, survey.mission.geo, self._on_fix)
        self.pose_source.map_frame = self.known_frame or "map"
        self.readings = SensorInput(node, survey.robot, self.pose_source, self.robot_frame, survey)
        self._map = Listener(node, OccupancyGrid, "map", self._on_map, LATEST)
        Listener(node, BatteryState, "battery_state", self._on_battery)
        Listener(node, PointStamped, "ipp/unreachable", self._on_unreachable, LOSSLESS)
        self._driver = DriverInput(node, survey, self.pose_source, self.robot_frame, may_drift=autopilot is not None)

    @property
    def alignment(self) -> Alignment:
        """Carries what the robot sends into the mission's frame, and back."""
        return self.robot_frame.alignment

    @property
    def problems(self) -> list[str]:
        fixes = self.robot_frame.problem(self.pose_source.fix_topics)
        return [
            *self._driver.problems,
            self._map_problem,
            "" if self.readings.problem in self._survey.decision.reason else self.readings.problem,
            fixes,
            "" if now(self._node) else NO_CLOCK,
        ]

    @property
    def expects_map(self) -> bool:
        """An area alone is enough to set out on, but not while a map with the walls in it is about to come."""
        early = time.monotonic() - self._began_at < MAP_PATIENCE and self._survey.mission.map is None
        return early and not self._map.heard and self._node.count_publishers(self._map.topic) > 0

    def catch_up(self) -> None:
        self.pose_source.catch_up()  # Poses that are queued must not count as missing.
        if self.pose_source.stale:
            self._survey.lose_pose()
        self._show_map()
        self.readings.place()
        self._driver.catch_up()
        if self._topic_search.fire():
            self.readings.find_topics()
        lack = self.readings.lack or (self._autopilot.sensor_lack if self._autopilot else "")
        self._survey.set_condition(Condition.NO_SENSOR, lack and f"{lack} To survey without it, call ipp/start.")

    def realign(self) -> None:
        self.robot_frame.update(now(self._node))
        self._show_map()

    def lack(self, missing: tuple[str, ...]) -> str:
        source = self.pose_source
        unplaced = (
            self.robot_frame.lack(source.fix_topics) if source.is_fresh(POSE_TIMEOUT) and not source.stale else ""
        )
        lacks = {"map": "" if self.grid else f"no map on {self._map.topic}", "pose": unplaced or source.lack()}
        return "; ".join(lacks[name] for name in missing if lacks[name])

    def _on_pose(self, pose: Located) -> None:
        self.pose_stamp = pose.stamp
        self.robot_frame.on_pose(now(self._node), pose.position, pose.odometry, pose.stamp, pose.yaw)
        self._on_news()

    def _on_fix(self, fix: Fix, antenna: Point) -> None:
        self.robot_frame.on_fix(fix.stamp, antenna, fix.position, fix.variance)

    def _on_map(self, message: OccupancyGrid) -> None:
        frame = frame_name(message.header.frame_id) or self.pose_source.map_frame
        try:
            if self.known_frame not in ("", frame):
                raise IppError(f"it is in frame '{frame}', and the mission in '{self.known_frame}'")
            grid = read_grid(message)
        except IppError as error:
            self._ignore_map(error)
        else:
            self._map_problem, self.grid = "", self.grid if grid.same_as(self.grid) else grid
            self.known_frame = self.pose_source.map_frame = frame
            self._show_map()
        self._on_news()

    def _show_map(self) -> None:
        """The robot's map waits until it is known where its frame lies, and then follows each change of that."""
        if self.grid and self.robot_frame.is_placed and self._map_shown != (self.grid, self.alignment):
            self._map_shown = self.grid, self.alignment
            try:
                self._survey.on_map(self.alignment.grid_to_mission(self.grid))
            except IppError as error:
                self._ignore_map(error)

    def _ignore_map(self, error: IppError) -> None:
        self._map_problem = f"The map on {self._map.topic} is ignored: {error}."
        self._survey.drop("bad map")

    def _on_battery(self, message: BatteryState) -> None:
        self.batteries.take(now(self._node), message)
        self._on_news()

    def _on_unreachable(self, message: PointStamped) -> None:
        self._survey.on_unreachable(
            now(self._node), self.alignment.point_to_mission((message.point.x, message.point.y))
        )
        self._on_news()

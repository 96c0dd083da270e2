"""What the planner hears of the robot's driver and navigator, and whether the robot stands when it should."""

import math
import time
from collections import deque

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from ipp_planner.errors import IppError
from ipp_planner.mission.execution.state_machine import Condition, Phase
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.localization.robot_frame import RobotFrame
from ipp_planner.nodes.common.conversions import read_grid
from ipp_planner.nodes.common.pose_source import PoseSource
from ipp_planner.nodes.common.subscriptions import LATEST, Listener
from ipp_planner.world.localization.tf_buffer import frame_name

DRIVER_FAULT = "the driver cannot move the robot: "
SILENCE = 5.0  # s on the wall, after which a driver that was heard is taken for dead
BRAKING_TIME, WINDOW = 1.5, 1.0  # s
CREEP = 0.1  # m within the window


class DriverInput:
    """A robot that `may_drift` is not expected to stand still: it keeps station, or its pilot drives it."""

    def __init__(
        self, node: Node, survey: Survey, pose_source: PoseSource, robot_frame: RobotFrame, may_drift: bool = False
    ) -> None:
        self._may_drift = may_drift
        self._survey, self._pose_source, self._robot_frame = survey, pose_source, robot_frame
        self._fault = self._warning = self._costmap_problem = ""
        self._heard_at = math.inf
        self._stopped_at = math.inf
        self._travel: deque[tuple[float, float]] = deque()
        self._status = Listener(node, DiagnosticStatus, "ipp/driver_status", self._on_status)
        self._costmap = Listener(node, OccupancyGrid, "global_costmap/costmap", self._on_costmap, LATEST)

    @property
    def problems(self) -> list[str]:
        is_moving = len(self._travel) > 1 and self._travel[-1][1] - self._travel[0][1] > CREEP
        problems = ["The robot should stand, but is moving."] if is_moving else []
        if self._survey.state.phase is not Phase.DONE:
            said = self._survey.decision.reason.startswith(DRIVER_FAULT)
            if text := ("" if said else self._fault) or self._warning:
                problems.append(f"Driver: {text}.")
            problems.append(self._costmap_problem)
        return problems

    def catch_up(self) -> None:
        survey = self._survey
        self._status.catch_up()
        if time.monotonic() - self._heard_at > SILENCE:
            self._fault, self._warning = f"it has fallen silent on {self._status.topic}", ""
        survey.set_condition(Condition.DRIVER_FAULT, self._fault and DRIVER_FAULT + self._fault)
        # Before it sets out, and at its dock, a robot may be moved freely.
        is_free = survey.decision.path or survey.off_route or survey.state.phase in (Phase.IDLE, Phase.DOCKED)
        self._stopped_at = math.inf if is_free or self._may_drift else min(self._stopped_at, survey.now)
        if survey.now - self._stopped_at < BRAKING_TIME:
            self._travel.clear()
        elif not self._travel or survey.now > self._travel[-1][0]:
            self._travel.append((survey.now, survey.pilot.poses.travelled))
            while self._travel[0][0] < survey.now - WINDOW:
                self._travel.popleft()

    def _on_status(self, status: DiagnosticStatus) -> None:
        self._heard_at, text = time.monotonic(), status.message.rstrip(".") or "it gives no reason"
        self._fault = text if status.level >= DiagnosticStatus.ERROR else ""
        self._warning = text if status.level == DiagnosticStatus.WARN else ""

    def _on_costmap(self, message: OccupancyGrid) -> None:
        try:
            if (frame := frame_name(message.header.frame_id)) != self._pose_source.map_frame:
                raise IppError(f"it is in frame '{frame}', not '{self._pose_source.map_frame}'")
            costmap = self._robot_frame.alignment.grid_to_mission(read_grid(message))
        except IppError as error:
            self._costmap_problem = f"No obstacles are learned from {self._costmap.topic}: {error}."
        else:
            self._costmap_problem = ""
            if self._robot_frame.is_placed:
                self._survey.on_costmap(costmap)

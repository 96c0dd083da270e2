"""The survey's clock, and what the robot's poses show: how far it has driven, and whether it is in bounds."""

from __future__ import annotations

import math

from ipp_planner.arrays import Point
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.geofence import geofence_violation
from ipp_planner.mission.execution.odometer import Odometer
from ipp_planner.mission.execution.state import SurveyState

POSE_TIMEOUT = 1.5  # seconds
GEOFENCE_TOLERANCE = 0.3  # metres


class PoseTracker:
    """`now` is in seconds that only ever grow, whatever the clock does.

    `travelled` is the metres driven in this process, whether or not they count against the budget.
    """

    def __init__(self, mission: Mission, robot: Robot, state: SurveyState) -> None:
        self._mission, self._robot, self._state = mission, robot, state
        self.odometer = Odometer()
        self.now = self.travelled = self._time = 0.0
        self.geofence_violation: str | None = None
        self._pose_at = -math.inf

    @property
    def has_had_pose(self) -> bool:
        return math.isfinite(self._pose_at)

    @property
    def is_lost(self) -> bool:
        return self.now - self._pose_at > POSE_TIMEOUT

    @property
    def course(self) -> float:
        """The direction in which the robot would go on, in radians. A current sets a boat off from where it points."""
        yaw, speed, (east, north) = self._state.yaw, self._robot.speed or 1.0, self._mission.current
        return math.atan2(speed * math.sin(yaw) + north, speed * math.cos(yaw) + east)

    def amend(self, mission: Mission) -> None:
        self._mission = mission
        if self.has_had_pose and self._state.position:
            self.geofence_violation = geofence_violation(mission, self._state.position, GEOFENCE_TOLERANCE)

    def lose_pose(self) -> None:
        self._pose_at = min(self._pose_at, self.now - 2 * POSE_TIMEOUT)

    def advance_clock(self, time: float) -> float:
        """Give the seconds since the last reading of the clock, which may have been an earlier process's."""
        if not math.isfinite(time):
            return 0.0
        self.now += max(time - self._time, 0.0) if self._time else 0.0
        self._time = time
        if time == 0:  # a simulated clock that has not been heard yet
            return 0.0
        passed = max(time - (self._state.time or time), 0.0)
        self._state.time = time
        return passed

    def move_to(self, position: Point, yaw: float, odometry: Point | None, stamp: float | None) -> float:
        """Note the pose, and give the metres driven to it."""
        state = self._state
        moved = self.odometer.advance(self.now, position, odometry, stamp)
        self.travelled += moved
        jumped = math.dist(position, state.position or position) > GEOFENCE_TOLERANCE
        if moved or jumped or not self.has_had_pose or self.geofence_violation:
            self.geofence_violation = geofence_violation(self._mission, position, GEOFENCE_TOLERANCE)
        state.position, state.yaw = position, yaw
        self._pose_at = self.now
        return moved

"""What a driver hears from the planner: the path, and whether it may be driven now."""

import logging
import math
import time
from collections.abc import Callable

from nav_msgs.msg import Path
from rclpy.node import Node

from ipp_planner.arrays import Point
from ipp_planner.errors import InputError
from ipp_planner.mission.execution.decision import State
from ipp_planner.msg import Status
from ipp_planner.nodes.common.conversions import frame_name
from ipp_planner.nodes.common.node_utils import parameter
from ipp_planner.nodes.common.subscriptions import LATEST, Listener

log = logging.getLogger(__name__)

# Listed this way round, as a later planner may have new states in which the robot moves.
STANDING = (State.WAITING, State.PAUSED, State.SAMPLING, State.DONE, State.FAILED)


class PathSubscriber:
    """Calls `on_path` with the points of each new path, which are in `frame`."""

    def __init__(self, node: Node, on_path: Callable[[list[Point]], None]) -> None:
        self.frame = "map"
        self._on_path = on_path
        self._timeout = positive(node, "planner_timeout", 2.0, "Seconds without ipp/status after which it stops.")
        self._path_fault: str | None = "there is no path yet"
        self._state, self._heard_at = "", -math.inf
        self._reported: str | None = None
        Listener(node, Path, "ipp/path", self._receive_path, LATEST)
        # Not as a latched topic: the last word of a planner that hangs is no sign of life.
        self._status = Listener(node, Status, "ipp/status", self._receive_status)

    def stop_reason(self) -> str | None:
        # The heartbeat keeps to the wall clock, however fast a simulation runs.
        if time.monotonic() - self._heard_at > self._timeout:
            return f"the planner is silent on {self._status.topic}"
        return f"the planner's state is {self._state}" if self._state in STANDING else self._path_fault

    def report(self, reason: str | None) -> None:
        """Log each change between driving and a reason to stand."""
        if reason != self._reported:
            log.info(f"Standing still: {reason}." if reason else "Driving.")
        self._reported = reason

    def _receive_status(self, message: Status) -> None:
        self._state, self._heard_at = message.state, time.monotonic()

    def _receive_path(self, message: Path) -> None:
        points = [(pose.pose.position.x, pose.pose.position.y) for pose in message.poses]
        self._path_fault = None if points else "the path is empty"
        if not all(math.isfinite(x + y) for x, y in points):
            points, self._path_fault = [], "the path is not finite"
        self.frame = frame_name(message.header.frame_id) or self.frame
        self._on_path(points)


def positive(node: Node, name: str, default: float, description: str) -> float:
    value = parameter(node, name, default, description)
    if not 0 < value < math.inf:
        raise InputError(f"The parameter {name} is {value}. Give a number above zero, such as {default}.", name=name)
    return value

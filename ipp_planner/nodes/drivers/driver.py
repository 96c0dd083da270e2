"""The base class of drivers: the nodes that turn `ipp/path` into motion."""

import logging
import math
import time
from abc import ABC, abstractmethod

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Bool

from ipp_planner.arrays import Point
from ipp_planner.errors import InputError
from ipp_planner.mission.execution.decision import State
from ipp_planner.msg import Status
from ipp_planner.nodes.common.node_utils import Cadence, every, log_through, parameter
from ipp_planner.nodes.common.subscriptions import LATEST, Listener
from ipp_planner.world.localization.tf_buffer import frame_name

log = logging.getLogger(__name__)

PERIOD = 0.1  # s
# Listed this way round, as a later planner may have new states in which the robot moves.
STANDING = (State.WAITING, State.PAUSED, State.SAMPLING, State.DOCKED, State.DONE, State.FAILED)


class Driver(Node, ABC):
    """Implement `follow` and `stop`, and end the module with `if __name__ == "__main__": run(MyDriver)`.

    This class decides when the robot may move: it stops for an empty or damaged path, for a planner that is silent or
    in a standing state, and at shutdown. Set `fault` while the robot cannot be driven, and `warning` for what is amiss
    without stopping it. Both appear in `ipp/status`.
    """

    _is_listening = False  # rclpy destroys even a node whose constructor has failed

    def __init__(self, name: str) -> None:
        super().__init__(name)
        log_through(self)
        self.frame = "map"
        self.path: list[Point] = []
        self.planner_state = self.fault = self.warning = ""
        self._planner_timeout = positive(self, "planner_timeout", 2.0, "Seconds without ipp/status until it stops.")
        self._path_fault: str | None = "there is no path yet"
        self._status_at = -math.inf
        self._is_asked_to_try = self._closing = False
        self._ordered: tuple[str | None, list[Point]] | None = None
        self._reported, self._report_cadence = ("", ""), Cadence(0.5)
        self._driver_status = self.create_publisher(DiagnosticStatus, "ipp/driver_status", 1)
        Listener(self, Path, "ipp/path", self._receive_path, LATEST)
        Listener(self, Bool, "ipp/may_drive", self._receive_permission, LATEST)
        # Not as a latched topic: the last status of a planner that hangs is no sign of life.
        self._planner_status = Listener(self, Status, "ipp/status", self._receive_status)
        every(self, PERIOD, self.update)

    @abstractmethod
    def follow(self, path: list[Point]) -> None:
        """Drive `path`, which is in `self.frame`. Called for each new path, and with the same one after a stop."""

    @abstractmethod
    def stop(self, reason: str) -> None:
        """Stop the robot, and keep it stopped until the next `follow`. It may be stopped already."""

    def step(self) -> None:
        """Optional periodic work, at 10 Hz of the wall clock or faster, whether or not the robot may move."""

    @property
    def stop_reason(self) -> str | None:
        if self._closing:
            return "the driver is shutting down"
        # The heartbeat keeps to the wall clock, however fast a simulation runs.
        if time.monotonic() - self._status_at > self._planner_timeout:
            return f"the planner is silent on {self._planner_status.topic}"
        # A planner that waits for this driver to recover still wants it to try.
        may_move = self.planner_state not in STANDING or (self.planner_state == State.WAITING and self._is_asked_to_try)
        return self._path_fault if may_move else f"the planner's state is {self.planner_state}"

    def update(self) -> None:
        self._is_listening, reason = True, self.stop_reason
        is_news = self._ordered is None or reason != self._ordered[0]
        if (reason, self.path) != self._ordered:
            self._ordered = reason, self.path
            if reason:
                self.stop(reason)
            else:
                self.follow(self.path)
        self.step()
        if is_news:  # only now, so that a stop does not wait for the log
            log.info(f"Standing still: {reason}." if reason else "Driving.")
        self._report()

    def destroy_node(self) -> None:
        self._closing = True
        if self._is_listening:
            self.update()
            self.finish()
        super().destroy_node()

    def finish(self) -> None:
        """Optional: wait until the last `stop` has reached the robot. The node is destroyed next."""

    def _report(self) -> None:
        news = self.fault, self.warning
        for kind, text, earlier in zip(("Cannot drive", "Note"), news, self._reported, strict=True):
            if text and text != earlier:
                log.warning("%s: %s.", kind, text)
        if self._report_cadence.fire(forced=news != self._reported):
            level = DiagnosticStatus.WARN if self.warning else DiagnosticStatus.OK
            self._driver_status.publish(
                DiagnosticStatus(
                    level=DiagnosticStatus.ERROR if self.fault else level,
                    name=self.get_name(),
                    message=self.fault or self.warning,
                )
            )
        self._reported = news

    def _receive_status(self, message: Status) -> None:
        earlier, self.planner_state, self._status_at = self.stop_reason, message.state, time.monotonic()
        if self.stop_reason != earlier:
            self.update()

    def _receive_permission(self, message: Bool) -> None:
        self._is_asked_to_try = message.data
        self.update()

    def _receive_path(self, message: Path) -> None:
        self.path = [(pose.pose.position.x, pose.pose.position.y) for pose in message.poses]
        self._path_fault = None if self.path else "the path is empty"
        if not all(math.isfinite(x + y) for x, y in self.path):
            self.path, self._path_fault = [], "the path is not finite"
        self.frame = frame_name(message.header.frame_id) or self.frame
        self.update()


def positive(node: Node, name: str, default: float, description: str) -> float:
    value = parameter(node, name, default, description)
    if not 0 < value < math.inf:
        raise InputError(f"The parameter {name} is {value}. Give a number above zero, such as {default}.", name=name)
    return value

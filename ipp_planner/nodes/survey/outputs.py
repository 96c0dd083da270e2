"""What a node tells the robot and its operator."""

import logging
import math
import threading
from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Vector3
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Bool

from ipp_planner import msg
from ipp_planner.arrays import Point
from ipp_planner.mission.config import Robot
from ipp_planner.mission.execution.decision import Decision, State
from ipp_planner.mission.execution.status import with_notes
from ipp_planner.nodes.common.conversions import header, path_message, waypoint_messages
from ipp_planner.nodes.common.node_utils import Cadence, now
from ipp_planner.nodes.common.subscriptions import LATCHED

log = logging.getLogger(__name__)

HEARTBEAT = 0.4  # seconds; the next step after that makes it 2 Hz
REMINDER = 5.0
LEVELS = {State.WAITING: logging.WARNING, State.FAILED: logging.ERROR}
DIAGNOSTIC_LEVELS = {logging.WARNING: DiagnosticStatus.WARN, logging.ERROR: DiagnosticStatus.ERROR}


class RouteOutput:
    """Publishes the path, the leave to drive it, the plan, the sensor mode and the vehicle, each when it is new."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._path = node.create_publisher(Path, "ipp/path", LATCHED)
        self._plan = node.create_publisher(msg.Plan, "ipp/plan", LATCHED)
        self._mode = node.create_publisher(msg.SensorMode, "ipp/sensor_mode", LATCHED)
        self._may_drive = node.create_publisher(Bool, "ipp/may_drive", LATCHED)
        self._vehicle = node.create_publisher(msg.Vehicle, "ipp/vehicle", LATCHED)
        self._described: object = None
        self._route: tuple[int, bool, str] | None = None
        self._sensor: str | None = None
        self._frame, self._is_halted, self._mutex = "map", False, threading.Lock()

    def halt(self) -> None:
        """Empty the path now, and send no other until `lift_halt`. Any thread may call this."""
        with self._mutex:
            self._is_halted, self._route = True, None
            self._path.publish(path_message(header(self._frame, now(self._node)), ()))
            self._may_drive.publish(Bool(data=False))

    def lift_halt(self) -> None:
        self._is_halted = False

    def describe(self, robot: Robot, current: Point, frame: str) -> None:
        """`current` is the water's velocity in that frame."""
        if (robot, current, frame) != self._described:
            self._described = robot, current, frame
            limits = {name: float(getattr(robot, name) or 0) for name in ("speed", "turn_rate", "turn_radius")}
            flow = Vector3(x=float(current[0]), y=float(current[1]))
            self._vehicle.publish(msg.Vehicle(header=header(frame, now(self._node)), current=flow, **limits))

    def show(self, decision: Decision, frame: str) -> None:
        route = (decision.revision, bool(decision.path), frame)
        with self._mutex:
            if route != self._route and not self._is_halted:
                self._route, self._frame, head = route, frame, header(frame, now(self._node))
                self._path.publish(path_message(head, decision.path))
                self._may_drive.publish(Bool(data=bool(decision.path)))
                self._plan.publish(msg.Plan(header=head, waypoints=waypoint_messages(decision.plan)))
        if decision.sensor != self._sensor:
            self._sensor = decision.sensor
            self._mode.publish(msg.SensorMode(header=header(frame, now(self._node)), sensor=decision.sensor))


class StatusOutput:
    """Publishes the status when it changes, and at 2 Hz of both the wall's clock and the node's."""

    def __init__(self, node: Node, topic: str) -> None:
        self._node = node
        self._status = node.create_publisher(msg.Status, topic, LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._said: tuple[State | None, str] = (None, "")
        self._logged = ""
        self._published_at = -math.inf
        self._heartbeat, self._diagnosis, self._reminder = Cadence(HEARTBEAT), Cadence(1.0), Cadence(REMINDER)

    def show(
        self, decision: Decision, frame: str, problems: Sequence[str] = (), figures: Mapping[str, object] = {}
    ) -> None:
        """`problems` are sentences about what is amiss without stopping the survey."""
        state, reason, clock = decision.state, decision.reason, now(self._node)
        problems = [*decision.notes, *problems]
        reason = with_notes(reason, problems)
        new_state, text = state != self._said[0], f"{state}: {reason}" if reason else state.value
        if self._heartbeat.fire((state, reason) != self._said or abs(clock - self._published_at) >= HEARTBEAT):
            self._published_at, self._said, left = clock, (state, reason), float(decision.budget_left)
            status = msg.Status(header=header(frame, clock), state=state.value, reason=reason, budget_left=left)
            self._status.publish(status)
        level = LEVELS.get(state, logging.WARNING if problems else logging.INFO)
        if self._reminder.fire(new_state) and (text != self._logged or (level > logging.INFO and state != State.DONE)):
            self._logged = text
            log.log(level, "%s", text)
        if self._diagnosis.fire(new_state):
            self._diagnose(level, text, {"budget left (m)": round(decision.budget_left, 2), **figures})

    def _diagnose(self, level: int, text: str, figures: Mapping[str, object]) -> None:
        status = DiagnosticStatus(
            level=DIAGNOSTIC_LEVELS.get(level, DiagnosticStatus.OK),
            name=f"{self._node.get_fully_qualified_name()}: survey",
            message=text,
            hardware_id=self._node.get_namespace(),
            values=[KeyValue(key=key, value=str(value)) for key, value in figures.items()],
        )
        self._diagnostics.publish(DiagnosticArray(header=header("", now(self._node)), status=[status]))

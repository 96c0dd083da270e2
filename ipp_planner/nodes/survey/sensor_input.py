"""Readings from any topic and field, placed where their sensor was at their stamp less its delay."""

import importlib
import logging
import re
import time
from collections import deque
from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node

from ipp_planner import msg
from ipp_planner.errors import InputError
from ipp_planner.formats.samples.messages import OUT_OF_RANGE, choices, default_field, field_reader, first_element
from ipp_planner.mission.config import Robot, Sensor
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.localization.robot_frame import RobotFrame
from ipp_planner.nodes.common.conversions import seconds
from ipp_planner.nodes.common.node_utils import now
from ipp_planner.nodes.common.pose_source import PoseSource
from ipp_planner.nodes.common.subscriptions import LOSSLESS, Listener
from ipp_planner.world.localization.tf_buffer import frame_name

log = logging.getLogger(__name__)

PATIENCE = 0.7  # seconds that a reading waits for the next pose, so that it is still on the disk within one
REACH = 1.0  # seconds by which a stamp may lie outside the known poses
OTHERS_FIRST = 100  # readings of the other sensors, after which a streaming one that is silent is named
FASTEST_POSES = 200  # a second, to be remembered for the length of a sensor's delay


class _Unplaced(NamedTuple):
    arrival: float
    stamp: float
    frame: str
    value: float
    sensor: str


class SensorInput:
    """Listens to `ipp/reading`, and to the topic of each of the robot's sensors that names one."""

    def __init__(self, node: Node, robot: Robot, pose_source: PoseSource, frame: RobotFrame, survey: Survey) -> None:
        self._node, self._pose_source, self._frame, self._survey = node, pose_source, frame, survey
        self._unplaced: deque[_Unplaced] = deque()
        self._untyped = [sensor for sensor in robot.sensors if sensor.topic and not sensor.type]
        self._problem = ""
        self._named = [sensor for sensor in robot.sensors if sensor.topic and sensor.streams]
        self._refused: dict[Sensor, str] = {}
        self.lack = ""  # why a streaming sensor's own topic can give no readings
        self.count = 0
        self._unheard = {sensor.name for sensor in robot.sensors if sensor.streams}
        self.listeners = [Listener(node, msg.Reading, "ipp/reading", self._on_reading, LOSSLESS)]
        streaming = robot.streaming_sensor
        self._sensors = {sensor.name: sensor for sensor in robot.sensors} | {"": streaming or robot.sensors[0]}
        pose_source.tree.history += FASTEST_POSES * max(sensor.delay for sensor in robot.sensors)
        self._stream = streaming and self._resolve(streaming.topic or "ipp/reading")
        for sensor in robot.sensors:
            if sensor.topic and self._resolve(sensor.topic) and sensor.type:
                self._listen(sensor, sensor.type)

    @property
    def problem(self) -> str:
        silent = self._stream and not any(listener.heard for listener in self.listeners)
        if self._problem or silent:
            return self._problem or f"No reading has come on {self._stream}."
        if self._unheard and self.count > OTHERS_FIRST:
            return f"No reading has come from {min(self._unheard)}. On ipp/reading, each must name its sensor."
        return ""

    def find_topics(self) -> None:
        """Subscribe to the topics whose type the mission leaves out, once somebody publishes them."""
        for sensor in list(self._untyped):
            if publishers := self._node.get_publishers_info_by_topic(self._resolve(sensor.topic or "")):
                self._untyped.remove(sensor)
                try:
                    self._listen(sensor, publishers[0].topic_type)
                except InputError as error:
                    self._problem = str(error)
                    self._refused[sensor] = str(error)
        lacks = (self._refused.get(sensor) or self._unpublished(sensor) for sensor in self._named if not self.count)
        self.lack = " ".join(filter(None, lacks))

    def _unpublished(self, sensor: Sensor) -> str:
        topic = self._resolve(sensor.topic or "")
        return "" if self._node.count_publishers(topic) else f"Nothing publishes {topic}, the topic of {sensor.name}."

    def place(self, patience: float = PATIENCE) -> None:
        """Pass on the readings whose pose has come, or will not."""
        first, last = self._pose_source.span() or (float("inf"), -float("inf"))
        while self._unplaced:
            arrival, stamp, frame, value, sensor = self._unplaced[0]
            if stamp > last and time.monotonic() - arrival < patience:
                return
            self._unplaced.popleft()
            in_reach = first - REACH <= stamp <= last + REACH
            known = self._sensors.get(sensor, Sensor())
            self._unheard.discard(known.name)
            sensed_at = stamp - known.delay
            is_posed = in_reach and sensed_at >= first - REACH
            own = self._pose_source.place(frame, sensed_at, known.offset) if is_posed else None
            if position := own and self._frame.place(own):
                self.count += 1
                self._survey.on_reading(stamp, position, value, sensor)
            else:
                self._survey.drop("no pose at the reading's stamp")
            if self._pose_source.is_fresh(REACH):
                self._problem = "" if in_reach else _OTHER_CLOCK.format(stamp - last)

    def _resolve(self, topic: str) -> str:
        try:
            return self._node.resolve_topic_name(topic)
        except (InvalidTopicNameException, ValueError, RuntimeError) as error:
            raise InputError(
                f"A sensor's topic, '{topic}', is not a valid ROS name. Correct it.", topic=topic
            ) from error

    def _listen(self, sensor: Sensor, type_name: str) -> None:
        kind = message_type(type_name, sensor)
        path = chosen_field(kind, sensor)
        read = field_reader(_full_name(kind), path)

        def receive(message: Any) -> None:
            if (value := read(message)) is None:
                self._survey.drop(OUT_OF_RANGE)
            else:
                self._hold(getattr(message, "header", None), value, sensor.name)

        listener = Listener(self._node, kind, sensor.topic or "", receive, LOSSLESS)
        self.listeners.append(listener)
        log.info("Reading %s from %s (%s), field %s.", sensor.name, listener.topic, type_name, path)

    def _on_reading(self, message: msg.Reading) -> None:
        self._hold(message.header, message.value, message.sensor)

    def _hold(self, header: Any, value: float, sensor: str) -> None:
        stamp, frame = (seconds(header.stamp), frame_name(header.frame_id)) if header else (0.0, "")
        if not stamp:
            span = self._pose_source.span()
            stamp = span[1] if span and self._pose_source.is_fresh(REACH) else now(self._node)
        self._unplaced.append(_Unplaced(time.monotonic(), stamp, frame, value, sensor))


_OTHER_CLOCK = "Readings are dropped, as their stamps lie {:+.0f} s from the latest pose's. Put both on one clock."


def message_type(name: str, sensor: Sensor) -> type:
    """The class of `package/Type` or `package/msg/Type`."""
    package, kind = name.partition("/")[0], name.rpartition("/")[2]
    try:
        return getattr(importlib.import_module(f"{package}.msg"), kind)
    except (ImportError, AttributeError, TypeError) as error:
        raise InputError(
            f"sensors.{sensor.name}.type is {name}, but no such message is installed. "
            "Write it like sensor_msgs/Temperature, and source the workspace that has it.",
            type=name,
        ) from error


def chosen_field(kind: type, sensor: Sensor) -> str:
    """The one that the mission names, or else the obvious one."""
    numbers, name = dict(_numbers(kind())), _full_name(kind)
    path = sensor.field or default_field(name, numbers)
    if first_element(path) not in choices(name, numbers):
        raise InputError(
            f"sensors.{sensor.name}.field is {repr(path) if path else 'missing'}, but the numbers in a "
            f"{kind.__name__} are: {', '.join(choices(name, numbers)) or 'none'}. Name one of them.",
            field=path,
        )
    return path


def _full_name(kind: type) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def _numbers(message: Any, prefix: str = "") -> Iterator[tuple[str, bool]]:
    """Each numeric field, and whether it is real."""
    for name, kind in message.get_fields_and_field_types().items():
        value = getattr(message, name)
        if isinstance(value, Real):
            yield prefix + name, isinstance(value, float)
        elif re.match(r"(sequence<)?(float|double|u?int\d)", kind):
            yield f"{prefix}{name}[0]", "int" not in kind
        elif name not in ("header", "layout") and hasattr(value, "get_fields_and_field_types"):
            yield from _numbers(value, f"{prefix}{name}.")

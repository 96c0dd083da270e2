"""A sensor's readings, from a field of a MAVLink message."""

import math
import re
from collections import Counter
from difflib import get_close_matches
from typing import Any

import numpy as np

from ipp_planner.formats.mission.schema import MAVLINK_FIELD
from ipp_planner.formats.samples.autopilot.tlog import message_fields, reading_faults
from ipp_planner.formats.samples.columns import length_unit
from ipp_planner.nodes.mavlink.link import mavlink

RATE = 10.0  # Hz that are asked for: a new value is then at most 0.1 s old when it is first seen
# The autopilot repeats a sensor's last value until the next. A repeat counts again after this many seconds, as the
# ground may be level.
HELD_FOR = 1.5
SILENCE = 5.0  # s
OTHER_NAMES = 3.0  # s for which they are awaited, before a named value is taken to be the only one
MOST_NAMES = 20  # that are remembered, to be listed
DOWN = mavlink.MAV_SENSOR_ROTATION_PITCH_270
NAMED = "NAMED_VALUE_FLOAT", "NAMED_VALUE_INT"
KINDS = {kind.msgname: kind for kind in mavlink.mavlink_map.values()}
METRES_IN = {"mm": 0.001, "cm": 0.01, "m": 1.0}
ADVICE = {
    "WATER_DEPTH": "It needs a boat (FRAME_CLASS 2) whose sounder works, with RNGFND1_TYPE set and RNGFND1_ORIENT 25",
    "DISTANCE_SENSOR": "It needs a rangefinder that works and points down, with RNGFND1_TYPE set and RNGFND1_ORIENT 25",
    "RANGEFINDER": "It needs a rangefinder that works, with RNGFND1_TYPE set",
}


class SensorStream:
    """`source` is MESSAGE.field or MESSAGE[instance].field; the instance is an id, or a named value's name.

    Lengths are given in `unit` if that is one, and else in metres. `dropped` counts by cause.
    """

    def __init__(self, name: str, source: str, unit: str = "") -> None:
        self.name, self.source = name, source
        self.dropped: Counter[str] = Counter()
        parts = re.fullmatch(MAVLINK_FIELD, source)
        assert parts is not None  # the mission's schema has checked it
        message, self._instance, self._field, self._element = parts.groups()
        self.message = message.upper()
        if self.message in NAMED and self._field != "value":  # NAMED_VALUE_FLOAT.TURBIDITY
            self._instance, self._field = self._instance or self._field, "value"
        self.mistake = self._mistake()
        own_unit = "" if self.mistake else KINDS[self.message].fieldunits_by_name.get(self._field, "")
        self._scale = METRES_IN[own_unit] / (length_unit(unit) or 1.0) if own_unit in METRES_IN else 1.0
        self._senders: dict[tuple[bool, Any, int], float] = {}  # each with when it was last heard
        self._names: set[str] = set()
        self._first_heard_at = math.inf
        self._last = math.nan
        self._passed_at = self._valid_at = -math.inf
        self._cause = ""

    @property
    def is_scheduled(self) -> bool:
        """Whether the autopilot sends it at a rate, and not once for each measurement."""
        return not self.mistake and self.message not in NAMED

    def take(self, now: float, message: Any) -> float | None:
        """The new reading in a message from the vehicle, if it has one."""
        if self.mistake or message.get_type() != self.message or not self._is_own(now, message):
            return None
        columns = {key: np.array([value]) for key, value in message.to_dict().items() if np.isscalar(value)}
        if causes := [cause for cause, at in reading_faults(self.message, self._field, columns).items() if at[0]]:
            self._cause = causes[0]
            self.dropped[self._cause] += 1
            return None
        value = getattr(message, self._field)
        value = float(value if self._element is None else value[int(self._element)])
        self._valid_at, self._cause = now, ""
        is_repeat = self.is_scheduled and message.get_srcComponent() == mavlink.MAV_COMP_ID_AUTOPILOT1
        if is_repeat and value == self._last and now - self._passed_at < HELD_FOR:
            return None
        self._last, self._passed_at = value, now
        return value * self._scale

    def lack(self, now: float) -> str:
        """A sentence or two on why it gives no readings, if it gives none."""
        if self.mistake or now - self._valid_at < SILENCE:
            return self.mistake
        start = f"No reading of {self.name} is coming in {self.source}"
        if self._cause:
            return f"{start}: the latest was {self._cause}. Check the sensor, and RNGFND1_MIN and RNGFND1_MAX."
        if self._names:
            names = sorted(self._names)
            return f"{start}. Name one of {', '.join(names)}, as in {self.message}[{names[0]}].value."
        return f"{start}. {ADVICE.get(self.message, 'Check the sensor, and that the autopilot sends that message')}."

    def note(self, now: float) -> str:
        if len(senders := self._heard(now)) < 2:
            return ""
        return (
            f"{len(senders)} sensors send {self.message}, and {self.name} reads the id {senders[0][1]}. "
            f"For another, write {self.message}[ID].{self._field}"
        )

    def _is_own(self, now: float, message: Any) -> bool:
        key = KINDS[self.message].instance_field or "id"
        instance = getattr(message, "name" if self.message in NAMED else key, 0)
        if self.message in NAMED:
            if len(self._names) < MOST_NAMES:
                self._names.add(str(instance))
            if self._instance:
                return instance == self._instance
            self._first_heard_at = min(self._first_heard_at, now)
            return len(self._names) == 1 and now - self._first_heard_at > OTHER_NAMES
        if self._instance not in (None, str(instance)):
            return False
        if self.message == "DISTANCE_SENSOR" and self._instance is None and message.orientation != DOWN:
            return False
        # The autopilot passes on what a sensor tells it, so a sensor's own message would count twice.
        component = message.get_srcComponent()
        sender = component != mavlink.MAV_COMP_ID_AUTOPILOT1, instance, component
        self._senders[sender] = now
        return sender == min(self._senders)

    def _heard(self, now: float) -> list[tuple[bool, Any, int]]:
        recent = sorted(sender for sender, heard_at in self._senders.items() if now - heard_at < SILENCE)
        return [sender for sender in recent if sender[0] == recent[0][0]]

    def _mistake(self) -> str:
        start = f"sensors.{self.name}.mavlink is {self.source}, but"
        if self.message not in KINDS:
            near = get_close_matches(self.message, KINDS, n=1) or ["WATER_DEPTH"]
            return f"{start} MAVLink has no such message. Did you mean {near[0]}?"
        fields = message_fields(KINDS[self.message], numeric=True)
        if self._field + (f"[{self._element}]" if self._element else "") not in fields:
            return f"{start} the numbers in that message are: {', '.join(fields)}. Name one of them."
        return ""

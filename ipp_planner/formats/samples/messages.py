"""What standard ROS messages mean. Live topics and bags are both read by these rules."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

FIELD_STRENGTH = "magnetic_field"
SENSOR_FIELDS = {
    "sensor_msgs/msg/FluidPressure": "fluid_pressure",
    "sensor_msgs/msg/Illuminance": "illuminance",
    "sensor_msgs/msg/MagneticField": FIELD_STRENGTH,  # Each of its components changes as the robot turns.
    "sensor_msgs/msg/Range": "range",
    "sensor_msgs/msg/RelativeHumidity": "relative_humidity",
    "sensor_msgs/msg/Temperature": "temperature",
}
OBVIOUS_FIELDS = SENSOR_FIELDS | {"sensor_msgs/msg/BatteryState": "voltage", "sensor_msgs/msg/NavSatFix": "altitude"}
OUT_OF_RANGE = "outside min_range and max_range"


def choices(kind: str, numbers: Mapping[str, bool]) -> list[str]:
    """What can be read from a type. `numbers` has its numeric fields, arrays as `name[0]`, and whether each is real."""
    return [*numbers, *[FIELD_STRENGTH] * (OBVIOUS_FIELDS.get(kind) == FIELD_STRENGTH)]


def default_field(kind: str, numbers: Mapping[str, bool]) -> str:
    """The reading in a standard type; in another `value` or `data`, else its first real number, else its first.

    Empty where there is no such thing, as in a `LaserScan`.
    """
    if kind.startswith("sensor_msgs/"):
        return OBVIOUS_FIELDS.get(kind, "")
    scalars = [name for name in numbers if "[" not in name]
    return min(scalars, key=lambda name: (name not in ("value", "data"), not numbers[name]), default="")


def first_element(path: str) -> str:
    return re.sub(r"\[\d+]$", "[0]", path)


def field_reader(kind: str, path: str) -> Callable[[Any], float | None]:
    """Reads `temperature`, `magnetic_field.z` or `data[2]`. None is a range that its own message calls invalid."""
    steps = re.findall(r"\w+", path)
    is_range = (kind, path) == ("sensor_msgs/msg/Range", "range")

    def read(message: Any) -> float | None:
        # A driver that leaves max_range at 0 has stated no limit.
        if is_range and not message.min_range <= message.range <= (message.max_range or math.inf):
            return None
        value = message
        try:
            for step in steps:
                value = value[int(step)] if step.isdigit() else getattr(value, step)
        except IndexError:
            return math.nan
        return math.hypot(value.x, value.y, value.z) if hasattr(value, "x") else float(value)

    return read


class BatteryGauge:
    """`BatteryState` asks for a `percentage` of 0 to 1, or NaN. Drivers also send 0 to 100, or leave it at 0."""

    def __init__(self) -> None:
        self._fullest = 0.0
        self._has_charge = False

    def share(self, message: Any) -> float | None:
        """The share of a full charge that is left; None if the message does not say."""
        percentage = message.percentage
        capacity = message.capacity if message.capacity > 0 else message.design_capacity
        self._fullest = max(self._fullest, percentage if percentage <= 100 else 0)
        self._has_charge |= message.charge > 0
        if not percentage > 0 and self._has_charge and message.charge >= 0 and capacity > 0:
            return min(message.charge / capacity, 1.0)
        if not self._fullest or math.isnan(percentage):
            return None
        return percentage / 100 if self._fullest > 1.5 else min(percentage, 1.0)

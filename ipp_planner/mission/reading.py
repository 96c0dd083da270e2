"""One reading of a sensor, as a mission's prior readings and a run's journal hold it."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Reading:
    """A finite, raw reading. `session` is new each time a planner starts, and `sequence` counts from 0 in it."""

    robot: str
    time: float
    x: float
    y: float
    sensor: str
    value: float
    session: int = 0
    sequence: int = 0

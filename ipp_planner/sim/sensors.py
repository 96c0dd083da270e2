"""A robot's simulated sensors."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.mission.config import Mission, Robot, Sensor
from ipp_planner.sim.truth import level_and_spread, other_truths, random_source

UNSTATED_NOISE = 0.05  # of the field's standard deviation
LARGEST_RATE = 1e15


class Sample(NamedTuple):
    sensor: str
    value: float


class SimulatedSensors:
    """A streaming sensor reads once for each `reading_spacing` of travel; another, once each time it is chosen."""

    def __init__(self, mission: Mission, robot: Robot, truth: Callable[[Floats], Floats]) -> None:
        self._mission, self._robot = mission, robot
        self._random = random_source(mission, "sensors", robot.name)
        self._truths = {"": truth, **other_truths(mission, truth)}
        self._spreads = {name: level_and_spread(mission, each)[1] for name, each in self._truths.items()}
        self._spreads[""] = mission.field.std or self._spreads[""]
        self._chosen, self._pending = "", False
        self._position: Point | None = None
        self._until_next = 0.0

    def use(self, name: str) -> None:
        self._pending |= name != self._chosen
        self._chosen = name

    def read(self, position: Point, yaw: float = 0.0) -> list[Sample]:
        self._until_next -= math.dist(position, self._position or position)
        due = [sensor for sensor in self._robot.sensors if self._is_due(sensor)]
        if self._until_next <= 1e-9:
            self._until_next = max(self._until_next, -self._mission.reading_spacing) + self._mission.reading_spacing
        self._position, self._pending = position, False
        return [Sample(sensor.name, self._value(sensor, sensor.place(position, yaw))) for sensor in due]

    def _is_due(self, sensor: Sensor) -> bool:
        return self._until_next <= 1e-9 if sensor.streams else self._pending and sensor.name == self._chosen

    def _value(self, sensor: Sensor, position: Point) -> float:
        if self._random.random() < self._mission.simulation.dropped_readings:
            return math.nan
        value = float(self._truths[sensor.measures](np.array([position]))[0])
        if sensor.counts and math.isfinite(value):
            value = float(self._random.poisson(min(max(value, 0), LARGEST_RATE)))
        else:
            value += self._noise(sensor) * self._random.standard_normal()
        return value if sensor.floor is None else max(value, sensor.floor)

    def _noise(self, sensor: Sensor) -> float:
        if sensor.streams and not sensor.measures and self._mission.simulation.noise_std is not None:
            return self._mission.simulation.noise_std
        return UNSTATED_NOISE * self._spreads[sensor.measures] if sensor.noise_std is None else sensor.noise_std


class DelayLine:
    """Holds each sample back by its sensor's `delay`, for a planner that will allow for that."""

    def __init__(self, robot: Robot) -> None:
        self._delays = {sensor.name: sensor.delay for sensor in robot.sensors}
        self._held: list[tuple[float, Sample]] = []

    def due(self, time: float, samples: Iterable[Sample]) -> list[tuple[float, Sample]]:
        """Take the samples of this moment, and give those whose time has come, each with its stamp."""
        held = [*self._held, *((time + self._delays[sample.sensor], sample) for sample in samples)]
        self._held = [entry for entry in held if entry[0] > time]
        return [entry for entry in held if entry[0] <= time]

"""Holding still for a limited sensor."""

from __future__ import annotations

import math

from ipp_planner.mission.config import Sensor
from ipp_planner.mission.execution.state import SurveyState


class Sampling:
    """`sensor` is the one that the robot holds for, if any."""

    def __init__(self, state: SurveyState) -> None:
        self._state = state
        self.sensor: Sensor | None = None
        self.may_begin = True  # once for each pose, so that the sensor mode changes between two sites side by side
        self._until = -math.inf

    def on_pose(self) -> None:
        self.may_begin = self.sensor is None

    def begin(self, sensor: Sensor, now: float) -> None:
        """The use is charged beforehand: a drill bit is gone even if its reading never comes."""
        state = self._state
        state.uses[sensor.name] = state.uses.get(sensor.name, 0) + 1
        state.spending.on_sensors += sensor.cost
        self.sensor, self.may_begin = sensor, False
        self._until = now + sensor.timeout

    def has_timed_out(self, now: float) -> bool:
        return self.sensor is not None and now > self._until

    def end(self) -> None:
        self.sensor = None

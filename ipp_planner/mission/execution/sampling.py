"""Holding still for a limited sensor, and the place of a reading that comes after the robot has left."""

from __future__ import annotations

import math

from ipp_planner.arrays import Point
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

    def begin(self, sensor: Sensor, site: Point, now: float) -> None:
        """The use is charged beforehand: a drill bit is gone even if its reading never comes."""
        state = self._state
        state.uses[sensor.name] = state.uses.get(sensor.name, 0) + 1
        state.spending.on_sensors += sensor.cost
        state.awaited[sensor.name] = sensor.place(site, state.yaw)
        self.sensor, self.may_begin = sensor, False
        self._until = now + sensor.duration + sensor.timeout

    def has_timed_out(self, now: float) -> bool:
        return self.sensor is not None and now > self._until

    def leave(self) -> None:
        """Stop holding, with no reading. The site is where the robot has come to stand."""
        state = self._state
        if self.sensor and state.position:
            state.awaited[self.sensor.name] = self.sensor.place(state.position, state.yaw)
        self.sensor = None

    def on_reading(self, sensor: Sensor) -> Point | None:
        """End the wait for this sensor. If the robot has left already, give the site that the reading is of."""
        site = self._state.awaited.pop(sensor.name, None)
        if self.sensor is sensor:
            self.sensor = site = None
        return site

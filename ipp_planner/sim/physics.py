"""A simulated vehicle's physics. It shares no code with the planner's motion model, so that it can prove that wrong."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ipp_planner.arrays import Point
from ipp_planner.mission.config import Mission, Robot

GRAVITY = 9.81  # m/s²
HEIGHT_STEP = 0.25  # metres between the heights that a move is judged by
SLOPE_TO_SPARE = 1.1  # times `max_slope`, at which it stalls
PIVOT_ANGLE = math.radians(60.5)  # a skid-steer takes gentler turns at speed
CHORD_ANGLE = math.radians(15.5)  # by which the chords of an arc may lead the arc itself


class Physics:
    """`energy` is what the vehicle has drawn in all, in Wh; `charge` is None if it has no stated battery."""

    def __init__(self, mission: Mission, robot: Robot) -> None:
        self._robot, self._elevation = robot, mission.elevation
        self._drain = mission.simulation.drain
        self._current = complex(*mission.current)
        self.speed = mission.simulation.speed_of(robot)
        self.energy = 0.0
        self.charge = 1.0 if robot.energy else None

    @property
    def is_flat(self) -> bool:
        return self.charge is not None and self.charge <= 0

    def ground_speed(self, course: float) -> float:
        """Along this course, which a boat holds by pointing into the current. Zero if it cannot."""
        current = self._current * cmath.exp(-1j * course)
        ahead_squared = self.speed**2 - current.imag**2
        return max(math.sqrt(ahead_squared) + current.real, 0.0) if ahead_squared > 0 else 0.0

    def bow(self, course: float) -> float:
        """Where the vehicle points, to make good this course."""
        aside = (self._current * cmath.exp(-1j * course)).imag / self.speed
        return course - math.asin(min(max(aside, -1.0), 1.0))

    def stalls(self, start: Point, end: Point) -> bool:
        """Whether the way climbs too steeply anywhere."""
        if self._robot.max_slope is None or self._elevation is None:
            return False
        rises = self._rises(start, end)
        run = math.dist(start, end) / len(rises)
        return math.degrees(math.atan2(rises.max(), run)) > SLOPE_TO_SPARE * self._robot.max_slope

    def drive(self, start: Point, end: Point) -> None:
        if battery := self._robot.energy:
            climbed = float(self._rises(start, end).clip(min=0).sum())
            self._draw(battery.per_metre * math.dist(start, end) + battery.mass * GRAVITY * climbed)

    def idle(self, seconds: float) -> None:
        if self._robot.energy:
            self._draw(self._robot.energy.idle * seconds)

    def recharge(self) -> None:
        self.charge = 1.0 if self._robot.energy else None

    def way_turned_standing(self, corners: Sequence[Point], course: float) -> float | None:
        """A skid-steer comes to the first of these corners on `course`. None if it takes that one at speed.

        Else the metres beyond it within which it stops at each corner, as they come faster than it can turn.
        """
        if self._robot.turn_rate is None:
            return None
        radius = self.speed / self._robot.turn_rate
        turned = way = last_corner = 0.0
        for start, end in pairwise(corners):
            heading = math.atan2(end[1] - start[1], end[0] - start[0])
            if turn := abs(math.remainder(heading - course, math.tau)):
                turned, last_corner = turned + turn, way
            course, way = heading, way + math.dist(start, end)
            if way >= radius * math.pi / 3:
                break
        return last_corner if turned > max(PIVOT_ANGLE, last_corner / radius + CHORD_ANGLE) else None

    def _rises(self, start: Point, end: Point) -> np.ndarray:
        if self._elevation is None:
            return np.zeros(1)
        return np.diff(self._elevation(np.linspace(start, end, 2 + int(math.dist(start, end) / HEIGHT_STEP))))

    def _draw(self, joules: float) -> None:
        assert self._robot.energy is not None and self.charge is not None
        drawn = min(self._drain * joules / 3600, self.charge * self._robot.energy.capacity)
        self.energy += drawn
        self.charge = max(round(self.charge - drawn / self._robot.energy.capacity, 12), 0.0)

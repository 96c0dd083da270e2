"""How a simulated vehicle steers along a path: on its line with turns on the spot, or on arcs like a car."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from ipp_planner.arrays import Point
from ipp_planner.sim.physics import Physics
from ipp_planner.world.collision_checker import CollisionChecker

CORNERS_SEEN = 40  # ahead, to judge whether they can be taken at speed
LOOK_AHEAD = 0.3  # of the turning radius
LONGEST_ARC = 0.12  # radians in one move: well short of the look-ahead, or the steering would swing


class Move(NamedTuple):
    """Straight to `position`, which takes `seconds` and leaves the vehicle on `course`."""

    position: Point
    course: float
    seconds: float


class LineSteering:
    """Holds each leg's line, and turns on the spot at its `turn_rate`, or at once if it has none.

    With a `detour`, it weaves about the line where there is room. Unless it is `timed`, a leg takes whole steps.
    """

    def __init__(self, physics: Physics, turn_rate: float | None, detour: float, timed: bool) -> None:
        self._physics, self._turn_rate = physics, turn_rate
        self._stretch, self._timed = 1 + detour, timed
        self._ahead: deque[Point] = deque()
        self._on_path: Point | None = None
        self._side = 1
        self._pivots_for = -math.inf  # metres ahead, within which it stops for each corner

    def follow(self, path: Sequence[Point], position: Point, world: CollisionChecker) -> None:
        """The path's first point is where the planner last saw the vehicle, so it is behind."""
        self._ahead = deque(path[len(path) > 1 :])
        for _ in range(_legs_passed(path, position) if self._timed else 0):
            self._ahead.popleft()
        if self._stretch == 1 or (self._ahead and world.clearance(position, self._ahead[0])[0] >= world.radius):
            self._on_path = position

    def move(self, position: Point, course: float, seconds: float, world: CollisionChecker) -> Move | None:
        """The next straight stretch or turn on the spot, of at most so many seconds. None at the path's end."""
        here = self._on_path or position
        while self._ahead and math.dist(self._ahead[0], here) < 1e-9:
            self._ahead.popleft()
        if not self._ahead:
            return None
        target = self._ahead[0]
        heading, left = math.atan2(target[1] - here[1], target[0] - here[0]), math.dist(here, target)
        if turn := self._pivot(here, course, math.remainder(heading - course, math.tau), seconds):
            return Move(position, course + turn, abs(turn) / (self._turn_rate or 1))
        speed = self._physics.ground_speed(heading) / self._stretch
        if not speed * seconds:
            return Move(position, heading, seconds)
        stride = left / max(math.ceil(left / (speed * seconds) - 1e-6), 1)
        if self._timed:
            stride = min(left, speed * seconds)
            seconds = stride / speed
        cos, sin = math.cos(heading), math.sin(heading)
        self._on_path = there = target if left <= stride else (here[0] + stride * cos, here[1] + stride * sin)
        self._pivots_for -= stride
        if self._stretch > 1 and left > 1.5 * stride:
            self._side = -self._side
            aside = self._side * stride * math.sqrt(self._stretch**2 - 1) / 2
            swerved = there[0] - aside * sin, there[1] + aside * cos
            if world.clearance(position, swerved)[0] >= world.radius + 2 * abs(aside):
                there = swerved
        return Move(there, heading, seconds)

    def _pivot(self, here: Point, course: float, turn: float, seconds: float) -> float:
        """The part of this turn that is made on the spot now."""
        if self._turn_rate is None or abs(turn) < 1e-6:
            return 0.0
        way = self._physics.way_turned_standing([here, *islice(self._ahead, CORNERS_SEEN)], course)
        if way is not None:
            self._pivots_for = max(self._pivots_for, way + 1e-6)
        return math.copysign(min(abs(turn), self._turn_rate * seconds), turn) if self._pivots_for >= 0 else 0.0


def _legs_passed(path: Sequence[Point], position: Point) -> int:
    """Of a path that began a moment ago: those before the one that the vehicle is nearest to."""
    gaps, way = [], 0.0
    for start, end in pairwise(complex(*point) for point in path):
        share = min(max(((complex(*position) - start) / (end - start)).real, 0.0), 1.0) if end != start else 0.0
        gaps.append(round(abs(start + share * (end - start) - complex(*position)), 6))
        if (way := way + abs(end - start)) > 2 * math.dist(position, path[0]):
            break
    return gaps.index(min(gaps)) if gaps else 0


class ArcSteering:
    """Pure pursuit of a point on the path. It turns no tighter than `radius`, whatever the path asks."""

    def __init__(self, physics: Physics, radius: float) -> None:
        self._physics, self._radius = physics, radius
        self._path: deque[complex] = deque()  # from the start of the leg that it is on

    def follow(self, path: Sequence[Point], position: Point, world: CollisionChecker) -> None:
        self._path = deque(complex(*point) for point in path)

    def move(self, position: Point, course: float, seconds: float, world: CollisionChecker) -> Move | None:
        here = complex(*position)
        if (aim := self._aim(here)) is None:
            return None
        target, to_go = aim
        if not (speed := self._physics.ground_speed(course)):
            return Move(position, course, seconds)
        stride = min(speed * seconds, LONGEST_ARC * self._radius, to_go)
        offset = (target - here) * cmath.exp(-1j * course)
        curvature = 2 * offset.imag / abs(offset) ** 2 if offset.real > 0 else math.copysign(math.inf, offset.imag)
        turn = stride * min(max(curvature, -1 / self._radius), 1 / self._radius)
        there = here + stride * cmath.exp(1j * (course + turn / 2))
        return Move((there.real, there.imag), course + turn, stride / speed)

    def _aim(self, here: complex) -> tuple[complex, float] | None:
        """The point to steer for, and the metres to go if the path ends before it. None once the end is passed."""
        path = self._path
        while len(path) > 1:
            leg = path[1] - path[0]
            along = ((here - path[0]) * leg.conjugate()).real / (abs(leg) or 1)
            if along < abs(leg) - 1e-3:
                break
            path.popleft()
        else:
            return None
        # Off the path it looks further, or it would steer back at full lock, overshoot, and weave ever wider.
        aside = abs(((here - path[0]) * leg.conjugate()).imag) / (abs(leg) or 1)
        start, ahead = path[0], max(along, 0.0) + max(LOOK_AHEAD * self._radius, 2 * math.sqrt(aside * self._radius))
        passed = -along
        for end in islice(path, 1, None):
            if length := abs(end - start):
                target = start + (end - start) * ahead / length
                if ahead <= length:
                    return target, math.inf
            start, ahead, passed = end, ahead - length, passed + length
        return target, passed

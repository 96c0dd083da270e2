"""The path follower's control law for a vehicle that turns as it drives: a car, a boat, or a rover on arcs."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ipp_planner.arrays import Point
from ipp_planner.nodes.drivers.path_controller import APPROACH_TIME, AT_CORNER, HEADING_GAIN, JOIN_SLACK, Limits
from ipp_planner.nodes.drivers.path_segments import LEAD, SAME_PLACE, Leg

LATENCY = 0.2  # s from a pose to the turn that answers it
SETTLING_TIME = 0.5  # s of driving, over which an error of the heading is steered out
LEAST_SETTLING = 0.35  # m
PIVOT = math.radians(61)  # a sharper corner is turned on the spot, by a vehicle that can
ALIGNED = 0.15  # rad: a turn on the spot ends here
CORNER_CUT = 0.05  # m by which a vehicle that can slow down rounds a corner
CREEP = 0.1  # m/s: a car's motor stalls below some such speed
CURRENT_TIME = 4.0  # s over which the estimate of the current follows the drift that is seen
LEGS_BEHIND, LEGS_AHEAD = 3, 40  # whose corners bear on the steering


class Corner(NamedTuple):
    """So many metres along the leg being driven, the path turns by `turn`, over `spread` metres to either side."""

    at: float
    turn: float
    spread: float

    def turned(self, along: float) -> float:
        """The arc's heading, less that of the leg being driven."""
        share = min(max(0.5 + (along - self.at) / (2 * self.spread), 0.0), 1.0)
        return self.turn * (share if self.at > 0 else share - 1)

    def inside(self, along: float) -> float:
        """How far the arc lies to the left of the legs."""
        return self.turn * max(self.spread - abs(along - self.at), 0.0) ** 2 / (4 * self.spread)


class ArcSteering:
    """Steers by the path's curvature just ahead, and corrects by the errors of heading and of position.

    Each corner is rounded, so the chords of an arc are driven as that arc. A boat points into the current, of which it
    learns what the mission got wrong.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._current = complex(*limits.current)
        self._can_pivot = not (limits.turn_radius or self._current)
        self._legs: list[Leg] = []
        self._behind: list[Leg] = []
        self._speed = 0.0
        self._has_joined = self._is_pivoting = False
        self._last_position: complex | None = None

    def follow(self, path: Sequence[Point]) -> None:
        """Where the new path goes on as the old one did, the leg being driven is kept, and with it the turn."""
        legs = [leg for leg in map(Leg._make, pairwise(path)) if leg.length > SAME_PLACE]
        way = 0.0
        for index, leg in enumerate(legs):
            for kept, old in enumerate(self._legs[:2], 1):
                if math.dist(leg.end, old.end) < SAME_PLACE:
                    self._legs = [*self._legs[:kept], *legs[index + 1 :]]
                    return
            if (way := way + leg.length) > LEAD:
                break
        self._legs, self._behind = legs, []

    def distance_off(self, position: Point) -> float:
        self._advance(position)
        return self._legs[0].distance(position) if self._legs else 0.0

    def halt(self) -> None:
        """Note that the robot was stopped, so that it sets off gently."""
        self._speed, self._last_position = 0.0, None

    def command(self, position: Point, yaw: float, seconds: float) -> tuple[float, float] | None:
        """The speed and turn rate for the next `seconds`, or None at the end of the path."""
        self._advance(position)
        if not self._legs:
            self.halt()
            return None
        self._learn_current(position, yaw, seconds)
        limits, leg, corners = self._limits, self._legs[0], self._corners()
        along, arcs = leg.along(position), [corner for corner in corners if corner.spread]

        def course_at(metres: float) -> float:
            return leg.heading + sum(arc.turned(metres) for arc in arcs)

        way = abs(self._speed * cmath.exp(1j * yaw) + self._current)
        settling = max(SETTLING_TIME * way, LEAST_SETTLING, 0.3 * limits.turn_radius)
        aside = leg.aside(position) - sum(arc.inside(along) for arc in arcs)
        error = math.remainder(self._bow(course_at(along) - math.atan(aside / (3 * settling))) - yaw, math.tau)
        is_standing = self._is_pivoting or not self._speed
        self._is_pivoting = self._can_pivot and abs(error) > (ALIGNED if is_standing else PIVOT)
        if self._is_pivoting:
            self._speed = 0.0
            return 0.0, math.copysign(min(HEADING_GAIN * abs(error), limits.turn_rate), error)
        self._speed = self._speed_at(along, corners, error, seconds)
        soon, later = (self._bow(course_at(along + way * (LATENCY + lead))) for lead in (-seconds, seconds))
        rate = (later - soon) / (2 * seconds) + error * max(way, self._speed) / settling
        most = limits.turn_rate
        if limits.turn_radius and not self._current:
            most = min(most, self._speed / limits.turn_radius)
        return self._speed, min(max(rate, -most), most)

    def _advance(self, position: Point) -> None:
        legs = self._legs
        if legs and not self._has_joined:  # The first path may be an old, latched one.
            nearest = min(leg.distance(position) for leg in legs)
            while legs[0].distance(position) > nearest + JOIN_SLACK:
                del legs[0]
            self._has_joined = True
        while legs and self._has_passed(position):
            self._behind = [*self._behind, legs.pop(0)][-LEGS_BEHIND:]

    def _has_passed(self, position: Point) -> bool:
        """The first leg's end; or the middle of the arc that rounds it."""
        leg = self._legs[0]
        to_go = leg.length - leg.along(position)
        if len(self._legs) < 2 or not (spread := self._corner(0.0, leg, self._legs[1]).spread):
            return to_go <= AT_CORNER
        return to_go <= 0 or (to_go < spread and self._legs[1].along(position) > to_go)

    def _corners(self) -> list[Corner]:
        """Those just behind, and those ahead up to the first that is not rounded. The path's end is such a one."""
        legs = [*self._behind, *self._legs[:LEGS_AHEAD]]
        corners: list[Corner] = []
        at = -sum(leg.length for leg in self._behind)
        for index, (leg, following) in enumerate(pairwise(legs), 1):
            at = 0.0 if index == len(self._behind) else at + leg.length
            corners.append(self._corner(at, leg, following))
            if not corners[-1].spread and at > 0:
                return corners
            corners = corners if corners[-1].spread else []
        return [*corners, Corner(at + legs[-1].length, 0.0, 0.0)] if len(self._legs) <= LEGS_AHEAD else corners

    def _corner(self, at: float, leg: Leg, following: Leg) -> Corner:
        limits, turn = self._limits, math.remainder(following.heading - leg.heading, math.tau)
        if abs(turn) > (PIVOT if self._can_pivot else 2 * PIVOT):
            return Corner(at, turn, 0.0)
        radius = limits.turn_radius or (limits.speed + abs(self._current)) / limits.turn_rate
        tightest = radius * math.tan(abs(turn) / 2)
        gentle = min(CORNER_CUT / max(math.tan(abs(turn) / 4), 1e-3), leg.length / 2, following.length / 2)
        return Corner(at, turn, max(gentle, AT_CORNER if self._can_pivot else tightest))

    def _speed_at(self, along: float, corners: Sequence[Corner], error: float, seconds: float) -> float:
        """The most from which it can slow for each corner, and for the path's end. A boat needs its way."""
        limits = self._limits
        if self._current:
            return limits.speed
        speed = min(limits.speed, self._speed + limits.acceleration * seconds)
        if self._can_pivot:  # or it swings wide while it mends its heading
            speed = min(speed, limits.turn_rate * 2 * CORNER_CUT / max(error**2, 1e-9))
        for at, turn, spread in corners:
            if not spread or along < at + spread:
                radius = max(2 * spread / max(abs(turn), 1e-9), limits.turn_radius if turn else 0.0)
                in_corner, before = limits.turn_rate * radius, max(at - spread - along, 0.0)
                braking = math.sqrt(in_corner**2 + 2 * limits.acceleration * before)
                speed = min(speed, braking, in_corner + before / APPROACH_TIME)
        return max(speed, min(CREEP, limits.speed) if limits.turn_radius else 0.01)

    def _bow(self, course: float) -> float:
        """Where to point, to make good this course."""
        aside = (self._current * cmath.exp(-1j * course)).imag / self._limits.speed
        return course - math.asin(min(max(aside, -0.95), 0.95))

    def _learn_current(self, position: Point, yaw: float, seconds: float) -> None:
        """From the drift to the side, which no error of the boat's speed can cause."""
        here, last = complex(*position), self._last_position
        self._last_position = here
        if self._current and last is not None and abs(here - last) < self._limits.speed:  # else the frame jumped
            side = 1j * cmath.exp(1j * yaw)
            self._current += side * ((here - last - self._current * seconds) / side).real / CURRENT_TIME

"""A path as straight legs, and a driver's place on it when it is published anew."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ipp_planner.arrays import Point

SAME_PLACE = 1e-3  # m
SHIFT = 1.0  # m
LEAD = 2.0  # m: the furthest that a driver is taken to be ahead of the planner
NEAR_MISS = 0.2  # m by which a corner may be cut, so that the planner still counts it as reached
LONGEST_LEAD = 1.0  # m: about where Nav2's controllers begin to slow down for a goal


class Leg(NamedTuple):
    start: Point
    end: Point

    @property
    def length(self) -> float:
        return math.dist(self.start, self.end)

    @property
    def heading(self) -> float:
        return math.atan2(self.end[1] - self.start[1], self.end[0] - self.start[0])

    def at(self, along: float) -> Point:
        return self.start[0] + along * math.cos(self.heading), self.start[1] + along * math.sin(self.heading)

    def along(self, point: Point) -> float:
        return (point[0] - self.start[0]) * math.cos(self.heading) + (point[1] - self.start[1]) * math.sin(self.heading)

    def aside(self, point: Point) -> float:
        """How far the point lies to the left of the leg's line."""
        return (point[1] - self.start[1]) * math.cos(self.heading) - (point[0] - self.start[0]) * math.sin(self.heading)

    def distance(self, point: Point) -> float:
        return math.dist(point, self.at(min(max(self.along(point), 0.0), self.length)))


def turn_between(leg: Leg, following: Leg) -> float:
    """From 0 for straight on to pi for turning back."""
    return abs(math.remainder(following.heading - leg.heading, math.tau))


def handover_distance(turn: float) -> float:
    """How far before a corner the next goal can be sent, for the robot still to pass close by the corner."""
    return NEAR_MISS / max(math.sin(min(turn, math.pi / 2)), NEAR_MISS / LONGEST_LEAD)


def legs_ahead(path: Sequence[Point], driving: Leg | None) -> list[Leg]:
    """The legs of `path` that remain for a driver which was on the leg `driving`.

    A path starts where the robot was at the replan, so the driver may have rounded its first corners since.
    """
    legs = [leg for leg in map(Leg._make, pairwise(path)) if leg.length > SAME_PLACE]
    behind = 0.0
    for index, leg in enumerate(legs):
        if driving is None or behind > LEAD:
            break
        if math.dist(leg.end, driving.end) < SAME_PLACE:
            return legs[index:] if math.dist(leg.start, driving.start) < SAME_PLACE else legs
        if _is_shifted(leg, driving):
            return legs[index:]
        behind += leg.length
    return legs


def _is_shifted(leg: Leg, other: Leg) -> bool:
    """Outdoors the whole path moves a little each time that the planner places the robot's frame better."""
    shifts = math.dist(leg.start, other.start), math.dist(leg.end, other.end)
    return max(shifts) < SHIFT and abs(leg.length - other.length) < SAME_PLACE and turn_between(leg, other) < 0.5


def split(leg: Leg, longest: float) -> list[Leg]:
    """Measured back from its end, so that the parts stay the same when a replan moves its start."""
    count = max(math.ceil(leg.length / longest), 1)
    cuts = [leg.at(leg.length - part * longest) for part in range(count - 1, 0, -1)]
    return list(map(Leg._make, pairwise([leg.start, *cuts, leg.end])))

"""The best choice of one place for each vertex of a polyline, by dynamic programming (Amini and others, 1990).

A leg's room for the arcs at its two corners depends on four vertices in a row, so a state is the choices of three.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Ints
from ipp_planner.jit import jit, subroutine

CHOICES = 5  # for each vertex; the first is where it is now
FORBIDDEN = 1e30
FULL_PIVOT = 0.3  # of a leg's length: where its arcs overlap by so much, its corners are turned standing
CRAMPED = 2.0  # metres that a car is charged for each metre that it lacks for its arcs
MOST_TANGENT = 6.0  # radii


class Turning(NamedTuple):
    """A corner is rounded with `radius`, or else costs `pivot` a radian; for a car that is negative.

    `bend` is a small price on each corner's squared sharpness, which keeps a route smooth.
    """

    radius: float
    pivot: float
    bend: float


class Trellis:
    """`places[vertex, choice]` is a point, and `prices[leg, choice, next choice]` what that leg costs.

    At each vertex, the arc may begin at most `longest_tangents` before the corner.
    """

    def __init__(self, places: Floats, prices: Floats, longest_tangents: Floats, turning: Turning) -> None:
        count = len(places)
        self._prices, self._turning = prices, turning
        self._bends = np.zeros((count, CHOICES, CHOICES, CHOICES))
        self._joints = np.zeros((count, CHOICES, CHOICES, CHOICES, CHOICES))
        _price_corners(places, longest_tangents, *turning, np.zeros((2, *self._bends.shape)), self._bends, self._joints)
        self._values, self._before = np.empty_like(self._bends), np.empty(self._bends.shape, np.int64)

    def best(self, losses: Floats) -> Ints:
        """The choices with the least sum of prices and of `losses[vertex, choice]`."""
        choices = np.zeros(len(losses), np.int64)
        _choose(losses, self._prices, self._bends, self._joints, self._values, self._before, choices)
        return choices

    def price(self, choices: Ints) -> float:
        """What the polyline costs with these choices, its pivots included."""
        legs, padded = np.arange(len(choices) - 1), np.r_[0, choices, 0]
        joints = self._joints[legs + 1, padded[:-3], padded[1:-2], padded[2:-1], padded[3:]]
        return float(self._prices[legs, choices[:-1], choices[1:]].sum() + joints.sum())


@subroutine
def _lack(lack: float, lack_now: float) -> float:
    """What a car is charged. Where it has room now, it must keep it."""
    return FORBIDDEN if lack > max(lack_now, 0.0) + 1e-9 else CRAMPED * max(lack, 0.0)


@jit
def _price_corners(
    places: Floats,
    longest: Floats,
    radius: float,
    pivot: float,
    bend: float,
    work: Floats,
    bends: Floats,
    joints: Floats,
) -> None:
    """Fills `bends[vertex]`, by three choices round it, and `joints[vertex]`, by four round the leg to it."""
    tangents, angles = work[0], work[1]
    for vertex in range(1, len(places)):
        for a in range(CHOICES):
            for b in range(CHOICES):
                in_x = places[vertex, b, 0] - places[vertex - 1, a, 0]
                in_y = places[vertex, b, 1] - places[vertex - 1, a, 1]
                length = math.sqrt(in_x * in_x + in_y * in_y) + 1e-12
                for c in range(CHOICES):
                    if vertex < len(places) - 1:
                        out_x = places[vertex + 1, c, 0] - places[vertex, b, 0]
                        out_y = places[vertex + 1, c, 1] - places[vertex, b, 1]
                        both = length * (math.sqrt(out_x * out_x + out_y * out_y) + 1e-12)
                        ahead, aside = (in_x * out_x + in_y * out_y) / both, abs(in_x * out_y - in_y * out_x) / both
                        tangent = aside / (1 + ahead) if ahead > -0.999 else MOST_TANGENT
                        tangents[vertex, a, b, c] = radius * min(tangent, MOST_TANGENT + 1 - ahead)
                        angles[vertex, a, b, c] = 2 * math.atan(tangent) if pivot > 0 else 0.0
                        bends[vertex, a, b, c] = bend * (1 - ahead)
                        if pivot < 0:
                            lack_now = tangents[vertex, 0, 0, 0] - longest[vertex]
                            bends[vertex, a, b, c] += _lack(tangents[vertex, a, b, c] - longest[vertex], lack_now)
                    for z in range(CHOICES if radius > 0 else 0):
                        lack = tangents[vertex - 1, z, a, b] + tangents[vertex, a, b, c] - length
                        if pivot >= 0:
                            turned = (angles[vertex - 1, z, a, b] + angles[vertex, a, b, c]) / 2
                            joints[vertex, z, a, b, c] = pivot * turned * min(max(lack / length / FULL_PIVOT, 0.0), 1.0)
                        else:
                            lack_now = lack if z + a + b + c == 0 else joints[vertex, 0, 0, 0, 0] / CRAMPED
                            joints[vertex, z, a, b, c] = _lack(lack, lack_now)


@jit
def _choose(
    losses: Floats, prices: Floats, bends: Floats, joints: Floats, values: Floats, before: Ints, choices: Ints
) -> None:
    """`values[vertex, a, b, c]` is the least sum up to the vertex, which is at choice b, between a and c."""
    last = len(losses) - 1
    for vertex in range(last + 1):
        for a in range(CHOICES):
            for b in range(CHOICES):
                for c in range(CHOICES):
                    least, via = (0.0 if a == 0 else FORBIDDEN), 0
                    if vertex > 0:
                        least = FORBIDDEN
                        for z in range(CHOICES):
                            value = values[vertex - 1, z, a, b] + joints[vertex, z, a, b, c]
                            if value < least:
                                least, via = value, z
                        least += prices[vertex - 1, a, b]
                    values[vertex, a, b, c] = least + losses[vertex, b] + bends[vertex, a, b, c]
                    before[vertex, a, b, c] = via
    a, b, c = 0, 0, 0
    for first in range(CHOICES):
        for second in range(CHOICES):
            if values[last, first, second, 0] < values[last, a, b, 0]:
                a, b = first, second
    for vertex in range(last, -1, -1):
        choices[vertex] = b
        a, b, c = before[vertex, a, b, c], a, b

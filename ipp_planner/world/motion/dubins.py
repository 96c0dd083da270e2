"""The shortest ways between two poses for a vehicle that cannot turn tightly or reverse (Dubins, 1957).

A pose is a pair of complex numbers: a place, and a heading of length one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipp_planner.arrays import Floats
from ipp_planner.world.motion.turns import CHORD

Complexes = NDArray[np.complex128]

ONE_CIRCLE = 1e-8  # metres between the centres of two circles, which then give no direction
NO_TURN = 1e-7  # radians: rounding must not make a full circle of no turn at all


class Poses(NamedTuple):
    places: Complexes
    headings: Complexes

    def at(self, index: np.ndarray | slice) -> Poses:
        return Poses(self.places[index], self.headings[index])


class DubinsPaths(NamedTuple):
    """For each pair of poses, six paths: three arcs with these signed `turns`, and a `straight` after the first.

    `lengths` is infinite where a path does not exist.
    """

    turns: Floats
    straights: Floats
    lengths: Floats


def dubins_paths(starts: Poses, ends: Poses, radius: float) -> DubinsPaths:
    first, last = np.array([1, -1, 1, -1, 1, -1]), np.array([1, -1, -1, 1, 1, -1])  # 1 turns left
    leaving, arriving = starts.headings[:, None], ends.headings[:, None]
    between = ends.places[:, None] - starts.places[:, None] + 1j * radius * (last * arriving - first * leaving)
    between = np.where(np.abs(between) < ONE_CIRCLE, ONE_CIRCLE * leaving, between)
    apart = np.abs(between)
    with np.errstate(invalid="ignore"):
        straights = np.sqrt(apart**2 - ((last - first) * radius) ** 2)
        after_first = between / (straights + 1j * (last - first) * radius)
        before_last = after_first.copy()
        # The last two paths turn the other way in between, on a circle that touches both of theirs.
        to_middle = between * (0.5 + 1j * first * np.sqrt(4 * radius**2 - apart**2 / 4) / apart)
        after_first[:, 4:] = (1j * first * to_middle)[:, 4:]
        before_last[:, 4:] = (1j * first * (to_middle - between))[:, 4:]
        straights[:, 4:] = 0
        turns = np.stack(
            [
                _turn(leaving, after_first, first),
                _turn(after_first, before_last, -first),
                _turn(before_last, arriving, last),
            ],
            axis=-1,
        )
    lengths = straights + radius * np.abs(turns).sum(axis=-1)
    return DubinsPaths(turns, straights, np.where(np.isnan(lengths), np.inf, lengths))


def _turn(before: Complexes, after: Complexes, side: np.ndarray) -> Floats:
    angle = (side * np.angle(after * before.conj()) + NO_TURN) % (2 * math.pi) - NO_TURN
    return side * angle


def corners(place: complex, heading: complex, turns: Floats, straight: float, radius: float) -> Complexes:
    """The corners of the chords that lead round one path's arcs. Its two poses lie on the first and the last leg."""
    found: list[complex] = []
    for index, turn in enumerate(turns.tolist()):
        if abs(turn) > NO_TURN:
            count = math.ceil(abs(turn) / CHORD - 1e-9)
            tangent = radius * math.tan(abs(turn) / count / 2)
            rotation = complex(math.cos(turn / count), math.sin(turn / count))
            for _ in range(count):
                found.append(place + tangent * heading)
                heading *= rotation
                place = found[-1] + tangent * heading
        if index == 0:
            place += straight * heading
    return np.array(found, complex)


def as_points(places: Complexes) -> Floats:
    return np.stack([places.real, places.imag], axis=-1)

"""The fair baseline on an open square: plain lanes from a corner and back, that use all of a limit."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count

import numpy as np
from scipy.optimize import brentq

from ipp_planner.arrays import Floats

HOME = (2.0, 2.0)
LONGEST_GAP_TO_EDGE, SHORTEST_GAP_TO_EDGE = 0.2, 2.0  # of the side, beyond the latter; and in metres
LEAST_USED = 0.99


def lanes(side: float, number: int, inset: float, along_x: bool) -> Floats:
    """Evenly spaced, and ending `inset` from the two edges that they run between."""
    across = np.repeat((np.arange(number) + 0.5) * side / number, 2)
    along = np.resize([inset, side - inset, side - inset, inset], 2 * number)
    return np.vstack([HOME, np.column_stack([along, across] if along_x else [across, along]), HOME])


def candidates(side: float, cost: Callable[[Floats], float], limit: float) -> list[Floats]:
    """In both directions: the most lanes that fit at full length, and the next two counts, shortened to fit."""
    found, longest, shortest = [], SHORTEST_GAP_TO_EDGE, SHORTEST_GAP_TO_EDGE + LONGEST_GAP_TO_EDGE * side
    for along_x in (False, True):

        def excess(inset: float, number: int, along_x: bool = along_x) -> float:
            return cost(lanes(side, number, inset, along_x)) - limit

        first_cut = next(number for number in count(2) if excess(longest, number) > 0)
        found += [lanes(side, first_cut - 1, longest, along_x)] if first_cut > 2 else []
        for number in (first_cut, first_cut + 1):
            if excess(shortest, number) <= 0 < excess(longest, number):
                found.append(lanes(side, number, brentq(excess, longest, shortest, (number,), 1e-4) + 1e-3, along_x))
    assert LEAST_USED * limit <= max(map(cost, found)) <= limit, "no baseline may lose by leaving its limit unused"
    return found


def best_lanes(side: float, cost: Callable[[Floats], float], limit: float, loss: Callable[[Floats], float]) -> Floats:
    return min(candidates(side, cost, limit), key=loss)

"""Searches over a fine lattice of places, numbered row by row, whose outermost ones are never safe.

All lengths are in steps of the lattice.
"""

import heapq
import math

import numpy as np

from ipp_planner.arrays import Floats, Ints
from ipp_planner.jit import exact_jit, exact_subroutine

UNREACHED = np.iinfo(np.int32).max


@exact_subroutine
def _can_step(clearance: Floats, radius: float, place: int, across: int, up: int) -> bool:
    """Along an axis, clearance is least at an end. A diagonal step dips, by Pythagoras no lower than this."""
    ends = min(clearance[place], clearance[place + across + up])
    if across == 0 or up == 0 or ends < radius:
        return ends >= radius
    return min(clearance[place + across], clearance[place + up]) >= radius or ends * ends - 0.5 >= radius * radius


@exact_jit
def spread(clearance: Floats, width: int, radius: float, seeds: Ints, steps: Ints, owner: Ints, queue: Ints) -> None:
    """Add `seeds`: `steps` and `owner` hold each place's distance to its nearest seed, and that seed."""
    first, last = 0, 0
    for seed in seeds:
        steps[seed], owner[seed], queue[last] = 0, seed, seed
        last += 1
    while first < last:
        place = queue[first]
        first += 1
        for up in (-width, 0, width):
            for across in (-1, 0, 1):
                onward = place + across + up
                if steps[onward] > steps[place] + 1 and _can_step(clearance, radius, place, across, up):
                    steps[onward], owner[onward], queue[last] = steps[place] + 1, owner[place], onward
                    last += 1


@exact_jit
def fill_gaps(
    clearance: Floats, width: int, radius: float, places: Ints, gap: float, steps: Ints, owner: Ints, queue: Ints
) -> None:
    """Make a seed of each of `places`, in turn, that is over `gap` steps from every seed."""
    for index in range(len(places)):
        if steps[places[index]] > gap:
            spread(clearance, width, radius, places[index : index + 1], steps, owner, queue)


@exact_jit
def borders(clearance: Floats, width: int, radius: float, owner: Ints) -> Ints:
    """The pairs of seeds whose places touch, with repeats."""
    pairs = [(np.int64(0), np.int64(0)) for _ in range(0)]
    for place in range(len(owner)):
        if owner[place] >= 0:
            for across, up in ((1, 0), (-1, width), (0, width), (1, width)):
                other = owner[place + across + up]
                if other >= 0 and other != owner[place] and _can_step(clearance, radius, place, across, up):
                    pairs.append((np.int64(min(other, owner[place])), np.int64(max(other, owner[place]))))
    found = np.empty((len(pairs), 2), np.int64)
    for index, pair in enumerate(pairs):
        found[index, 0], found[index, 1] = pair
    return found


@exact_jit
def roomy_way(
    clearance: Floats, width: int, radius: float, preferred_clearance: float, owner: Ints, start: int, end: int
) -> Ints:
    """A short path that keeps away from walls, within the places of its ends' owners."""
    costs, onward = {end: 0.0}, {end: end}
    heap = [(0.0, end)]
    while heap and heap[0][1] != start:
        cost, place = heapq.heappop(heap)
        for up in (-width, 0, width):
            for across in (-1, 0, 1):
                other = place + across + up
                inside = owner[other] == owner[start] or owner[other] == owner[end]
                if inside and cost <= costs[place] and _can_step(clearance, radius, place, across, up):
                    squeeze = max(preferred_clearance - clearance[other], 0.0) / (preferred_clearance - radius)
                    total = cost + (math.sqrt(2) if across and up else 1.0) * (1 + 8 * squeeze)
                    if other not in costs or total < costs[other]:
                        costs[other], onward[other] = total, place
                        heapq.heappush(heap, (total, other))
    way = [start]
    while way[-1] != end:
        way.append(onward[way[-1]])
    return np.array(way)

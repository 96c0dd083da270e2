"""What a route costs a vehicle, and whether a car can drive it: written from the manual, without the planner's code."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ipp_planner.arrays import Floats

PIVOT_ANGLE, CHORD_ANGLE = math.radians(60), math.radians(15.5)


def metres(route: Floats) -> float:
    return sum(math.dist(*leg) for leg in pairwise(route))


def every(route: Floats, spacing: float) -> Floats:
    """Points so far apart along the route, and its end."""
    travel = np.cumsum([0.0, *(math.dist(*leg) for leg in pairwise(route))])
    marks = np.append(np.arange(0, travel[-1], spacing), travel[-1])
    return np.column_stack([np.interp(marks, travel, axis) for axis in np.transpose(route)])


def corners(route: Floats) -> list[tuple[float, float]]:
    """For each inner point, the metres to it and the radians that the route turns left there."""
    found, travel, heading = [], 0.0, None
    for (x0, y0), (x1, y1) in pairwise(route):
        if (length := math.hypot(x1 - x0, y1 - y0)) > 1e-6:
            if heading is not None:
                found.append((travel, math.remainder(math.atan2(y1 - y0, x1 - x0) - heading, math.tau)))
            travel, heading = travel + length, math.atan2(y1 - y0, x1 - x0)
    return found


def standing_turns(route: Floats, speed: float, turn_rate: float) -> float:
    """The radians that a skid-steer turns on the spot."""
    ahead, total = corners(route), 0.0
    while ahead:
        near = [corner for corner in ahead[:200] if corner[0] < ahead[0][0] + PIVOT_ANGLE * speed / turn_rate]
        turned = sum(abs(angle) for _, angle in near)
        while_moving = CHORD_ANGLE + turn_rate * (near[-1][0] - near[0][0]) / speed
        stands = turned > 1.01 * PIVOT_ANGLE and turned > while_moving
        total += turned if stands else 0.0
        del ahead[: len(near) if stands else 1]
    return total


def seconds(
    route: Floats, speed: float, turn_rate: float | None = None, current: tuple[float, float] = (0, 0)
) -> float:
    total = standing_turns(route, speed, turn_rate) / turn_rate if turn_rate else 0.0
    for start, end in pairwise(route):
        if length := math.dist(start, end):
            # The boat's velocity through the water, plus the current's, must lie along the leg.
            flow = complex(*current) / complex(*np.subtract(end, start)) * length
            total += length / (flow.real + math.sqrt(speed**2 - flow.imag**2))
    return total


def climb(route: Floats, height: Callable[[Floats], Floats]) -> float:
    return float(sum(max(after - before, 0.0) for before, after in pairwise(height(every(route, 0.25)))))


def watt_hours(route: Floats, time: float, height: Callable[[Floats], Floats], energy: dict[str, float]) -> float:
    lifting = 9.81 * energy["mass"] * climb(route, height)
    return (energy["idle"] * time + energy["per_metre"] * metres(route) + lifting) / 3600


def sharpest_excess(route: Floats, turn_radius: float) -> float:
    """The most radians by which any stretch turns more than a circle of that radius does. A car allows one chord's."""
    worst = 0.0
    for side in (1, -1):
        excess, last = 0.0, 0.0
        for travel, angle in corners(route):
            excess = max(excess - (travel - last) / turn_radius, 0.0) + side * angle
            worst, last = max(worst, excess), travel
    return worst

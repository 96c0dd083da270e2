"""The judge: the kriging variance that a route leaves on a site, or in a square window of it."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.mission.replanning.coverage.local_kriging import Sensitivity, sensitivity
from ipp_planner.mission.replanning.coverage.site import Readings, Site
from ipp_planner.world.polyline import distances_along

SCORED, READ = 1.0, 2.0  # gaps beyond a window: where the variance counts, and where readings do
# For each square of one gap, or at the least or the most in all: the points that judge a route, and those of a step.
JUDGED, STEPPED, FEWEST_POINTS, MOST_POINTS = 24, 10, 600, 4000
TURN_COST = 0.1  # gaps of travel that turning right round is worth


class Window:
    """The square that reaches so far from its `centre`; with none, the whole site."""

    def __init__(self, site: Site, centre: Floats | None = None, reach: float = math.inf) -> None:
        self._site, self._reach = site, reach
        self._centre = np.zeros(2) if centre is None else centre
        self._known = site.known.at(self.contains(site.known.positions, READ))

    def contains(self, points: Floats, gaps_beyond: float = 0.0) -> Mask:
        return np.maximum(*np.abs(points - self._centre).T) <= self._reach + gaps_beyond * self._site.gap

    def _samples(self, per_square: int, shift: Floats | float) -> tuple[Floats, Floats]:
        """Points spread over the area in the window, and the weight of each, in square metres."""
        site, reach = self._site, self._reach + SCORED * self._site.gap
        low, high = np.maximum(site.bounds[0], self._centre - reach), np.minimum(site.bounds[1], self._centre + reach)
        area = min(site.model.reachable_region.area, np.prod(high - low))
        count = np.clip(per_square * area / site.gap**2, FEWEST_POINTS, MOST_POINTS)
        points, each = site.spread(low, high, area / count, shift)
        weights = site.weights(points) * each
        return points[weights > 0], weights[weights > 0]

    @cached_property
    def _judged(self) -> tuple[Floats, Floats]:
        return self._samples(JUDGED, 0.5)

    def _sensitivity(self, readings: Readings, points: Floats, weights: Floats) -> Sensitivity:
        (positions, noises), scaling, origin = readings.joined(self._known), self._site.scaling, self._site.bounds[0]
        found = sensitivity(
            self._site.kernel.type, (positions - origin) @ scaling, noises, (points - origin) @ scaling, weights
        )
        return found._replace(gradients=found.gradients @ scaling.T)

    def variance(self, points: Floats) -> float:
        """The weighted variance that this control polygon leaves, over the area, raised a little for its turns."""
        site, route = self._site, self._site.steering.smoothed(points)
        readings = site.along(route)
        total = self._sensitivity(readings.at(self.contains(readings.positions, READ)), *self._judged).total
        steps = np.diff(route @ [1, 1j])
        headings = steps[steps != 0] / np.abs(steps[steps != 0])
        turning = TURN_COST * site.gap * float(np.abs(np.diff(headings)).sum()) / 2
        return total * (1 + turning / site.request.total_travel)

    def vertex_sensitivity(self, points: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
        """For each vertex, the gradient of the variance and its stake in it.

        They are taken at new points each time, so that a route cannot learn where it is judged.
        """
        site, along = self._site, distances_along(points)
        stride, noise = site.pooling(*site.model.stream)
        stations = np.arange(random.random() * stride, along[-1], stride)
        places = np.interp(stations, along, np.arange(len(points)))
        positions = np.column_stack([np.interp(stations, along, axis) for axis in points.T])
        near = self.contains(positions, READ)
        readings = Readings(positions[near], np.full(near.sum(), noise))
        found = self._sensitivity(readings, *self._samples(STEPPED, random.random(2)))
        leg = places[near].astype(np.int64).clip(max=len(points) - 2)
        shares = places[near] - leg
        columns = np.column_stack([found.gradients, found.stakes])[: len(leg)].T
        summed: np.ndarray = np.column_stack(
            [
                np.bincount(np.r_[leg, leg + 1], np.r_[each * (1 - shares), each * shares], len(points))
                for each in columns
            ]
        )
        return summed[:, :2], summed[:, 2]

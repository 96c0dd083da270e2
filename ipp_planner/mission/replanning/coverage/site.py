"""What a route is to cover, and how well it does: the kriging variance at sample points, from the readings nearby."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Mask
from ipp_planner.belief.kernels import Kernel
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.replanning import objectives
from ipp_planner.mission.replanning.coverage import legs
from ipp_planner.mission.replanning.request import ReplanRequest
from ipp_planner.world.polyline import length_of, points_every

STEPS_PER_GAP = 3  # pooled readings, and a tile's prediction points, from one pass to the next
NEIGHBOURS = 14
SAMPLES_PER_CELL, FEWEST_SAMPLES, MOST_SAMPLES = 12, 600, 3000  # a cell is one gap square
LONGEST_GAP = 2.3  # length scales. Passes further apart would all score alike, so the kernel is stretched
LEAST_NOISE = 1e-6
R2_STEPS = 0.7548776662466927, 0.5698402909980532  # a low-discrepancy sequence, which no lanes alias with
TURN_COST = 0.1  # gaps of travel that turning right round is worth


class Readings(NamedTuple):
    positions: Floats
    noise_variances: Floats

    def joined(self, other: Readings) -> Readings:
        return Readings(np.vstack([self[0], other[0]]), np.r_[self[1], other[1]])

    def within(self, centre: Floats, reach: float) -> Readings:
        inside = np.abs(self.positions - centre).max(axis=1) <= reach
        return Readings(self.positions[inside], self.noise_variances[inside])


@dataclass(frozen=True, eq=False)
class Site:
    """A route leads from the end of `committed` to `end`, or anywhere, by all `stops`, within `budget`."""

    request: ReplanRequest
    committed: Floats
    end: Floats | None
    stops: Floats
    budget: float
    rewarded: Mask  # the roadmap's nodes round which the variance counts

    @property
    def model(self) -> PlanningModel:
        return self.request.planning_model

    @property
    def gap(self) -> float:
        """Between passes, if all routes were spread evenly."""
        return self.model.reachable_region.area / self.request.total_travel

    @property
    def step(self) -> float:
        return self.gap / STEPS_PER_GAP

    @cached_property
    def kernel(self) -> Kernel:
        kernel = self.model.model.kernel
        return replace(kernel, length_scale=max(kernel.length_scale, self.gap / LONGEST_GAP), std=1.0)

    @cached_property
    def known(self) -> Readings:
        """Those taken, and those that the committed stretch and the teammates will take."""
        request, model = self.request, self.model.model
        pooled = request.binned.coarsened(self.step)
        known = Readings(pooled.positions, pooled.sensor_variances(model) / model.kernel.std**2)
        for other in request.teammate_routes:
            known = known.joined(self._along(other.points, other.noise_variance, other.spacing))
        return known.joined(self.along(self.committed))

    def along(self, points: Floats) -> Readings:
        return self._along(points, *self.model.stream)

    def _along(self, points: Floats, noise_variance: float, spacing: float) -> Readings:
        stride = max(spacing, self.step)
        positions = points_every(points, stride)
        return Readings(positions, np.full(len(positions), max(noise_variance * spacing / stride, LEAST_NOISE)))

    @cached_property
    def samples(self) -> Floats:
        region = self.model.reachable_region
        count = np.clip(SAMPLES_PER_CELL * region.area / self.gap**2, FEWEST_SAMPLES, MOST_SAMPLES)
        low, size = region.samples.min(axis=0), np.ptp(region.samples, axis=0)
        tried = np.arange(np.clip(count * size.prod() / region.area, count, 300 * count))
        points = low + size * ((0.5 + np.outer(tried, R2_STEPS)) % 1)
        inside = points[self.model.in_area(points)]
        return inside if len(inside) else region.samples[:1]

    @cached_property
    def _interest(self) -> tuple[KDTree, Floats]:
        return KDTree(self.model.targets.samples), objectives.interest(self.model, self.request.binned)

    def weights(self, points: Floats) -> Floats:
        """How much the variance at each point counts."""
        tree, interest = self._interest
        weights = interest[tree.query(points)[1]] if np.ptp(interest) else np.ones(len(points))
        return weights if self.rewarded.all() else weights * self.rewarded[self.model.roadmap.nearest(points)]

    @cached_property
    def sample_weights(self) -> Floats:
        return self.weights(self.samples)

    def score(self, route: Floats) -> float:
        """The weighted mean variance that the route leaves, raised a little for its turns."""
        positions, noises = self.known.joined(self.along(route))
        if not (count := min(NEIGHBOURS, len(positions))):
            return float(self.sample_weights.mean())
        distances, nearest = KDTree(positions).query(self.samples, range(1, count + 1))
        places, (rows, columns) = positions[nearest] @ [1, 1j], np.triu_indices(count, 1)
        among = np.empty((len(nearest), count, count))
        among[:, rows, columns] = among[:, columns, rows] = self.kernel.at_distance(
            np.abs(places[:, rows] - places[:, columns])
        )
        among[:, range(count), range(count)] = 1 + noises[nearest]
        towards = self.kernel.at_distance(distances)
        explained = (towards * np.linalg.solve(among, towards[..., None])[..., 0]).sum(axis=1)
        return float(np.mean(self.sample_weights * (1 - explained))) * (1 + self._turning(route))

    def _turning(self, route: Floats) -> float:
        steps = np.diff(route @ [1, 1j])
        headings = steps[steps != 0] / np.abs(steps[steps != 0])
        return TURN_COST * self.gap * float(np.abs(np.diff(headings)).sum()) / 2 / self.request.total_travel

    def variances(self, readings: Readings, points: Floats) -> Floats:
        """By Gaussian process regression on all these readings, for a few hundred at most."""
        positions, noises = readings
        if not len(positions):
            return np.ones(len(points))
        root = cholesky(self.kernel(positions, positions) + np.diag(noises), lower=True, check_finite=False)
        factor = solve_triangular(root, self.kernel(positions, points), lower=True, check_finite=False)
        return 1 - np.einsum("ij,ij->j", factor, factor)

    def fitted(self, route: Floats | None) -> Floats | None:
        """Led through the stops and cut to the budget, or None."""
        route = None if route is None else legs.through(self.model, route, self.stops)
        return None if route is None else legs.shortened(self.model, route, self.budget, self.stops, self.step)

    def filled(self, route: Floats, hurried: bool = False) -> Floats:
        """With detours into the widest gaps, if it leaves much of the budget unused."""
        if length_of(route) >= 0.985 * self.budget:
            return route
        wanted = self.samples + self.step / 2  # not the samples themselves, or the score would flatter the detours
        wanted = wanted[legs.is_roomy(self.model, wanted) & (self.sample_weights > 0)]
        return legs.lengthened(
            self.model, route, self.budget, wanted, self.known.positions, self.step, 2 if hurried else legs.ROUNDS
        )

"""What a route is to cover, where it begins and ends, and what it may cost."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Mask
from ipp_planner.belief.kernels import Kernel
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.replanning import legs, objectives
from ipp_planner.mission.replanning.ends import Ends
from ipp_planner.mission.replanning.request import ReplanRequest
from ipp_planner.mission.replanning.variance_forecast import R2_STEPS
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.motion.steering import Patience, Steering
from ipp_planner.world.polyline import length_of, points_every, subdivided

STEPS_PER_GAP = 3  # pooled readings, from one pass to the next
SAMPLES_PER_CELL, FEWEST_SAMPLES, MOST_SAMPLES = 12, 600, 3000  # a cell is one gap square
LONGEST_GAP = 2.3  # length scales. Passes further apart would all score alike, so the kernel is stretched
LEAST_NOISE = 1e-5
FITS = 6  # tries at cutting a route to its allowance

Shorten = Callable[[Floats, float], Floats | None]  # a polyline, to at most this length


class Readings(NamedTuple):
    positions: Floats
    noise_variances: Floats

    def joined(self, other: Readings) -> Readings:
        return Readings(np.vstack([self[0], other[0]]), np.r_[self[1], other[1]])

    def at(self, kept: Mask) -> Readings:
        return Readings(self.positions[kept], self.noise_variances[kept])


@dataclass(frozen=True, eq=False)
class Site:
    """Its polylines lead between the `ends`, by all `stops`. They are control polygons, which the vehicle rounds.

    The `allowance` is for all that is driven, the committed stretch included.
    """

    request: ReplanRequest
    ends: Ends
    stops: Floats
    allowance: Cost
    rewarded: Mask  # the roadmap's nodes round which the variance counts
    patience: Patience = field(default_factory=Patience)

    @property
    def model(self) -> PlanningModel:
        return self.request.planning_model

    @cached_property
    def steering(self) -> Steering:
        return self.ends.steering(self.stops)

    @cached_property
    def budget(self) -> float:
        """The typical metres that a polyline may take."""
        return self.model.tariff.metres(self.allowance.minus(self.ends.fixed_cost))

    @cached_property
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
    def scaling(self) -> Floats:
        """Rows of x and y times this are in length scales, and the field is the same in all directions there."""
        anisotropy = self.model.model.anisotropy
        return (anisotropy.matrix if anisotropy else np.eye(2)) / self.kernel.length_scale

    @cached_property
    def known(self) -> Readings:
        """Those taken, and those that the committed stretch and the teammates will take."""
        request, model = self.request, self.model.model
        pooled = request.binned.coarsened(self.step)
        noises = (pooled.sensor_variances(model) / model.kernel.std**2).clip(min=LEAST_NOISE)
        ahead, their_noises = request.teammates.readings(self.step)
        teammates = Readings(ahead, their_noises.clip(min=LEAST_NOISE))
        return Readings(pooled.positions, noises).joined(teammates).joined(self.along(self.ends.committed))

    def along(self, points: Floats) -> Readings:
        """The robot's own readings along a line."""
        stride, noise = self.pooling(*self.model.stream)
        positions = points_every(points, stride)
        return Readings(positions, np.full(len(positions), noise))

    def pooling(self, noise_variance: float, spacing: float) -> tuple[float, float]:
        """For a stream of readings: the travel between two pooled ones, and their noise variance."""
        stride = max(spacing, self.step)
        return stride, max(noise_variance * spacing / stride, LEAST_NOISE)

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest corner of the area."""
        return self.model.reachable_region.bounds

    def spread(self, low: Floats, high: Floats, each: float, shift: Floats | float = 0.5) -> tuple[Floats, float]:
        """Points over the area between two corners, about one to `each` square metres, and the exact figure."""
        tried = np.arange(np.clip(np.prod(high - low) / each, 1, 300 * MOST_SAMPLES))
        points = low + (high - low) * ((shift + np.outer(tried, R2_STEPS)) % 1)
        return points[self.model.in_area(points)], float(np.prod(high - low)) / len(tried)

    @cached_property
    def samples(self) -> Floats:
        region = self.model.reachable_region
        count = np.clip(SAMPLES_PER_CELL * region.area / self.gap**2, FEWEST_SAMPLES, MOST_SAMPLES)
        inside = self.spread(self.bounds[0], self.bounds[1], region.area / count)[0]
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

    def is_pinned(self, points: Floats) -> Mask:
        """The vertices that must stay where they are: the ends, the stops, and the one that sets the first heading."""
        pinned = self.steering.is_stop(points)
        pinned[: 1 if self.ends.heading is None else 2] = True
        pinned[-1] |= self.ends.end is not None
        return pinned

    def cost(self, points: Floats) -> Cost:
        """Of all that is driven, with this drivable polyline."""
        return self.ends.cost(self.steering.smoothed(points) if self.model.is_uniform else self.driven(points))

    def driven(self, points: Floats) -> Floats:
        """The route itself: rounded, and with points on its long legs at which to replan."""
        return subdivided(self.steering.smoothed(points), 0.6 * self.model.longest_leg)

    def drivable(self, points: Floats | None) -> Floats | None:
        return None if points is None else self.ends.drivable(points, self.steering, self.patience)

    def fitted(self, points: Floats | None, shorten: Shorten | None = None) -> Floats | None:
        """Led through the stops, made drivable and cut to the allowance, or None. By default, corners are cut."""
        points = None if points is None else legs.through(self.model, points, self.stops)
        for attempt in range(FITS):
            if points is None or (drivable := self.drivable(points)) is None:
                return None
            cost = self.cost(drivable)
            if (share := cost.share_of(self.allowance)) <= 1:
                return drivable if self.steering.is_stop(drivable).sum() >= len(self.stops) else None
            excess = cost.distance * (1 - 1 / share) * (1 + attempt**2 / 4) + 1e-9
            points = (shorten or self._with_corners_cut)(points, length_of(points) - excess)
        return None

    def _with_corners_cut(self, points: Floats, length: float) -> Floats | None:
        return legs.shortened(self.model, points, length, self.stops, self.step)

    def filled(self, points: Floats, hurried: bool = False) -> Floats:
        """With detours into the widest gaps, if this drivable polyline leaves much of the allowance unused."""
        cost = self.cost(points)
        spare = self.model.tariff.metres(self.allowance.minus(cost))
        if spare <= (0.1 if self.steering.radius else 0.015) * self.budget:  # a vehicle's detours cost turns
            return points
        wanted = self.samples + self.step / 2  # not the samples themselves, or the score would flatter the detours
        wanted = wanted[legs.is_roomy(self.model, wanted) & (self.sample_weights > 0)]
        length, rounds = length_of(points) + spare, 2 if hurried else legs.ROUNDS
        longer = self.fitted(
            legs.lengthened(self.model, points, length, wanted, self.known.positions, self.step, rounds)
        )
        return points if longer is None else longer

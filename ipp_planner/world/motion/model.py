"""One robot's motion model: the cost of its legs and its turns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats
from ipp_planner.world.motion.cost import DISTANCE, ENERGY, JOULES_PER_WATT_HOUR, TIME, Cost
from ipp_planner.world.motion.costs.table import LEG_COSTS
from ipp_planner.world.motion.route import Route
from ipp_planner.world.motion.turns import SHORTEST_LEG, pivot_angles, turn_angles
from ipp_planner.world.motion.vehicle import Ground, Vehicle

STEERING_MARGIN = 1.05  # at full lock, a car that has strayed from an arc could never get back onto it


@dataclass(frozen=True, eq=False)
class MotionModel:
    """An array of costs has a row for each leg or point, and the columns of a `Cost`."""

    vehicle: Vehicle = Vehicle()
    ground: Ground = Ground()

    @property
    def arc_radius(self) -> float:
        """Metres: the tightest arc that a route has. Zero if it turns for free."""
        vehicle = self.vehicle
        if vehicle.turn_rate and vehicle.speed:
            return vehicle.speed / vehicle.turn_rate
        drift = math.hypot(*self.ground.current) / vehicle.speed if vehicle.speed else 0.0
        return (vehicle.turn_radius or 0.0) * STEERING_MARGIN * (1 + drift) ** 2  # a current widens a downstream turn

    @property
    def can_pivot(self) -> bool:
        return self.vehicle.turn_radius is None

    @property
    def turn_radius_in_words(self) -> str:
        """For a message about a car: its radius, and what a current makes of it."""
        stated = f"a turn_radius of {self.vehicle.turn_radius:g} m"
        return f"{stated}, which the current widens to {self.arc_radius:.3g} m" if any(self.ground.current) else stated

    @cached_property
    def level_metre(self) -> Cost:
        """What one straight metre costs on level ground, or in still water."""
        return Cost.of(
            MotionModel(self.vehicle).legs(np.zeros((2, 2)), np.array([(1.0, 0.0), (-1.0, 0.0)])).mean(axis=0)
        )

    def range(self, limits: Cost) -> float:
        """The metres that these limits allow, straight on over level ground or still water."""
        return min(limit / rate for limit, rate in zip(limits, self.level_metre, strict=True) if rate)

    def standing(self, seconds: float) -> Cost:
        """What it costs to stand still for so long."""
        idle = self.vehicle.energy.idle if self.vehicle.energy else 0.0
        return Cost(0.0, seconds, idle * seconds / JOULES_PER_WATT_HOUR)

    def pivot(self, radians: float) -> Cost:
        """What it costs to turn so far on the spot."""
        return self.standing(radians / self.vehicle.turn_rate) if self.vehicle.turn_rate else Cost()

    def turning(self, radians: float) -> Cost:
        """About what it costs to face so far round: on the spot, or for a car by a loop."""
        return self.pivot(radians) if self.can_pivot else self.level_metre.times(2 * radians * self.arc_radius)

    def legs(self, starts: Floats, ends: Floats) -> Floats:
        """The cost of each straight leg, in its own direction."""
        costs = np.zeros((len(starts), 3))
        costs[:, DISTANCE] = np.hypot(*(ends - starts).T)
        for kind in LEG_COSTS:
            seconds, joules = kind(self.vehicle, self.ground, starts, ends)
            costs[:, TIME] += seconds
            costs[:, ENERGY] += joules / JOULES_PER_WATT_HOUR
        costs[:, ENERGY] += self.standing(1.0).energy * costs[:, TIME]
        return costs

    def route(self, points: ArrayLike, sensors: Mapping[int, str] | None = None) -> Route:
        """The polyline with its costs. A turn on the spot is charged to the leg that follows it."""
        line = np.array(points, float).reshape(-1, 2)
        costs = self.legs(line[:-1], line[1:])
        if self.vehicle.turn_rate and len(moves := np.flatnonzero(costs[:, DISTANCE] > SHORTEST_LEG)) > 1:
            along = np.r_[0.0, costs[moves[:-1], DISTANCE].cumsum()]
            angles = turn_angles(line[np.r_[moves, moves[-1] + 1]])[:-1]
            costs[moves] += np.outer(pivot_angles(along, angles, self.arc_radius), self.pivot(1.0))
        return Route(line, np.vstack([np.zeros(3), costs.cumsum(axis=0)]), dict(sensors or {}))

    def cost(self, points: ArrayLike) -> Cost:
        return self.route(points).cost

"""A route and what it costs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ipp_planner.arrays import Floats
from ipp_planner.world.motion.cost import DISTANCE, Cost


@dataclass(frozen=True, eq=False)
class Route:
    """A polyline, as `MotionModel.route` makes it. `spent` has the cost from the first point to each.

    `sensors` names the sensor to use at some of its points, by their index. Their cost is not in `spent`.
    """

    points: Floats
    spent: Floats
    sensors: Mapping[int, str] = field(default_factory=dict)

    @property
    def along(self) -> Floats:
        """How far each point lies from the first, along the route."""
        return self.spent[:, DISTANCE]

    @property
    def length(self) -> float:
        return float(self.along[-1])

    @property
    def cost(self) -> Cost:
        return Cost.of(self.spent[-1])

    @property
    def to_go(self) -> Floats:
        """The cost from each point to the last."""
        return self.spent[-1] - self.spent

"""What driving takes from a robot's limits."""

from __future__ import annotations

import math
from typing import NamedTuple

from ipp_planner.arrays import Floats

DISTANCE, TIME, ENERGY = range(3)  # the columns of an array of costs
JOULES_PER_WATT_HOUR = 3600.0


class Cost(NamedTuple):
    """Metres, seconds and watt-hours. As a limit, each is infinite where there is none."""

    distance: float = 0.0
    time: float = 0.0
    energy: float = 0.0

    @classmethod
    def of(cls, row: Floats) -> Cost:
        return cls(*row.tolist())

    @classmethod
    def limit(cls, distance: float = math.inf, time: float = math.inf, energy: float = math.inf) -> Cost:
        return cls(distance, time, energy)

    def plus(self, other: Cost) -> Cost:
        return Cost(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    def minus(self, other: Cost) -> Cost:
        return Cost(*(mine - theirs for mine, theirs in zip(self, other, strict=True)))

    def times(self, factor: float) -> Cost:
        """Scaled by `factor`. What has no limit keeps none."""
        return Cost(*(part if math.isinf(part) else part * factor for part in self))

    def share_of(self, limits: Cost) -> float:
        """The largest share that this cost takes of any of the limits. Over 1, it is not affordable."""
        shares = (part / limit if limit > 0 else math.inf for part, limit in zip(self, limits, strict=True) if part > 0)
        return max(shares, default=0.0)

"""One number for a cost, so that a search with a single budget can serve a robot with several limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats
from ipp_planner.world.motion.cost import Cost

SHARPNESS = 16  # a limit that is a tenth less tight than the tightest counts a fifth as much


@dataclass(frozen=True, eq=False)
class Tariff:
    """Prices are in typical metres: `metre` is what one metre costs on this site, over all places and directions."""

    metre: Cost
    weights: Floats

    @classmethod
    def of(cls, metre: Cost, limits: Cost) -> Tariff:
        """The limits that such metres would reach first count most."""
        shares = np.divide(metre, np.maximum(limits, 1e-9))
        weights = (shares / shares.max()) ** SHARPNESS
        return cls(metre, weights / weights.sum() / np.maximum(metre, 1e-30))

    def price(self, costs: ArrayLike) -> Floats:
        """Of one cost, or of each row of an array of them."""
        return np.asarray(costs) @ self.weights

    def metres(self, allowance: Cost) -> float:
        """How many typical metres fit in every part of the allowance."""
        return min(limit / rate for limit, rate in zip(allowance, self.metre, strict=True) if rate)

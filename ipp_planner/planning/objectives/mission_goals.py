"""Objectives for what a field survey is usually after: the whole map, a hot spot, or the area above a threshold."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ipp_planner.arrays import Floats
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.planning.objectives.adaptive import Posterior, WeightedVariance, unit_improvement
from ipp_planner.planning.objectives.objective import KrigedMap

EXPLORATION = 0.03  # the weight of places far below a threshold, as a share of the mean: the model may be wrong


@dataclass(frozen=True)
class Extremum(WeightedVariance):
    """Find the field's maximum (`sign` 1) or minimum (-1)."""

    name = "extremum"
    sign: int = 1

    def weights(self, posterior: Posterior) -> Floats:
        heights, rise = self.sign * posterior.mean, self.prominence(posterior)
        improvement = unit_improvement((heights - heights.max()) / posterior.std)
        # Hot spots are steeper than a Gaussian process expects: any raised place may be the foot of a higher one.
        return 1 + posterior.normalized(np.sqrt(rise)) + (posterior.normalized(improvement) / 2 if rise.any() else 0)

    def prominence(self, posterior: Posterior) -> Floats:
        """From 0 at the background level to 1 at the peak. Noise on a flat field stays 0."""
        heights = self.sign * posterior.mean
        background = np.median(heights) + posterior.noise_floor
        return np.maximum(heights - background, 0) / max(heights.max() - background, 1e-9 * posterior.std.max())

    def findings(self, field: KrigedMap) -> dict[str, Any]:
        return {"best": field.extremum(self.sign)}


@dataclass(frozen=True)
class Exceedance(WeightedVariance):
    """The targets' summed variance, each weighted by the chance that the field there exceeds a threshold.

    Args:
        threshold: In the field's unit.
    """

    name = "above"
    needs_threshold = True
    threshold: float = 0.0

    def configured(self, *, prior: Gaussian | None = None, threshold: float | None = None) -> Exceedance:
        return self if threshold is None else replace(self, threshold=threshold)

    def weights(self, posterior: Posterior) -> Floats:
        return posterior.normalized(ndtr((posterior.mean - self.threshold) / posterior.std)) + EXPLORATION

    def findings(self, field: KrigedMap) -> dict[str, Any]:
        return {"above": field.exceedance(self.threshold)}

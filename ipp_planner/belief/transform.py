"""The logarithm that makes a skewed quantity, such as a concentration, fit a Gaussian process."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(31)


@dataclass(frozen=True)
class LogTransform:
    """log(value + shift) from 0 to `top`, and straight beyond both.

    `top` is the highest reading. An exponential above it would turn a wide interval into an absurd mean.
    """

    shift: float
    top: float

    def __call__(self, values: ArrayLike) -> Floats:
        inside = np.clip(values, 0, self.top)
        return np.log(inside + self.shift) + (values - inside) / (inside + self.shift)

    def slope(self, values: ArrayLike) -> Floats:
        return 1 / (np.clip(values, 0, self.top) + self.shift)

    def inverse(self, logs: ArrayLike) -> Floats:
        inside = np.clip(logs, math.log(self.shift), math.log(self.top + self.shift))
        return np.exp(inside) * (1 + (logs - inside)) - self.shift

    def moments(self, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of values whose transforms are normal, by Gauss-Hermite quadrature."""
        values, weights = self.inverse(mean[:, None] + std[:, None] * _NODES), _WEIGHTS / _WEIGHTS.sum()
        expected = values @ weights
        return expected, np.sqrt((values - expected[:, None]) ** 2 @ weights)

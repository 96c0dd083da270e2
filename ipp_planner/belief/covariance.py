"""A covariance function made of parts: kernels at several scales, and geometric anisotropy."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from ipp_planner.arrays import Floats, Point
from ipp_planner.belief.kernels import Kernel

BLOCK = 16_000  # covariances computed at once, so that the intermediate arrays stay in the processor's cache


@dataclass(frozen=True)
class Anisotropy:
    """Features are `ratio` times longer along `angle`, in radians from the x axis, than across it."""

    angle: float
    ratio: float

    @property
    def matrix(self) -> Floats:
        """Rows times this are in coordinates where the field is isotropic. Areas stay the same."""
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        return np.array([[cos, -sin], [sin, cos]]) * (self.ratio**-0.5, self.ratio**0.5)


@dataclass(frozen=True)
class Covariance:
    """The sum of `scales`. Positions are measured from `origin`, which keeps their digits."""

    scales: tuple[Kernel, ...]
    anisotropy: Anisotropy | None = None
    origin: Point = (0.0, 0.0)

    @property
    def std(self) -> float:
        return math.hypot(*(kernel.std for kernel in self.scales))

    def times(self, factor: float) -> Covariance:
        """The covariance of the field multiplied by `factor`."""
        scales = tuple(replace(kernel, std=factor * kernel.std) for kernel in self.scales)
        return replace(self, scales=scales)

    def at_distance(self, distance: ArrayLike) -> Floats:
        """With distances as `isotropic` measures them."""
        total = self.scales[0].at_distance(distance)
        for kernel in self.scales[1:]:
            total += kernel.at_distance(distance)
        return total

    def isotropic(self, points: Floats) -> Floats:
        """The points in coordinates about the origin in which direction does not matter."""
        return points - self.origin if self.anisotropy is None else (points - self.origin) @ self.anisotropy.matrix

    def __call__(self, a: Floats, b: Floats) -> Floats:
        """The covariance between each row of `a` and each row of `b`."""
        a, b = self.isotropic(a), self.isotropic(b)
        covariances, rows = np.empty((len(a), len(b))), 1 + BLOCK // max(len(b), 1)
        for first in range(0, len(a), rows):
            covariances[first : first + rows] = self.at_distance(cdist(a[first : first + rows], b))
        return covariances

"""Stationary covariance functions, and the table of their names."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from scipy.special import j1

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.registry import Registry

Correlation = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Matern:
    """The Matern correlation of smoothness `degrees` / 2, for 1, 3 or 5 degrees; None is the squared exponential."""

    degrees: int | None

    def __call__(self, r: Floats) -> Floats:
        if self.degrees is None:
            return np.exp(-0.5 * r * r)
        r = -(self.degrees**0.5) * r
        decay = np.exp(r)
        if self.degrees > 1:
            if self.degrees == 5:
                r *= 1 - r / 3
            r *= decay  # in place, as fresh arrays take as long as the arithmetic
            decay -= r
        return decay


def _checked(name: str, correlation: Correlation) -> Correlation:
    """Refuse what cannot be a correlation in the plane, as far as a few grids of points can tell."""
    grid = np.argwhere(np.ones((8, 8)))
    for spacing in (0.03, 0.2, 1.0):
        distances = spacing * cdist(grid, grid)
        try:
            matrix = np.asarray(correlation(distances), float)
        except Exception as error:
            raise InputError(
                f"The kernel {name} failed on an array of distances ({error!r}). "
                "Give a function of a NumPy array, such as lambda r: numpy.exp(-r).",
                name=name,
            ) from error
        if matrix.shape != distances.shape or not np.isfinite(matrix).all() or not np.allclose(np.diag(matrix), 1):
            raise InputError(
                f"The kernel {name} is no correlation. Return a finite number for each distance, and 1 at distance 0.",
                name=name,
            )
        if np.linalg.eigvalsh(matrix)[0] < -1e-7:
            raise InputError(
                f"The kernel {name} is not positive definite in the plane, so it would give negative variances. "
                "Use a valid covariance model, such as the spherical or the rational quadratic.",
                name=name,
            )
    return correlation


CORRELATIONS: Registry[Correlation] = Registry(
    "kernel",
    {"squared_exponential": Matern(None), "matern12": Matern(1), "matern32": Matern(3), "matern52": Matern(5)},
    _checked,
)


def register_kernel(name: str, correlation: Correlation) -> None:
    """Add a kernel that `Kernel`, problem files and a mission's `field.kernel` can name.

    Args:
        name: What they call it.
        correlation: Maps an array of distances, in length scales, to correlations. It is 1 at 0, and must be positive
            definite in the plane.
    """
    CORRELATIONS.register(name, correlation)


@dataclass(frozen=True)
class Kernel:
    """The covariance `std**2 * correlation(distance / length_scale)`, scaled as scikit-learn's Matern and RBF are.

    Args:
        type: `squared_exponential`, `matern12`, `matern32`, `matern52`, or a name given to `register_kernel`.
        length_scale: In the unit of the positions. A longer one means a smoother field. The practical range of
            `matern32` is 2.7 times it.
        std: The field's standard deviation, in its own unit. Its square is the variogram's sill.
    """

    type: str
    length_scale: float
    std: float = 1.0

    def __post_init__(self) -> None:
        if self.type not in CORRELATIONS:
            raise InputError(
                f"There is no kernel {self.type!r}. Use one of: {', '.join(CORRELATIONS)}.", type=self.type
            )
        for name, value in (("length_scale", self.length_scale), ("std", self.std)):
            if not (math.isfinite(value) and value > 0):
                raise InputError(f"The kernel's {name} is {value}. Give a number above zero.", **{name: value})

    def at_distance(self, distance: ArrayLike) -> Floats:
        return self.std**2 * CORRELATIONS[self.type](np.asarray(distance, float) / self.length_scale)

    @property
    def practical_range(self) -> float | None:
        """The distance at which the correlation first falls to 5%; None if not within 100 length scales."""
        distances = self.length_scale * np.geomspace(0.01, 100, 10_000)
        beyond = distances[self.at_distance(distances) <= 0.05 * self.std**2]
        return float(beyond[0]) if len(beyond) else None

    def __call__(self, a: Floats, b: Floats) -> Floats:
        """The covariance between each row of `a` and each row of `b`."""
        return self.at_distance(cdist(a, b))

    def frequencies(self, count: int, random: np.random.Generator) -> Floats:
        """Two rows: wave vectors drawn from the kernel's spectrum, in radians a metre."""
        correlation, waves = CORRELATIONS[self.type], random.standard_normal((2, count)) / self.length_scale
        if not isinstance(correlation, Matern):
            return waves * _wave_numbers(correlation, random.random(count)) / (self.length_scale * np.hypot(*waves))
        if degrees := correlation.degrees:  # Student's t
            waves *= np.sqrt(degrees / random.chisquare(degrees, count))
        return waves


def _wave_numbers(correlation: Correlation, quantiles: Floats) -> Floats:
    """Of any spectrum: the share of the variance below wave number w is the integral of C(u / w) J1(u) du."""
    numbers, u = np.geomspace(1e-2, 1e3, 120), np.arange(0.0125, 120, 0.025)
    taper = np.exp(-((u / 40) ** 2))  # the integral converges only slowly without it
    below = correlation(u / numbers[:, None]) @ (j1(u) * taper * 0.025)
    return np.interp(quantiles, np.maximum.accumulate(below), numbers)

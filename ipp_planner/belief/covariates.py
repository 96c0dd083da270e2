"""Covariates: maps that the user has, or that another sensor has made, which may explain the field."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ipp_planner.arrays import Floats, Mask, Point
from ipp_planner.belief.drift import Design, Term

# Gives a covariate's value at each of some points, and its standard deviation there.
Surface = Callable[[Floats], tuple[Floats, Floats]]

RANKS = np.linspace(0, 1, 129)
WAVES = np.arange(1, 6)  # half periods over the covariate's ranks, which bend its effect
GAP_REACH = 0.05  # of a grid's diagonal: so far into a gap, the nearest value says nothing


@dataclass(frozen=True, eq=False)
class Grid:
    """A surface that is bilinear between nodes. Row 0 is the southmost, `origin` is its first node, and gaps are NaN.

    In a gap and beyond the edge it has the nearest value, with a doubt that grows with the distance. `stds`
    are the nodes' own doubts, where they were interpolated.
    """

    origin: Point
    steps: Point
    values: Floats
    stds: Floats | None = None

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        (filled, _), nodes = self._filled, self._nodes(points).T
        values = ndimage.map_coordinates(filled, nodes, float, order=1, mode="nearest")
        reach = GAP_REACH * math.hypot(*np.multiply(self.values.shape[::-1], self.steps))
        stds = self._spread * np.sqrt(np.minimum(self._gaps(points) / reach, 1))
        if self.stds is not None:
            stds = np.maximum(stds, ndimage.map_coordinates(self.stds, nodes, float, order=1, mode="nearest"))
        return values, stds

    def lacks(self, points: Floats) -> Mask:
        return self._gaps(points) > 0

    def _nodes(self, points: Floats) -> Floats:
        return ((points - self.origin) / self.steps)[:, ::-1]

    def _gaps(self, points: Floats) -> Floats:
        """Metres from the nearest cell that has a value."""
        nodes, (_, distances) = self._nodes(points), self._filled
        inside = nodes.clip(0, np.subtract(self.values.shape, 1))
        gaps = np.linalg.norm((nodes - inside) * self.steps[::-1], axis=1)
        if distances is not None:
            gaps += ndimage.map_coordinates(distances, inside.T, float, order=1, mode="nearest")
        return np.maximum(gaps - 0.75 * max(self.steps), 0)

    @cached_property
    def _spread(self) -> float:
        return float(np.nanstd(self.values, dtype=float))

    @cached_property
    def _filled(self) -> tuple[Floats, Floats | None]:
        if not (missing := np.isnan(self.values)).any():
            return self.values, None
        distances, nearest = ndimage.distance_transform_edt(missing, self.steps[::-1], return_indices=True)
        return self.values[tuple(nearest)], distances.astype(np.float32)


@dataclass(frozen=True, eq=False)
class Covariate(Term):
    """A straight line in the covariate, and a smooth curve in its rank. Each has its own prior deviation, which is
    learned, so that a part that explains nothing shrinks away. `quantiles` are its values over the area, at `RANKS`."""

    name: str
    surface: Surface
    quantiles: Floats
    usual_line: float = 0.18
    usual_curve: float = 0.22

    @property
    def names(self) -> tuple[str, ...]:
        return (f"line in {self.name}", *[f"curve in {self.name}"] * len(WAVES))

    @property
    def usual_stds(self) -> dict[str, float]:
        return {self.names[0]: self.usual_line, self.names[1]: self.usual_curve}

    def at(self, points: Floats) -> Design:
        values, stds = self.surface(points)
        if not stds.any():
            return Design.certain(self.columns(values))
        high, low = self.columns(values + stds), self.columns(values - stds)
        return Design((high + low) / 2, (high - low) / 2)

    def columns(self, values: Floats) -> Floats:
        levels, which = np.unique(self.quantiles, return_inverse=True)
        ranks = np.interp(values, levels, np.bincount(which, RANKS) / np.bincount(which))
        typical = (self.quantiles[1:] + self.quantiles[:-1]) / 2
        line = (values - typical.mean()) / (typical.std() or 1.0)
        return np.column_stack([line, 2**0.5 * np.cos(np.pi * ranks[:, None] * WAVES) / WAVES**2])

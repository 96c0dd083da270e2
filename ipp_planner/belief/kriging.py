"""The published map: the Gaussian process's mean and standard deviation at any points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cholesky, solve_triangular

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned, blur_variances, group_rows, merge
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.kernels import Kernel

EXACT_OPERATIONS = 1e10
TILE_POOLS = 600
POINTS_AT_ONCE = 1024


def predict(model: FieldModel, binned: Binned, points: ArrayLike) -> tuple[Floats, Floats]:
    """The field's mean, and its standard deviation without sensor noise, at each row of `points`.

    One exact process serves while that is quick. Beyond, each tile of points gets its own, on the pools in and
    around the tile as they are and on averages of those further off, so time grows in step with the size.
    """
    places = np.asarray(points, float).reshape(-1, 2)
    scale = model.kernel.std
    if not len(binned) or not len(places):
        return np.full(len(places), float(model.mean)), np.full(len(places), float(scale))
    evidence = _Evidence.of(model, binned)
    is_quick = len(binned) ** 2 * (len(binned) + len(places)) <= EXACT_OPERATIONS
    mean, std = evidence.exact(places) if is_quick else evidence.by_tiles(places)
    return model.mean + scale * mean, scale * std


def correlations(model: FieldModel, binned: Binned, points: Floats) -> Floats:
    """How the field's errors at some hundreds of points go together, given at least one pool."""
    evidence = _Evidence.of(model, binned.capped(model.kernel.length_scale / 20, 2 * TILE_POOLS))
    gains = solve_triangular(evidence.factor(), evidence.kernel(evidence.positions, points), lower=True)
    covariance = evidence.kernel(points, points) - gains.T @ gains + 1e-9 * np.eye(len(points))
    stds = np.sqrt(np.diag(covariance))
    return covariance / np.outer(stds, stds)


@dataclass(frozen=True, eq=False)
class _Evidence:
    """Pools in units in which the prior has mean 0 and variance 1."""

    kernel: Kernel
    precisions: Floats
    positions: Floats
    values: Floats
    spreads: Floats

    @classmethod
    def of(cls, model: FieldModel, binned: Binned) -> _Evidence:
        kernel, scale = Kernel(model.kernel.type, model.kernel.length_scale), model.kernel.std
        precisions = scale**2 / binned.sensor_variances(model)
        return cls(kernel, precisions, binned.positions, (binned.values - model.mean) / scale, binned.spreads)

    def factor(self) -> Floats:
        covariance = self.kernel(self.positions, self.positions)
        covariance[np.diag_indices_from(covariance)] += 1 / self.precisions + blur_variances(self.kernel, self.spreads)
        return cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)

    def exact(self, points: Floats) -> Floats:
        """Two rows: the mean and the standard deviation."""
        factor = self.factor()
        whitened = solve_triangular(factor, self.values, lower=True, check_finite=False)
        result = np.empty((2, len(points)))
        for first in range(0, len(points), POINTS_AT_ONCE):
            rows = slice(first, first + POINTS_AT_ONCE)
            cross = self.kernel(points[rows], self.positions).T
            gains = solve_triangular(factor, cross, lower=True, overwrite_b=True, check_finite=False)
            result[:, rows] = whitened @ gains, np.sqrt(np.maximum(1 - np.einsum("ij,ij->j", gains, gains), 0))
        return result

    def by_tiles(self, points: Floats) -> Floats:
        low, high = points.min(axis=0), points.max(axis=0)
        local = self._seen_from(low, high) if len(self.values) > TILE_POOLS else self
        axis = np.argmax(high - low)
        first_half = points[:, axis] < (low[axis] + high[axis]) / 2
        if len(local.values) <= TILE_POOLS or not first_half.any():
            return local.exact(points)
        result = np.empty((2, len(points)))
        for half in (first_half, ~first_half):
            result[:, half] = local.by_tiles(points[half])
        return result

    def _seen_from(self, low: Floats, high: Floats) -> _Evidence:
        """Pools merged in cells about half as wide as they are far from the box; those inside it stay apart."""
        distances = np.linalg.norm(self.positions - np.clip(self.positions, low, high), axis=1)
        cells = 2 ** np.round(np.log2(np.maximum(distances / 2, 1e-4 * self.kernel.length_scale)))
        groups = group_rows(np.column_stack([np.floor(self.positions / cells[:, None]), cells]))
        return _Evidence(self.kernel, *merge(groups, self.precisions, self.positions, self.values, self.spreads))

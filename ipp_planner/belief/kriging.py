"""The published map: Gaussian process regression (kriging) at any points."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cholesky, solve_triangular
from scipy.special import ndtr

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned, blur_variances, group_rows, merge
from ipp_planner.belief.covariance import Covariance
from ipp_planner.belief.field_model import INTERVAL_95, FieldModel, GaussianProcess
from ipp_planner.belief.transform import LogTransform

EXACT_OPERATIONS = 1e10
TILE_BINS = 600
POINTS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Prediction:
    """The field's distribution at some points. Its `transform` is normal, with `normal_mean` and `normal_std`."""

    normal_mean: Floats
    normal_std: Floats
    transform: LogTransform | None = None
    non_negative: bool = False

    @property
    def mean(self) -> Floats:
        return self._bounded(self._moments[0])

    @property
    def std(self) -> Floats:
        return self._moments[1]

    @property
    def lower(self) -> Floats:
        """With `upper`, the ends of the 95% interval."""
        return self._at_score(-INTERVAL_95)

    @property
    def upper(self) -> Floats:
        return self._at_score(INTERVAL_95)

    def _at_score(self, score: float) -> Floats:
        """The values that lie `score` standard deviations of the normal distribution above its mean."""
        normal = self.normal_mean + score * self.normal_std
        return self._bounded(normal if self.transform is None else self.transform.inverse(normal))

    def chance_above(self, threshold: float) -> Floats:
        if self.non_negative and threshold < 0:
            return np.ones(len(self.normal_mean))
        level = threshold if self.transform is None else self.transform(threshold)
        return ndtr((self.normal_mean - level) / np.maximum(self.normal_std, 1e-150))

    def __getitem__(self, rows: np.ndarray) -> Prediction:
        return replace(self, normal_mean=self.normal_mean[rows], normal_std=self.normal_std[rows])

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        normal = self.normal_mean, self.normal_std
        return normal if self.transform is None else self.transform.moments(*normal)

    def _bounded(self, values: Floats) -> Floats:
        return np.maximum(values, 0) if self.non_negative else values


def predict(
    model: FieldModel, binned: Binned, points: ArrayLike, expected: Binned | None = None
) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of `krige`."""
    prediction = krige(model, binned, points, expected)
    return prediction.mean, prediction.std


def krige(model: FieldModel, binned: Binned, points: ArrayLike, expected: Binned | None = None) -> Prediction:
    """The field, without sensor noise, at each row of `points`. Readings that are only `expected` narrow the
    uncertainty too; their values are ignored.

    One exact process serves while that is quick. Beyond, each tile of points gets its own, on the bins in and
    around the tile as they are and on averages of those further off, so time grows in step with the size.
    """
    places, process = np.asarray(points, float).reshape(-1, 2), model.process
    mean, std = _regress(process, binned, places)
    if expected is not None and len(expected):
        _, std = _regress(process, binned.joined(replace(expected, values=np.full(len(expected), model.mean))), places)
    if model.roughness is not None:
        std = std * np.sqrt(model.roughness(places))
    return Prediction(mean, std, process.transform, model.non_negative)


def correlations(model: FieldModel, binned: Binned, points: Floats) -> Floats:
    """How the field's errors at some hundreds of points go together, given at least one bin."""
    process = model.process
    evidence = _Evidence.of(process, binned.capped(process.covariance.scales[0].length_scale / 20, 2 * TILE_BINS))
    places = process.covariance.isotropic(points)
    gains = solve_triangular(evidence.factor(), evidence.covariance(evidence.positions, places), lower=True)
    covariance = evidence.covariance(places, places) - gains.T @ gains + 1e-9 * np.eye(len(points))
    stds = np.sqrt(np.diag(covariance))
    return covariance / np.outer(stds, stds)


def _regress(process: GaussianProcess, binned: Binned, points: Floats) -> tuple[Floats, Floats]:
    if not len(binned) or not len(points):
        return np.full(len(points), float(process.mean)), np.sqrt(process.covariance.variances(points))
    evidence, places = _Evidence.of(process, binned), process.covariance.isotropic(points)
    is_quick = len(binned) ** 2 * (len(binned) + len(places)) <= EXACT_OPERATIONS
    mean, std = process.covariance.std * (evidence.exact(places) if is_quick else evidence.by_tiles(places))
    return process.mean + mean, std


@dataclass(frozen=True, eq=False)
class _Evidence:
    """Bins in units in which the prior has mean 0 and variance 1, and in coordinates in which it is isotropic."""

    covariance: Covariance
    precisions: Floats
    positions: Floats
    values: Floats
    spreads: Floats

    @classmethod
    def of(cls, process: GaussianProcess, binned: Binned) -> _Evidence:
        covariance, scale = process.covariance, process.covariance.std
        return cls(
            replace(covariance.times(1 / scale), anisotropy=None, origin=(0.0, 0.0)),
            scale**2 / process.sensor_variances(binned),
            covariance.isotropic(binned.positions),
            (process.values(binned) - process.mean) / scale,
            binned.spreads,
        )

    def factor(self) -> Floats:
        matrix = self.covariance(self.positions, self.positions)
        matrix[np.diag_indices_from(matrix)] += 1 / self.precisions + blur_variances(self.covariance, self.spreads)
        return cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)

    def exact(self, points: Floats) -> Floats:
        """Two rows: the mean and the standard deviation."""
        factor = self.factor()
        whitened = solve_triangular(factor, self.values, lower=True, check_finite=False)
        result = np.empty((2, len(points)))
        for first in range(0, len(points), POINTS_AT_ONCE):
            rows = slice(first, first + POINTS_AT_ONCE)
            cross = self.covariance(points[rows], self.positions).T
            gains = solve_triangular(factor, cross, lower=True, overwrite_b=True, check_finite=False)
            variances = self.covariance.variances(points[rows]) - np.einsum("ij,ij->j", gains, gains)
            result[:, rows] = whitened @ gains, np.sqrt(np.maximum(variances, 0))
        return result

    def by_tiles(self, points: Floats) -> Floats:
        low, high = points.min(axis=0), points.max(axis=0)
        local = self._seen_from(low, high) if len(self.values) > TILE_BINS else self
        axis = np.argmax(high - low)
        first_half = points[:, axis] < (low[axis] + high[axis]) / 2
        if len(local.values) <= TILE_BINS or not first_half.any():
            return local.exact(points)
        result = np.empty((2, len(points)))
        for half in (first_half, ~first_half):
            result[:, half] = local.by_tiles(points[half])
        return result

    def _seen_from(self, low: Floats, high: Floats) -> _Evidence:
        """Bins merged in cells about half as wide as they are far from the box; those inside it stay apart."""
        distances = np.linalg.norm(self.positions - np.clip(self.positions, low, high), axis=1)
        cells = 2 ** np.round(np.log2(np.maximum(distances / 2, 1e-4 * self.covariance.scales[0].length_scale)))
        groups = group_rows(np.column_stack([np.floor(self.positions / cells[:, None]), cells]))
        return _Evidence(self.covariance, *merge(groups, self.precisions, self.positions, self.values, self.spreads))

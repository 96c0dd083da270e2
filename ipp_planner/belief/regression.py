"""The algebra of universal kriging, at a cost that grows in step with the number of readings and of points."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, lapack, solve_triangular

from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.binning import Binned, blur_variances, group_rows, merge
from ipp_planner.belief.covariance import Covariance
from ipp_planner.belief.drift import Coefficients, Design
from ipp_planner.belief.marginal_likelihood import MarginalLikelihood
from ipp_planner.belief.neighbourhoods import coarse_to_fine
from ipp_planner.belief.process import GaussianProcess

EXACT_OPERATIONS = 1e10
TILE_BINS = 600
POINTS_AT_ONCE = 256
LEFT_OUT_BINS = 1100  # up to which every bin is left out of one exact process
DRIFT_TERMS = 3000  # of Vecchia's approximation, for the drift's coefficients where the exact process is too slow


class Regression:
    """A process given bins with normal errors, on the scale on which the field is normal.

    One exact process serves while that is quick. Beyond, each tile of points gets its own, on the bins in and
    around the tile as they are and on averages of those further off. All tiles share the drift's coefficients.
    """

    def __init__(self, process: GaussianProcess, binned: Binned) -> None:
        self._process, self._binned = process, binned
        self._unit = process.covariance.std
        design = process.drift.at_readings(binned)
        residuals = process.values(binned) - process.drift.mean
        self._evidence = _Evidence(
            replace(process.covariance.times(1 / self._unit), anisotropy=None, origin=(0.0, 0.0)),
            self._unit**2 / (process.sensor_variances(binned) + process.drift.doubt(design)),
            process.covariance.isotropic(binned.positions),
            np.column_stack([residuals / self._unit, self._columns(design)]),
            binned.spreads,
        )

    @cached_property
    def coefficients(self) -> Coefficients:
        """Of the drift's columns, and last of the mean if that is uncertain."""
        count, drift = self._evidence.table.shape[1] - 1, self._process.drift
        if not (count and len(self._binned)):
            return Coefficients(np.zeros(count), np.eye(count))
        if len(self._binned) ** 3 <= EXACT_OPERATIONS:
            whitened = self._evidence.whitened
        else:
            terms = MarginalLikelihood(coarse_to_fine(self._binned), False, DRIFT_TERMS)
            whitened = terms.whitened(self._process)
            whitened[:, -1] *= drift.mean_std
            whitened = whitened[:, : count + 1]
        return _coefficients(whitened)

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance at each point."""
        drift, (weights, covariance) = self._process.drift, self.coefficients
        design = drift.at(points)
        kriged = self._evidence.kriged(self._process.covariance.isotropic(points))
        unexplained = self._columns(design) - kriged[:, 1:-1]
        mean = kriged[:, 0] + unexplained @ weights
        variance = kriged[:, -1] + np.sum(unexplained @ covariance * unexplained, axis=1)
        return drift.mean + self._unit * mean, self._unit**2 * variance + drift.doubt(design, self.coefficients)

    def left_out(self, rows: Ints) -> tuple[Floats, Floats]:
        """What all the other bins expect of each of these: its value, and the variance of that, noise included."""
        evidence = self._evidence
        solved = evidence.solved(rows)
        precisions, weighted = solved[:, -1], solved[:, 1:-1]
        weights, covariance = self.coefficients if len(evidence) <= LEFT_OUT_BINS else self._rough_coefficients
        precisions = np.maximum(precisions - np.sum(weighted @ covariance * weighted, axis=1), 0.01 * precisions)
        mean = evidence.table[rows, 0] - (solved[:, 0] - weighted @ weights) / precisions
        return self._process.drift.mean + self._unit * mean, self._unit**2 / precisions

    @property
    def _rough_coefficients(self) -> Coefficients:
        return _coefficients(self._evidence.thinned(TILE_BINS).whitened)

    def correlations(self, points: Floats) -> Floats:
        """How the errors at up to a few thousand points go together."""
        evidence = self._evidence.thinned(2 * TILE_BINS)
        places = self._process.covariance.isotropic(points)
        gains = evidence.gains(places)
        unexplained = self._columns(self._process.drift.at(points)) - gains.T @ evidence.whitened[:, 1:]
        covariance = evidence.covariance(places, places) - gains.T @ gains + 1e-9 * np.eye(len(points))
        covariance += unexplained @ self.coefficients.covariance @ unexplained.T
        stds = np.sqrt(np.diag(covariance))
        return covariance / np.outer(stds, stds)

    def _columns(self, design: Design) -> Floats:
        drift = self._process.drift
        level = np.full((len(design.columns), int(drift.mean_std > 0)), drift.mean_std)
        return np.hstack([design.columns * drift.scales, level]) / self._unit


def _coefficients(whitened: Floats) -> Coefficients:
    values, columns = whitened[:, 0], whitened[:, 1:]
    covariance = np.linalg.inv(np.eye(columns.shape[1]) + columns.T @ columns)
    return Coefficients(covariance @ (columns.T @ values), covariance)


@dataclass(frozen=True, eq=False)
class _Evidence:
    """Bins in units in which the prior has mean 0 and variance 1, and in coordinates in which it is isotropic.

    `table` has their values, and then the drift's columns.
    """

    covariance: Covariance
    precisions: Floats
    positions: Floats
    table: Floats
    spreads: Floats

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def _factor(self) -> Floats:
        matrix = self.covariance(self.positions, self.positions)
        matrix[np.diag_indices_from(matrix)] += 1 / self.precisions + blur_variances(self.covariance, self.spreads)
        return cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)

    @cached_property
    def whitened(self) -> Floats:
        return solve_triangular(self._factor, self.table, lower=True, check_finite=False) if len(self) else self.table

    def gains(self, points: Floats) -> Floats:
        if not len(self):
            return np.empty((0, len(points)))
        cross = self.covariance(points, self.positions).T
        return solve_triangular(self._factor, cross, lower=True, overwrite_b=True, check_finite=False)

    def kriged(self, points: Floats) -> Floats:
        """A row for each point: every column of the table by simple kriging, and last the variance."""
        is_quick = len(self) ** 2 * (len(self) + len(points)) <= EXACT_OPERATIONS
        return self._exact(points) if is_quick or not len(points) else self._by_tiles(points)

    def solved(self, rows: Ints) -> Floats:
        """These rows of the inverse covariance times the table, and last the inverse's diagonal. By tiles, if many."""
        if len(self) <= LEFT_OUT_BINS:
            inverse = lapack.dtrtri(self._factor, lower=1)[0][:, rows]
            return np.column_stack([inverse.T @ self.whitened, np.einsum("ij,ij->j", inverse, inverse)])
        points = self.positions[rows]
        if len(rows) > TILE_BINS / 3:
            halves = np.array_split(np.argsort(points[:, np.argmax(np.ptp(points, axis=0))]), 2)
            solved = np.concatenate([self.solved(rows[half]) for half in halves])
            return solved[np.argsort(np.concatenate(halves))]
        keys = np.column_stack([self._cells_seen_from(points.min(axis=0), points.max(axis=0)), np.zeros(len(self))])
        keys[rows, -1] = 1 + np.arange(len(rows))
        local, own = self._merged(keys), np.arange(-len(rows), 0)  # they sort last
        inverse = lapack.dtrtri(local._factor, lower=1)[0][:, own]
        return np.column_stack([inverse.T @ local.whitened, np.einsum("ij,ij->j", inverse, inverse)])

    def thinned(self, limit: int) -> _Evidence:
        """Merged in the smallest cells that leave at most `limit` bins."""
        thinned, cell = self, self.covariance.scales[0].length_scale / 20
        while len(thinned) > limit:
            thinned = self._merged(np.floor(self.positions / cell))
            cell *= 2**0.5
        return thinned

    def _exact(self, points: Floats) -> Floats:
        result = np.empty((len(points), self.table.shape[1] + 1))
        for first in range(0, len(points), POINTS_AT_ONCE):
            rows = slice(first, first + POINTS_AT_ONCE)
            gains = self.gains(points[rows])
            result[rows, :-1] = gains.T @ self.whitened
            result[rows, -1] = np.maximum(1 - np.einsum("ij,ij->j", gains, gains), 0)
        return result

    def _by_tiles(self, points: Floats) -> Floats:
        low, high = points.min(axis=0), points.max(axis=0)
        local = self._merged(self._cells_seen_from(low, high)) if len(self) > TILE_BINS else self
        axis = np.argmax(high - low)
        first_half = points[:, axis] < (low[axis] + high[axis]) / 2
        if len(local) <= TILE_BINS or not first_half.any():
            return local._exact(points)
        result = np.empty((len(points), self.table.shape[1] + 1))
        for half in (first_half, ~first_half):
            result[half] = local._by_tiles(points[half])
        return result

    def _cells_seen_from(self, low: Floats, high: Floats) -> Floats:
        """Cells about half as wide as they are far from the box, so that the bins inside it stay apart."""
        distances = np.linalg.norm(self.positions - np.clip(self.positions, low, high), axis=1)
        cells = 2 ** np.round(np.log2(np.maximum(distances / 2, 1e-4 * self.covariance.scales[0].length_scale)))
        return np.column_stack([np.floor(self.positions / cells[:, None]), cells])

    def _merged(self, keys: Floats) -> _Evidence:
        merged = merge(group_rows(keys), self.precisions, self.positions, self.table, self.spreads)
        return _Evidence(self.covariance, *merged)

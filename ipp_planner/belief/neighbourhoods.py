"""Many small kriging problems at once, each predicting one bin from a few others.

The likelihood, the local roughness and cross-validation are all made of these, so their cost is bounded however many
readings there are.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.binning import Binned, blur_variances, group_rows
from ipp_planner.belief.covariance import Anisotropy
from ipp_planner.belief.drift import Design, Drift, Term
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.process import GaussianProcess

DISTANCES_AT_ONCE = 2_000_000
MOST_LEVERAGE = 0.9


class Residuals(NamedTuple):
    """For each predicted bin: its value less the prediction, the variance of that, and the part that is noise."""

    errors: Floats
    variances: Floats
    noise_variances: Floats


class Neighbourhoods:
    """Each row of `members` lists the bins to predict from, with -1 for none, and then the bin to predict."""

    def __init__(self, binned: Binned, members: Ints) -> None:
        self.present = members >= 0
        used, local = np.unique(np.where(self.present, members, members[:, -1:]), return_inverse=True)
        self.binned, self.members = binned[used], local.reshape(members.shape)
        # Neighbourhoods overlap, so the covariance is evaluated once for each distinct pair. Absent pairs come last.
        rows, columns = self.members[:, :, None], self.members[:, None]
        keys = np.minimum(rows, columns) * len(used) + np.maximum(rows, columns)
        distinct, pairs = _distinct(keys, len(used) ** 2)
        self._first, self._second = np.divmod(distinct, len(used))
        self._pairs = np.where(self.present[:, :, None] & self.present[:, None], pairs, -1)
        self._diagonal = np.flatnonzero(self._first == self._second)
        self._offsets = self.binned.positions[self._first] - self.binned.positions[self._second]
        self._correlations: dict[tuple[Kernel, Anisotropy | None], Floats] = {}
        self._designs: dict[tuple[Term, ...], Design] = {}

    @property
    def predicted(self) -> Binned:
        return self.binned[self.members[:, -1]]

    def design(self, drift: Drift) -> Design:
        """At `binned`. It is remembered, as a covariate is slow to look up."""
        if drift.terms not in self._designs:
            self._designs[drift.terms] = drift.at_readings(self.binned)
        return self._designs[drift.terms]

    def pair_covariances(self, process: GaussianProcess) -> Floats:
        covariance = process.covariance
        total = sum(kernel.std**2 * self._correlation(kernel, covariance.anisotropy) for kernel in covariance.scales)
        assert not isinstance(total, int)
        total[self._diagonal] += self._noise_variances(process)
        return total

    def matrices(self, pair_values: Floats) -> Floats:
        """A matrix for each neighbourhood, with zeros for its absent members."""
        return np.append(pair_values, 0).take(self._pairs)

    def solve(self, pair_covariances: Floats, columns: Floats) -> tuple[Floats, Floats, Floats]:
        """The contrasts, which give the error of prediction when applied to the members' values; those errors'
        variances; and `columns` solved against the neighbours' covariance."""
        full = self.matrices(pair_covariances)
        np.einsum("tkk->tk", full)[...] += ~self.present
        known = np.concatenate([full[:, :-1, -1:], columns[:, :-1]], axis=-1)
        solved = np.pad(np.linalg.solve(full[:, :-1, :-1], known), ((0, 0), (0, 1), (0, 0)))
        contrasts = -solved[..., 0]
        contrasts[:, -1] = 1
        return contrasts, np.einsum("tk,tk->t", contrasts, full[:, -1]), solved[..., 1:]

    def contrasts(self, process: GaussianProcess) -> tuple[Floats, Floats]:
        return self.solve(self.pair_covariances(process), np.empty((*self.members.shape, 0)))[:2]

    def residuals(self, process: GaussianProcess) -> Residuals:
        contrasts, variances = self.contrasts(process)
        drift, design = process.drift, self.design(process.drift)
        errors = np.sum(contrasts * (process.values(self.binned) - drift.expected(design))[self.members], axis=1)
        noise = np.sum(contrasts**2 * process.sensor_variances(self.binned)[self.members], axis=1)
        if drift.fitted is not None:  # each bin had its say in the coefficients, which is taken back here
            columns = np.einsum("tk,tkc->tc", contrasts, (design.columns * drift.scales)[self.members])
            leverages = np.sum(columns @ drift.fitted.covariance * columns, axis=1) / variances
            kept = 1 - np.minimum(leverages, MOST_LEVERAGE)
            errors, variances = errors / kept, variances / kept
        return Residuals(errors, variances, noise)

    def _noise_variances(self, process: GaussianProcess) -> Floats:
        variances = process.sensor_variances(self.binned) + blur_variances(process.covariance, self.binned.spreads)
        return variances + process.drift.doubt(self.design(process.drift)) if process.drift.terms else variances

    def _correlation(self, kernel: Kernel, anisotropy: Anisotropy | None) -> Floats:
        """Remembered, as a search changes one parameter at a time."""
        key = replace(kernel, std=1.0), anisotropy
        if (found := self._correlations.pop(key, None)) is None:
            x, y = (self._offsets if anisotropy is None else self._offsets @ anisotropy.matrix).T
            found = key[0].at_distance(np.sqrt(x * x + y * y))
        self._correlations = dict([*self._correlations.items(), (key, found)][-8:])
        return found


def _distinct(keys: Ints, size: int) -> tuple[Ints, Ints]:
    """The distinct keys below `size`, and each key's index among them. A table is quicker than sorting, if small."""
    if size > 20 * keys.size:
        distinct, indices = np.unique(keys, return_inverse=True)
        return distinct, indices.reshape(keys.shape)
    seen, table = np.zeros(size, bool), np.empty(size, np.int32)
    seen[keys] = True
    distinct = np.flatnonzero(seen)
    table[distinct] = np.arange(len(distinct))
    return distinct, table[keys].astype(np.intp)


def coarse_to_fine(binned: Binned) -> Binned:
    """In an order in which any first part is spread evenly: one bin from each cell of ever finer grids."""
    positions = binned.positions
    order = np.lexsort(positions.T)[np.random.RandomState(0).permutation(len(positions))]
    unit = (positions[order] - positions.min(axis=0)) / (1.001 * np.ptp(positions, axis=0).max() or 1)
    levels = np.zeros(len(order))
    for level in range(1, 13):
        _, firsts = np.unique(np.floor(unit * 2**level) @ (2**level, 1), return_index=True)
        levels[firsts] = np.minimum(levels[firsts], level - 13)
        if len(firsts) == len(order):
            break
    return binned[order[np.argsort(levels, kind="stable")]]


def earlier_neighbours(positions: Floats, predicted: Ints, count: int) -> Ints:
    """Members for each of `predicted`, which rise: the `count` nearest among the rows before it."""
    count = min(count, len(positions) - 1)
    members = []
    for rows in np.array_split(predicted, max(len(predicted) * int(predicted[-1]) // DISTANCES_AT_ONCE, 4)):
        if len(rows):
            distances = cdist(positions[rows], positions[: max(rows[-1], count) + 1], "sqeuclidean")
            distances[np.arange(distances.shape[1]) >= rows[:, None]] = np.inf
            members.append(np.column_stack([take_nearest(distances, count), rows]))
    return np.concatenate(members)


def take_nearest(distances: Floats, count: int) -> Ints:
    """The columns of each row's `count` least distances, or -1 for infinite ones. They are then set to infinity."""
    nearest = np.argpartition(distances, min(count, distances.shape[1]) - 1, axis=1)[:, :count]
    found = np.isfinite(np.take_along_axis(distances, nearest, axis=1))
    np.put_along_axis(distances, nearest, np.inf, axis=1)
    return np.where(found, nearest, -1)


def typical_gap(positions: Floats, extent: float) -> float:
    """About the mean distance from a place in the area to the nearest reading. `extent` is the root of the area.

    It is a third of the side of the smallest squares of which those with a reading cover most of the area.
    """
    side = extent / 2
    while side > extent / 400:
        cells = np.floor((positions - positions.min(axis=0)) / side)
        if (group_rows(cells).max() + 1) * side**2 < 0.8 * extent**2:
            break
        side /= 1.25
    return 1.1 * side / 3

"""The likelihood of pooled readings, at a cost that is bounded however many there are.

This is Vecchia's approximation: pools are ordered from coarse to fine, and each is predicted from its nearest earlier
ones. Of many pools only some are predicted, spread evenly over the scales, so that the wiggles along a dense track do
not outvote the ground between the tracks.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.binning import Binned, blur_variances, group_rows
from ipp_planner.belief.field_model import LEAST_NOISE
from ipp_planner.belief.kernels import Kernel

NEIGHBOURS = 20
TERMS = 500


class Likelihood:
    """Of two or more pools. With `mean` None the mean is integrated out (restricted maximum likelihood)."""

    def __init__(self, binned: Binned, mean: float | None) -> None:
        binned = binned[_coarse_to_fine(binned.positions)]
        members = _neighbourhoods(binned.positions)
        self._present = members >= 0
        members = np.where(self._present, members, members[:, -1:])
        self._mean = mean
        self._columns = np.stack([binned.values[members], np.ones(members.shape)], axis=-1) * self._present[..., None]
        self._shares, self._sensors = binned.noise_shares[members], binned.sensors[members]
        used, members = np.unique(members, return_inverse=True)
        self._members, self._spreads = members.reshape(self._present.shape), binned.spreads[used]
        # Neighbourhoods overlap, so the kernel is evaluated once for each distinct distance. Absent pairs come last.
        places = binned.positions[used][self._members]
        distances = np.hypot(*(places[:, :, None, axis] - places[:, None, :, axis] for axis in (0, 1)))
        self._distances, pairs = np.unique(distances, return_inverse=True)
        self._pairs = np.where(self._present[:, :, None] & self._present[:, None], pairs.reshape(distances.shape), -1)

    def __call__(self, kernel: Kernel, noise_stds: Floats) -> tuple[float, Floats, float]:
        """Minus the log likelihood; its slope by the logs of length scale, std and each noise std; the best mean."""
        field = self._field_covariances(kernel)
        noise = np.maximum(noise_stds, LEAST_NOISE * kernel.std)[self._sensors] ** 2 * self._shares
        full = _plus_diagonal(field.copy(), noise)
        known = np.concatenate([full[:, :-1, -1:], self._columns[:, :-1]], axis=-1)
        solved = np.pad(np.linalg.solve(full[:, :-1, :-1], known), ((0, 0), (0, 1), (0, 0)))
        contrast = -solved[..., 0]  # applied to a neighbourhood, it gives the error of predicting the last member
        contrast[:, -1] = 1
        variances = np.einsum("tk,tk->t", contrast, full[:, -1])
        errors, ones = np.einsum("tk,tkc->ct", contrast, self._columns)
        certainty = np.sum(ones**2 / variances)
        mean = float(np.sum(ones * errors / variances) / certainty) if self._mean is None else self._mean
        errors = errors - mean * ones
        cost = 0.5 * np.sum(np.log(variances) + errors**2 / variances)

        # A change dK of the covariances changes the cost by the sum of pull' dK contrast.
        scaled = (errors / variances)[:, None]
        pull = 0.5 * (1 / variances[:, None] - scaled**2) * contrast - scaled * (solved[..., 1] - mean * solved[..., 2])
        if self._mean is None:
            cost += 0.5 * np.log(certainty)
            scaled = (ones / variances)[:, None]
            pull -= (0.5 * scaled**2 * contrast + scaled * solved[..., 2]) / certainty
        longer = self._field_covariances(replace(kernel, length_scale=kernel.length_scale * (1 + 1e-6)))
        by_field, by_longer = (np.vdot(pull, matrix @ contrast[..., None]) for matrix in (field, longer))
        by_noise = np.bincount(self._sensors.ravel(), (2 * pull * noise * contrast).ravel(), len(noise_stds))
        floored = noise_stds < LEAST_NOISE * kernel.std
        by_kernel = [(by_longer - by_field) / 1e-6, 2 * by_field + by_noise[floored].sum()]
        return float(cost), np.concatenate([by_kernel, np.where(floored, 0, by_noise)]), mean

    def _field_covariances(self, kernel: Kernel) -> Floats:
        covariances = np.append(kernel.at_distance(self._distances), 0)[self._pairs]
        return _plus_diagonal(covariances, blur_variances(kernel, self._spreads)[self._members])


def _plus_diagonal(matrices: Floats, diagonals: Floats) -> Floats:
    np.einsum("tkk->tk", matrices)[...] += diagonals
    return matrices


def _coarse_to_fine(positions: Floats) -> Ints:
    """An order in which any first part is spread evenly: one pool from each cell of ever finer grids."""
    order = np.lexsort(positions.T)[np.random.RandomState(0).permutation(len(positions))]
    unit = (positions[order] - positions.min(axis=0)) / (1.001 * np.ptp(positions, axis=0).max() or 1)
    levels = np.zeros(len(order))
    for level in range(12, 0, -1):
        _, firsts = np.unique(group_rows(np.floor(unit * 2**level)), return_index=True)
        levels[firsts] = level - 13
    return order[np.argsort(levels, kind="stable")]


def _neighbourhoods(positions: Floats) -> Ints:
    """A row for each predicted pool: its nearest earlier pools, or -1 where there are too few, then itself."""
    count = len(positions)
    predicted = np.arange(count)
    if count > TERMS:
        first = TERMS // 4
        steps = np.arange(TERMS - first)
        later = np.geomspace(first, count - len(steps), len(steps)).astype(np.int64) + steps
        predicted = np.concatenate([predicted[:first], later])
    members = np.full((len(predicted), min(NEIGHBOURS + 1, count)), -1)
    x, y = positions.T.copy()
    for row, pool in zip(members, predicted, strict=True):
        nearest = np.arange(pool)
        if pool > NEIGHBOURS:
            nearest = np.argpartition((x[:pool] - x[pool]) ** 2 + (y[:pool] - y[pool]) ** 2, NEIGHBOURS)[:NEIGHBOURS]
        row[: len(nearest)], row[-1] = nearest, pool
    return members

"""The change between two surveys of one place, as a field of its own (cokriging).

Two maps' errors are not independent. Where both surveys took the same lanes they missed the same relief, which cancels
in the difference, and adding their variances would hide any real change. So the change is kriged from how the new
readings depart from the old map, with that map's own errors counted as correlated noise.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.linalg import cholesky, eigh, solve_triangular

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import blur_variances
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.kriging import Posterior, correlated_normals
from ipp_planner.belief.neighbourhoods import coarse_to_fine

FIT_BINS, MOST_BINS, FEWEST_BINS = 500, 1500, 30
LENGTHS = np.geomspace(0.05, 0.5, 6)  # of the area's root
OFF_BANK = 0.3  # of the change's size: the prior deviation of a part that does not fade at the shore
IN_STRIP = 0.15  # of the change beside it: the deviation of an error common to the unread strip along a shore
POINTS_AT_ONCE = 2000


def can_cokrige(old: Posterior, new: Posterior, shared_bins: int) -> bool:
    """Whether the readings are enough, and plain enough, for the change to be kriged in the field's own unit."""
    return shared_bins >= FEWEST_BINS and all(each.own.sites is None for each in (old, new))


class Difference:
    """The posterior of NEW less OLD, in the new survey's frame.

    The change is a constant, plus a multiple of the old map, plus a Matern process whose length scale and deviation
    are fitted by maximum likelihood. Along a shore that both surveys share, it fades as the field does.
    """

    def __init__(
        self, old: Posterior, new: Posterior, rows: np.ndarray, to_old: Callable[[Floats], Floats], extent: float
    ) -> None:
        """`rows` are those of `new.own` that lie on the old map, and `to_old` takes points to that map's frame."""
        self._old, self._new, self._to_old = old, new, to_old
        binned = coarse_to_fine(new.own[rows])[np.arange(min(int(rows.sum()), MOST_BINS))]
        self._positions = binned.positions
        before = old.predict(to_old(binned.positions))
        self._level, self._spread = float(before.mean.mean()), float(before.mean.std()) or 1.0
        process = new.process
        noise = process.sensor_variances(binned) + blur_variances(process.covariance, binned.spreads)
        noise = noise / process.likelihood.slopes(binned.values, binned) ** 2
        self._noise = old.correlations(to_old(binned.positions)) * np.outer(before.std, before.std) + np.diag(noise)
        if (bank := old.process.likelihood.bank) and before.shares is not None:
            strip = np.add(*bank.strip_doubts(bank.shore.distances(to_old(binned.positions))))
            strip *= (before.mean - bank.shore.value) / np.maximum(before.shares, 1e-9)
            self._noise += np.outer(strip, strip)
        self._noise[np.diag_indices_from(self._noise)] *= 1 + 1e-6  # or rounding could leave it indefinite
        self._departures = binned.values - before.mean
        self._size = float(np.sqrt(np.mean(self._departures**2 + noise)))
        self._shares, self._columns = self._drift(binned.positions, before.mean)
        self._kernel, noise_factor = self._fit(extent)
        prior = self._prior(self._positions, self._shares, self._columns)
        self._factor = cholesky(prior + noise_factor * self._noise, lower=True, check_finite=False)
        self._whitened = solve_triangular(self._factor, self._departures, lower=True)

    def at(self, points: Floats, old_mean: Floats) -> tuple[Floats, Floats]:
        """The change's mean and standard deviation at points where the old map has `old_mean`."""
        means, variances = [], []
        for rows in np.array_split(np.arange(len(points)), len(points) // POINTS_AT_ONCE + 1):
            shares, columns = self._drift(points[rows], old_mean[rows])
            gains = self._gains(points[rows], shares, columns)
            means.append(gains.T @ self._whitened)
            variances.append((shares * self._kernel.std) ** 2 + np.sum(columns**2, axis=1) - np.sum(gains**2, axis=0))
        return np.concatenate(means), np.sqrt(np.concatenate(variances).clip(0))

    def errors(self, points: Floats, old_mean: Floats, count: int, random: np.random.RandomState) -> Floats:
        """`count` rows of joint draws of the change less its mean, at up to a few thousand points."""
        shares, columns = self._drift(points, old_mean)
        gains = self._gains(points, shares, columns)
        covariance = self._kernel(points, points) * np.outer(shares, shares) + columns @ columns.T - gains.T @ gains
        if bank := self._new.process.likelihood.bank:
            inshore = bank.shore.distances(points)
            beside = (gains.T @ self._whitened)[np.argsort(np.abs(inshore - bank.unread))[: len(points) // 10 + 1]]
            strip = IN_STRIP * np.sqrt(np.mean(beside**2)) * (inshore < bank.unread)
            covariance += np.outer(strip, strip)
        return correlated_normals(covariance, count, random)

    def _drift(self, points: Floats, old_mean: Floats) -> tuple[Floats, Floats]:
        """The share of the change that each point has, and the drift's columns times their prior deviation."""
        shares = np.ones(len(points))
        banks = [each.process.likelihood.bank for each in (self._old, self._new)]
        if banks[0] and banks[1] and banks[0].shore.value == banks[1].shore.value:
            inshore = np.maximum(banks[0].shore.distances(self._to_old(points)), banks[1].shore.distances(points))
            shares = np.maximum(banks[0].shares(inshore), banks[1].shares(inshore))
        columns = shares, np.full(len(points), OFF_BANK), (old_mean - self._level) / self._spread
        return shares, self._size * np.column_stack(columns)

    def _prior(self, points: Floats, shares: Floats, columns: Floats) -> Floats:
        """The covariance of the change at the points with that at the readings."""
        return self._kernel(points, self._positions) * np.outer(shares, self._shares) + columns @ self._columns.T

    def _gains(self, points: Floats, shares: Floats, columns: Floats) -> Floats:
        return solve_triangular(self._factor, self._prior(points, shares, columns).T, lower=True, check_finite=False)

    def _fit(self, extent: float) -> tuple[Kernel, float]:
        """The likeliest kernel, and the likeliest factor on the noise, which the two maps' fits know only roughly."""
        rows = slice(FIT_BINS)
        positions, shares, trials = self._positions[rows], self._shares[rows], []
        table = np.column_stack([self._departures[rows], self._columns[rows]])
        stds, factors = self._size * np.geomspace(0.003, 3, 40), np.geomspace(0.25, 8, 21)
        for length in LENGTHS * extent:
            # In the basis that makes both the correlation and the noise diagonal, each trial costs next to nothing.
            correlation = Kernel("matern32", length)(positions, positions) * np.outer(shares, shares)
            spectrum, modes = eigh(correlation, self._noise[rows, rows], check_finite=False)
            turned = modes.T @ table
            for std, factor in product(stds, factors):
                variances = std**2 * spectrum.clip(0) + factor
                products = turned.T @ (turned / variances[:, None])
                information = np.eye(len(products) - 1) + products[1:, 1:]
                misfit = products[0, 0] - products[0, 1:] @ np.linalg.solve(information, products[0, 1:])
                cost = misfit + np.log(variances).sum() + np.linalg.slogdet(information)[1]
                trials.append((cost, length, std, factor))
        _, length, std, factor = min(trials)
        return Kernel("matern32", length, std), factor

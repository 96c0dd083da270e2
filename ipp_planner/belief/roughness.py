"""Non-stationary uncertainty: where the field is rougher or flatter than one covariance says.

A stationary process predicts each reading from others, and expects a certain squared error. The ratio of the real
squared errors to the expected ones, averaged around a place, scales the variance there. The mean is left alone: on
real terrains, letting the ratio into the covariance made it worse more often than better.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import group_rows
from ipp_planner.belief.neighbourhoods import Residuals

WIDTHS = (1.15, 1.7, 2.6, 5.2)  # of the window, in gaps between the readings
PRIOR_WEIGHT = 0.15  # residuals' worth of belief in a ratio of 1, which is what is left far from all readings
# Powers of the ratio. The window and the sensor's noise pull a low one up, and a few large errors push a high one up.
LOW_POWER, HIGH_POWER = 1.25, 0.7
ALLOWANCE = 1.4  # on the variance: a ratio is itself uncertain, and a gap may hide what no track has crossed
WINDOW_WEIGHT = 6.0  # the narrowest window is taken that usually holds this many residuals
EVIDENCE = 3.0  # the gain in log likelihood for which stationarity is given up
POINTS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Roughness:
    """Called with points, it gives the factor on the variance at each. `totals` has two columns: the weighted sum
    of the ratios near each of `positions`, and the sum of their weights."""

    positions: Floats
    totals: Floats
    width: float
    least: float = 0.0

    def __call__(self, points: Floats, blind: Floats | None = None) -> Floats:
        """For cross-validation, each point may be `blind` to the ratios within a radius of its own."""
        factors = np.empty(len(points))
        for first in range(0, len(points), POINTS_AT_ONCE):
            rows = slice(first, first + POINTS_AT_ONCE)
            weights = _window(points[rows], self.positions, self.width)
            if blind is not None:
                weights[cdist(points[rows], self.positions) <= blind[rows, None]] = 0
            ratios = _average(weights @ self.totals * (ALLOWANCE, 1))
            factors[rows] = ratios ** np.where(ratios < 1, LOW_POWER, HIGH_POWER)
        return np.maximum(factors, self.least)


def fit_roughness(positions: Floats, residuals: Residuals, gap: float, on_trial: bool) -> Roughness | None:
    """`on_trial`, it is None unless the ratios around a residual clearly help to predict its size."""
    errors, variances, noise_variances = residuals
    ratios = errors**2 / variances
    # Residuals over longer distances say more about the gaps, and those that are mostly noise say little.
    signal = np.maximum(variances - noise_variances, 1e-6 * variances)
    weights = (signal / variances) ** 2 * np.minimum(signal / np.quantile(signal, 0.9), 1) ** 0.25
    each = np.column_stack([ratios, np.ones(len(ratios))]) * (weights / weights.mean())[:, None]
    groups = group_rows(np.floor((positions - positions.min(axis=0)) / gap))
    centres = np.column_stack([np.bincount(groups, axis) / np.bincount(groups) for axis in positions.T])
    totals = np.column_stack([np.bincount(groups, column) for column in each.T]).astype(float)
    around = [(_window(centres, centres, gaps * gap) @ totals)[groups] for gaps in WIDTHS]
    factors = np.array([_average(sums - each) for sums in around])
    if on_trial and 0.5 * np.sum(ratios - ratios / factors - np.log(factors), axis=1).max() <= EVIDENCE:
        return None
    wide_enough = (gaps for gaps, sums in zip(WIDTHS, around, strict=True) if np.median(sums[:, 1]) >= WINDOW_WEIGHT)
    return Roughness(centres, totals, gap * next(wide_enough, WIDTHS[-1]))


def _window(points: Floats, positions: Floats, width: float) -> Floats:
    """Its tail is heavy, so that places between the tracks hear from all sides."""
    weights = cdist(points / width, positions / width, "sqeuclidean")
    weights += 1
    weights *= weights
    return np.reciprocal(weights, out=weights)


def _average(totals: Floats) -> Floats:
    return (totals[:, 0] + PRIOR_WEIGHT) / (totals[:, 1] + PRIOR_WEIGHT)

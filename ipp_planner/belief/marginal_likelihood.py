"""The marginal likelihood of binned readings, at a cost that is bounded however many there are.

This is Vecchia's approximation: bins are ordered from coarse to fine, and each is predicted from its nearest earlier
ones. Of many bins only some are predicted, spread evenly over the scales, so that the detail along a dense track does
not outvote the gaps between the tracks.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.drift import Coefficients
from ipp_planner.belief.neighbourhoods import Neighbourhoods, earlier_neighbours
from ipp_planner.belief.process import GaussianProcess

NEIGHBOURS = 15
TERMS = 500


class Score(NamedTuple):
    """Minus the log likelihood; how it changes; the Fisher information of those changes; and the best drift."""

    cost: float
    slope: Floats
    information: Floats
    mean: float
    coefficients: Coefficients


class MarginalLikelihood:
    """Of two or more bins, in the order of `coarse_to_fine`. The drift's coefficients are integrated out, and so is the
    mean unless `mean_is_known` (restricted maximum likelihood)."""

    def __init__(self, binned: Binned, mean_is_known: bool, terms: int = TERMS) -> None:
        members = earlier_neighbours(binned.positions, _predicted(len(binned), terms), NEIGHBOURS)
        self.terms, self._mean_is_known = Neighbourhoods(binned, members), mean_is_known

    def __call__(self, process: GaussianProcess, nearby: Sequence[GaussianProcess] = (), step: float = 1.0) -> Score:
        """Each of `nearby` has one parameter of the covariance, the noise or the drift raised by the small `step`."""
        terms, covariances = self.terms, self.terms.pair_covariances(process)
        table = self._table(process)
        contrasts, variances, solved = terms.solve(covariances, table)
        contrasted = (contrasts[:, None] @ table)[:, 0]
        errors, columns = contrasted[:, 0], contrasted[:, 1:]

        # The mean's column comes last, and its prior is flat.
        scales = process.drift.scales
        count = len(scales)
        scaled_columns = columns / variances[:, None]
        precision = np.diag(np.arange(columns.shape[1]) < count) + columns.T @ scaled_columns
        spread = np.linalg.inv(precision)
        best = spread @ (scaled_columns.T @ errors)
        errors, weights = errors - columns @ best, solved[..., 0] - solved[..., 1:] @ best
        cost = 0.5 * (np.sum(np.log(variances) + errors**2 / variances) + best[:count] @ best[:count])
        cost += 0.5 * np.linalg.slogdet(precision)[1] - process.likelihood.log_jacobian(terms.predicted)

        # A change dK of the covariances changes the cost by the sum of pull' dK contrast.
        scaled = (errors / variances)[:, None]
        leverage = scaled_columns @ spread
        doubt = np.sum(leverage * scaled_columns, axis=1, keepdims=True)
        pull = 0.5 * (1 / variances[:, None] - scaled**2 - doubt) * contrasts - scaled * weights
        pull -= (solved[..., 1:] @ leverage[..., None])[..., 0]
        changes = np.zeros((len(nearby), *contrasts.shape))
        for change, other in zip(changes, nearby, strict=True):
            if (difference := terms.pair_covariances(other) - covariances).any():
                change[...] = (terms.matrices(difference / step) @ contrasts[..., None])[..., 0]
        of_variance = np.einsum("ptk,tk->pt", changes, contrasts) / variances
        of_mean = np.einsum("ptk,tk->pt", changes, weights) / np.sqrt(variances)
        slope = np.einsum("ptk,tk->p", changes, pull)
        information = 0.5 * of_variance @ of_variance.T + of_mean @ of_mean.T

        fitted = Coefficients(best[:count], spread[:count, :count])
        if count and nearby:
            growths = np.log([other.drift.scales / scales for other in nearby]) / step
            slope += growths @ (1 - fitted.mean**2 - np.diag(fitted.covariance))
            information += 2 * growths @ (np.eye(count) - fitted.covariance) ** 2 @ growths.T
        return Score(float(cost), slope, information, process.drift.mean + float(best[count:].sum()), fitted)

    def whitened(self, process: GaussianProcess) -> Floats:
        """Independent rows of variance 1: the value less the mean, the drift's columns, and the mean's if unknown."""
        contrasts, variances = self.terms.contrasts(process)
        return (contrasts[:, None] @ self._table(process))[:, 0] / np.sqrt(variances)[:, None]

    def _table(self, process: GaussianProcess) -> Floats:
        terms, drift = self.terms, process.drift
        ones = np.ones((len(terms.binned), int(not self._mean_is_known)))
        columns = terms.design(drift).columns * drift.scales
        table = np.column_stack([process.values(terms.binned) - drift.mean, columns, ones])
        return table[terms.members] * terms.present[..., None]


def _predicted(count: int, terms: int) -> Ints:
    if count <= terms:
        return np.arange(count)
    first = terms // 4
    steps = np.arange(terms - first)
    return np.concatenate([np.arange(first), np.geomspace(first, count - len(steps), len(steps)).astype(int) + steps])

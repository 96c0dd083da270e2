"""The likelihood of binned readings, at a cost that is bounded however many there are.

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
from ipp_planner.belief.field_model import GaussianProcess
from ipp_planner.belief.neighbourhoods import Neighbourhoods, earlier_neighbours

NEIGHBOURS = 15
TERMS = 500


class Score(NamedTuple):
    """Minus the log likelihood; how it changes; the Fisher information of those changes; and the best mean."""

    cost: float
    slope: Floats
    information: Floats
    mean: float


class Likelihood:
    """Of two or more bins, in the order of `coarse_to_fine`. Unless `mean_is_known`, the mean is integrated out
    (restricted maximum likelihood)."""

    def __init__(self, binned: Binned, mean_is_known: bool) -> None:
        members = earlier_neighbours(binned.positions, _predicted(len(binned)), NEIGHBOURS)
        self.terms, self._mean_is_known = Neighbourhoods(binned, members), mean_is_known

    def __call__(self, process: GaussianProcess, nearby: Sequence[GaussianProcess] = (), step: float = 1.0) -> Score:
        """Each of `nearby` has one parameter of the covariance or the noise raised by the small `step`."""
        terms, covariances = self.terms, self.terms.pair_covariances(process)
        values = (process.values(terms.binned) - process.mean)[terms.members]
        columns = np.stack([values, np.ones(values.shape)], axis=-1) * terms.present[..., None]
        contrasts, variances, solved = terms.solve(covariances, columns)
        errors, ones = np.einsum("tk,tkc->ct", contrasts, columns)
        certainty = np.sum(ones**2 / variances)
        shift = 0.0 if self._mean_is_known else float(np.sum(ones * errors / variances) / certainty)
        errors, weights = errors - shift * ones, solved[..., 0] - shift * solved[..., 1]
        cost = 0.5 * np.sum(np.log(variances) + errors**2 / variances)
        if process.transform is not None:
            cost -= np.sum(np.log(process.transform.slope(terms.predicted.values)))

        # A change dK of the covariances changes the cost by the sum of pull' dK contrast.
        scaled = (errors / variances)[:, None]
        pull = 0.5 * (1 / variances[:, None] - scaled**2) * contrasts - scaled * weights
        if not self._mean_is_known:
            cost += 0.5 * np.log(certainty)
            scaled = (ones / variances)[:, None]
            pull -= (0.5 * scaled**2 * contrasts + scaled * solved[..., 1]) / certainty
        changes = np.empty((len(nearby), *contrasts.shape))
        for change, other in zip(changes, nearby, strict=True):
            matrices = terms.matrices((terms.pair_covariances(other) - covariances) / step)
            change[...] = (matrices @ contrasts[..., None])[..., 0]
        of_variance = np.einsum("ptk,tk->pt", changes, contrasts) / variances
        of_mean = np.einsum("ptk,tk->pt", changes, weights) / np.sqrt(variances)
        information = 0.5 * of_variance @ of_variance.T + of_mean @ of_mean.T
        return Score(float(cost), np.einsum("ptk,tk->p", changes, pull), information, process.mean + shift)


def _predicted(count: int) -> Ints:
    if count <= TERMS:
        return np.arange(count)
    first = TERMS // 4
    steps = np.arange(TERMS - first)
    return np.concatenate([np.arange(first), np.geomspace(first, count - len(steps), len(steps)).astype(int) + steps])

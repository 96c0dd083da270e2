"""The A, B and D optimality criteria of experiment design, and mutual information."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ipp_planner.arrays import Floats
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.planning.objectives.objective import Objective
from ipp_planner.planning.problem.measurement_model import MeasurementModel

BLOCK_ENTRIES = 1_000_000  # of a sites-by-targets table held at once


def quadratic_forms(sites: MeasurementModel, matrix: Floats) -> Floats:
    """`a @ matrix @ a` for each site's vector `a`."""
    rows = max(1, BLOCK_ENTRIES // len(matrix))
    if len(sites) <= rows:
        return np.einsum("ij,ij->i", sites.vectors @ matrix, sites.vectors.toarray())
    blocks = np.split(np.arange(len(sites)), range(rows, len(sites), rows))
    return np.concatenate([quadratic_forms(sites.only(block), matrix) for block in blocks])


@dataclass(frozen=True, eq=False)
class Trace(Objective):
    """A: `trace(weights @ covariance)`, the expected squared error. `weights` is symmetric; the identity if None."""

    name = "A"
    weights: Floats | None = None

    def value(self, belief: Gaussian) -> float:
        return float(np.trace(belief.covariance) if self.weights is None else np.vdot(self.weights, belief.covariance))

    def gains(self, belief: Gaussian, sites: MeasurementModel) -> Floats:
        covariance = belief.covariance
        if len(sites) < len(covariance):
            spreads = sites.vectors @ covariance
            drops = np.einsum("ij,ij->i", spreads, self.weigh(spreads))
        else:
            drops = quadratic_forms(sites, self.weigh(covariance) @ covariance)
        return drops.clip(min=0) / (sites.noise_variances + quadratic_forms(sites, covariance))

    def weigh(self, rows: Floats) -> Floats:
        """`rows @ weights`."""
        return rows if self.weights is None else rows @ self._compact_weights

    @cached_property
    def _compact_weights(self) -> csr_matrix | Floats:
        sparse = csr_matrix(self.weights)
        return sparse if sparse.nnz < 0.03 * sparse.shape[0] ** 2 else self.weights


@dataclass(frozen=True)
class InformationTrace(Objective):
    """B: `-trace(inverse(covariance))`, which is linear in the readings."""

    name = "B"

    def value(self, belief: Gaussian) -> float:
        return float(-np.trace(np.linalg.inv(belief.covariance)))

    def gains(self, belief: Gaussian, sites: MeasurementModel) -> Floats:
        return np.asarray(sites.vectors.power(2).sum(axis=1)).ravel() / sites.noise_variances


@dataclass(frozen=True)
class LogDeterminant(Objective):
    """D: `logdet(covariance)`, the log volume of the confidence ellipsoid."""

    name = "D"

    def value(self, belief: Gaussian) -> float:
        return float(np.linalg.slogdet(belief.covariance)[1])

    def gains(self, belief: Gaussian, sites: MeasurementModel) -> Floats:
        return np.log1p(quadratic_forms(sites, belief.covariance).clip(min=0) / sites.noise_variances)


@dataclass(frozen=True)
class MutualInformation(LogDeterminant):
    """Minus the mutual information of the readings and the targets, in nats. It ranks routes as D does."""

    prior_log_determinant: float = 0.0

    def configured(self, *, prior: Gaussian | None = None, threshold: float | None = None) -> Objective:
        return self if prior is None else MutualInformation(LogDeterminant().value(prior))

    def value(self, belief: Gaussian) -> float:
        return (super().value(belief) - self.prior_log_determinant) / 2

    def frozen(self, belief: Gaussian) -> Objective:
        return LogDeterminant()

"""The objective as a convex function of how much of each reading is taken, as in experiment design."""

from __future__ import annotations

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.sparse import csr_matrix, diags

from ipp_planner.arrays import Floats
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.planning.objectives.optimality import InformationTrace, Objective, Trace


class Design:
    """A, B or D at `shares`, when reading `i` adds `shares[i] * outer(vectors[i], vectors[i])` to the information.

    `features` are the vectors in coordinates where the prior is white. There A is the summed variance of the
    `estimands`, which are columns.
    """

    def __init__(self, belief: Gaussian, objective: Objective, vectors: csr_matrix, noise_variances: Floats) -> None:
        scaled = diags(noise_variances**-0.5) @ vectors
        variances, axes = np.linalg.eigh(belief.covariance)
        root = axes * np.sqrt(variances.clip(min=0))
        self.features: Floats = scaled @ root
        self.prior_value = objective.value(belief)
        self.linear_gains: Floats | None = None
        self.estimands: Floats | None = None
        if isinstance(objective, InformationTrace):
            self.linear_gains = np.asarray(scaled.power(2).sum(axis=1)).ravel()
        elif isinstance(objective, Trace):
            self.estimands = root.T
            if objective.weights is not None:
                weights, directions = np.linalg.eigh(objective.weights)
                self.estimands = root.T @ directions * np.sqrt(weights.clip(min=0))

    def tangent(self, shares: Floats) -> tuple[float, Floats, Floats]:
        """The value, how fast it falls with each share, and a diagonal that lies above its Hessian."""
        if self.linear_gains is not None:
            return self.prior_value - float(self.linear_gains @ shares), self.linear_gains, np.zeros(len(shares))
        whiten = self._whitener(shares)
        features = self.features @ whiten.T
        spreads = features @ (features.T @ features)
        if self.estimands is None:
            value = self.prior_value + 2 * np.log(whiten.diagonal()).sum()
            return value, _row_dots(features, features), _row_dots(spreads, features)
        estimands = whiten @ self.estimands
        weighted = features @ (estimands @ estimands.T)
        squares = _row_dots(spreads, features) * _row_dots(weighted @ (features.T @ features), weighted)
        return float((estimands**2).sum()), _row_dots(weighted, features), 2 * np.sqrt(squares.clip(min=0))

    def unit(self, value: float) -> float:
        """The change from `value` that is a gap of 100%, for tolerances."""
        if self.linear_gains is not None:
            return max(self.prior_value - value, 1e-9 * abs(value))
        return self.features.shape[1] if self.estimands is None else max(abs(value), 1e-12 * self.prior_value, 1e-300)

    def terms(self, shares: Floats) -> tuple[Floats, Floats]:
        """Convex terms that sum to the value, and a row of falls for each: their tangents cut deeper than the sum's."""
        if self.estimands is None:
            value, falls, _ = self.tangent(shares)
            return np.array([value]), falls[None]
        whiten = self._whitener(shares)
        estimands = whiten @ self.estimands
        return (estimands**2).sum(axis=0), (estimands.T @ whiten @ self.features.T) ** 2

    def _whitener(self, shares: Floats) -> Floats:
        """The inverse Cholesky factor of the information."""
        identity = np.eye(self.features.shape[1])
        used = self.features[shares > 0]
        information = identity + used.T @ (shares[shares > 0, None] * used)
        return solve_triangular(cholesky(information, lower=True), identity, lower=True)


def _row_dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)

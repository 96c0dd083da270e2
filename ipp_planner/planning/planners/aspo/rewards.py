"""The reward of each site, kept up to date as a walk takes its readings."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import solve_triangular

from ipp_planner.arrays import Floats
from ipp_planner.planning.objectives.optimality import LogDeterminant, Trace
from ipp_planner.planning.problem.measurement_model import NO_SITE
from ipp_planner.planning.problem.problem import Problem
from ipp_planner.planning.problem.whitening import WhitenedSites, dense_rows, quadratic_forms, weigher

Taken = tuple[int, float | None]  # a site, and its reading if one is known


class Rewards:
    """Asks the objective afresh after each reading, which serves any objective."""

    def __init__(self, problem: Problem, read: Callable[[int], float] | None = None) -> None:
        self._problem, self._read = problem, read
        self._belief = problem.belief.copy()
        self.unread = np.ones(len(problem.sites) + 1, bool)  # the last entry answers for NO_SITE
        self.unread[NO_SITE] = False
        self._pending: list[Taken] = []

    def take(self, site: int) -> None:
        if self.unread[site]:
            self.unread[site] = False
            self._pending.append((site, self._read(int(site)) if self._read else None))

    def of_sites(self) -> Floats:
        """The paper's r: zero for what has been read already."""
        if self._pending:
            self._condition(self._pending)
            self._pending = []
        return np.append(self._gains(), 0.0) * self.unread

    def _condition(self, taken: Sequence[Taken]) -> None:
        sites = self._problem.sites
        for site, value in taken:
            self._belief.read(sites.vectors[site].toarray().ravel(), sites.noise_variances[site], value)

    def _gains(self) -> Floats:
        return self._problem.objective.gains(self._belief, self._problem.sites)


class LowRankRewards(Rewards):
    """For A and D, whose rewards follow from `a S a` and `a S W S a`: k readings change both by rank k."""

    def __init__(self, problem: Problem, read: Callable[[int], float] | None = None) -> None:
        super().__init__(problem, read)
        covariance, readings = self._belief.covariance, WhitenedSites.of(problem)
        self._readings, self._vectors, self._weigh = readings, readings.matrix(), weigher(problem.objective)
        sites = np.arange(len(problem.sites), dtype=np.int64)
        self._variances = quadratic_forms(readings, sites, covariance)
        self._drops = (
            quadratic_forms(readings, sites, covariance @ self._weigh(covariance)) if self._weigh else np.empty(0)
        )

    def _condition(self, taken: Sequence[Taken]) -> None:
        covariance = self._belief.covariance
        vectors = dense_rows(self._readings, np.array([site for site, _ in taken]))
        spread = vectors @ covariance
        root = np.linalg.cholesky(np.eye(len(taken)) + spread @ vectors.T)
        factor = solve_triangular(root, spread, lower=True, check_finite=False).T  # S loses factor @ factor.T
        seen = self._vectors @ factor
        self._variances -= np.einsum("sk,sk->s", seen, seen)
        if self._weigh:
            weighted = self._weigh(factor)
            partner = 2 * (covariance @ weighted) - factor @ (factor.T @ weighted)
            self._drops -= np.einsum("sk,sk->s", seen, self._vectors @ partner)
        covariance -= factor @ factor.T

    def _gains(self) -> Floats:
        variances = self._variances.clip(min=0)
        return self._drops.clip(min=0) / (1 + variances) if self._weigh else np.log1p(variances)


def rewards_of(problem: Problem, read: Callable[[int], float] | None = None) -> Rewards:
    return (LowRankRewards if isinstance(problem.objective, Trace | LogDeterminant) else Rewards)(problem, read)

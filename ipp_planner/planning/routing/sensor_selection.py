"""Where along a route to use a better sensor: the paper's convex relaxation, rounded and then swapped."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_matrix

from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.planning.objectives.optimality import InformationTrace, Objective, Trace
from ipp_planner.planning.problem.problem import Plan, Problem

RELAXATION_STEPS = 15  # enough to rank the sites; the swaps do the rest
SWAP_ROUNDS = 3


def select_sites(
    belief: Gaussian, objective: Objective, vectors: csr_matrix | Floats, noise_variance: float, count: int
) -> Ints:
    """The `count` rows of `vectors` that are best read with this sensor, the most valuable first."""
    vectors = csr_matrix(vectors)
    count = min(count, vectors.shape[0])
    if count <= 0:
        return np.zeros(0, int)
    if isinstance(objective, InformationTrace):
        return np.argsort(-np.asarray(vectors.power(2).sum(axis=1)).ravel(), kind="stable")[:count]
    choice = Choice(belief, objective.frozen(belief), vectors, noise_variance)
    rounded = np.argsort(-choice.relaxed(count, RELAXATION_STEPS), kind="stable")[:count].tolist()
    # Rounding alone crowds the sites together when the sensor is very precise, so a greedy start competes.
    swapped = [choice.swapped(start) for start in (rounded, choice.ranked(np.arange(choice.size), count))]
    return np.array(choice.ranked(np.array(max(swapped, key=choice.worth)), count))


def assign_sensors(
    belief: Gaussian, objective: Objective, vectors: csr_matrix | Floats, noise_variances: Sequence[float]
) -> dict[int, int]:
    """The row that each sensor reads, by the sensor's index: the best sensor gets the most valuable site."""
    sites = select_sites(belief, objective, vectors, min(noise_variances, default=1.0), len(noise_variances))
    return dict(zip(np.argsort(noise_variances, kind="stable").tolist(), sites.tolist(), strict=False))


def with_precise_nodes(problem: Problem, plan: Plan) -> Plan:
    """The plan, with what is left of the precise sensor's uses spent along its routes."""
    if problem.precise is None:
        return plan
    sites, belief = problem.sites, problem.belief_after(plan.paths, plan.precise_nodes)
    nodes = np.setdiff1d(np.concatenate(plan.paths), plan.precise_nodes)
    uses = problem.precise.uses - len(plan.precise_nodes)
    vectors = sites.vectors[sites.of_node[nodes]]
    chosen = nodes[select_sites(belief, problem.objective, vectors, problem.precise.noise_variance, uses)]
    return replace(plan, precise_nodes=(*plan.precise_nodes, *chosen.tolist()))


class Choice:
    """A or D as a function of the share of a reading taken at each site.

    It is held in the space of the sites, so that no step costs more for having many targets.
    """

    def __init__(self, belief: Gaussian, objective: Objective, vectors: csr_matrix, noise_variance: float) -> None:
        spreads = vectors @ belief.covariance
        self.size = len(spreads)
        self._gram = vectors @ spreads.T / noise_variance
        self._drops = objective.weigh(spreads) @ spreads.T / noise_variance if isinstance(objective, Trace) else None

    def evaluate(self, shares: Floats) -> tuple[float, Floats, Floats]:
        """The fall in the objective, its gradient, and what one more whole reading would gain at each site."""
        used = np.flatnonzero(shares)
        root = np.sqrt(shares[used])[:, None]
        rows = root * self._gram[used]
        factor = cho_factor(np.eye(len(used)) + rows[:, used] * root.T, check_finite=False)
        inverse = np.eye(len(used))
        if len(used):  # The SciPy of Ubuntu 24.04 refuses empty matrices.
            inverse = cho_solve(factor, inverse, check_finite=False)
        solved = inverse @ rows
        variances = (self._gram.diagonal() - (rows * solved).sum(axis=0)).clip(min=0)
        if self._drops is None:
            return 2 * np.log(factor[0].diagonal()).sum(), variances, np.log1p(variances)
        drops = root * self._drops[used]
        among_used = drops[:, used] * root.T
        slopes = self._drops.diagonal() + (solved * (among_used @ solved - 2 * drops)).sum(axis=0)
        return float(np.vdot(inverse, among_used)), slopes, slopes / (1 + variances)

    def relaxed(self, count: int, steps: int) -> Floats:
        """Shares between 0 and 1 that sum to `count` and gain most, by spectral projected gradients."""
        shares = self._whole(self.ranked(np.arange(self.size), count))
        worth, slopes, _ = self.evaluate(shares)
        stride = 0.1 / max(slopes.max(), 1e-300)
        for _ in range(steps):
            move = _project(shares + stride * slopes, count) - shares
            if move @ slopes <= 1e-12 * worth:
                break
            new_worth, new_slopes, _ = self.evaluate(shares + move)
            if new_worth < worth:
                stride /= 4
                continue
            curvature = move @ (slopes - new_slopes)
            stride = float(move @ move / curvature) if curvature > 0 else stride
            shares, worth, slopes = shares + move, new_worth, new_slopes
        return shares

    def worth(self, sites: list[int]) -> float:
        return self.evaluate(self._whole(sites))[0]

    def ranked(self, candidates: Ints, count: int) -> list[int]:
        """Candidates, each the best given those before it."""
        chosen: list[int] = []
        for _ in range(count):
            chosen.append(self._best_beside(chosen, candidates))
        return chosen

    def swapped(self, sites: list[int]) -> list[int]:
        """Move each reading in turn to the best site given the others."""
        for _ in range(SWAP_ROUNDS):
            before = sites
            for _ in before:
                sites = [*sites[1:], self._best_beside(sites[1:], np.arange(self.size))]
            if sites == before:
                break
        return sites

    def _best_beside(self, chosen: list[int], candidates: Ints) -> int:
        gains = self.evaluate(self._whole(chosen))[2].copy()
        gains[chosen] = -np.inf
        return int(candidates[gains[candidates].argmax()])

    def _whole(self, sites: list[int]) -> Floats:
        return np.bincount(np.array(sites, int), minlength=self.size).astype(float)


def _project(point: Floats, total: int) -> Floats:
    """The nearest vector with entries between 0 and 1 that sum to `total`."""
    shifts = np.r_[point, point - 1]
    order = np.argsort(-shifts, kind="stable")
    free = np.cumsum(np.where(order < len(point), 1, -1))[:-1]
    sums = np.r_[0, np.cumsum(-free * np.diff(shifts[order]))]
    return (point - np.interp(total, sums, shifts[order])).clip(0, 1)

"""The annealer's form of a problem, which its chains share, and the posterior that each keeps for its routes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.jit import jit
from ipp_planner.planning.objectives.optimality import InformationTrace
from ipp_planner.planning.planners.annealing.algebra import SMALL, Window, absorb, judge
from ipp_planner.planning.planners.annealing.metropolis import VisitCounts
from ipp_planner.planning.planners.annealing.proposal import Routes
from ipp_planner.planning.planners.annealing.roads import Roads, roads_of
from ipp_planner.planning.problem.problem import Problem
from ipp_planner.planning.problem.whitening import WhitenedSites, dense_rows, quadratic_forms, weigher

WINDOW_TARGETS = 128
REWARD_SAMPLES = 192
IDLE = 0.003  # of the strongest signal
NOTHING = np.empty((0, 0))


class AnnealingModel:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.roads, self.readings = problem, roads_of(problem.graph), WhitenedSites.of(problem)
        self._informative, self._weigh = np.diff(self.readings.indptr) > 0, weigher(problem.objective)
        self._prior = np.ascontiguousarray(problem.belief.covariance, float)
        self.linear = isinstance(problem.objective, InformationTrace)
        sites, stops = problem.sites, np.unique(np.array(problem.must_visit, np.int64))
        stop_of_node = np.full(problem.graph.size, -1, np.int64)
        stop_of_node[stops] = len(sites) + np.arange(len(stops))
        gains = problem.objective.gains(problem.belief, sites).astype(float) if self.linear else np.empty(0)
        of_edge, of_node = sites.of_edge.astype(np.int64), sites.of_node.astype(np.int64)
        counts = np.zeros(len(sites) + len(stops), np.int64)
        self._visits = VisitCounts(of_edge, of_node, stop_of_node, self.readings, gains, counts, np.zeros(2))
        informative = np.append(self._informative, False)
        self._reading_edges = np.flatnonzero(informative[of_edge] | informative[of_node][self.roads.heads])
        signals = quadratic_forms(self.readings, np.arange(len(sites), dtype=np.int64), self._prior)
        faint = np.append(signals < IDLE * signals.max(initial=0), True)
        self.idle = faint[of_edge] & (faint[of_node] & (stop_of_node < 0))[self.roads.heads]
        entries = len(self.readings.values) / max(informative.sum(), 1)
        self.windowed = not self.linear and self.readings.size > 1.5 * WINDOW_TARGETS and entries < WINDOW_TARGETS / 4

    def visit_counts(self, routes: Routes) -> VisitCounts:
        """With the passes of these routes counted."""
        blank = self._visits
        edges = np.concatenate([row[:size] for row, size in zip(routes.edges, routes.sizes, strict=True)])
        nodes = np.r_[routes.starts, self.roads.heads[edges]]
        passed = np.r_[blank.of_edge[edges], blank.of_node[nodes], blank.stop_of_node[nodes]]
        counts = np.bincount(passed[passed >= 0], minlength=len(blank.counts)).astype(np.int64)
        return blank._replace(counts=counts, scores=np.zeros(2))

    def read(self, visits: VisitCounts) -> Mask:
        return visits.counts[: len(self.problem.sites)] > 0

    def value(self, read: Mask) -> float:
        """The objective after these readings, less that before them, from scratch."""
        return -float(self._visits.fixed_gains[read].sum()) if self.linear else self._explained(read)[1]

    def posterior(self, read: Mask) -> tuple[Window, float]:
        """A window on every target, and `value(read)`."""
        slots = np.arange(self.readings.size, dtype=np.int64)
        if self.linear:
            return Window(NOTHING, NOTHING, slots), self.value(read)
        factor, value = self._explained(read)
        covariance = np.ascontiguousarray(self._prior - factor.T @ factor)
        return Window(covariance, covariance @ self._weigh(covariance) if self._weigh else NOTHING, slots), value

    def _explained(self, read: Mask) -> tuple[Floats, float]:
        """F such that the readings take `F.T @ F` from the covariance, and the objective's change."""
        vectors = dense_rows(self.readings, np.flatnonzero(read & self._informative))
        if len(vectors) > 2 * self.readings.size:
            vectors = np.asarray(np.linalg.qr(vectors, mode="r"))  # as much information in fewer rows
        spread = vectors @ self._prior
        if not len(spread):
            return spread, 0.0
        root = np.linalg.cholesky(np.eye(len(spread)) + vectors @ spread.T)
        factor = solve_triangular(root, spread, lower=True, check_finite=False)
        change = np.sum(factor.T * self._weigh(factor.T)) if self._weigh else 2 * np.log(root.diagonal()).sum()
        return factor, -float(change)

    def turning(self, routes: Routes) -> float:
        """The travel that the routes' turns are worth."""
        rows = zip(routes.edges, routes.sizes, strict=True)
        changes = np.vstack([np.diff(self.roads.headings[row[:size]], axis=0) for row, size in rows])
        return self.problem.turn_cost * float(np.hypot(*changes.T).sum()) / 2

    def high_reward_edges(self, whole: Window, read: Mask, rng: np.random.Generator) -> tuple[Ints, float]:
        """Edges drawn by their reward, from a sample; and the best reward for its cost there."""
        if not len(self._reading_edges):
            return np.zeros(1, np.int64), 0.0
        edges = rng.choice(self._reading_edges, REWARD_SAMPLES)
        sites = np.stack([self._visits.of_edge[edges], self._visits.of_node[self.roads.heads[edges]]])
        unread, gains = ~np.append(read, True)[sites], np.zeros(sites.shape)
        gains[unread] = self._gains(whole, sites[unread])
        rewards = gains.sum(axis=0)
        shares = np.cumsum(rewards)
        drawn = shares.searchsorted(rng.random(REWARD_SAMPLES) * shares[-1])
        return edges[drawn].astype(np.int64), float((rewards / self.roads.costs[edges]).max())

    def _gains(self, whole: Window, sites: Ints) -> Floats:
        if self.linear:
            return self._visits.fixed_gains[sites]
        variances = quadratic_forms(self.readings, sites, whole.covariance).clip(min=0)
        if self._weigh:
            return quadratic_forms(self.readings, sites, whole.weighted).clip(min=0) / (1 + variances)
        return np.log1p(variances)

    def marginal_rate(self, routes: Routes, whole: Window) -> float:
        """What a unit of travel earns on these routes: the loss from leaving out one short stretch at a time."""
        loss = length = 0.0
        for row, size in zip(routes.edges, routes.sizes, strict=True):
            for edges in np.array_split(row[:size], max(size // 12, 8))[:: 1 + size // 200]:
                sites = np.r_[self._visits.of_edge[edges], self._visits.of_node[self.roads.heads[edges]]]
                sites = np.unique(sites[sites >= 0])
                sites = sites[self.readings.indptr[sites] < self.readings.indptr[sites + 1]]
                length += self.roads.costs[edges].sum()
                if len(sites):
                    lost = (
                        self._gains(whole, sites).sum()
                        if self.linear
                        else judge(whole, self.readings, sites, 0, 1e299)[0]
                    )
                    loss += lost if lost < 1e299 else 0.0
        return loss / length if length else 0.0

    def window_at(self, whole: Window, node: int) -> tuple[Window, Mask]:
        """A window on the targets round a node, and the nodes whose readings lie in it."""
        slots, inside = _grow_window(self.roads, self._visits, node, WINDOW_TARGETS)
        block = np.ix_(*[np.flatnonzero(slots >= 0)] * 2)
        return Window(whole.covariance[block], whole.weighted[block] if self._weigh else NOTHING, slots), inside

    def catch_up(self, whole: Window, before: Mask, after: Mask) -> None:
        """Bring the whole posterior up to date with what was done in a window: only the net change counts."""
        added, removed = (
            np.flatnonzero(after & ~before & self._informative),
            np.flatnonzero(before & ~after & self._informative),
        )
        absorb(whole, self.readings, np.r_[added, removed].astype(np.int64), len(added))

    def score(self, paths: Sequence[Sequence[int]], rate: float) -> float:
        """The objective, from scratch, plus the price of turning."""
        routes = Routes.of(self.problem, paths)
        value = (
            self.value(self.read(self.visit_counts(routes)))
            if self.readings.size > SMALL
            else self.problem.value(paths)
        )
        return value + rate * self.turning(routes)


@jit
def _grow_window(roads: Roads, visits: VisitCounts, origin: int, most: int) -> tuple[Ints, Mask]:
    """Breadth first from a node, until its edges' readings touch `most` targets. Numbers those targets."""
    readings, size = visits.readings, len(roads.indptr) - 1
    slots, queue = np.zeros(readings.size, np.int64), np.empty(size, np.int64)
    queued, inside = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    queue[0], queued[origin] = origin, True
    done, end, count = 0, 1, 0
    while done < end and count < most:
        node = queue[done]
        done, inside[node] = done + 1, True
        for edge in range(roads.indptr[node], roads.indptr[node + 1]):
            head = roads.heads[edge]
            if not queued[head]:
                queue[end], queued[head] = head, True
                end += 1
            for site in (visits.of_edge[edge], visits.of_node[head]):
                for entry in range(readings.indptr[site], readings.indptr[site + 1] if site >= 0 else 0):
                    count += 1 - slots[readings.columns[entry]]
                    slots[readings.columns[entry]] = 1
    count = 0
    for target in range(len(slots)):
        count, slots[target] = count + slots[target], count if slots[target] else -1
    return slots, inside

"""Table 1's world as a planning problem.

Readings fall at fixed marks of travel, wherever the robot then is. So the planner's graph has a hop from each node to
every other within one mark's travel, and the robot drives a hop by a walk that is as long as the mark is far.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.special import ndtr

from benchmarks.table1_world import GOAL, GRID, KERNEL, SPACING, START, THRESHOLD, conditioned
from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.belief.kernels import Kernel
from ipp_planner.planning.objectives.optimality import Trace
from ipp_planner.planning.problem.measurement_model import NO_SITE, MeasurementModel
from ipp_planner.planning.problem.problem import Agent, Problem
from ipp_planner.world.graph import Graph

MODES, TARGETS = 200, 60
# These were chosen on instances from 101 on, which are not scored.
GUESS, GUESS_MEAN, GUESS_STD = Kernel("squared_exponential", 0.14), 0.28, 0.2  # what such fields are like
DOUBT = 0.6  # of the scoring process's standard deviation, which overstates how much they vary
UNPLANNED_STD = 0.1  # what the walk is guessed to leave, where there is no plan for the rest of it
BY_BELIEF = {6: 1.0, 8: 0.0}  # that score's share of the objective by budget: with little, the unexplored is scored
REACH = 0.212  # of a hop: a little more than a mark's travel, which the shorter hops make good
MOST_EDGES = 3  # of the walk for one hop
LATE_READING = 0.005  # in travel: the price of ending a walk just short of its mark, and so replanning without it


@cache
def modes() -> tuple[Floats, Floats]:
    """The prior's largest variances on the grid, and their directions."""
    return eigh(KERNEL(GRID, GRID), subset_by_index=(len(GRID) - MODES, len(GRID) - 1))


class Hops:
    """The budget pays for `count` hops of `graph`, and the goal is `fewest` of them away from each node."""

    def __init__(self, graph: Graph, budget: float) -> None:
        going = graph.tails != GOAL  # arriving there ends the run
        self.roads = Graph.from_edges(graph.size, graph.tails[going], graph.heads[going], graph.costs[going])
        self.count = math.ceil(budget / SPACING - 1e-9)
        self._budget, self._positions, self._to_goal = budget, graph.positions, self.roads.distances_to(GOAL)
        near = np.isfinite(dijkstra(self.roads.matrix, limit=REACH))
        near[:, GOAL] = self._to_goal <= budget - (self.count - 1) * SPACING
        self.graph = Graph.from_edges(graph.size, *np.nonzero(near), np.ones(near.sum()), graph.positions)
        self.fewest = self.graph.distances_to(GOAL)
        variances, directions = modes()
        self._vectors = KERNEL(graph.positions, GRID) @ directions / variances
        self._unexplained = 1 - self._vectors**2 @ variances

    def problem(self, node: int, hops_left: int, points: Floats, values: Floats, rest: list[int]) -> Problem:
        """The variance over the grid, weighted by interest. The targets are the directions that hold most of it."""
        variances, directions = modes()
        explained = conditioned(points, values)[2] @ directions
        root = np.linalg.cholesky(np.diag(variances) - explained.T @ explained)
        weighted = self._interest(points, values, rest)[:, None] ** 0.5 * directions
        stakes, axes = np.linalg.eigh(root.T @ (weighted.T @ weighted) @ root)
        vectors = self._vectors @ root @ axes
        noise_variances = self._unexplained + (vectors[:, :-TARGETS] ** 2).sum(axis=1)
        of_node = np.arange(self.graph.size)
        of_node[[START, GOAL, node]] = NO_SITE
        of_edge = np.full(len(self.graph.heads), NO_SITE)
        sites = MeasurementModel(csr_matrix(vectors[:, -TARGETS:]), noise_variances, of_node, of_edge)
        belief, objective = Gaussian(np.zeros(TARGETS), np.eye(TARGETS)), Trace(np.diag(stakes[-TARGETS:].clip(min=0)))
        return Problem(self.graph, (Agent(node, GOAL, hops_left),), belief, sites, objective)

    def _interest(self, points: Floats, values: Floats, rest: list[int]) -> Floats:
        """The chance that each point of the grid is scored, once `rest` is driven: a blend of the two scores'."""
        mean, std, _ = conditioned(points, values - GUESS_MEAN, GUESS)
        by_truth = ndtr((GUESS_MEAN + mean - THRESHOLD) / (GUESS_STD * std))
        mean, std, _ = conditioned(points, values - GUESS_MEAN)
        planned = np.r_[points, self._positions[np.unique(rest[1:-1]).astype(int)]]
        final_std = conditioned(planned, np.zeros(len(planned)))[1] if rest else UNPLANNED_STD
        by_belief = ndtr((GUESS_MEAN + mean + final_std - THRESHOLD) / (DOUBT * std))
        return by_truth + np.interp(self._budget, *zip(*BY_BELIEF.items(), strict=True)) * (by_belief - by_truth)

    def walk(self, path: list[int], aim: int, mark: float) -> list[int]:
        """The nodes after `path` that bring it nearest to `aim` at a travel of `mark`, and can still reach the goal."""
        roads = self.roads
        walks, travel = np.array([path[-1:]]), np.array([roads.cost_of(path)])
        best, least = roads.shortest_path(path[-1], GOAL)[1:2], math.inf
        for _ in range(MOST_EDGES):
            rows, edges = _onward(roads, walks[:, -1])
            ends, travel = roads.heads[edges], travel[rows] + roads.costs[edges]
            fits = (travel + self._to_goal[ends] <= self._budget) & (ends != GOAL)
            walks, travel = np.c_[walks[rows], ends][fits], travel[fits]
            misses = np.linalg.norm(self._positions[walks[:, -1]] - self._positions[aim], axis=1)
            misses += np.abs(travel - mark) + LATE_READING * (travel < mark)
            if misses.min(initial=least) < least:
                best, least = walks[misses.argmin(), 1:].tolist(), misses.min()
        return best


def _onward(graph: Graph, nodes: Ints) -> tuple[Ints, Ints]:
    """Every edge that leaves any of these nodes, after the index of its node."""
    rows, slots = np.nonzero(np.arange(np.diff(graph.indptr).max()) < np.diff(graph.indptr)[nodes, None])
    return rows, graph.indptr[nodes[rows]] + slots

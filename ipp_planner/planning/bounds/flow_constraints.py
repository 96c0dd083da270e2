"""The linear constraints that every team of walks obeys, which the bound and the integer programs share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import bmat, coo_matrix, csr_matrix, diags, identity, vstack

from ipp_planner.arrays import Floats, Ints
from ipp_planner.errors import UnsupportedError
from ipp_planner.planning.objectives.convex import Design
from ipp_planner.planning.problem.measurement_model import NO_SITE
from ipp_planner.planning.problem.problem import Agent, Plan, Problem
from ipp_planner.planning.problem.validation import refuse_above
from ipp_planner.world.graph import Graph

MAX_TABLE_ENTRIES = 20_000_000  # of nodes by targets
MAX_DRIVES = 2_000_000

# Rows of constraints: sparse coefficients, or None, for each of two groups of variables; then the rows' limits.
Block: TypeAlias = tuple[Any, Any, ArrayLike, ArrayLike]


class Program:
    """`row_lower <= matrix @ z <= row_upper` and `lower <= z <= upper`.

    `z` starts with the `shares`: whether each node is read, and then, with a precise sensor, whether it is used there.
    The `drives` follow: how often `drivers[k]` takes `edges[k]`. The first rows are the budgets. No row
    ties a loop to a start.
    """

    def __init__(self, problem: Problem, user: str) -> None:
        graph, sites = problem.graph, problem.sites
        if (sites.of_edge != NO_SITE).any():
            raise UnsupportedError(
                f"{user} needs readings at nodes, but here they are taken along edges, as in every mission. "
                "Use one of: aspo-refine, aspo, mcts, greedy, random.",
                method=user,
            )
        refuse_above(MAX_TABLE_ENTRIES, "pairs of node and target", user, graph.size, len(problem.belief.mean))
        self.problem = problem
        refuse_above(MAX_DRIVES, "pairs of agent and edge", user, len(problem.agents), len(graph.heads))
        usable = [_usable_edges(graph, agent) for agent in problem.agents]
        self.edges: Ints = np.concatenate(usable)
        self.drivers: Ints = np.repeat(np.arange(len(usable)), [len(edges) for edges in usable])
        self.starts = np.unique([agent.start for agent in problem.agents])
        self.design = _design(problem)
        self.shares = slice(0, len(self.design.features))
        self.drives = slice(self.shares.stop, self.shares.stop + len(self.edges))
        self.entering, self.leaving = (self._incidence(ends[self.edges]) for ends in (graph.heads, graph.tails))
        self.over_agents = csr_matrix(bmat([[identity(graph.size)] * len(usable)]))
        self.lower, self.upper = self._limits()
        self.matrix, self.row_lower, self.row_upper = self._rows()

    def shares_of(self, plan: Plan) -> Floats:
        shares = np.zeros(self.shares.stop)
        shares[np.concatenate(plan.paths)] = 1
        shares[[self.problem.graph.size + node for node in plan.precise_nodes]] = 1
        return shares

    def flow(self, z: Floats) -> Floats:
        """How often each edge is driven, by anyone."""
        return np.bincount(self.edges, z[self.drives], len(self.problem.graph.heads)).astype(float)

    def _incidence(self, nodes: Ints) -> csr_matrix:
        """A row for each agent and node."""
        size, count = self.problem.graph.size, len(nodes)
        entries = np.ones(count), (self.drivers * size + nodes, np.arange(count))
        return coo_matrix(entries, shape=(len(self.problem.agents) * size, count)).tocsr()

    def _limits(self) -> tuple[Floats, Floats]:
        problem, graph = self.problem, self.problem.graph
        lower, upper = np.zeros(self.drives.stop), np.ones(self.drives.stop)
        lower[[*self.starts, *problem.must_visit, *(a.goal for a in problem.agents if a.goal is not None)]] = 1
        # Where every edge can be driven back at the same cost, a third pass is never needed, and two can be opposed.
        if (graph.matrix != graph.matrix.T).nnz:
            budgets = np.array([agent.allowance for agent in problem.agents])[self.drivers]
            upper[self.drives] = np.floor(budgets / graph.costs[self.edges]).clip(1, graph.size)
        return lower, upper

    def _rows(self) -> tuple[csr_matrix, Floats, Floats]:
        problem, size, team = self.problem, self.problem.graph.size, len(self.problem.agents)
        costs = problem.graph.costs[self.edges]
        unit = costs.mean() if len(costs) else 1.0
        spent, budgets = costs / unit, np.array([agent.allowance for agent in problem.agents]) / unit
        spending = coo_matrix((spent, (self.drivers, np.arange(len(spent)))), shape=(team, len(spent)))
        arrivals = np.zeros((team, size))
        for row, agent in zip(arrivals, problem.agents, strict=True):
            row[agent.start] -= 1
            row[[] if agent.goal is None else agent.goal] += 1
        free_end = np.repeat([agent.goal is None for agent in problem.agents], size)
        read = identity(self.shares.stop, format="csr")
        blocks: list[Block] = [
            (None, spending, -np.inf, budgets),
            (None, self.entering - self.leaving, arrivals.ravel(), np.where(free_end, np.inf, arrivals.ravel())),
            (read[:size], -self.over_agents @ self.entering, -np.inf, np.isin(np.arange(size), self.starts)),
        ]
        if problem.precise:
            blocks.append((read[size:] - read[:size], None, -np.inf, 0.0))
            blocks.append((csr_matrix(read[size:].sum(axis=0)), None, -np.inf, problem.precise.uses))
        return stacked(blocks)


def stacked(blocks: Sequence[Block]) -> tuple[csr_matrix, Floats, Floats]:
    """One matrix, with the lower and upper limits of its rows."""
    heights = [(right if left is None else left).shape[0] for left, right, _, _ in blocks]
    lower = np.concatenate([np.full(height, block[2], float) for block, height in zip(blocks, heights, strict=True)])
    upper = np.concatenate([np.full(height, block[3], float) for block, height in zip(blocks, heights, strict=True)])
    return csr_matrix(bmat([block[:2] for block in blocks])), lower, upper


def _usable_edges(graph: Graph, agent: Agent) -> Ints:
    through = graph.distances_from(agent.start)[graph.tails] + graph.costs + graph.distances_to(agent.goal)[graph.heads]
    return np.flatnonzero(through <= agent.allowance)


def _design(problem: Problem) -> Design:
    site = problem.sites.of_node
    vectors = diags((site != NO_SITE).astype(float)) @ problem.sites.vectors[site]
    noise_variances = problem.sites.noise_variances[site]
    if problem.precise:
        vectors = vstack([vectors, vectors])
        noise_variances = np.r_[noise_variances, np.full(len(site), problem.precise.noise_variance)]
    return Design(problem.belief, problem.objective, csr_matrix(vectors), noise_variances)

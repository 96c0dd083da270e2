"""The baselines that look one step ahead, or not at all."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ipp_planner.arrays import Ints, Mask
from ipp_planner.planning.problem.problem import Options, Plan, Problem
from ipp_planner.planning.routing.sequential_allocation import in_turn
from ipp_planner.planning.routing.walk import Walk

MOST_PASSES = 20  # of the mean edge, so that a random walk ends under any budget


def greedy(problem: Problem, options: Options) -> Plan:
    """Take the edge that gains most for its cost. Where none gains anything, go to the nearest that does."""
    return in_turn(problem, options, _greedy_walk)


def random(problem: Problem, options: Options) -> Plan:
    """Take any edge after which the goal is still within the budget."""
    return in_turn(problem, options, _random_walk)


def way_to_unread(walk: Walk, heads: Mask | None = None) -> list[int]:
    """The edges to the nearest reading that is new, tells something and can be afforded, at `heads` if given."""
    graph, sites = walk.graph, walk.problem.sites
    useful = walk.unread & np.r_[np.diff(sites.vectors.indptr) > 0, False]
    distances, previous = dijkstra(graph.matrix, indices=walk.path[-1], return_predecessors=True, limit=walk.left)
    costs = distances[graph.tails] + graph.costs
    wanted = useful[sites.of_edge] | useful[sites.of_node[graph.heads]]
    if heads is not None:
        wanted &= heads[graph.heads]
    edges = np.flatnonzero(wanted & (costs + walk.to_finish[graph.heads] <= walk.left))
    if not len(edges):
        return []
    edge = edges[costs[edges].argmin()]
    way = [graph.heads[edge], graph.tails[edge]]
    while way[-1] != walk.path[-1]:
        way.append(previous[way[-1]])
    return graph.edges_of(way[::-1]).tolist()


def _greedy_walk(problem: Problem, options: Options) -> Plan:
    walk = Walk(problem, options)

    def best(edges: Ints) -> list[int]:
        rates = walk.gains(edges) / problem.graph.costs[edges]
        return [edges[rates.argmax()]] if rates.max() > 0 else way_to_unread(walk)

    return walk.run(best)


def _random_walk(problem: Problem, options: Options) -> Plan:
    walk, rng = Walk(problem, options), np.random.default_rng(options.seed)
    longest = MOST_PASSES * len(problem.graph.heads)
    return walk.run(lambda edges: [edges[rng.integers(len(edges))]] if len(walk.path) <= longest else [])

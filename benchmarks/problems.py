"""The graphs and problems that the planning benchmarks share: in the unit square, with 20 random targets."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np

import ipp_planner as ipp
from ipp_planner.planning.bounds.flow_constraints import Program
from ipp_planner.planning.bounds.relaxation import Relaxation
from ipp_planner.planning.runtime.deadline import Clock

TARGETS = 20
PAPER_RUNS, PAPER_SECONDS = 25, 120.0
SMOOTH = {"kernel": ipp.Kernel("squared_exponential", 0.1), "noise_std": 0.5}


def grid(side: int) -> nx.Graph:
    """The paper's: each node is joined to its four neighbours."""
    graph = nx.grid_2d_graph(side, side)
    nx.set_node_attributes(graph, {node: np.divide(node, side - 1) for node in graph}, "pos")
    return graph


def maze(side: int, seed: int) -> nx.Graph:
    """A random spanning tree of the grid, and a tenth of the other edges."""
    graph, rng = grid(side), np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {edge: rng.random() for edge in graph.edges}, "draw")
    tree = nx.minimum_spanning_tree(graph, "draw")
    graph.remove_edges_from([edge for edge in graph.edges if not tree.has_edge(*edge) and rng.random() > 0.1])
    return graph


def roadmap(size: int, seed: int) -> nx.Graph:
    """Random nodes, joined where they are near: about ten edges to a node."""
    points = np.r_[[[0, 0]], np.random.default_rng((seed, size)).random((size - 2, 2)), [[1, 1]]]
    graph = nx.random_geometric_graph(size, 1.8 / size**0.5, pos=dict(enumerate(points)))
    largest = max(nx.connected_components(graph), key=len)
    graph.remove_nodes_from(set(graph) - largest)
    return graph


def problem(graph: nx.Graph, seed: int, budget: float = 4.0, agents: int = 1, **changes: Any) -> ipp.Problem:
    """From the first node to the last, with the model of the authors' experiments but for the `changes`."""
    start, *_, goal = graph
    model = {"kernel": ipp.Kernel("squared_exponential", 0.01), "noise_std": 1.0, **changes}
    targets = np.random.default_rng(seed).random((TARGETS, 2))
    return ipp.make_problem(graph, [(start, goal, budget)] * agents, targets=targets, **model)


def bound(problem: ipp.Problem, rounds: int, cuts: bool = True) -> float:
    """`lower_bound`, limited by a count so that it does not depend on the machine."""
    return Relaxation(Program(problem, "the bound"), cuts=cuts).solve(Clock(None), rounds).bound

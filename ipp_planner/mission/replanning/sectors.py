"""Splits a roadmap into equal sectors that all begin at home, as a first guess at which sortie surveys what."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ipp_planner.arrays import Floats, Ints
from ipp_planner.world.graph import Graph


def sectors(graph: Graph, positions: Floats, home: int, count: int) -> Ints:
    """Each node's sector. Nodes are ordered by walking round the tree of shortest paths, which follows corridors."""
    parents = dijkstra(graph.matrix, indices=home, return_predecessors=True)[1]
    reached = np.flatnonzero(parents >= 0)
    steps = positions - positions[np.maximum(parents, 0)]
    steps[home] = positions.mean(axis=0) - positions[home]
    headings = np.arctan2(steps[:, 1], steps[:, 0])
    turns = (headings[reached] - headings[parents[reached]] + np.pi) % (2 * np.pi)
    children: list[list[int]] = [[] for _ in range(graph.size)]
    for node in reached[np.argsort(turns, kind="stable")].tolist():
        children[parents[node]].append(node)
    order, stack = [], [home]
    while stack:
        order.append(stack.pop())
        stack += children[order[-1]]
    of_node = np.zeros(graph.size, np.int64)
    of_node[order] = np.arange(len(order)) * count // len(order)
    return of_node

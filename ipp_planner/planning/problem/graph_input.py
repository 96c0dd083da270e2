"""A caller's graph, from networkx or from arrays, checked and laid out for the methods."""

from __future__ import annotations

import logging
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats, Ints
from ipp_planner.errors import InputError
from ipp_planner.planning.problem import validation
from ipp_planner.world.graph import Graph

logger = logging.getLogger(__name__)


def grid_edges(side: int) -> Ints:
    """The paper's grid: node `i * side + j` is joined to its four neighbours."""
    nodes = np.arange(side * side).reshape(side, side)
    return np.r_[np.c_[nodes[:-1].ravel(), nodes[1:].ravel()], np.c_[nodes[:, :-1].ravel(), nodes[:, 1:].ravel()]]


def from_networkx(graph: Any, positions: Any) -> tuple[Graph, list[Hashable]]:
    """The graph and its nodes' names. Positions default to each node's `pos`, or to its name if that is a point."""
    labels = list(graph)
    if not labels:
        raise InputError("The graph has no nodes. Add at least the start.")
    if positions is None:
        points = [attributes.get("pos", label) for label, attributes in graph.nodes(data=True)]
        positions = points if all(_is_point(point) for point in points) else None
    elif isinstance(positions, dict):
        positions = [positions.get(label) for label in labels]
    index = {label: node for node, label in enumerate(labels)}
    edges = [(index[tail], index[head], cost) for tail, head, cost in graph.edges(data="weight")]
    places = None if positions is None else validation.array("positions", positions, len(labels), None)
    tails, heads, costs = _checked(edges, len(labels), places, labels)
    return _joined(len(labels), tails, heads, costs, places, graph.is_directed()), labels


def from_arrays(edges: Any, positions: ArrayLike | None, size: int | None, directed: bool) -> Graph:
    """Rows `[i, j]` or `[i, j, cost]`. Of an edge that is listed twice, the later row holds."""
    places = None if positions is None else validation.array("positions", positions, size, None)
    size = size if places is None else len(places)
    if size is None:
        raise InputError("The nodes have no positions. Give positions, a row for each node.")
    tails, heads, costs = _checked(edges, size, places, range(size))
    keys = tails * size + heads if directed else np.minimum(tails, heads) * size + np.maximum(tails, heads)
    _, from_end, copies = np.unique(keys[::-1], return_index=True, return_inverse=True)
    kept = len(keys) - 1 - from_end
    if len(clashes := np.flatnonzero(costs != costs[kept][copies[::-1]])):
        ends = tails[clashes[0]], heads[clashes[0]]
        logger.warning("The edge from %d to %d is listed with two costs. The later one holds.", *ends)
    return _joined(size, tails[kept], heads[kept], costs[kept], places, directed)


def _is_point(value: Any) -> bool:
    return isinstance(value, tuple | list | np.ndarray) and all(isinstance(part, Real) for part in value)


def _joined(size: int, tails: Ints, heads: Ints, costs: Floats, places: Floats | None, directed: bool) -> Graph:
    if not directed:
        tails, heads, costs = np.r_[tails, heads], np.r_[heads, tails], np.r_[costs, costs]
    return Graph.from_edges(size, tails, heads, costs, places)


def _checked(edges: Any, size: int, places: Floats | None, labels: Sequence[Hashable]) -> tuple[Ints, Ints, Floats]:
    """Tails, heads and costs. A missing cost is the distance, or 1 where there are no positions."""
    table, priced = _table(edges)
    ends = table[:, :2]
    if len(bad := np.argwhere(~((ends >= 0) & (ends < size) & (ends == np.floor(ends))))):
        row, node = int(bad[0][0]), float(ends[tuple(bad[0])])
        raise InputError(
            f"edges[{row}] names node {node:.15g}, which does not exist. The nodes are numbered 0 to {size - 1}.",
            edge=row,
            node=node,
        )
    tails, heads = ends.astype(np.int64).T
    distances = 1.0 if places is None else np.linalg.norm(places[tails] - places[heads], axis=1)
    costs = np.where(priced, table[:, 2], distances + (tails == heads))  # a loop is dropped later, and is no error
    if not (sound := (costs > 0) & (costs < validation.LARGEST)).all():
        row = int(sound.argmin())
        fix = (
            "Give a finite cost above zero" if priced[row] else "Its nodes lie at one place: merge them, or give a cost"
        )
        raise InputError(
            f"edges[{row}], from node {labels[tails[row]]!r} to {labels[heads[row]]!r}, costs {costs[row]:g}. {fix}.",
            edge=row,
            cost=float(costs[row]),
        )
    return tails, heads, costs


def _table(edges: Any) -> tuple[Floats, Any]:
    """Three numbers for each edge, and whether the third was given."""
    if isinstance(edges, np.ndarray) and edges.ndim == 2 and edges.shape[1] in (2, 3) and edges.dtype.kind in "iuf":
        return np.c_[edges, np.zeros(len(edges))][:, :3], np.full(len(edges), edges.shape[1] == 3)
    if not isinstance(edges, Sequence):
        raise validation.wrong("graph", edges, "a networkx graph, or rows [i, j] or [i, j, cost]")
    table, priced = np.zeros((len(edges), 3)), np.zeros(len(edges), bool)
    for row, edge in enumerate(edges):
        try:
            parts = edge[:2] if len(edge) == 3 and edge[2] is None else edge
            if isinstance(edge, str) or len(parts) < 2 or bool in map(type, parts):
                raise TypeError
            table[row, : len(parts)], priced[row] = [float(part) for part in parts], len(parts) == 3
        except (TypeError, ValueError, LookupError, OverflowError):
            raise validation.wrong(f"edges[{row}]", edge, "[i, j] or [i, j, cost], as numbers") from None
    return table, priced

"""A directed graph with positive edge costs, laid out for compiled loops."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ipp_planner.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Graph:
    """Edges `indptr[i]` up to `indptr[i + 1]` leave node `i`, sorted by head."""

    indptr: Ints
    heads: Ints
    costs: Floats
    positions: Floats | None = None

    @classmethod
    def from_edges(
        cls, size: int, tails: ArrayLike, heads: ArrayLike, costs: ArrayLike, positions: Floats | None = None
    ) -> Graph:
        """Build from directed edges. Loops are left out, and of parallel edges the cheapest stays."""
        tail, head = np.asarray(tails, np.int64), np.asarray(heads, np.int64)
        cost = np.asarray(costs, float)
        order = np.lexsort((cost, tail * size + head))
        order = order[tail[order] != head[order]]
        order = order[np.diff(tail[order] * size + head[order], prepend=-1) != 0]
        return cls(np.searchsorted(tail[order], np.arange(size + 1)), head[order], cost[order], positions)

    @property
    def size(self) -> int:
        return len(self.indptr) - 1

    @cached_property
    def tails(self) -> Ints:
        return np.repeat(np.arange(self.size), np.diff(self.indptr))

    @cached_property
    def matrix(self) -> csr_matrix:
        index = self.heads.astype(np.int32), self.indptr.astype(np.int32)
        return csr_matrix((self.costs, *index), shape=(self.size, self.size))

    @cached_property
    def _backwards(self) -> csr_matrix:
        return self.matrix.T.tocsr()

    @cached_property
    def _keys(self) -> Ints:
        return self.tails * self.size + self.heads

    def neighbours(self, node: int) -> dict[int, float]:
        """The nodes that one edge leads to, each with that edge's cost."""
        edges = slice(*self.indptr[node : node + 2])
        return dict(zip(self.heads[edges].tolist(), self.costs[edges].tolist(), strict=True))

    def distances_from(self, node: int) -> Floats:
        return dijkstra(self.matrix, indices=node)

    def distances_to(self, goal: int | None) -> Floats:
        """The cheapest cost from each node to `goal`; zeros where any end will do."""
        return np.zeros(self.size) if goal is None else dijkstra(self._backwards, indices=goal)

    def shortest_path(self, start: int, goal: int | None, near: float = np.inf) -> list[int]:
        """A cheapest path with both its ends, or an empty list where there is none. One within `near` is found fast."""
        if goal is None:
            return [start]
        distances, onward = dijkstra(self._backwards, indices=goal, return_predecessors=True, limit=near)
        if np.isinf(distances[start]) and near < np.inf:
            return self.shortest_path(start, goal)
        path = [start] if np.isfinite(distances[start]) else []
        while path and path[-1] != goal:
            path.append(int(onward[path[-1]]))
        return path

    def edges_of(self, path: Sequence[int] | Ints) -> Ints:
        """The index of each step's edge, or -1 where the graph has no such edge."""
        nodes = np.asarray(path, np.int64)
        keys = nodes[:-1] * self.size + nodes[1:]
        if not len(self.heads):
            return np.full(len(keys), -1)
        found = np.searchsorted(self._keys, keys).clip(max=len(self.heads) - 1)
        return np.where(self._keys[found] == keys, found, -1)

    def cost_of(self, path: Sequence[int] | Ints) -> float:
        """The cost of a walk; infinite if a step has no edge."""
        edges = self.edges_of(path)
        return float(self.costs[edges].sum()) if (edges >= 0).all() else np.inf

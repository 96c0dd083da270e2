"""Graphs and sparse matrices in the forms that compiled loops take."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeAlias, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_matrix

from ipp_planner.arrays import Floats, Ints
from ipp_planner.jit import subroutine
from ipp_planner.world.graph import Graph

T = TypeVar("T")
SparseRows: TypeAlias = tuple[Ints, Ints, Floats]


def sparse_rows(matrix: Any) -> SparseRows:
    """`(indptr, indices, data)`. Unsigned indices spare each look-up the test for a negative one."""
    rows = csr_matrix(matrix, dtype=float)
    return rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data


@subroutine
def row_dot(matrix: SparseRows, row: int, vector: Floats) -> float:
    indptr, indices, data = matrix
    total = 0.0
    for entry in range(indptr[row], indptr[row + 1]):
        total += data[entry] * vector[indices[entry]]
    return total


def once_per_graph(build: Callable[[Graph], T]) -> Callable[[Graph], T]:
    """Remember `build(graph)` while the graph lives: a mission replans on the same one many times."""
    built: WeakKeyDictionary[Graph, T] = WeakKeyDictionary()

    @wraps(build)
    def remembered(graph: Graph) -> T:
        if graph not in built:
            built[graph] = build(graph)
        return built[graph]

    return remembered


@once_per_graph
def headings(graph: Graph) -> Floats:
    """The unit direction of each edge, or zeros where there is none. Half the distance of two measures a turn."""
    if graph.positions is None or graph.positions.shape[1] < 2:
        return np.zeros((len(graph.heads), 2))
    steps = (graph.positions[graph.heads, :2] - graph.positions[graph.tails, :2]).astype(float)
    return np.ascontiguousarray(steps / np.hypot(*steps.T).clip(min=1e-300)[:, None])

"""How the planners' hot loops are compiled, and how what they derive from a graph is remembered."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numba import njit

from ipp_planner.arrays import Floats
from ipp_planner.world.graph import Graph

T = TypeVar("T")

# Kernels stand for "impossible" with large finite numbers, as fast arithmetic assumes that none is infinite.
jit = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
# For kernels that allocate nothing: counting references to their many arrays would take longer than their work.
lean_jit = njit(cache=True, nogil=True, fastmath=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]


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

"""The paper's table U: the most reward that a walk can still collect from each node, at each tick of travel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ipp_planner.arrays import Floats, Ints
from ipp_planner.jit import jit
from ipp_planner.planning.runtime.tables import once_per_graph
from ipp_planner.world.graph import Graph

DEAD = np.float32(-1e30)  # the goal is out of reach from this entry
TICKS_PER_EDGE = 3  # of a typical edge, where costs differ
MOST_TICKS = 256  # of any edge
MOST_LANES = 24
LANE_SPEEDUP = 10
TOLL = 1e-6  # of the best reward, for each step: of equal walks the shortest wins, and no number is denormal


@dataclass(frozen=True)
class Layout:
    """Edge costs in whole ticks. On a lattice the edges also fall into a few lanes of equal `head - tail`."""

    tick: float
    ticks: Ints
    in_ticks: csr_matrix
    lane_of_edge: Ints
    lanes: Ints  # rows of (head - tail, ticks); none if the graph is irregular

    def work(self, levels: int) -> float:
        """What a table of this depth costs at most, in edges relaxed."""
        return levels * len(self.ticks) / (LANE_SPEEDUP if len(self.lanes) else 1)


@once_per_graph
def layout_of(graph: Graph) -> Layout:
    costs = graph.costs
    uniform = np.ptp(costs) <= 1e-9 * costs.max()
    tick = float(costs.max() if uniform else np.median(costs) / TICKS_PER_EDGE)
    ticks = np.rint(costs / tick).clip(1, MOST_TICKS).astype(np.int64)
    in_ticks = csr_matrix((ticks.astype(float), graph.matrix.indices, graph.matrix.indptr), graph.matrix.shape)
    keys, lane_of_edge = np.unique((graph.heads - graph.tails) * (MOST_TICKS + 1) + ticks, return_inverse=True)
    lanes = np.column_stack(np.divmod(keys if len(keys) <= MOST_LANES else keys[:0], MOST_TICKS + 1))
    return Layout(tick, ticks, in_ticks, lane_of_edge, lanes)


class ValueTable:
    """U for walks from `here` of up to `levels` ticks, of which the first `kept` can be looked up.

    `spare` is the budget that is left at each node, beyond the shortest way on to the goal. A walk may
    stop wherever that is not used up, so the table serves a short look-ahead and a free end alike.
    """

    def __init__(self, graph: Graph, rewards: Floats, here: int, spare: Floats, levels: int, kept: int) -> None:
        self._graph, self._layout = graph, layout_of(graph)
        ticks, lanes = self._layout.ticks, self._layout.lanes
        self.levels, self.kept = levels, min(kept, levels)
        self.rewards = (rewards / rewards.max() - TOLL).astype(np.float32)
        latest = np.floor(spare / self._layout.tick + 0.5).clip(-1, levels).astype(np.int32)
        # Levels share a ring of rows; the row after it stands for every level beyond the last.
        self._ring = min(self.kept + int(ticks.max()), levels) + 1
        self._values = np.zeros((self._ring + 1, graph.size), np.float32)
        self._values[-1] = DEAD
        if len(lanes):
            by_lane = np.full((len(lanes), graph.size), DEAD)
            by_lane[self._layout.lane_of_edge, graph.tails] = self.rewards
            fill_by_lanes(self._values, levels, here, latest, lanes, by_lane)
        else:
            earliest = dijkstra(self._layout.in_ticks, indices=here, limit=levels)
            nodes = np.flatnonzero(earliest <= latest)
            self._values[:] = DEAD
            arrivals = earliest[nodes].astype(np.int32)
            fill_by_nodes(self._values, levels, nodes, arrivals, latest, graph.indptr, graph.heads, ticks, self.rewards)

    def worth(self, edges: Ints, level: int) -> Floats:
        """The most that can be collected by taking each of these edges after `level` ticks."""
        arrival = level + self._layout.ticks[edges]
        rows = np.where(arrival <= self.levels, arrival % self._ring, self._ring)
        return self.rewards[edges] + self._values[rows, self._graph.heads[edges]]


@jit
def fill_by_nodes(
    values: Floats,
    levels: int,
    nodes: Ints,
    earliest: Ints,
    latest: Ints,
    indptr: Ints,
    heads: Ints,
    ticks: Ints,
    rewards: Floats,
) -> None:
    """The recursion on any graph, for only those entries that a walk can reach and still get home from."""
    ring, size = len(values) - 1, values.shape[1]
    flat, row_after = values.ravel(), np.empty(ticks.max() + 1, np.int64)
    for level in range(levels, -1, -1):
        for wait in range(len(row_after)):
            row_after[wait] = size * ((level + wait) % ring if level + wait <= levels else ring)
        for index, node in enumerate(nodes):
            if earliest[index] <= level <= latest[node]:
                best = np.float32(0)
                # Unsigned indices spare the test for counting from the end.
                for edge in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
                    best = max(best, rewards[edge] + flat[np.uint64(row_after[np.uint64(ticks[edge])] + heads[edge])])
                values[level % ring, node] = best


@jit
def fill_by_lanes(values: Floats, levels: int, here: int, latest: Ints, lanes: Ints, rewards: Floats) -> None:
    """The recursion on a lattice, where each lane is a shifted sum of two rows, which vectorises."""
    ring, size = len(values) - 1, values.shape[1]
    stride = np.abs(lanes[:, 0]).max()
    for level in range(levels, -1, -1):
        low, high = max(here - level * stride, 0), min(here + level * stride + 1, size)
        band, deadlines = values[level % ring, low:high], latest[low:high]
        band[:] = 0
        for lane in range(len(lanes)):
            shift, arrival = lanes[lane, 0], level + lanes[lane, 1]
            first, last = max(low, -shift), min(high, size - shift)
            if arrival <= levels and first < last:
                row, reward = values[level % ring, first:last], rewards[lane, first:last]
                onward = values[arrival % ring, first + shift : last + shift]
                for node in range(len(row)):
                    row[node] = max(row[node], reward[node] + onward[node])
        for node in range(len(band)):
            band[node] = band[node] if level <= deadlines[node] else DEAD

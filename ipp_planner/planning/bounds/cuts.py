"""Connectivity cuts: a node is read no more than the walks enter any set that holds it and no start."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix, hstack

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.jit import jit, subroutine
from ipp_planner.planning.bounds.flow_constraints import Program

LEAST_VIOLATION = 0.01
NESTED_CUTS = 10  # round one node, in one round
MAX_ENTRIES = 400_000  # of the cuts of one round
AMPLE_WORK = 4_000_000  # nodes reached in one round; a flow that is spread thin takes many searches
FEW_SEARCHES = 25  # for each node after that
SATURATED = 1e-4


def violated_cuts(program: Program, z: Floats) -> csr_matrix:
    """Rows with `row @ z <= 0` for every team of walks, but not for this `z`."""
    graph = program.problem.graph
    read = z[: graph.size]
    by_head = np.argsort(graph.heads, kind="stable")
    into = np.searchsorted(graph.heads[by_head], np.arange(graph.size + 1))
    edges = graph.indptr, into, by_head, graph.tails, graph.heads
    sources = np.isin(np.arange(graph.size), program.starts)
    indptr, columns, values = _separate(edges, program.flow(z), read, np.argsort(-read, kind="stable"), sources)
    cuts = csr_matrix((values, columns, indptr), shape=(len(indptr) - 1, graph.size + len(graph.heads)))
    precise = csr_matrix((cuts.shape[0], program.shares.stop - graph.size))
    return csr_matrix(hstack([cuts[:, : graph.size], precise, cuts[:, graph.size + program.edges]]))


@jit
def _separate(
    edges: tuple[Ints, ...], capacity: Floats, read: Floats, order: Ints, sources: Mask
) -> tuple[Ints, Ints, Floats]:
    """Push flow to each node in turn, the most read first. Where too little arrives, the set round it gives a cut.

    A node that has been served becomes a source, as a set that holds it cannot be violated by a node read less.
    That keeps the searches local. The rows have a column for each node, and then one for each edge.
    """
    _, into, by_head, tails, _ = edges
    size = len(read)
    indptr, filled = [0], 0
    columns, values = np.empty(MAX_ENTRIES + size + len(tails), np.int64), np.empty(MAX_ENTRIES + size + len(tails))
    widened, flow = capacity.copy(), np.zeros(len(tails))
    marks, onward, reached, search = np.zeros(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64), 0
    carrying, work = [0][:0], 0
    for sink in order:
        if read[sink] < LEAST_VIOLATION or filled > MAX_ENTRIES:
            break
        missing, nested = read[sink], 0
        for edge in carrying:
            flow[edge] = 0
        carrying.clear()
        for _ in range(size if work < AMPLE_WORK else FEW_SEARCHES):
            if missing < LEAST_VIOLATION or sources[sink] or nested == NESTED_CUTS or filled > MAX_ENTRIES:
                break
            search += 1
            source, count = _search_back(edges, widened, flow, sources, sink, search, marks, onward, reached)
            work += count
            if source >= 0:
                missing -= _push(edges, widened, flow, onward, source, sink, missing, carrying)
                continue
            first, entering = filled, 0.0
            for node in reached[:count]:
                for edge in by_head[into[node] : into[node + 1]]:
                    if marks[tails[edge]] != search:
                        columns[filled], values[filled] = size + edge, -1.0
                        filled += 1
                        entering += capacity[edge]
                        widened[edge] = 1.0  # so that the next cut lies further out
            middle = filled
            for node in reached[:count]:
                if read[node] > (read[sink] + entering) / 2:
                    columns[filled], values[filled] = node, 1.0
                    filled += 1
            values[middle:filled] /= max(1, filled - middle)  # the mean of the nodes' cuts lasts longer than one
            nested += 1
            if filled > middle:
                indptr.append(filled)
            else:
                filled = first
        sources[sink] = True
    return np.array(indptr), columns[:filled], values[:filled]


@subroutine
def _search_back(
    edges: tuple[Ints, ...],
    capacity: Floats,
    flow: Floats,
    sources: Mask,
    sink: int,
    search: int,
    marks: Ints,
    onward: Ints,
    reached: Ints,
) -> tuple[int, int]:
    """The nearest source that can send more to `sink`, or -1, and how many nodes are `reached`.

    `onward` gets each node's edge towards the sink; its complement where flow is to be taken back.
    """
    out_of, into, by_head, tails, heads = edges
    reached[0], marks[sink], count, done = sink, search, 1, 0
    while done < count:
        node = reached[done]
        done += 1
        if sources[node]:
            return node, count
        for edge in by_head[into[node] : into[node + 1]]:
            if marks[tails[edge]] != search and capacity[edge] - flow[edge] > SATURATED:
                marks[tails[edge]], onward[tails[edge]], reached[count] = search, edge, tails[edge]
                count += 1
        for edge in range(out_of[node], out_of[node + 1]):
            if marks[heads[edge]] != search and flow[edge] > SATURATED:
                marks[heads[edge]], onward[heads[edge]], reached[count] = search, ~edge, heads[edge]
                count += 1
    return -1, count


@subroutine
def _push(
    edges: tuple[Ints, ...],
    capacity: Floats,
    flow: Floats,
    onward: Ints,
    node: int,
    sink: int,
    amount: float,
    carrying: list[int],
) -> float:
    """Send as much of `amount` as fits from `node` along `onward`, and return that."""
    tails, heads = edges[3], edges[4]
    way = []
    while node != sink:
        edge = onward[node]
        way.append(edge)
        amount = min(amount, capacity[edge] - flow[edge] if edge >= 0 else flow[~edge])
        node = heads[edge] if edge >= 0 else tails[~edge]
    for edge in way:
        if edge >= 0:
            flow[edge] += amount
            carrying.append(edge)
        else:
            flow[~edge] -= amount
    return amount

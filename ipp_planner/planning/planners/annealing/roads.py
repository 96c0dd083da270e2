"""Short paths by randomised A* with landmarks: no table of all pairs, and a different path each time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ipp_planner.arrays import Floats, Ints
from ipp_planner.jit import lean_subroutine
from ipp_planner.planning.runtime.tables import headings, once_per_graph
from ipp_planner.world.graph import Graph

POTENTIALS = 16  # one cache line of them for each node
MOST_SETTLED = 3000  # nodes in one search


class Roads(NamedTuple):
    indptr: Ints
    tails: Ints
    heads: Ints
    costs: Floats
    opposite: Ints  # the edge back, or -1
    headings: Floats
    potentials: Floats  # columns that rise along no edge by more than its cost
    places: Floats  # positions, scaled so that no edge is longer than its cost
    step: float  # a typical edge's cost


class Frontier(NamedTuple):
    """One chain's scratch for searching. A node's entries count only if its `mark` is of the current search."""

    marks: Ints  # the last one numbers the search
    costs: Floats
    arrivals: Ints  # the edge that leads to each node
    keys: Floats  # a binary heap, with `queued`
    queued: Ints

    @staticmethod
    def of(graph: Graph) -> Frontier:
        nodes, edges = graph.size, len(graph.heads) + 2
        marks = np.zeros(nodes + 1, np.int64)
        return Frontier(marks, np.empty(nodes), np.empty(nodes, np.int64), np.empty(edges), np.empty(edges, np.int64))


@once_per_graph
def roads_of(graph: Graph) -> Roads:
    indptr, tails, heads = (np.array(part, np.int64) for part in (graph.indptr, graph.tails, graph.heads))
    costs = np.array(graph.costs, float)
    opposite = graph.edges_of(np.column_stack([heads, tails]).ravel())[::2].astype(np.int64)
    places = np.zeros((graph.size, 2))
    if headings(graph).any() and graph.positions is not None:
        places += graph.positions[:, :2]
        places /= (np.hypot(*(places[heads] - places[tails]).T) / costs).max()
    symmetric = bool((opposite >= 0).all() and (costs[opposite] == costs).all())
    potentials = _landmark_potentials(graph, symmetric)
    return Roads(indptr, tails, heads, costs, opposite, headings(graph), potentials, places, float(np.median(costs)))


def _landmark_potentials(graph: Graph, symmetric: bool) -> Floats:
    """Distances from and to landmarks, each as far as can be from those before it."""
    labels = connected_components(graph.matrix, connection="strong")[1]
    remoteness = np.where(labels == np.bincount(labels).argmax(), np.inf, -1.0)
    columns = []
    for _ in range(POTENTIALS // 2):
        landmark = int(remoteness.argmax())
        outward = graph.distances_from(landmark)
        inward = outward if symmetric else graph.distances_to(landmark)
        remoteness = np.minimum(remoteness, outward)
        columns += [outward, -inward]
    potentials = np.column_stack(columns)
    far = 2 * np.abs(potentials[np.isfinite(potentials)]).max()
    return np.ascontiguousarray(potentials.clip(-far, far), np.float32)


@lean_subroutine
def least_cost(roads: Roads, origin: int, goal: int) -> float:
    """A lower bound on the cost from one node to another."""
    bound = np.float32(0)
    for column in range(POTENTIALS):
        bound = max(bound, roads.potentials[goal, column] - roads.potentials[origin, column])
    across, along = roads.places[goal, 0] - roads.places[origin, 0], roads.places[goal, 1] - roads.places[origin, 1]
    return max(float(bound), np.sqrt(across * across + along * along))


@lean_subroutine
def turn(roads: Roads, before: int, after: int) -> float:
    """From 0 for straight on to 1 for right round."""
    across = roads.headings[after, 0] - roads.headings[before, 0]
    along = roads.headings[after, 1] - roads.headings[before, 1]
    return np.sqrt(across * across + along * along) / 2


@lean_subroutine
def search(roads: Roads, frontier: Frontier, origin: int, goal: int, arrival: int, noise: float, turning: float) -> int:
    """Fill `frontier.arrivals` back from `goal`. Gives the count of nodes settled, negated if it found no path.

    Each edge seems longer by a random share of up to `noise`, and by `turning` for each full turn, the first of
    them from the edge `arrival`.
    """
    marks, costs, arrivals = frontier.marks, frontier.costs, frontier.arrivals
    marks[-1] += 2
    seen, settled = marks[-1], marks[-1] + 1
    salt, haste = np.random.randint(1 << 30), 1 + 0.7 * noise + 0.2 * turning / roads.step
    marks[origin], costs[origin], arrivals[origin] = seen, 0.0, arrival
    node, key, count = origin, 1e300, 1
    size = end = np.int64(0)  # entries after `size` wait to be sifted into the heap, which a straight run never needs
    while node != goal:
        marks[node], least, best = settled, key, -1
        for edge in range(roads.indptr[node], roads.indptr[node + 1]):
            head = roads.heads[edge]
            if marks[head] == settled:
                continue
            scrambled = (edge + salt) * 0x2545F491 & 0xFFFFFFFF
            chance = ((scrambled ^ scrambled >> 15) * 0x2C1B3C6D >> 16 & 0xFFFF) / 0x10000
            cost = costs[node] + roads.costs[edge] * (1 + noise * chance)
            if turning > 0 and arrivals[node] >= 0:
                cost += turning * turn(roads, arrivals[node], edge)
            if marks[head] != seen or cost < costs[head]:
                marks[head], costs[head], arrivals[head] = seen, cost, edge
                end, estimate = end + 1, cost + haste * least_cost(roads, head, goal)
                frontier.keys[end], frontier.queued[end] = estimate, head
                best, least = head if estimate <= least else best, min(estimate, least)
        if best >= 0:
            node, key = best, least
        while marks[node] == settled:
            if end == 0 or count >= MOST_SETTLED:
                return -count
            for slot in range(size + 1, end + 1):
                _sift_up(frontier, slot)
            key, node = frontier.keys[1], _pop(frontier, int(end))
            size = end = end - 1
        count += 1
    return count


@lean_subroutine
def _sift_up(frontier: Frontier, slot: int) -> None:
    keys, queued = frontier.keys, frontier.queued
    key, node = keys[slot], queued[slot]
    while slot > 1 and keys[slot >> 1] > key:
        keys[slot], queued[slot] = keys[slot >> 1], queued[slot >> 1]
        slot >>= 1
    keys[slot], queued[slot] = key, node


@lean_subroutine
def _pop(frontier: Frontier, size: int) -> int:
    keys, queued = frontier.keys, frontier.queued
    first, slot = queued[1], 1
    while 2 * slot < size:
        child = 2 * slot + (keys[2 * slot + 1] < keys[2 * slot])
        if keys[child] >= keys[size]:
            break
        keys[slot], queued[slot] = keys[child], queued[child]
        slot = child
    keys[slot], queued[slot] = keys[size], queued[size]
    return first

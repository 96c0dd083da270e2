"""Routes as rows of edges, and a proposed move as new stretches to splice into them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.jit import lean_subroutine
from ipp_planner.planning.planners.annealing.roads import Frontier, Roads, search, turn
from ipp_planner.planning.problem.problem import Problem


class Routes(NamedTuple):
    """Agent `a` drives `edges[a, :sizes[a]]`. Place `i` of its route is the node that it is at after `i` edges."""

    edges: Ints
    sizes: Ints
    lengths: Floats
    starts: Ints
    free_ends: Mask
    budgets: Floats

    @staticmethod
    def of(problem: Problem, paths: Sequence[Sequence[int]]) -> Routes:
        graph, agents = problem.graph, problem.agents
        longest = max(map(len, paths))
        affordable = max(agent.budget for agent in agents) / graph.costs.min()
        edges = np.zeros((len(paths), longest + int(2 * min(affordable, longest + graph.size)) + 8), np.int64)
        for row, path in zip(edges, paths, strict=True):
            row[: len(path) - 1] = graph.edges_of(path)
        return Routes(
            edges,
            np.array([len(path) - 1 for path in paths], np.int64),
            np.array([graph.cost_of(path) for path in paths]),
            np.array([agent.start for agent in agents], np.int64),
            np.array([agent.goal is None for agent in agents]),
            np.array([(agent.budget + agent.allowance) / 2 for agent in agents]),  # sums round either way
        )

    def copy(self) -> Routes:
        return self._replace(edges=self.edges.copy(), sizes=self.sizes.copy(), lengths=self.lengths.copy())

    def paths(self, roads: Roads) -> list[list[int]]:
        rows = zip(self.starts.tolist(), self.edges, self.sizes, strict=True)
        return [[start, *roads.heads[edges[:size]].tolist()] for start, edges, size in rows]


# A splice replaces the places `first` to `last` of an agent's route with the proposal's edges `begin` to `end`.
SPLICE = np.dtype([(name, np.int64) for name in ("agent", "first", "last", "begin", "end")])
CURSOR = np.dtype(
    [(name, np.int64) for name in ("splices", "size", "node", "arrival", "drawn", "settled")]
    + [("noise", float), ("turning", float), ("invalid", bool), ("wide", bool)],
    align=True,
)


class Proposal(NamedTuple):
    """Up to two splices, for different agents. `cursor[0]` has the proposal's end, and the path search's settings."""

    edges: Ints
    splices: np.ndarray
    cursor: np.ndarray
    frontier: Frontier
    idle: Mask  # the edges that read next to nothing. A wide move also replans those at each end of a stretch

    @staticmethod
    def of(problem: Problem, routes: Routes, idle: Mask) -> Proposal:
        edges = np.empty(2 * routes.edges.shape[1], np.int64)
        return Proposal(edges, np.zeros(2, SPLICE), np.zeros(1, CURSOR), Frontier.of(problem.graph), idle)


@lean_subroutine
def node_at(roads: Roads, routes: Routes, agent: int, place: int) -> int:
    return roads.heads[routes.edges[agent, place - 1]] if place else routes.starts[agent]


@lean_subroutine
def _past_idle(routes: Routes, proposal: Proposal, agent: int, place: int, limit: int) -> int:
    while proposal.cursor[0].wide and place != limit and proposal.idle[routes.edges[agent, place - (limit < place)]]:
        place += 1 if place < limit else -1
    return place


@lean_subroutine
def leave(roads: Roads, routes: Routes, proposal: Proposal, agent: int, place: int) -> None:
    """Begin a splice."""
    cursor = proposal.cursor[0]
    splice = proposal.splices[cursor.splices]
    place = _past_idle(routes, proposal, agent, place, place * 0)
    splice.agent, splice.first, splice.begin = agent, place, cursor.size
    cursor.node, cursor.arrival = node_at(roads, routes, agent, place), routes.edges[agent, place - 1] if place else -1


@lean_subroutine
def drive_to(roads: Roads, proposal: Proposal, goal: int) -> None:
    cursor, arrivals = proposal.cursor[0], proposal.frontier.arrivals
    if cursor.invalid or cursor.node == goal:
        return
    settled = search(roads, proposal.frontier, cursor.node, goal, cursor.arrival, cursor.noise, cursor.turning)
    cursor.settled += abs(settled)
    node, end = goal, cursor.size
    while settled > 0 and node != cursor.node:
        node, end = roads.tails[arrivals[node]], end + 1
    cursor.invalid = settled < 0 or end > len(proposal.edges)
    if not cursor.invalid:
        node = goal
        for slot in range(end - 1, cursor.size - 1, -1):
            proposal.edges[slot] = arrivals[node]
            node = roads.tails[arrivals[node]]
        cursor.drawn += end - cursor.size
        cursor.size, cursor.node, cursor.arrival = end, goal, arrivals[goal]


@lean_subroutine
def retrace(roads: Roads, routes: Routes, proposal: Proposal, agent: int, first: int, last: int) -> None:
    """Drive to a route's place `first`, and along it, forwards or backwards, to `last`."""
    cursor = proposal.cursor[0]
    first = _past_idle(routes, proposal, agent, first, last)
    last = _past_idle(routes, proposal, agent, last, first)
    drive_to(roads, proposal, node_at(roads, routes, agent, first))
    for offset in range(abs(last - first)):
        old = routes.edges[agent, first + offset if first < last else first - offset - 1]
        edge = old if first < last else roads.opposite[old]
        cursor.invalid |= cursor.size == len(proposal.edges)
        if cursor.invalid:
            return
        if edge < 0:
            drive_to(roads, proposal, roads.tails[old])
        else:
            proposal.edges[cursor.size] = edge
            cursor.size, cursor.node, cursor.arrival = cursor.size + 1, roads.heads[edge], edge


@lean_subroutine
def rejoin(roads: Roads, routes: Routes, proposal: Proposal, place: int) -> None:
    """End the splice at this place of its route. A free end need not be driven to."""
    cursor = proposal.cursor[0]
    splice = proposal.splices[cursor.splices]
    size = routes.sizes[splice.agent]
    place = _past_idle(routes, proposal, splice.agent, place, size)
    if place < size or not routes.free_ends[splice.agent]:
        drive_to(roads, proposal, node_at(roads, routes, splice.agent, place))
    splice.last, splice.end = place, cursor.size
    cursor.invalid |= size + (splice.end - splice.begin) - (place - splice.first) > routes.edges.shape[1]
    cursor.splices += 1


@lean_subroutine
def length_of(roads: Roads, edges: Ints) -> float:
    length = 0.0
    for edge in edges:
        length += roads.costs[edge]
    return length


@lean_subroutine
def turns_of(roads: Roads, before: int, edges: Ints, after: int) -> float:
    """The turning along these edges, coming from the edge `before` and going on to `after`; -1 is no edge."""
    total = 0.0
    for slot in range(len(edges) + 1):
        edge = edges[slot] if slot < len(edges) else after
        if before >= 0 and edge >= 0:
            total += turn(roads, before, edge)
        before = edge
    return total


@lean_subroutine
def adopt(roads: Roads, routes: Routes, proposal: Proposal) -> None:
    """Make the proposal's splices part of the routes."""
    for splice in proposal.splices[: proposal.cursor[0].splices]:
        edges, size = routes.edges[splice.agent], routes.sizes[splice.agent]
        growth = (splice.end - splice.begin) - (splice.last - splice.first)
        for offset in range(size - splice.last if growth else 0):
            slot = size - 1 - offset if growth > 0 else splice.last + offset
            edges[slot + growth] = edges[slot]
        for offset in range(splice.end - splice.begin):
            edges[splice.first + offset] = proposal.edges[splice.begin + offset]
        routes.sizes[splice.agent] = size + growth
        routes.lengths[splice.agent] = length_of(roads, edges[: size + growth])

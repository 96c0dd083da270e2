"""Parallel lanes, as surveys are driven today, tuned to the budget so as to be a fair baseline."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import pairwise, product

import numpy as np

from ipp_planner.arrays import Floats, Ints
from ipp_planner.planning.problem.problem import Options, Plan, Problem
from ipp_planner.planning.routing.must_visit import share_stops, shortest_walk
from ipp_planner.planning.routing.piece_order import piece_order
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.world.graph import Graph

DIRECTIONS, MOST_LANES = 8, 400
ITERATIONS_A_TRIAL = 75
# In lane spacings: the shortest piece of lane worth a visit, and what is left undriven at each end of a piece.
SHORTEST_PIECES, HEADLANDS = (0.4, 1.0), (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)
# Also in lane spacings: how far the lanes are shifted, and the room that inner lanes leave at their one or
# other end for the way back.
LAYOUTS = ((0.0, 0.0), (0.0, 0.6), (0.0, -0.6), (0.2, 0.0), (-0.2, 0.0))


def lawnmower(problem: Problem, options: Options) -> Plan:
    """Fit evenly spread lanes to the budget in each direction, and keep the best by the objective.

    Obstacles cut lanes into pieces, which are joined by shortest ways in a short order. For one agent on a roadmap.
    """
    graph, agent, clock = problem.graph, problem.agents[0], Clock(options.time_limit)
    if options.warm_start and (kept := _within_budget(problem, list(options.warm_start[0]))):
        return Plan([kept])
    best = shortest_walk(graph, agent, share_stops(problem)[0])
    lowest, tours = problem.value([best]), _Tours(problem)
    trials = [*product(LAYOUTS, SHORTEST_PIECES, _lanes_by_direction(graph))]
    trials = trials if options.iterations is None else trials[: max(options.iterations // ITERATIONS_A_TRIAL, 2)]
    for trial, ((shift, room), shortest, lanes) in enumerate(trials):
        for path in _fullest(tours, partial(lanes.pieces, shift=shift, room=room, shortest=shortest)):
            if (value := problem.value([path])) < lowest:
                best, lowest = path, value
        if options.progress:
            options.progress((trial + 1) / len(trials))
        if clock.expired:
            break
    return Plan([best])


def _fullest(tours: _Tours, pieces: Callable[[int, float], list[list[int]]]) -> Iterator[list[int]]:
    """For the two largest counts of lanes that fit, the route with the least headland that does."""

    def fits(count: int, headland: float) -> bool:
        return tours.ordered(pieces(count, headland)) is not None

    most = bisect(range(1, MOST_LANES), False, key=lambda count: not fits(count, HEADLANDS[-1]))
    for count in range(most, max(most - 2, 0), -1):
        if ordered := next(filter(None, (tours.ordered(pieces(count, headland)) for headland in HEADLANDS)), None):
            yield tours.joined(ordered)


def _within_budget(problem: Problem, path: list[int]) -> list[int] | None:
    """Keep to the lanes for as long as the way to the goal is affordable."""
    graph, agent = problem.graph, problem.agents[0]
    spent = np.r_[0, graph.costs[graph.edges_of(path)].cumsum()]
    last = np.flatnonzero(spent + graph.distances_to(agent.goal)[path] <= agent.allowance).max(initial=0)
    kept = path[:last] + graph.shortest_path(path[last], agent.goal)
    return kept if set(problem.must_visit) <= set(kept) else None


class _Lanes:
    """The roadmap's straight lines in one direction, each a chain of nodes."""

    def __init__(self, graph: Graph, positions: Floats, edges: Ints, heading: Floats) -> None:
        following = dict(zip(graph.tails[edges].tolist(), graph.heads[edges].tolist(), strict=True))
        self._chains = [[node] for node in sorted(following.keys() - set(following.values()))]
        for chain in self._chains:
            while chain[-1] in following:
                chain.append(following[chain[-1]])
        self._along = positions @ heading
        across = positions @ [-heading[1], heading[0]]
        self._width, middle = float(np.ptp(across)) or 1.0, (across.min() + across.max()) / 2
        offsets = np.round((across[[chain[0] for chain in self._chains]] - middle) / self._width, 6)
        self._offsets, self._line = np.unique(offsets * self._width, return_inverse=True)
        lengths = np.bincount(self._line, [np.ptp(self._along[chain]) for chain in self._chains])
        self._stubby = lengths < 0.2 * np.median(lengths[self._line])

    def pieces(self, count: int, headland: float, shift: float, room: float, shortest: float) -> list[list[int]]:
        spacing = self._width / count
        wanted = (np.arange(count) + 0.5 + shift) * spacing - self._width / 2
        misses = np.abs(wanted[:, None] - self._offsets) + self._stubby * spacing / 4
        lines, pieces = misses.argmin(axis=1), []
        for index in np.flatnonzero(np.isin(self._line, lines)):
            chain = np.array(self._chains[index])
            along = self._along[chain]
            left = room * spacing if self._line[index] in lines[1:-1] else 0.0
            to_ends = np.minimum(along - along[0] - max(left, 0), along[-1] - along + min(left, 0))
            inner = chain[to_ends >= headland * spacing]
            if along[-1] - along[0] >= shortest * spacing and len(inner):
                pieces.append(inner.tolist())
        return pieces


def _lanes_by_direction(graph: Graph) -> list[_Lanes]:
    positions = graph.positions
    assert positions is not None
    steps = positions[graph.heads] - positions[graph.tails]
    angles = np.round(np.arctan2(steps[:, 1], steps[:, 0]), 5)
    values, counts = np.unique(angles[(angles >= 0) & (angles < 3.1415)], return_counts=True)
    commonest = [np.flatnonzero(angles == angle) for angle in values[np.argsort(-counts, kind="stable")[:DIRECTIONS]]]
    return [_Lanes(graph, positions, edges, steps[edges[0]] / np.linalg.norm(steps[edges[0]])) for edges in commonest]


class _Tours:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._graph, self._agent = problem, problem.graph, problem.agents[0]
        self._distances_to = lru_cache(maxsize=20_000_000 // self._graph.size)(self._graph.distances_to)

    def ordered(self, pieces: list[list[int]]) -> list[list[int]] | None:
        """The pieces in a short order; None if the tour is over budget."""
        agent, to_goal = self._agent, self._distances_to(self._agent.goal)
        pieces = [piece for piece in pieces if np.isfinite(to_goal[piece[0]])]
        pieces += [[stop] for stop in self._problem.must_visit]
        mowed = sum(self._graph.cost_of(piece) for piece in pieces)
        if mowed > agent.budget:
            return None
        # Piece i has the ends 2i and 2i + 1. The start and the goal come last.
        ends = [*(end for piece in pieces for end in (piece[0], piece[-1])), agent.start]
        gaps = np.zeros((len(ends) + 1, len(ends) + 1))
        gaps[:-1] = np.c_[[self._distances_to(end)[ends] for end in ends], to_goal[ends]]
        order = piece_order(gaps)
        if mowed + gaps[order[::2], order[1::2]].sum() > agent.budget:
            return None
        return [pieces[entry // 2][:: -1 if entry % 2 else 1] for entry in order[1:-1:2]]

    def joined(self, pieces: list[list[int]]) -> list[int]:
        path = [self._agent.start]
        for before, piece in pairwise([path[:], *pieces]):
            path += self._graph.shortest_path(before[-1], piece[0])[1:] + piece[1:]
        return path + self._graph.shortest_path(path[-1], self._agent.goal)[1:]

"""Walks for a sensor that reads at fixed intervals of travel, wherever the robot then is.

The planner's graph has a hop from each node to every other within one interval, so that a step is a reading. The robot
drives a hop by whichever walk along the real edges puts that reading in the best place.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ipp_planner.arrays import Floats, Ints
from ipp_planner.planning.problem.problem import Agent
from ipp_planner.world.graph import Graph

REACH = 1.06  # of a hop, in intervals: a little more than one, which the shorter hops make good
BEAM, CANDIDATES = 400, 60  # walks that are extended, and those whose reading is evaluated
SHORTFALL_PRICE = 3.0  # shares of a reading's gain, for each interval by which it leaves the next out of reach


class IntervalWalk:
    """`path` has passed `taken` readings, and can always reach the goal. `hops` has the same nodes as the graph."""

    def __init__(self, graph: Graph, agent: Agent, interval: float) -> None:
        assert graph.positions is not None
        self._graph, self._agent, self._interval, self._positions = graph, agent, interval, graph.positions
        self.path, self.taken, self._travel = [agent.start], 0, 0.0
        self.readings = math.floor(agent.budget / interval + 1e-9)
        self._to_goal = graph.distances_to(agent.goal)
        self._distances = dijkstra(graph.matrix, limit=max(REACH * interval, graph.costs.max()))
        near = (self._distances <= REACH * interval) | (graph.matrix.toarray() > 0)
        costs = np.maximum(np.ceil(np.where(near, self._distances, 0) / (REACH * interval) - 1e-9), 1)
        # A last hop, which reads nothing, leads from the last reading to the goal.
        if agent.goal is not None:
            self.readings -= agent.budget - self.readings * interval < 0.25 * interval and self.readings > 0
            near[:, agent.goal] = self._to_goal <= max(agent.budget - self.readings * interval, graph.costs.max())
            costs[:, agent.goal] = 1
        tails, heads = np.nonzero(near)
        self.hops = Graph.from_edges(graph.size, tails, heads, costs[near], graph.positions)

    @property
    def hops_left(self) -> int:
        return self.readings - self.taken + (self._agent.goal is not None)

    def drive(self, aim: int, then: int | None, gains: Callable[[Floats], Floats]) -> Floats | None:
        """On to the next reading, near `aim` and within reach of `then`. Gives its place; None if there is no way."""
        mark = (self.taken + 1) * self._interval
        walks, travel = np.array([self.path[-2:]]), np.array([self._travel])
        if self._travel < mark:
            walks, travel = self._walks(aim, mark)
        if not len(walks):
            return None
        tails, heads = walks[:, -2:].T
        shares = (travel - mark) / self._graph.costs[self._graph.edges_of(np.c_[tails, heads].ravel())[::2]]
        places = self._positions[heads] + shares[:, None] * (self._positions[tails] - self._positions[heads])
        shortfalls = np.zeros(len(walks))
        if then is not None:
            onward = np.minimum(self._distances[heads, then], 2 * self._interval)
            shortfalls = (travel - mark + onward - REACH * self._interval).clip(min=0) / self._interval
        misses = np.linalg.norm(places - self._positions[aim], axis=1) / self._interval
        tried = np.argsort(misses + 2 * shortfalls, kind="stable")[:CANDIDATES]
        worth = gains(places[tried])
        best = tried[np.argmax(worth / max(worth.max(), 1e-300) - SHORTFALL_PRICE * shortfalls[tried])]
        if self._travel < mark:
            self.path, self._travel = self.path + walks[best][walks[best] >= 0][1:].tolist(), travel[best]
        self.taken += 1
        return places[best]

    def finish(self) -> Floats:
        """By the shortest way to the goal. Gives the places of the readings on it."""
        self.path += self._graph.shortest_path(self.path[-1], self._agent.goal)[1:]
        along = np.r_[0, self._graph.costs[self._graph.edges_of(self.path)].cumsum()]
        marks = self._interval * np.arange(self.taken + 1, int(along[-1] / self._interval) + 1)
        return np.column_stack([np.interp(marks, along, axis) for axis in self._positions[self.path].T])

    def _walks(self, aim: int, mark: float) -> tuple[Ints, Floats]:
        """By beam search, those whose last edge passes the mark, padded in front with -1; and their travel."""
        graph, walks, travel = self._graph, np.array([self.path[-1:]]), np.array([self._travel])
        found: list[tuple[Ints, Floats]] = []
        while len(walks) and sum(len(ends) for _, ends in found) < 10 * BEAM:
            degrees = np.diff(graph.indptr)[walks[:, -1]]
            rows, slots = np.nonzero(np.arange(degrees.max()) < degrees[:, None])
            edges = graph.indptr[walks[rows, -1]] + slots
            travel = travel[rows] + graph.costs[edges]
            fits = travel + self._to_goal[graph.heads[edges]] <= self._agent.budget
            walks, travel = np.c_[walks[rows], graph.heads[edges]][fits], travel[fits]
            passed = travel >= mark
            found.append((walks[passed], travel[passed]))
            walks, travel = walks[~passed], travel[~passed]
            distinct = np.unique(walks[:, -1] + 1j * np.round(50 * travel / self._interval), return_index=True)[1]
            lateness = travel[distinct] + np.minimum(self._distances[walks[distinct, -1], aim], 1e300) - mark
            kept = distinct[np.argsort(np.abs(lateness), kind="stable")[:BEAM]]
            walks, travel = walks[kept], travel[kept]
        padded = [np.pad(each, ((0, 0), (walks.shape[1] - each.shape[1], 0)), constant_values=-1) for each, _ in found]
        return np.vstack(padded), np.concatenate([ends for _, ends in found])

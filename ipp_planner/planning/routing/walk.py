"""A route under construction, which can always still be finished within its budget."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ipp_planner.arrays import Floats, Ints
from ipp_planner.planning.problem.measurement_model import NO_SITE
from ipp_planner.planning.problem.problem import Options, Plan, Problem
from ipp_planner.planning.runtime.deadline import Clock


class Walk:
    """The walk of a problem's only agent, which passes `must_visit` in order, as `in_turn` arranges them."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options, self.graph = problem, options, problem.graph
        self.clock = Clock(options.time_limit)
        self.agent = problem.agents[0]
        self.belief = problem.belief.copy()
        self.path: list[int] = []
        self.left = self.agent.allowance
        self.unread = np.r_[np.ones(len(problem.sites), bool), False]  # the last entry stands for NO_SITE
        self._stops = list(problem.must_visit)
        self._to_finish = [self.graph.distances_to(self.agent.goal)]
        for stop in reversed(self._stops):
            self._to_finish.insert(0, self.graph.distances_to(stop) + self._to_finish[0][stop])
        self._arrive(self.agent.start)

    @property
    def to_finish(self) -> Floats:
        """The least cost from each node through the remaining stops to the goal."""
        return self._to_finish[0]

    def open_edges(self) -> Ints:
        """The edges from here after which the walk can still be finished."""
        edges = np.arange(*self.graph.indptr[self.path[-1] : self.path[-1] + 2])
        return edges[self.graph.costs[edges] + self.to_finish[self.graph.heads[edges]] <= self.left]

    def gains(self, edges: Ints) -> Floats:
        """What each edge and its head would gain, if driven now."""
        sites = self.problem.sites
        passed = np.stack([sites.of_edge[edges], sites.of_node[self.graph.heads[edges]]])
        fresh, gains = self.unread[passed], np.zeros(passed.shape)
        if fresh.any():
            gains[fresh] = self.problem.objective.gains(self.belief, sites.only(passed[fresh]))
        return gains.sum(axis=0)

    def step(self, edge: int) -> None:
        self.left -= self.graph.costs[edge]
        self._read(self.problem.sites.of_edge[edge])
        self._arrive(int(self.graph.heads[edge]))

    def run(self, choose: Callable[[Ints], Sequence[int]]) -> Plan:
        """Drive the edges that `choose` picks, given the open ones, until it picks none or time is up; then finish."""
        while not self.clock.expired and len(edges := self.open_edges()) and len(chosen := choose(edges)):
            for edge in chosen:
                self.step(edge)
            if self.options.progress:
                self.options.progress(1 - self.left / self.agent.allowance)
        for node in (*self._stops, self.agent.goal):
            way = self.graph.shortest_path(self.path[-1], node)
            self.path += way[1:]
        return Plan([self.path])

    def _arrive(self, node: int) -> None:
        self.path.append(node)
        self._read(self.problem.sites.of_node[node])
        while self._stops and self._stops[0] == node:
            del self._stops[0], self._to_finish[0]

    def _read(self, site: int) -> None:
        if site != NO_SITE and self.unread[site]:
            self.unread[site] = False
            value = self.options.read(int(site)) if self.options.read else None
            self.belief.read(self.problem.sites.vector(site), self.problem.sites.noise_variances[site], value)

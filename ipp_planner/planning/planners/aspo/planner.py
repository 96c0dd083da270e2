"""Approximate sequential path optimization (Ott, Kochenderfer and Boyd)."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.planning.planners.aspo.horizon import HorizonControl, Stride
from ipp_planner.planning.planners.aspo.rewards import Rewards, rewards_of
from ipp_planner.planning.planners.aspo.value_table import ValueTable, layout_of
from ipp_planner.planning.problem.problem import BUDGET_TOLERANCE, Options, Plan, Problem
from ipp_planner.planning.routing.sequential_allocation import in_turn
from ipp_planner.planning.runtime.tables import headings

NEGLIGIBLE = 1e-5  # of the best reward: a step that collects less leaves the table as good as it was


def aspo(problem: Problem, options: Options) -> Plan:
    """Plan on the current rewards, take the first `horizon` steps, and plan again.

    Under a limit the look-ahead shortens and the horizon lengthens, so that the route is still whole.
    An iteration is the work of one full table.
    """
    return in_turn(problem, options, aspo_alone)


def aspo_alone(problem: Problem, options: Options, work: float = math.inf) -> Plan:
    """The route of the problem's one agent, which passes the must-visit nodes in their order."""
    if not len(problem.graph.heads):
        return Plan([[problem.agents[0].start]])
    control, walk = HorizonControl(problem, options, work), AspoWalk(problem, rewards_of(problem, options.read))
    for stop in walk.legs():
        while not control.clock.expired:
            gains = walk.edge_rewards()
            if not (walk.follow_table(gains, control.stride(walk.left)) or walk.head_for_reward(gains)):
                break
            if options.progress:
                options.progress(1 - walk.left / walk.budget)
        walk.go_to(stop)
    return Plan([walk.path])


class AspoWalk:
    """A route under way. It takes no step from which the rest could not be finished within the budget."""

    def __init__(self, problem: Problem, rewards: Rewards) -> None:
        (self._agent,) = problem.agents
        self._problem, self._graph, self._rewards = problem, problem.graph, rewards
        self._arrival_sites = problem.sites.of_node[self._graph.heads]
        self.path = [self._agent.start]
        self._arrival: int | None = None  # the last edge
        self.left = self.budget = self._agent.budget * (1 + BUDGET_TOLERANCE / 2)
        self._needed = np.zeros(self._graph.size)  # from each node, to finish this leg and leave enough for the rest
        rewards.take(problem.sites.of_node[self._agent.start])

    def legs(self) -> Iterator[int | None]:
        """Each stop in turn. The legs share the budget's slack by their lengths, and pass on what they leave."""
        stops = [*self._problem.must_visit, self._agent.goal]
        distances = [self._graph.distances_to(stop) for stop in stops]
        origins = [self._agent.start, *self._problem.must_visit]
        lengths = np.array([to_stop[origin] for origin, to_stop in zip(origins, distances, strict=True)])
        shares = lengths + self.budget / len(stops)
        for leg, stop in enumerate(stops):
            slack = max(self.left - lengths[leg:].sum(), 0.0)
            kept_back = lengths[leg + 1 :].sum() + (slack and slack * shares[leg + 1 :].sum() / shares[leg:].sum())
            self._needed = distances[leg] + kept_back
            yield stop

    def edge_rewards(self) -> Floats:
        gains = self._rewards.of_sites()
        affordable = self._graph.costs + self._needed[self._graph.heads] <= self.left
        return (gains[self._problem.sites.of_edge] + gains[self._arrival_sites]) * affordable

    def follow_table(self, gains: Floats, stride: Stride) -> bool:
        """Solve the table and take its first steps. False if it has none to offer."""
        if not gains.any():
            return False
        graph, layout = self._graph, layout_of(self._graph)
        table = ValueTable(graph, gains, self.path[-1], self.left - self._needed, stride.levels, stride.kept)
        level = rewarded_steps = 0
        while rewarded_steps < stride.horizon and level < table.kept:
            edges = np.arange(graph.indptr[self.path[-1]], graph.indptr[self.path[-1] + 1])
            worth = table.worth(edges, level)
            useful = (worth > 0) & (graph.costs[edges] + self._needed[graph.heads[edges]] <= self.left)
            if not useful.any():
                break
            if self._problem.turn_cost:
                worth = worth * (1 - self._turning(edges) / (table.levels * layout.tick + self._problem.turn_cost))
            edge = edges[useful][worth[useful].argmax()]
            if table.rewards[edge] > NEGLIGIBLE and not self._is_new(edge):
                # The table counts a site each time that it is passed: from here on it would shuttle.
                useful &= self._is_new(edges)
                if not (stride.hurried and useful.any()):
                    break
                edge = edges[useful][worth[useful].argmax()]
            self._step(edge)
            level += layout.ticks[edge]
            rewarded_steps += table.rewards[edge] > NEGLIGIBLE
        return level > 0

    def head_for_reward(self, gains: Floats) -> bool:
        """Go for the best reward for its distance, wherever it lies. False if there is none within the budget."""
        graph = self._graph
        way = graph.distances_from(self.path[-1])[graph.tails] + graph.costs
        rates = gains / way * (way + self._needed[graph.heads] <= self.left)
        if not rates.any():
            return False
        edge = int(rates.argmax())
        self.go_to(int(graph.tails[edge]))
        self._step(edge)
        return True

    def go_to(self, node: int | None) -> None:
        for edge in self._graph.edges_of(self._graph.shortest_path(self.path[-1], node)):
            self._step(edge)

    def _step(self, edge: int) -> None:
        self.path.append(int(self._graph.heads[edge]))
        self.left, self._arrival = self.left - self._graph.costs[edge], edge
        self._rewards.take(self._problem.sites.of_edge[edge])
        self._rewards.take(self._arrival_sites[edge])

    def _is_new(self, edges: Ints) -> Mask:
        unread = self._rewards.unread
        return unread[self._problem.sites.of_edge[edges]] | unread[self._arrival_sites[edges]]

    def _turning(self, edges: Ints) -> Floats:
        """The travel that turning onto each of these edges is worth."""
        directions = headings(self._graph)
        if self._arrival is None:
            return np.zeros(len(edges))
        return self._problem.turn_cost * np.hypot(*(directions[edges] - directions[self._arrival]).T) / 2

"""Plan the whole route at once, as a walk on the roadmap, with the mission's method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.mission.environment.reachable_region import StuckError, shown
from ipp_planner.mission.replanning.request import ReplanRequest
from ipp_planner.planning.planners.planner import plan_routes
from ipp_planner.planning.problem.problem import Agent, Options, Problem
from ipp_planner.planning.routing.must_visit import affordable_order, shortest_walk

TURN_COST = 1.0  # roadmap spacings that turning right round is worth
TURN_RADII = 2.0  # or so many radii of the vehicle's arcs
REALLY_BETTER = 0.01  # of what the last plan would still gain


class WholeRoute:
    """Its polylines begin where the committed stretch ends. `lead` is the way from there to the node `start`.

    All travel is in typical metres, and at most `travel`.
    """

    def __init__(self, request: ReplanRequest, position: Floats, travel: float) -> None:
        self._request, self._model, self._travel = request, request.planning_model, travel
        self._tours: dict[tuple[int, ...], list[int] | None] = {}
        self.lead, self.start = self._onto_roadmap(position)
        self.goal = None if self._model.goal is None else self._model.node_at(self._model.goal)
        self._lead_price = float(self._model.leg_prices(self.lead[:-1], self.lead[1:]).sum())

    @property
    def _to_goal(self) -> Floats:
        return self._model.distances_to(self._model.goal)

    def nearest_first(self, stops: Sequence[int]) -> list[int]:
        """By the length of the way to the goal through each."""
        stops = [*dict.fromkeys(stops)]
        if len(stops) < 2:
            return stops
        return sorted(stops, key=(self._model.roadmap.graph.distances_from(self.start) + self._to_goal).__getitem__)

    def least_travel(self, stops: Sequence[int]) -> float:
        """Of a short route by these stops. With any stops, it is infinite if there is none within `travel`."""
        if not stops:
            onward = 0.0 if self.goal is None else self._to_goal[self.start] - self._to_goal[self.goal]
        else:
            onward = np.inf if (path := self._tour(stops)) is None else self._model.roadmap.graph.cost_of(path)
        return (self._lead_price + onward) * (1 + 1e-12)

    def tour(self, stops: Sequence[int]) -> Floats | None:
        """That route."""
        return None if (path := self._tour(stops)) is None else self._points(path)

    def _tour(self, stops: Sequence[int]) -> list[int] | None:
        if (key := tuple(stops)) not in self._tours:
            graph, agent = self._model.roadmap.graph, Agent(self.start, self.goal, self._travel - self._lead_price)
            order = affordable_order(graph, agent, stops)
            self._tours[key] = None if order is None else shortest_walk(graph, agent, order)
        return self._tours[key]

    def draft(self, travel: float) -> Floats:
        """A quick route, to judge what travel is worth."""
        return self._points(plan_routes(self._problem(travel), "greedy", Options()).paths[0])

    def search(self, travel: float, stops: Sequence[int], reach: float, options: Options) -> Floats:
        """Only the ground that is `within_reach` of the travel `reach` earns anything."""
        problem = self._problem(max(travel, self.least_travel(stops)), stops)
        options = replace(options, warm_start=[self._retraced] if self._retraced else None)
        return self._points(self._best_path(self._rewarded(problem, self.within_reach(reach)), options))

    def _points(self, path: Sequence[int]) -> Floats:
        return np.vstack([self.lead[:-1], self._model.roadmap.positions[list(path)]])

    def _problem(self, travel: float, stops: Sequence[int] = ()) -> Problem:
        request, roadmap = self._request, self._model.roadmap
        agents = (Agent(self.start, self.goal, max(travel - self._lead_price, 0.0)),)
        problem = Problem(roadmap.graph, agents, request.belief, self._model.sites, request.objective, tuple(stops))
        return replace(problem, turn_cost=max(TURN_COST * roadmap.spacing, TURN_RADII * self._model.motion.arc_radius))

    def _onto_roadmap(self, end: Floats) -> tuple[Floats, int]:
        request, roadmap = self._request, self._model.roadmap
        node = int(roadmap.nearest(end))
        if np.isfinite(self._to_goal[node]) and np.abs(roadmap.positions[node] - end).max() < 1e-9:
            return end[None], node
        # Of the nodes in view, prefer those on the way that the robot was going.
        ahead = end if request.earlier is None else request.earlier[:3][-1]
        pull = 1.01 * np.linalg.norm(roadmap.positions - ahead, axis=1)
        onto = roadmap.way_onto(end, np.where(np.isfinite(self._to_goal), pull, np.inf))
        if onto is None or np.isinf(self._to_goal[onto[1]]):
            raise StuckError(
                f"There is no safe way on from {shown(end, self._model.mission.geo)}. "
                "Move the robot to free space, or correct the map."
            )
        return onto

    @cached_property
    def _retraced(self) -> list[int] | None:
        """The earlier route on today's roadmap."""
        if self._request.earlier is None:
            return None
        graph, nodes = self._model.roadmap.graph, self._model.roadmap.nearest(self._request.earlier)
        nodes = nodes[np.isfinite(self._to_goal[nodes])]
        nodes = np.array([self.start, *nodes, *([] if self.goal is None else [self.goal])])
        nodes = nodes[np.diff(nodes, prepend=-1) != 0]
        path, near = [self.start], 8 * self._model.roadmap.spacing
        for node, edge in zip(nodes[1:].tolist(), graph.edges_of(nodes), strict=True):
            joined = edge >= 0 and graph.tails[edge] == path[-1]
            path += [node] if joined else graph.shortest_path(path[-1], node, near)[1:]
        return path

    def within_reach(self, travel: float) -> Mask:
        """The nodes that leave the return reserve. Others must earn no reward, or plans would keep heading for them."""
        reserve, graph = self._request.return_reserve, self._model.roadmap.graph
        furthest = self._to_goal[np.isfinite(self._to_goal)].max()
        ample = self.goal is not None and (3 + reserve) * furthest < travel
        if not reserve or self._model.mission.planner.keeps_route or ample:
            return np.ones(graph.size, bool)
        return graph.distances_from(self.start) + (1 + reserve) * self._to_goal <= travel - self._lead_price

    def _rewarded(self, problem: Problem, near: Mask) -> Problem:
        graph, sector = problem.graph, self._request.sector
        rewarded = near[graph.tails] & near[graph.heads]
        if sector is not None:
            rewarded &= sector[graph.tails] | sector[graph.heads]
        return (
            problem
            if rewarded.all()
            else replace(problem, sites=problem.sites.without(problem.sites.of_edge[~rewarded]))
        )

    def _best_path(self, problem: Problem, options: Options) -> list[int]:
        """A method that starts afresh replaces the last plan only with one that is really better."""
        mission = self._model.mission
        path = plan_routes(problem, mission.method, options).paths[0]
        if mission.planner.improves_warm_start or not options.warm_start:
            return path
        last = list(options.warm_start[0])
        if problem.graph.cost_of(last) > problem.agents[0].budget or not set(problem.must_visit) <= set(last):
            return path
        now, kept = problem.objective.value(problem.belief), problem.value([last])
        return path if problem.value([path]) < kept - REALLY_BETTER * (now - kept) else last

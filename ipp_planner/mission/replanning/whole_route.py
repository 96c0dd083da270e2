"""Plan the whole route at once, as a walk on the roadmap, with the mission's method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.errors import InfeasibleError
from ipp_planner.mission.environment.reachable_region import StuckError, shown
from ipp_planner.mission.replanning.request import ReplanRequest
from ipp_planner.planning.planners.planner import plan_routes
from ipp_planner.planning.problem.problem import Agent, Options, Problem
from ipp_planner.planning.routing.route_check import InvalidRouteError
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.world.polyline import length_of

TURN_COST = 1.0  # roadmap spacings that turning right round is worth
REALLY_BETTER = 0.01  # of what the last plan would still gain


class WholeRoute:
    """Its routes begin where the committed stretch ends. `lead` is the way from there to the node `start`."""

    def __init__(self, request: ReplanRequest) -> None:
        self._request, self._model = request, request.planning_model
        self.lead, self.start = self._onto_roadmap()
        self.goal = None if self._model.goal is None else self._model.node_at(self._model.goal)
        self.least_travel = length_of(self.lead)
        if self.goal is not None:
            self.least_travel += self._to_goal[self.start] - self._to_goal[self.goal]

    @property
    def _to_goal(self) -> Floats:
        return self._model.distances_to(self._model.goal)

    def draft(self, travel: float) -> Floats:
        """A quick route, to judge what travel is worth."""
        return self._points(plan_routes(self._problem(travel), "greedy", Options()).paths[0])

    def search(self, travel: float, held: float, stops: list[int], peaks: list[int], options: Options) -> Floats:
        """Where not all fits, give up the peaks, then the `held` travel, then the furthest must-visit points."""
        clock, problem = Clock(options.time_limit), self._rewarded(self._problem(travel), travel)
        (agent,), asked = problem.agents, len(stops)
        if asked > 1:
            stops = sorted(stops, key=(problem.graph.distances_from(self.start) + self._to_goal).__getitem__)
        stops, options = [*stops, *peaks], replace(options, warm_start=[self._retraced] if self._retraced else None)
        while True:
            agents = (replace(agent, budget=agent.budget - held),)
            seconds = None if clock.limit is None else max(clock.left, 0.1 * clock.limit)
            try:
                reduced = replace(problem, agents=agents, must_visit=tuple(dict.fromkeys(stops)))
                return self._points(self._best_path(reduced, replace(options, time_limit=seconds)))
            except InvalidRouteError:
                raise
            except InfeasibleError as error:
                if held and len(stops) <= asked:
                    held = 0.0
                    continue
                if not stops:
                    raise
                if self._request.strict and len(stops) <= asked:
                    robot = self._model.robot
                    raise InfeasibleError(
                        f"robots.{robot.name}.budget is {robot.budget:g} m, and no route was found that passes every "
                        "must_visit point within it. Raise the budget, or list fewer points.",
                        budget=robot.budget,
                    ) from error
                stops.pop()

    def _points(self, path: Sequence[int]) -> Floats:
        return np.vstack([self.lead[:-1], self._model.roadmap.positions[list(path)]])

    def _problem(self, travel: float) -> Problem:
        request, roadmap = self._request, self._model.roadmap
        agents = (Agent(self.start, self.goal, max(travel - length_of(self.lead), 0.0)),)
        problem = Problem(roadmap.graph, agents, request.belief, self._model.sites, request.objective)
        return replace(problem, turn_cost=TURN_COST * roadmap.spacing)

    def _onto_roadmap(self) -> tuple[Floats, int]:
        request, roadmap, end = self._request, self._model.roadmap, self._request.committed.points[-1]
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
        return graph.distances_from(self.start) + (1 + reserve) * self._to_goal <= travel - length_of(self.lead)

    def _rewarded(self, problem: Problem, travel: float) -> Problem:
        graph, sector, near = problem.graph, self._request.sector, self.within_reach(travel)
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
        if mission.planner.improves_warm_start or mission.planner.keeps_route or not options.warm_start:
            return path
        last = list(options.warm_start[0])
        if problem.graph.cost_of(last) > problem.agents[0].budget or not set(problem.must_visit) <= set(last):
            return path
        now, kept = problem.objective.value(problem.belief), problem.value([last])
        return path if problem.value([path]) < kept - REALLY_BETTER * (now - kept) else last

"""One replan: from where the robot stands and what is known, to a whole route."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ipp_planner.arrays import Floats, Mask, Point
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.errors import InfeasibleError
from ipp_planner.mission.config import Sensor
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.environment.reachable_region import StuckError, shown
from ipp_planner.mission.execution.tracked_route import TrackedRoute
from ipp_planner.mission.replanning import objectives
from ipp_planner.mission.replanning.sensor_schedule import choose_sites, worthwhile_uses
from ipp_planner.planning.planners.planner import plan_routes
from ipp_planner.planning.problem.problem import Agent, Options, Problem
from ipp_planner.planning.routing.route_check import InvalidRouteError
from ipp_planner.world.polyline import length_of, points_every

TURN_COST = 1.0  # roadmap spacings that turning right round is worth
REALLY_BETTER = 0.01  # of what the last plan would still gain


@dataclass(frozen=True, eq=False)
class TeammateRoute:
    """A route that a teammate has committed to, and its readings: their relative noise, and the travel between."""

    points: Floats
    noise_variance: float
    spacing: float


@dataclass(frozen=True, eq=False)
class ReplanRequest:
    """`committed` is the stretch that the robot is committed to, or only its position; `earlier` the last plan's rest.

    `budget` includes that stretch. Must-visit points that do not fit are dropped, unless `strict`.
    `return_reserve` is the share of the way home that the robot must have to spare, wherever it is.
    With a `sector`, only the edges at those roadmap nodes earn a reward.
    """

    planning_model: PlanningModel
    binned: Binned
    committed: TrackedRoute
    budget: float
    options: Options
    earlier: Floats | None = None
    uses_left: Mapping[Sensor, int] = field(default_factory=dict)
    must_visit: Sequence[Point] = ()
    teammate_routes: Sequence[TeammateRoute] = ()
    strict: bool = False
    return_reserve: float = 0.0
    sector: Mask | None = None


def replan(request: ReplanRequest) -> TrackedRoute:
    began = time.perf_counter()
    planning_model = request.planning_model
    roadmap, goal = planning_model.roadmap, planning_model.goal
    committed, start = _onto_roadmap(request)
    tail = np.empty((0, 2)) if goal is None else planning_model.way_off(goal)
    uses_left, travel = dict(request.uses_left), request.budget - length_of(committed)
    for sensor in uses_left:
        booked = [*request.committed.sensors.values()].count(sensor.name)
        uses_left[sensor] -= booked
        travel -= booked * sensor.cost
    # Whether the shortest way is affordable is for the caller to judge.
    travel = max(travel, planning_model.distances_to(goal)[start]) - length_of(tail)

    agent = Agent(start, None if goal is None else planning_model.node_at(goal), travel)
    objective = objectives.objective_for(planning_model, request.binned)
    problem = Problem(roadmap.graph, (agent,), _expected_belief(request, committed), planning_model.sites, objective)
    problem = replace(problem, turn_cost=TURN_COST * roadmap.spacing)
    warm = None if request.earlier is None else _retraced(planning_model, agent, request.earlier)

    counts: dict[Sensor, int] = {}
    if any(uses_left.values()):
        draft = warm or plan_routes(problem, "greedy", Options()).paths[0]
        counts = worthwhile_uses(planning_model, problem, draft, uses_left)
        travel -= sum(count * sensor.cost for sensor, count in counts.items())
        problem = replace(problem, agents=(replace(agent, budget=travel),))

    held = 0.0 if warm is None else _held_for_return_reserve(request, warm, travel)
    options = replace(request.options, warm_start=[warm] if warm else None)
    if options.time_limit is not None:  # choosing sites takes about as long as the set-up so far
        spent = (time.perf_counter() - began) * (2 if counts else 1)
        options = replace(options, time_limit=max(0.9 * options.time_limit - spent, 0.1 * options.time_limit))
    path = _route_through_stops(request, _within_reach(request, problem), options, held)

    sites = choose_sites(planning_model, problem, path, counts) if counts else {}
    sensors = {len(committed) + step: name for step, name in sites.items()}
    points = np.vstack([committed, roadmap.positions[path], tail])
    return TrackedRoute(
        points, {**sensors, **request.committed.sensors}, 4 * roadmap.spacing, keep=len(request.committed.points) - 1
    )


def _onto_roadmap(request: ReplanRequest) -> tuple[Floats, int]:
    planning_model, roadmap, end = request.planning_model, request.planning_model.roadmap, request.committed.points[-1]
    onward = planning_model.distances_to(planning_model.goal)
    node = int(roadmap.nearest(end))
    if np.isfinite(onward[node]) and np.abs(roadmap.positions[node] - end).max() < 1e-9:
        return request.committed.points, node
    # Of the nodes in view, prefer those on the way that the robot was going.
    ahead = end if request.earlier is None else request.earlier[:3][-1]
    pull = 1.01 * np.linalg.norm(roadmap.positions - ahead, axis=1)
    onto = roadmap.way_onto(end, np.where(np.isfinite(onward), pull, np.inf))
    if onto is None or np.isinf(onward[onto[1]]):
        raise StuckError(
            f"There is no safe way on from {shown(end, planning_model.mission.geo)}. "
            "Move the robot to free space, or correct the map."
        )
    return np.vstack([request.committed.points, onto[0][1:]]), onto[1]


def _expected_belief(request: ReplanRequest, committed: Floats) -> Gaussian:
    """The belief after the committed stretch and the teammates' routes. Only its covariance is of use."""
    planning_model = request.planning_model
    points, _, noises = ([column] for column in objectives.scaled(planning_model, request.binned))
    for other in (TeammateRoute(committed, *planning_model.stream), *request.teammate_routes):
        stride = max(other.spacing, planning_model.targets.spacing / 2)
        points.append(points_every(other.points, stride))
        noises.append(np.full(len(points[-1]), other.noise_variance * other.spacing / stride))
    for index, name in request.committed.sensors.items():
        points.append(committed[index : index + 1])
        noises.append(np.array([planning_model.noise_variance(name)]))
    noise_variances = np.concatenate(noises)
    return planning_model.targets.belief(np.vstack(points), np.zeros(len(noise_variances)), noise_variances)


def _retraced(planning_model: PlanningModel, agent: Agent, earlier: Floats) -> list[int]:
    """The earlier route on today's roadmap."""
    graph, nodes = planning_model.roadmap.graph, planning_model.roadmap.nearest(earlier)
    nodes = nodes[np.isfinite(planning_model.distances_to(planning_model.goal)[nodes])]
    nodes = np.array([agent.start, *nodes, *([] if agent.goal is None else [agent.goal])])
    nodes = nodes[np.diff(nodes, prepend=-1) != 0]
    path = [agent.start]
    for node, edge in zip(nodes[1:].tolist(), graph.edges_of(nodes), strict=True):
        path += [node] if edge >= 0 and graph.tails[edge] == path[-1] else graph.shortest_path(path[-1], node)[1:]
    return path


def _within_reach(request: ReplanRequest, problem: Problem) -> Problem:
    """Places too far to return from earn no reward, or plans would keep heading for them."""
    planning_model, graph, (agent,) = request.planning_model, problem.graph, problem.agents
    if request.sector is not None:
        outside = ~(request.sector[graph.tails] | request.sector[graph.heads])
        problem = replace(problem, sites=problem.sites.without(problem.sites.of_edge[outside]))
    if not request.return_reserve or planning_model.mission.planner.keeps_route:
        return problem
    needed = graph.distances_from(agent.start) + (1 + request.return_reserve) * planning_model.distances_to(
        planning_model.goal
    )
    beyond = np.maximum(needed[graph.tails], needed[graph.heads]) > agent.budget
    return replace(problem, sites=problem.sites.without(problem.sites.of_edge[beyond]))


def _held_for_return_reserve(request: ReplanRequest, path: list[int], travel: float) -> float:
    """Budget held back so that the return reserve does not trigger early.

    A route that winds on its way back has the reserve in its bends. It is released as the robot nears home.
    """
    planning_model, graph = request.planning_model, request.planning_model.roadmap.graph
    if planning_model.mission.planner.keeps_route:  # lanes that have been cut short never grow again
        return 0.0
    direct = planning_model.distances_to(planning_model.goal)[path]
    bends = np.r_[graph.costs[graph.edges_of(path)][::-1].cumsum()[::-1], 0] - direct
    return max(min(request.return_reserve * float((direct - bends).max()), travel - direct[0]), 0.0)


def _route_through_stops(request: ReplanRequest, problem: Problem, options: Options, held: float) -> list[int]:
    """Where not all fits, give up the peaks, then the `held` travel, then the furthest must-visit points."""
    planning_model, agent = request.planning_model, problem.agents[0]
    stops = [
        planning_model.node_at(point)
        for point in request.must_visit
        if point in planning_model.reachable_region.snapped_points
    ]
    if len(stops) > 1:
        detours = problem.graph.distances_from(agent.start) + planning_model.distances_to(planning_model.goal)
        stops.sort(key=detours.__getitem__)
    asked = len(stops)
    if planning_model.mission.planner.improves_warm_start:  # another would start afresh for each peak
        stops += objectives.candidate_peaks(
            planning_model, request.binned, planning_model.roadmap.positions[agent.start]
        )
    while True:
        agents = (replace(agent, budget=agent.budget - held),)
        try:
            return _best_path(
                planning_model, replace(problem, agents=agents, must_visit=tuple(dict.fromkeys(stops))), options
            )
        except InvalidRouteError:
            raise
        except InfeasibleError as error:
            if held and len(stops) <= asked:
                held = 0.0
                continue
            if not stops:
                raise
            if request.strict and len(stops) <= asked:
                robot = planning_model.robot
                raise InfeasibleError(
                    f"robots.{robot.name}.budget is {robot.budget:g} m, and no route was found that passes every "
                    "must_visit point within it. Raise the budget, or list fewer points.",
                    budget=robot.budget,
                ) from error
            stops.pop()


def _best_path(planning_model: PlanningModel, problem: Problem, options: Options) -> list[int]:
    """A method that starts afresh replaces the last plan only with one that is really better."""
    mission = planning_model.mission
    path = plan_routes(problem, mission.method, options).paths[0]
    if mission.planner.improves_warm_start or mission.planner.keeps_route or not options.warm_start:
        return path
    last = list(options.warm_start[0])
    if problem.graph.cost_of(last) > problem.agents[0].budget or not set(problem.must_visit) <= set(last):
        return path
    now, kept = problem.objective.value(problem.belief), problem.value([last])
    return path if problem.value([path]) < kept - REALLY_BETTER * (now - kept) else last

"""Routes planned ahead of time, by the live loop's own replan."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

from ipp_planner.arrays import Point
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.geofence import drivable_grid
from ipp_planner.mission.environment.measurements import MeasurementStore, fit_model
from ipp_planner.mission.environment.planning_model import PlanningModel, build_planning_model
from ipp_planner.mission.environment.reachable_region import ReachableRegion
from ipp_planner.mission.execution.preflight import offline_grid, offline_start, preflight_check, uses_left
from ipp_planner.mission.execution.tracked_route import TrackedRoute
from ipp_planner.mission.precompile import precompile
from ipp_planner.mission.recording.entries import Entry, Progress, Route
from ipp_planner.mission.replanning.replan import ReplanRequest, TeammateRoute, replan
from ipp_planner.planning.problem.problem import Options
from ipp_planner.world.collision_checker import CollisionChecker

TEAM_ROUNDS = 3
MOVES_PER_REPLAN_MOVE = 200


def plan_offline(mission: Mission, progress: Callable[[float], None] = lambda share: None) -> list[Entry]:
    """Each robot plans in turn, given the others' routes, within `plan_time` in all."""
    precompile()
    grid, binned = drivable_grid(mission, offline_grid(mission)), MeasurementStore(mission).snapshot()
    planning_models, model = [], None
    for robot in mission.robots:
        start = offline_start(robot)
        reachable_region = ReachableRegion(
            mission, robot, CollisionChecker(grid, robot.radius, mission.free_up_to), start, start
        )
        model = model or fit_model(mission, binned, reachable_region.area)
        planning_models.append(build_planning_model(reachable_region, model))
    stops = _shared_stops(mission, planning_models)

    routes: dict[PlanningModel, TrackedRoute] = {}
    turns = [*product(range(TEAM_ROUNDS if len(planning_models) > 1 else 1), planning_models)]
    for turn, (_, planning_model) in enumerate(turns):
        robot, home = planning_model.robot, planning_model.home
        preflight_check(planning_model, home, stops[planning_model])
        options = Options(
            time_limit=None if mission.replan_moves else mission.plan_time / len(turns),
            iterations=mission.replan_moves and MOVES_PER_REPLAN_MOVE * mission.replan_moves // len(turns),
            seed=mission.seed + turn,
            progress=lambda share, turn=turn: progress((turn + share) / len(turns)),  # type: ignore[misc]
        )
        earlier = routes.pop(planning_model).points if planning_model in routes else None
        teammate_routes = [TeammateRoute(route.points, *other.stream) for other, route in routes.items()]
        # The route must still fit once its coordinates are rounded, or measured on the globe.
        budget = robot.budget * (0.999 if mission.geo else 1 - 1e-6)
        uses = uses_left(robot, {})
        request = ReplanRequest(
            planning_model,
            binned,
            TrackedRoute(home),
            budget,
            options,
            earlier,
            uses,
            stops[planning_model],
            teammate_routes,
            strict=True,
        )
        routes[planning_model] = replan(request)
    return [entry for planning_model in planning_models for entry in _entries(planning_model, routes[planning_model])]


def _shared_stops(mission: Mission, planning_models: list[PlanningModel]) -> dict[PlanningModel, list[Point]]:
    """Each must-visit point goes to the robot that then has the least share of its budget bound."""
    stops: dict[PlanningModel, list[Point]] = {planning_model: [] for planning_model in planning_models}
    bound = dict.fromkeys(planning_models, 0.0)

    def detour(planning_model: PlanningModel, point: Point) -> float:
        reachable_region = planning_model.reachable_region
        if point not in reachable_region.snapped_points:
            return float("inf")
        distances = planning_model.roadmap.graph.distances_from(planning_model.node_at(point))
        passed = [
            planning_model.node_at(stop)
            for stop in (reachable_region.home, *stops[planning_model])
            if stop in reachable_region.snapped_points
        ]
        return 2 * distances[passed].min(initial=float("inf")) / reachable_region.robot.budget

    for point in mission.must_visit:
        planning_model = min(
            planning_models, key=lambda planning_model: bound[planning_model] + detour(planning_model, point)
        )
        bound[planning_model] += detour(planning_model, point)
        stops[planning_model].append(point)
    return stops


def _entries(planning_model: PlanningModel, route: TrackedRoute) -> list[Entry]:
    robot = planning_model.robot
    costs = {sensor.name: sensor.cost for sensor in robot.sensors}
    spent = route.length + sum(costs[name] for name in route.sensors.values())
    planned = Progress(robot.name, "done", "planned", robot.budget, route.length, spent, planning_model.home)
    return [planning_model.reachable_region.survey_region, Route(robot.name, route.as_waypoints()), planned]

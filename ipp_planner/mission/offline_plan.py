"""Routes planned ahead of time, by the live loop's own replan."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

from ipp_planner.arrays import Floats, Point
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.errors import InfeasibleError
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.fleet import team_models
from ipp_planner.mission.environment.geofence import drivable_grid
from ipp_planner.mission.environment.measurements import MeasurementStore, fit_model
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.precompile import precompile
from ipp_planner.mission.preflight import offline_grid, offline_start, preflight_check, uses_left
from ipp_planner.mission.recording.entries import Entry, Progress, Route
from ipp_planner.mission.replanning.allocation import ROUNDS, plan_in_turns
from ipp_planner.mission.replanning.replan import ReplanRequest
from ipp_planner.mission.replanning.sweep.sweep import Sweep
from ipp_planner.mission.replanning.sweep_allocation import Detection, plan_detection
from ipp_planner.mission.replanning.variance_forecast import VarianceForecast, area_samples
from ipp_planner.mission.tracked_route import TrackedRoute
from ipp_planner.planning.problem.problem import Options
from ipp_planner.world.graph import Graph
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.motion.route import Route as PlannedRoute

MOVES_PER_REPLAN_MOVE, FEWEST_MOVES = 200, 1500


@dataclass(frozen=True, eq=False)
class Sortie:
    planning_model: PlanningModel
    route: PlannedRoute

    @property
    def cost(self) -> Cost:
        """With the sensors' uses."""
        return self.route.cost.plus(self.planning_model.robot.uses_cost(self.route.sensors.values()))

    @property
    def share(self) -> float:
        """Of the robot's tightest limit."""
        return self.cost.share_of(self.planning_model.robot.limits)


class OfflinePlanner:
    """Plans a mission at any share of its budget. `model` and `binned` replace its field and prior readings."""

    forecast_points = 2000

    def __init__(self, mission: Mission, model: FieldModel | None = None, binned: Binned | None = None) -> None:
        precompile()
        self.mission, self._binned = mission, MeasurementStore(mission).snapshot() if binned is None else binned
        self._given_model = model
        grid = drivable_grid(mission, offline_grid(mission))
        starts = {robot.name: offline_start(robot) for robot in mission.robots}
        self._models = team_models(mission, grid, starts, lambda area: model or fit_model(mission, self._binned, area))

    @cached_property
    def forecast(self) -> VarianceForecast:
        regions = {
            id(region.region): region for region in (each.reachable_region.survey_region for each in self._models)
        }
        points, area = area_samples([*regions.values()], self.forecast_points)
        # As the map's own model, this is for the whole area, and not only for what one robot can reach.
        model = self._given_model or self._field_for(area)
        return VarianceForecast(model, self._binned, points, area, self.mission.reading_spacing)

    def _field_for(self, area: float) -> FieldModel:
        first = self._models[0]
        is_same = len(self._binned) or math.isclose(area, first.reachable_region.area, rel_tol=0.05)
        return first.model if is_same else fit_model(self.mission, self._binned, area)

    def using(self, method: str) -> OfflinePlanner:
        """The same roadmaps, for another method."""
        other = copy.copy(self)
        other.mission, other._models = replace(self.mission, method=method), []
        for model in self._models:
            region = copy.copy(model.reachable_region)
            region.mission = other.mission
            other._models.append(replace(model, reachable_region=region))
        return other

    def effort(self, share: float = 1.0) -> Options:
        """This share of the mission's `plan_time`, or of its moves."""
        mission = self.mission
        if mission.replan_moves:
            moves = MOVES_PER_REPLAN_MOVE * mission.replan_moves
            return Options(iterations=max(math.ceil(share * moves), min(moves, FEWEST_MOVES)), seed=mission.seed)
        return Options(time_limit=share * mission.plan_time, seed=mission.seed)

    def plan(
        self, effort: Options, share: float = 1.0, start_from: Sequence[Sortie] = (), sortie_share: float = 1.0
    ) -> list[Sortie]:
        """Each robot spends this `share` of its whole budget, in as few equal sorties as hold it.

        `sortie_share` shortens every sortie, and leaves their number as it is.
        """
        requests = self._requests(effort, share, start_from, sortie_share)
        return _checked(requests, plan_in_turns(requests, effort, ROUNDS if requests[0].earlier is None else 1))

    def sweep(self, effort: Options) -> tuple[list[Sortie], Detection]:
        """For `detect`, in as few sorties as hold it."""
        requests = self._requests(effort, 1.0, (), 1.0)
        detection = plan_detection(requests, effort, lambda model, width: Sweep.of(model.reachable_region, width))
        sorties = _checked(requests, detection.routes)
        firsts = {sortie.planning_model: sortie for sortie in reversed(sorties)}
        return [each for each in sorties if each.route.length or each is firsts[each.planning_model]], detection

    def _requests(
        self, effort: Options, share: float, start_from: Sequence[Sortie], sortie_share: float
    ) -> list[ReplanRequest]:
        models, budgets = list[PlanningModel](), list[Cost]()
        for model in self._models:
            count = max(math.ceil(share * model.robot.sorties - 1e-9), 1)
            # The route must still fit once it is rounded, measured on the globe, or its heights are sampled elsewhere.
            kept = 0.998 if model.robot.energy else 0.999 if self.mission.geo or model.robot.speed else 1 - 1e-6
            budget = model.robot.limits.times(kept * sortie_share * share * model.robot.sorties / count)
            models, budgets = models + [model] * count, budgets + [budget] * count
        warm = [sortie.planning_model for sortie in start_from] == models
        requests = []
        for index, (model, stops) in enumerate(zip(models, _shared_stops(self.mission, models), strict=True)):
            preflight_check(model, model.home, stops)
            earlier, uses = start_from[index].route.points if warm else None, uses_left(model.robot, {})
            at_home = model.motion.route(model.home)
            requests.append(
                ReplanRequest(model, self._binned, at_home, budgets[index], effort, earlier, uses, stops, strict=True)
            )
        return requests

    def variance(self, sorties: Sequence[Sortie]) -> float:
        """The mean posterior variance that they leave."""
        return self.forecast.after(self.forecast.along(each.route, each.planning_model.robot) for each in sorties)


def _checked(requests: Sequence[ReplanRequest], routes: Sequence[PlannedRoute]) -> list[Sortie]:
    sorties = [Sortie(request.planning_model, route) for request, route in zip(requests, routes, strict=True)]
    for sortie in sorties:
        if sortie.share > 1 + 1e-9:  # only the shortest way can be, as when its turns cost more than was thought
            raise InfeasibleError(
                f"{sortie.planning_model.robot.tightest_limit}, but the shortest way to the goal that the vehicle "
                f"can drive takes {sortie.share:.2f} times that. Raise it, or set goal: home."
            )
    return sorties


def range_used(sorties: Sequence[Sortie]) -> float:
    """The typical metres that they take of the robots' ranges."""
    return sum(sortie.share * sortie.planning_model.robot.range for sortie in sorties)


def entries_of(sorties: Sequence[Sortie], memory: dict[str, object] | None = None) -> list[Entry]:
    """As a journal holds them. `memory` is what a live robot would have in its checkpoint."""
    entries: list[Entry] = []
    for model in dict.fromkeys(sortie.planning_model for sortie in sorties):
        robot, own = model.robot, [sortie for sortie in sorties if sortie.planning_model is model]
        waypoints = tuple(
            replace(waypoint, sortie=number)
            for number, sortie in enumerate(own, 1)
            for waypoint in TrackedRoute.of(sortie.route, model.longest_leg).as_waypoints()
        )
        figures = [(sortie.route.length, sortie.cost.distance) for sortie in own]
        distance, spent = map(sum, zip(*figures, strict=True))
        planned = Progress(robot.name, "done", "planned", robot.total_budget, distance, spent, model.home)
        entries += [model.reachable_region.survey_region, Route(robot.name, waypoints)]
        total = reduce(Cost.plus, (sortie.cost for sortie in own))
        time, energy = total.time if robot.speed else None, total.energy if robot.energy else None
        planned = replace(planned, time=time, energy=energy, has_budget=robot.has_budget)
        entries.append(replace(planned, sorties=figures, sortie_limit=robot.sorties, memory=memory or {}))
    return entries


def _shared_stops(mission: Mission, models: list[PlanningModel]) -> list[list[Point]]:
    """Each must-visit point goes to the sortie that then has the least share of its budget committed."""
    stops: list[list[Point]] = [[] for _ in models]
    committed = [0.0] * len(models)
    distances_from: dict[tuple[Graph, int], Floats] = {}

    def detour(index: int, point: Point) -> float:
        model = models[index]
        reached = model.reachable_region.snapped_points
        if point not in reached:
            return math.inf
        key = model.roadmap.graph, model.node_at(point)
        if key not in distances_from:  # a fleet shares its graph
            distances_from[key] = key[0].distances_from(key[1])
        distances = distances_from[key]
        passed = [model.node_at(stop) for stop in (model.home, *stops[index]) if stop in reached]
        return 2 * distances[passed].min(initial=math.inf) / model.robot.range

    for point in mission.must_visit:
        totals = [committed[index] + detour(index, point) for index in range(len(models))]
        best = totals.index(min(totals))
        committed[best] = totals[best]
        stops[best].append(point)
    return stops

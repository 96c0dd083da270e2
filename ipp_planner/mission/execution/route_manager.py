"""Which course the robot is on: when to replan it, when to withdraw it, and when to turn home."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.belief.binning import Binned
from ipp_planner.errors import InfeasibleError, IppError
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.model_updater import RETRY_AFTER, ModelUpdater
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.environment.reachable_region import shown
from ipp_planner.mission.execution.budget import DETOUR_ALLOWANCE, BudgetTracker
from ipp_planner.mission.execution.job import Job
from ipp_planner.mission.execution.preflight import preflight_check, uses_left
from ipp_planner.mission.execution.state import SurveyState
from ipp_planner.mission.execution.tracked_route import TrackedRoute
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.mission.replanning.replan import ReplanRequest, TeammateRoute, replan
from ipp_planner.planning.problem.problem import Options
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.polyline import length_of, points_at

log = logging.getLogger(__name__)

RECALLED, PLANNER_FAULT = "operator", "planner fault"
FIRST_PLAN_EFFORT, FIRST_PLAN_TIME = 8, 2.0  # a robot that has not set out can wait: replans' worth, and seconds
UNUSED, FRESH_STARTS = 0.15, 3  # a share of the budget that is worth setting out again for, and how often
RESCUE_MOVES = 600  # the effort after a plan that ran out of time with that share unused
STRAYED = 1.5  # metres off the course


@dataclass(frozen=True)
class TeamConstraints:
    """What the team asks of this robot. `taken` are the must-visit points that others see to."""

    teammate_routes: Sequence[TeammateRoute] = ()
    taken: frozenset[Point] = frozenset()
    may_begin: bool = True
    refusal: str = ""


class RouteManager:
    """`route` is None while there is no safe one. `plans` counts the replans that have been given back."""

    def __init__(
        self,
        mission: Mission,
        robot: Robot,
        memory: SurveyState,
        budget_tracker: BudgetTracker,
        model_updater: ModelUpdater,
    ) -> None:
        self._mission, self._robot, self._memory = mission, robot, memory
        self._budget, self._model_updater = budget_tracker, model_updater
        self.team: TeamConstraints | None = None
        self.route: TrackedRoute | None = None
        self.error: Exception | None = None
        self.plans = self._fresh_starts = 0
        self.planning = self.replan_due = self._starved = False
        self._earlier: Floats | None = np.array(memory.route) if memory.route else None
        self._planning_model: PlanningModel | None = None
        self._blocked_on: PlanningModel | None = None
        self._error_at: Point = (0.0, 0.0)
        self._way_home: tuple[Point, float] | None = None
        self._step = self._travel_while_planning = 0.0

    @property
    def ahead(self) -> Floats:
        """What is left of the latest route, even if it has been withdrawn."""
        if self.route:
            return self.route.points_ahead
        return np.empty((0, 2)) if self._earlier is None else self._earlier

    def waypoints_ahead(self) -> tuple[Waypoint, ...]:
        return TrackedRoute(ahead).as_waypoints() if len(ahead := self.ahead) else ()

    def cancel_route(self) -> None:
        self._earlier, self.route = self.ahead if self.route else self._earlier, None

    def on_new_map(self, checker: CollisionChecker, earlier: CollisionChecker | None) -> None:
        if self.route and earlier and checker.invalidates(self.ahead, earlier):
            self.cancel_route()
            self._blocked_on = self._model_updater.planning_model

    def follow(self, position: Point, moved: float) -> float | None:
        """The progress that this move has made along the course."""
        self._step = max(moved, 0.98 * self._step)
        if (route := self.route) is None:
            return None
        at, reached = route.along_track, route.reached
        route.follow(position, moved, self._mission.arrival_distance)
        self.replan_due |= route.reached > reached or route.cross_track > STRAYED
        return route.along_track - at

    def steer(self, position: Point) -> None:
        """Turn home while that is still sure to succeed, and stop where it cannot."""
        if self._model_updater.planning_model is not self._planning_model:
            self._planning_model, self._way_home, self.error, self.replan_due = (
                self._model_updater.planning_model,
                None,
                None,
                True,
            )
        if self.error and math.dist(position, self._error_at) > RETRY_AFTER:
            self.error = None
        if self._planning_model is None:
            self.cancel_route()
        if (planning_model := self._usable_model()) is None or self.error:
            return
        left, limit = self._budget.remaining_range()
        if self._memory.departed and not self._memory.homing and left <= self._needed(planning_model, position):
            self.turn_home(limit)
        if self._memory.homing:
            route = self.route
            if route is None or route.cross_track > STRAYED or not self._affordable(route.length - route.along_track):
                self._head_home(planning_model, position)

    @property
    def is_returning(self) -> bool:
        """Turned home, or on the last leg of a plan that has used up what there was."""
        route = self.route
        on_last_leg = route is not None and not route.sensors and route.reached >= len(route.waypoints) - 1
        return bool(self._memory.homing) or (on_last_leg and self._robot.goal != "anywhere" and self._is_spent())

    def _is_spent(self) -> bool:
        return self._plannable() < UNUSED * self._robot.budget

    def goes_again(self) -> bool:
        """At a course's end: a plan that a starved processor cut short must not end the survey."""
        if self._memory.homing or self._fresh_starts >= FRESH_STARTS or self._is_spent():
            return False
        self._fresh_starts, self.route, self._earlier = self._fresh_starts + 1, None, None
        return True

    def turn_home(self, cause: str) -> None:
        """An empty cause takes up the survey again."""
        self._memory.homing, self.error = cause, None
        self.cancel_route()

    def can_afford(self, cost: float, position: Point) -> bool:
        return self._planning_model is not None and self._budget.budget_left - cost >= self._needed(
            self._planning_model, position
        )

    def _usable_model(self) -> PlanningModel | None:
        planning_model = self._model_updater.current(self._memory.home)
        return None if planning_model is self._blocked_on else planning_model

    def _margin(self) -> float:
        """For what the robot drives before it hears, and for what the odometer misses."""
        return 2 * self._step + self._mission.arrival_distance + 0.005 * self._robot.budget

    def _needed(self, planning_model: PlanningModel, position: Point) -> float:
        if self._way_home is None or math.dist(position, self._way_home[0]) > 0.1:
            self._way_home = position, planning_model.distance_between(position, planning_model.reachable_region.goal)
        distance = min(self._way_home[1], self.route.length - self.route.along_track if self.route else math.inf)
        return self._budget.return_reserve_factor * (distance + self._margin()) if math.isfinite(distance) else 0.0

    def _affordable(self, distance: float) -> bool:
        return distance <= self._budget.budget_left + self._mission.arrival_distance / 2

    def _head_home(self, planning_model: PlanningModel, position: Point) -> None:
        goal, home = planning_model.reachable_region.goal, planning_model.reachable_region.home
        ends = [home, goal or home] if self._memory.homing in (RECALLED, PLANNER_FAULT) else [goal]
        shortest = math.inf
        for end in ends:
            for option in (
                (planning_model, planning_model.avoiding((), position))
                if planning_model.has_blocked_nodes
                else (planning_model,)
            ):
                way = np.array([position]) if end is None else self._way_to(end, option, position)
                route = None if way is None else TrackedRoute(way)
                if route and (end is None or self._affordable(route.length)):
                    self._adopt(route, planning_model, position)
                    return
                shortest = min(shortest, route.length if route else math.inf)
        left = self._budget.budget_left
        why = f"it is {shortest:.1f} m, and {left:.1f} m of budget is left" if shortest < math.inf else "it is blocked"
        mend = "Clear the way, fetch the robot, or start the planner again with a larger budget"
        self._fail(
            InfeasibleError(f"There is no way home from {shown(position, self._mission.geo)}: {why}. {mend}."), position
        )

    def _way_to(self, end: Point, planning_model: PlanningModel, position: Point) -> Floats | None:
        """By the roadmap, which keeps well clear of walls, unless that leaves too little to spare."""
        reach = self._budget.remaining_range()[0] / self._budget.detour_ratio
        way = planning_model.shortest_way(position, end)
        if way is None or DETOUR_ALLOWANCE * length_of(way) <= reach:
            return way
        way = planning_model.shortcut(way)
        if length_of(way) <= reach:
            return way
        squeezed = planning_model.with_shortcuts.shortest_way(position, end)  # a narrow gap is the last resort
        return way if squeezed is None else min(way, planning_model.shortcut(squeezed), key=length_of)

    def _adopt(self, route: TrackedRoute, planning_model: PlanningModel, position: Point) -> None:
        checker, drawn_on = self._model_updater.checker, planning_model.reachable_region.checker
        if checker is not None and checker is not drawn_on and checker.invalidates(route.points_ahead, drawn_on):
            self._blocked_on = planning_model
            if self._memory.homing:
                self.cancel_route()
            return
        self.route = route
        route.follow(position, 0.0, self._mission.arrival_distance)

    def _fail(self, error: Exception, position: Point) -> None:
        self.cancel_route()
        self.error, self._error_at = error, position

    def wants_plan(self) -> bool:
        if self.planning or self.error or self._memory.homing or self._usable_model() is None:
            return False
        if self.route is None:
            return self._memory.departed or self.team is None or self.team.may_begin
        return self.replan_due

    def plan_job(self, position: Point, binned: Binned, moving: bool) -> Job[TrackedRoute] | None:
        """Keep the leg being driven, and enough beyond it that the answer comes before the robot gets there."""
        planning_model, route, memory = self._usable_model(), self.route, self._memory
        assert planning_model is not None
        self.replan_due = False
        committed, earlier = TrackedRoute(position), self._earlier if route is None else self.ahead
        if kept := route is not None and route.cross_track <= STRAYED and memory.departed:
            assert route is not None
            anchor = route.waypoint_beyond(1.5 * self._travel_while_planning if moving else 0.0)
            if anchor == len(route.points) - 1 and planning_model.reachable_region.goal is not None:
                return None
            committed, earlier = route.rest(anchor), route.points[anchor:]
        team, first, alone = self.team or TeamConstraints(), not memory.departed, self.team is None
        request = ReplanRequest(
            planning_model,
            binned,
            committed,
            self._plannable(),
            self._options(),
            earlier,
            uses_left(self._robot, memory.uses),
            [point for point in self._mission.must_visit if point not in (*memory.visited, *team.taken)],
            team.teammate_routes,
            strict=first and alone,
            return_reserve=self._budget.return_reserve,
        )
        at, uses, driven = route.along_track if route else 0.0, dict(memory.uses), memory.spending.distance

        def work() -> TrackedRoute:
            if first:
                preflight_check(planning_model, position, request.must_visit if alone else ())
            return replan(request)

        def accept(outcome: TrackedRoute | Exception) -> None:
            self.planning, self.plans = False, self.plans + 1
            self._travel_while_planning = memory.spending.distance - driven
            if memory.homing or planning_model.reachable_region.home != memory.home:
                return
            if isinstance(outcome, Exception):
                self._on_failed_plan(outcome, position)
                return
            self._starved = request.budget - outcome.length > UNUSED * self._robot.budget + self._sensor_costs(outcome)
            if self.route is not route or memory.uses != uses:
                self.replan_due = True
            elif not kept or self._catch_up(outcome, at):
                self._adopt(outcome, planning_model, memory.position or position)

        self.planning = True
        return Job(work, accept)

    def _sensor_costs(self, route: TrackedRoute) -> float:
        return sum(sensor.cost * [*route.sensors.values()].count(sensor.name) for sensor in self._robot.sensors)

    def _catch_up(self, fresh: TrackedRoute, began_at: float) -> bool:
        """Place the robot on a course that was planned while it drove; False if the two have parted meanwhile."""
        assert self.route is not None
        fresh.along_track, fresh.cross_track = (
            min(self.route.along_track - began_at, fresh.length),
            self.route.cross_track,
        )
        fresh.sensors = {
            index: name for index, name in fresh.sensors.items() if fresh.along[index] >= fresh.along_track - 1e-6
        }
        together = (
            math.dist(points_at(fresh.points, fresh.along_track), points_at(self.route.points, self.route.along_track))
            < 1e-3
        )
        self.replan_due |= not together
        return together

    def _on_failed_plan(self, error: Exception, position: Point) -> None:
        if isinstance(error, IppError):
            self._fail(error, position)
            return
        log.error("Planning failed.", exc_info=error)
        if self._memory.departed:
            self.turn_home(PLANNER_FAULT)
        else:
            self._fail(error, position)

    def _plannable(self) -> float:
        """The route's length that what is left allows, less a little for the reserve that the last stretch needs."""
        left = self._budget.remaining_range()[0] - self._margin()
        return (left - min(0.02 * self._robot.budget, 0.1 * left)) / self._budget.detour_ratio

    def _options(self) -> Options:
        mission, seed = self._mission, self._mission.seed + self.plans
        parked = not self._memory.departed or (self._earlier is None and self.route is None)
        effort = FIRST_PLAN_EFFORT if parked else 1
        if mission.replan_moves is not None:
            return Options(iterations=effort**2 * mission.replan_moves, seed=seed)
        if self._starved and mission.method in ("aspo-refine", "aspo"):
            return Options(iterations=RESCUE_MOVES, time_limit=max(FIRST_PLAN_TIME, mission.replan_time), seed=seed)
        seconds = max(min(effort * mission.replan_time, FIRST_PLAN_TIME), mission.replan_time)
        return Options(time_limit=seconds, seed=seed)

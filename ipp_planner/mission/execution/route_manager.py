"""Which route the robot is on: when to replan it, when to cancel it, and when to turn home."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.belief.binning import Binned
from ipp_planner.errors import InfeasibleError, IppError
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.model_updater import RETRY_AFTER, ModelUpdater
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.execution.budget import BudgetTracker
from ipp_planner.mission.execution.job import Job
from ipp_planner.mission.execution.preflight import preflight_check, tour_length, uses_left
from ipp_planner.mission.execution.return_home import ReturnPlanner
from ipp_planner.mission.execution.sorties.accuracy_control import AccuracyControl
from ipp_planner.mission.execution.sorties.schedule import SortieSchedule
from ipp_planner.mission.execution.state import ReturnReason, SurveyState
from ipp_planner.mission.execution.state_machine import Event
from ipp_planner.mission.execution.status import CUT_SHORT
from ipp_planner.mission.execution.tracked_route import TrackedRoute
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.mission.replanning.memory import ReplanMemory
from ipp_planner.mission.replanning.replan import ReplanRequest, TeammateRoute, replan
from ipp_planner.planning.problem.problem import Options
from ipp_planner.planning.routing.route_check import InvalidRouteError
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.polyline import points_at

log = logging.getLogger(__name__)

FIRST_PLAN_EFFORT, FIRST_PLAN_TIME = 8, 2.0  # a robot that has not set out can wait: replans' worth, and seconds
UNUSED, FRESH_STARTS = 0.15, 3  # a share of the budget that is worth setting out again for, and how often
TOP_UPS = 20  # how often it sets out again for an accuracy that it has not reached
NEW_AIM = 1.25  # a route for a distance that differs by more than this is no use as a start
RESCUE_MOVES = 600  # the effort after a plan that ran out of time with that share unused
STRAYED = 1.5  # metres of cross-track error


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
        self, mission: Mission, robot: Robot, state: SurveyState, budget: BudgetTracker, model_updater: ModelUpdater
    ) -> None:
        self._mission, self._robot, self._state = mission, robot, state
        self._budget, self._model_updater = budget, model_updater
        self._return = ReturnPlanner(mission, robot, budget)
        self.schedule, self._memory = SortieSchedule(robot), ReplanMemory()
        self.accuracy = mission.until and AccuracyControl(mission.until)
        self.team: TeamConstraints | None = None
        self.route: TrackedRoute | None = None
        self.error: Exception | None = None
        self.plans = self._fresh_starts = 0
        self.planning = self.replan_due = self._starved = self._afresh = False
        self._earlier: Floats | None = np.array(state.route) if state.route else None
        self._model: PlanningModel | None = None
        self._blocked_on: PlanningModel | None = None
        self._error_at: Point = (0.0, 0.0)
        self._travel_while_planning = 0.0

    @property
    def ahead(self) -> Floats:
        """What is left of the latest route, even if it has been cancelled."""
        if self.route:
            return self.route.points_ahead
        return np.empty((0, 2)) if self._earlier is None else self._earlier

    def waypoints_ahead(self) -> tuple[Waypoint, ...]:
        """Of this sortie and the later ones."""
        ahead = np.vstack([self.ahead, *(route.points for route in self.schedule.later)])
        return TrackedRoute(ahead).as_waypoints() if len(ahead) else ()

    def cancel_route(self) -> None:
        self._earlier, self.route = self.ahead if self.route else self._earlier, None

    def end_sortie(self) -> None:
        following = self.schedule.take_next()
        self.route, self.error, self._fresh_starts = None, None, 0
        self._earlier = following.points if following else None

    def on_new_map(self, checker: CollisionChecker, earlier: CollisionChecker | None) -> None:
        if self.route and earlier and checker.invalidates(self.ahead, earlier):
            self.cancel_route()
            self._blocked_on = self._model_updater.planning_model

    def follow(self, position: Point, moved: float) -> float | None:
        """Track this move, and give the progress that it made along the route."""
        self._return.on_step(moved)
        if (route := self.route) is None:
            return None
        before, reached = route.along_track, route.reached
        route.follow(position, moved, self._mission.arrival_distance)
        self.replan_due |= route.reached > reached or route.cross_track > STRAYED
        return route.along_track - before

    def steer(self, position: Point) -> None:
        """Turn home when only the return reserve is left, and stop where there is no way home."""
        if self._model_updater.planning_model is not self._model:
            self._model, self.error, self.replan_due = self._model_updater.planning_model, None, True
        if self.error and math.dist(position, self._error_at) > RETRY_AFTER:
            self.error = None
        if self._model is None:
            self.cancel_route()
        if (model := self._usable_model()) is None or self.error:
            return
        state, (left, limit) = self._state, self._budget.remaining_range()
        surveying = state.under_way and not state.heading_home
        if surveying and left <= self._return.return_reserve(model, position, self.route, left):
            self.change_course(Event.TURN_HOME, ReturnReason(limit))
        met = self.accuracy and self.accuracy.met and state.return_reason not in (ReturnReason.ACCURACY, *CUT_SHORT)
        if met and (self._fresh_starts or not self._unvisited()):  # a point that a whole route left out is out of reach
            self.change_course(Event.TURN_HOME, ReturnReason.ACCURACY)
        if state.heading_home and not self._is_on_way_home():
            home_first = state.return_reason in (ReturnReason.RECALLED, ReturnReason.PLANNER_FAULT)
            try:
                self._adopt(self._return.route_home(model, position, home_first), model, position)
            except InfeasibleError as error:
                self._fail(error, position)

    def _is_on_way_home(self) -> bool:
        route = self.route
        if route is None or route.cross_track > STRAYED:
            return False
        return self._return.is_affordable(route.length - route.along_track)

    @property
    def is_on_last_leg(self) -> bool:
        """Of a plan that has used up what there was."""
        route = self.route
        on_last_leg = route is not None and not route.sensors and route.reached >= len(route.waypoints) - 1
        return on_last_leg and self._robot.goal != "anywhere" and self._is_spent()

    def _is_spent(self) -> bool:
        return self._plannable() < UNUSED * self._robot.budget

    def restart_if_unspent(self) -> bool:
        """At a route's end: a plan that a busy processor cut short, or that missed `until`, does not end the sortie."""
        allowed = TOP_UPS if self.accuracy else FRESH_STARTS
        if self._state.heading_home or self._fresh_starts >= allowed or self._is_spent():
            return False
        self._fresh_starts, self.route, self._earlier = self._fresh_starts + 1, None, None
        return True

    def change_course(self, event: Event, reason: ReturnReason | None) -> None:
        """Turn home for this reason or, with none, take up the survey again, if the event applies now."""
        if self._state.machine.fire(event):
            self._state.return_reason, self.error = reason, None
            self.cancel_route()

    def can_afford(self, cost: float, position: Point) -> bool:
        if self._model is None:
            return False
        left = self._budget.budget_left - cost
        return left >= self._return.return_reserve(self._model, position, self.route, left)

    def _usable_model(self) -> PlanningModel | None:
        model = self._model_updater.current(self._state.home)
        return None if model is self._blocked_on else model

    def _adopt(self, route: TrackedRoute, model: PlanningModel, position: Point) -> None:
        checker, planned_on = self._model_updater.checker, model.reachable_region.checker
        if checker is not None and checker is not planned_on and checker.invalidates(route.points_ahead, planned_on):
            self._blocked_on = model
            if self._state.heading_home:
                self.cancel_route()
            return
        self.route = route
        route.follow(position, 0.0, self._mission.arrival_distance)

    def _fail(self, error: Exception, position: Point) -> None:
        self.cancel_route()
        self.error, self._error_at = error, position

    def wants_plan(self) -> bool:
        if self.planning or self.error or self._state.heading_home or self._state.resting:
            return False
        if self._usable_model() is None:
            return False
        if self.route is None:
            return self._state.under_way or self.team is None or self.team.may_begin
        return self.replan_due

    def next_job(self, position: Point, readings: Callable[[], Binned], moving: bool) -> Job[Any] | None:
        """Hand out what is most urgent: a check of the accuracy, a replan, or a replan of a later sortie."""
        model, route, state, accuracy = self._usable_model(), self.route, self._state, self.accuracy
        if model is None or self.planning:
            return None
        team, budgets = self.team or TeamConstraints(), self._budgets(model)[1:]
        if accuracy and (route or state.under_way) and accuracy.is_due(model, self._spent, route is not None):
            own = [route.rest(), *self.schedule.later[: len(budgets)]] if route else []
            return accuracy.job(model, readings(), self._spent, own, team.teammate_routes, self._on_new_aim)
        if self.wants_plan() and not (accuracy and accuracy.busy and route is None):
            return self._plan_job(model, position, readings(), moving)
        if route and not state.heading_home and self.schedule.is_stale(self._spent, len(budgets)):
            request = self._request(model, readings(), TrackedRoute(position), self.ahead)
            return self.schedule.refresh_job(request, route.rest(), budgets, self._spent)
        return None

    @property
    def _spent(self) -> float:
        return self._budget.spent + sum(cost for _, cost in self._state.past_sorties)

    def _budgets(self, model: PlanningModel) -> list[float]:
        """The length of route to plan for this sortie, and for each later one."""
        plannable = self._plannable()
        wanted = self.accuracy.distance_left(model, self._spent) if self.accuracy else math.inf
        later = self.schedule.budgets(self._state.sortie, wanted - plannable, self._budget.detour_ratio)
        return [min(plannable, wanted), *later]

    def _unvisited(self) -> list[Point]:
        taken = self.team.taken if self.team else ()
        return [point for point in self._mission.must_visit if point not in (*self._state.visited, *taken)]

    def _on_new_aim(self, factor: float) -> None:
        self.replan_due |= factor != 1
        self._afresh |= max(factor, 1 / factor) > NEW_AIM

    def _request(
        self, model: PlanningModel, binned: Binned, committed: TrackedRoute, earlier: Floats | None
    ) -> ReplanRequest:
        budget, limit = self._budgets(model)[0], self._plannable()
        if budget < limit:  # the accuracy alone may call for less than the must-visit points do
            budget = min(max(budget, tour_length(model, committed, self._unvisited())), limit)
        return ReplanRequest(
            model,
            binned,
            committed,
            budget,
            self._options(afresh=earlier is None),
            earlier,
            uses_left(self._robot, self._state.uses),
            self._unvisited(),
            self.team.teammate_routes if self.team else (),
            strict=not self._state.under_way and self.team is None and self._robot.sorties == 1,
            return_reserve=self._budget.return_reserve if budget > 0.8 * limit else 0.0,
        )

    def _plan_job(
        self, model: PlanningModel, position: Point, binned: Binned, moving: bool
    ) -> Job[list[TrackedRoute]] | None:
        """Keep the leg being driven, and enough beyond it that the answer comes before the robot gets there."""
        route, state, afresh = self.route, self._state, self._afresh and self._mission.planner.improves_warm_start
        self.replan_due = self._afresh = False
        committed, earlier = TrackedRoute(position), self._earlier if route is None else self.ahead
        if kept := route is not None and route.cross_track <= STRAYED and state.under_way:
            assert route is not None
            anchor = route.waypoint_beyond(1.5 * self._travel_while_planning if moving else 0.0)
            if anchor == len(route.points) - 1 and model.goal is not None:
                return None
            committed, earlier = route.rest(anchor), route.points[anchor:]
        request, later = self._request(model, binned, committed, None if afresh else earlier), self._budgets(model)[1:]
        first, sortie, alone = not state.under_way, state.sortie, self.team is None
        together = later and not kept and (first or not self.schedule.later)
        planned = [*request.teammate_routes, *self.schedule.as_teammates(model, len(later))]
        began_at, uses, driven = route.along_track if route else 0.0, dict(state.uses), state.spending.distance

        def work() -> list[TrackedRoute]:
            if first:
                preflight_check(model, position, request.must_visit if alone and sortie == 1 else ())
            if together:
                return self.schedule.plan_together(request, later)
            return [replan(replace(request, teammate_routes=planned), self._memory)]

        def accept(outcome: list[TrackedRoute] | Exception) -> None:
            self.planning, self.plans = False, self.plans + 1
            if state.sortie != sortie or state.resting:
                return
            self._travel_while_planning = state.spending.distance - driven
            if state.heading_home or model.home != state.home:
                return
            if isinstance(outcome, Exception):
                self._on_failed_plan(outcome, position)
                return
            fresh, self.schedule.later = outcome[0], outcome[1:] or self.schedule.later[: len(later)]
            self._starved = request.budget - fresh.length > UNUSED * self._robot.budget + self._sensor_costs(fresh)
            if self.route is not route or state.uses != uses:
                self.replan_due = True
            elif not kept or self._catch_up(fresh, began_at):
                self._adopt(fresh, model, state.position or position)
            if self.route is not fresh:
                self._afresh |= afresh
                self._memory.discard()

        self.planning = True
        return Job(work, accept)

    def _sensor_costs(self, route: TrackedRoute) -> float:
        return sum(sensor.cost * [*route.sensors.values()].count(sensor.name) for sensor in self._robot.sensors)

    def _catch_up(self, fresh: TrackedRoute, began_at: float) -> bool:
        """Place the robot on a route that was planned while it drove; False if the two have parted meanwhile."""
        assert self.route is not None
        fresh.along_track = along = min(self.route.along_track - began_at, fresh.length)
        fresh.cross_track = self.route.cross_track
        fresh.sensors = {index: name for index, name in fresh.sensors.items() if fresh.along[index] >= along - 1e-6}
        apart = math.dist(points_at(fresh.points, along), points_at(self.route.points, self.route.along_track))
        self.replan_due |= apart >= 1e-3
        return apart < 1e-3

    def _on_failed_plan(self, error: Exception, position: Point) -> None:
        """A fault of the planner's must not strand a robot that has a way home."""
        faulty = isinstance(error, InvalidRouteError) or not isinstance(error, IppError)
        if faulty and (self._state.under_way or not isinstance(error, IppError)):
            log.error("Planning failed.", exc_info=error)
        if faulty and self._state.under_way:
            self.change_course(Event.TURN_HOME, ReturnReason.PLANNER_FAULT)
        else:
            self._fail(error, position)

    def _plannable(self) -> float:
        """The length of route that the remaining range allows, less a little for the last stretch's reserve."""
        left = self._budget.remaining_range()[0] - self._return.margin
        holds_back = self._budget.return_reserve and not self._mission.planner.keeps_route  # the replan sees to it
        return (
            left - min((0.005 if holds_back else 0.02) * self._robot.budget, 0.1 * left)
        ) / self._budget.detour_ratio

    def _options(self, afresh: bool) -> Options:
        mission, seed = self._mission, self._mission.seed + self.plans
        parked = not self._state.under_way or (self._earlier is None and self.route is None)
        effort = FIRST_PLAN_EFFORT if parked else 1
        if mission.replan_moves is not None:
            guessing = mission.field.length_scale is None and not mission.prior_readings  # so it will soon be replanned
            effort = effort ** (1 if guessing else 2) if parked else FIRST_PLAN_EFFORT if afresh else 1
            return Options(iterations=effort * mission.replan_moves, seed=seed)
        if self._starved and mission.planner.anytime and not mission.planner.improves_warm_start:  # that one has lanes
            return Options(iterations=RESCUE_MOVES, time_limit=max(FIRST_PLAN_TIME, mission.replan_time), seed=seed)
        seconds = max(min(effort * mission.replan_time, FIRST_PLAN_TIME), mission.replan_time)
        return Options(time_limit=seconds, seed=seed)

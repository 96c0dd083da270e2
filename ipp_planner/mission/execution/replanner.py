"""When a robot's route is planned anew, with how much effort, and whether the result is still of use."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.belief.binning import Binned
from ipp_planner.errors import IppError
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.measurements import MeasurementStore
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.execution.budget.budget import UNUSED, Budget
from ipp_planner.mission.execution.lookout import Lookout
from ipp_planner.mission.execution.route_manager import STRAYED, RouteManager
from ipp_planner.mission.execution.sorties.accuracy_control import AccuracyControl
from ipp_planner.mission.execution.sorties.schedule import SortieSchedule
from ipp_planner.mission.execution.state import CUT_SHORT, ReturnReason, SurveyState
from ipp_planner.mission.execution.state_machine import Event
from ipp_planner.mission.execution.sweep_keeper import SweepKeeper
from ipp_planner.mission.job import Job
from ipp_planner.mission.preflight import preflight_check, tour_length, uses_left
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.mission.replanning.memory import ReplanMemory
from ipp_planner.mission.replanning.replan import ReplanRequest, TeammateRoute, replan
from ipp_planner.mission.tracked_route import TrackedRoute
from ipp_planner.planning.problem.problem import Options
from ipp_planner.planning.routing.route_check import InvalidRouteError
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.motion.route import Route
from ipp_planner.world.polyline import points_at

log = logging.getLogger(__name__)

FIRST_PLAN_EFFORT = 8  # replans' worth: a robot that has not set out can wait
FIRST_PLAN_TIME = 2.0  # seconds, at most
FRESH_STARTS = 3  # how often it sets out again when a route ends with much of the budget unused
TOP_UPS = 20  # how often it sets out again for an accuracy that it has not reached
NEW_AIM = 1.25  # a route for a distance that differs by more than this is no use as a start
RESCUE_MOVES = 600  # the effort after a plan that ran out of time with much of the budget unused


@dataclass(frozen=True)
class TeamConstraints:
    """What the team asks of this robot. `taken` are the must-visit points that others see to."""

    teammate_routes: Sequence[TeammateRoute] = ()
    taken: frozenset[Point] = frozenset()
    may_begin: bool = True
    refusal: str = ""


class Replanner:
    """`planning` holds while a replan is out as a job, and `plans` counts those that have been given back."""

    def __init__(
        self, mission: Mission, robot: Robot, state: SurveyState, budget: Budget, routes: RouteManager
    ) -> None:
        self._mission, self._robot = mission, robot
        self._state, self._budget, self._routes = state, budget, routes
        self.schedule = SortieSchedule(robot)
        self.accuracy = mission.until and AccuracyControl(mission.until)
        self._sweep = SweepKeeper(robot, state.detection) if mission.detect else None
        self._lookout = Lookout() if mission.explore else None
        self.team: TeamConstraints | None = None
        self.planning = False
        self.plans = 0
        self._memory = ReplanMemory()
        self._fresh_starts = 0
        self._starved = self._afresh = False
        self._travel_while_planning = 0.0

    def amend(self, mission: Mission, robot: Robot) -> None:
        """Plan again, under a changed mission. The later sorties' routes may no longer hold."""
        has_new_aim = mission.until != self._mission.until or robot.limits != self._robot.limits
        if has_new_aim:
            self.accuracy = mission.until and AccuracyControl(mission.until)
        if self._sweep and robot.limits != self._robot.limits:
            self._sweep = SweepKeeper(robot, self._state.detection)
        self._mission, self._robot = mission, robot
        self.schedule = SortieSchedule(robot)
        self._afresh |= has_new_aim and not self._sweep
        self._fresh_starts = 0
        route = self._routes.route
        # No replan changes the last leg, which a robot keeps as it does every leg that it is driving.
        if route and not self._state.heading_home and route.waypoint_beyond(0.0) == len(route.points) - 1:
            self._routes.start_afresh()

    def on_pose(self, now: float, position: Point) -> None:
        if self._sweep and self._state.under_way:
            self._sweep.on_pose(now, position)
        if self._lookout and not self._state.resting:
            self._lookout.on_pose(position)

    def waypoints_ahead(self) -> tuple[Waypoint, ...]:
        """Of this sortie and the later ones."""
        ahead = np.vstack([self._routes.ahead, *(route.points for route in self.schedule.later)])
        return TrackedRoute(ahead).as_waypoints() if len(ahead) else ()

    def end_sortie(self) -> None:
        following = self.schedule.take_next()
        self._routes.start_afresh(following.points if following and following.length else None)
        if self._sweep:
            self._sweep.end_sortie()
        self._fresh_starts = 0

    @property
    def has_swept_all(self) -> bool:
        """At the end of a route: whether `detect` has nothing left for this robot to do."""
        if self._sweep is None or self._state.return_reason in CUT_SHORT:
            return False
        # A robot that a limit has turned home did not drive the route that was to leave nothing.
        return self._sweep.is_outlining if self._state.heading_home else self._sweep.leaves_nothing

    @property
    def is_accurate_enough(self) -> bool:
        """Whether `until` is met, and is news. A must-visit point that a whole route left out is out of reach."""
        if not (self.accuracy and self.accuracy.met) or self._state.return_reason in (
            ReturnReason.ACCURACY,
            *CUT_SHORT,
        ):
            return False
        if self._memory.viewpoint is not None:  # it is accurate only where the map has floor so far
            return False
        return bool(self._fresh_starts) or not self._unvisited()

    @property
    def is_on_last_leg(self) -> bool:
        """Of a plan that has used up what there was."""
        route = self._routes.route
        on_last_leg = route is not None and not route.sensors and route.reached >= len(route.waypoints) - 1
        return on_last_leg and self._robot.goal != "anywhere" and self._budget.is_spent

    def restart_if_unspent(self) -> bool:
        """At a route's end: a plan that a busy processor cut short, or that missed `until`, does not end the sortie."""
        allowed, is_spent = TOP_UPS if self.accuracy or self._sweep else FRESH_STARTS, self._budget.is_spent
        if self._sweep:  # it ends with a check of the last readings, unless it has left work to a later sortie
            is_spent = self._sweep.is_idle or (is_spent and not self._sweep.leaves_nothing)
        if self._state.heading_home or self._fresh_starts >= allowed or is_spent:
            return False
        self._fresh_starts += 1
        self._routes.start_afresh()
        return True

    def wants_plan(self) -> bool:
        routes = self._routes
        if self.planning or routes.error or self._state.heading_home or self._state.resting:
            return False
        if routes.usable_model is None:
            return False
        if routes.route is None:
            return self._state.under_way or self.team is None or self.team.may_begin
        return routes.replan_due

    def next_job(self, position: Point, course: float, readings: MeasurementStore, moving: bool) -> Job[Any] | None:
        """Hand out what is most urgent: a check of the accuracy, a replan, or a replan of a later sortie."""
        model, route = self._routes.usable_model, self._routes.route
        state, accuracy = self._state, self.accuracy
        if model is None or self.planning:
            return None
        spent, later = state.total_spent, self._later_allowances(model)
        if (
            accuracy
            and (route or state.under_way or accuracy.aim is None)
            and accuracy.is_due(model, spent, route is not None)
        ):
            own = [route.rest().as_route(model.motion), *self.schedule.later[: len(later)]] if route else []
            teammates = self.team.teammate_routes if self.team else ()
            return accuracy.job(model, readings.snapshot(), spent, own, teammates, self._on_new_aim)
        if self.wants_plan() and not (accuracy and accuracy.busy and route is None):
            return self._plan_job(model, position, course, readings, moving)
        if route and not (state.heading_home or self._sweep) and self.schedule.is_stale(spent, len(later)):
            request = self._request(model, readings.snapshot(), model.motion.route(position), self._routes.ahead, None)
            return self.schedule.refresh_job(request, route.rest().as_route(model.motion), later, spent)
        return None

    def _wanted(self, model: PlanningModel) -> float:
        """The metres that `until` still calls for, over all sorties."""
        return self.accuracy.distance_left(model, self._state.total_spent) if self.accuracy else math.inf

    def _later_allowances(self, model: PlanningModel) -> list[Cost]:
        """What to plan for each later sortie."""
        if self._state.sortie >= self._robot.sorties:
            return []
        full = self._budget.later_allowance()
        wanted = self._wanted(model) - model.tariff.metres(self._budget.allowance())
        return self.schedule.allowances(self._state.sortie, wanted, full, model.tariff.metres(full))

    def _unvisited(self) -> list[Point]:
        taken = self.team.taken if self.team else ()
        return [point for point in self._mission.must_visit if point not in (*self._state.visited, *taken)]

    def _on_new_aim(self, factor: float) -> None:
        self._routes.replan_due |= factor != 1
        self._afresh |= max(factor, 1 / factor) > NEW_AIM

    def _request(
        self, model: PlanningModel, binned: Binned, committed: Route, earlier: Floats | None, heading: float | None
    ) -> ReplanRequest:
        x, y = committed.points[0].tolist()
        allowance = self._budget.allowance(self._budget.shift((x, y), model.goal or (x, y)))
        teammates = self.team.teammate_routes if self.team else ()
        others = [route.points for route in teammates]
        explored = self._lookout.explored(model.reachable_region, allowance, others) if self._lookout else None
        wanted, limit = self._wanted(model), model.tariff.metres(allowance)
        if wanted < limit:  # the accuracy alone may call for less than the must-visit points do
            wanted = max(wanted, tour_length(model, committed, self._unvisited()))
            allowance = allowance._replace(distance=min(wanted, allowance.distance))
        return ReplanRequest(
            model,
            binned,
            committed,
            allowance,
            self._options(afresh=earlier is None),
            earlier,
            uses_left(self._robot, self._state.uses),
            self._unvisited(),
            teammates,
            strict=not self._state.under_way and self.team is None and self._robot.sorties == 1,
            return_reserve=self._budget.return_reserve if wanted > 0.8 * limit or explored else 0.0,
            heading=heading,
            is_live=True,
            explored=explored,
        )

    def _plan_job(
        self, model: PlanningModel, position: Point, course: float, readings: MeasurementStore, moving: bool
    ) -> Job[list[Route]] | None:
        """Keep the leg being driven, and enough beyond it that the answer comes before the robot gets there."""
        routes, state = self._routes, self._state
        route, afresh = routes.route, self._afresh and self._mission.planner.improves_warm_start
        routes.replan_due = self._afresh = False
        earlier: Floats | None
        if route and route.cross_track <= STRAYED and state.under_way:
            anchor = route.waypoint_beyond(1.5 * self._travel_while_planning if moving else 0.0)
            if anchor == len(route.points) - 1 and model.goal is not None:
                return None
            kept, committed, earlier = True, route.rest(anchor).as_route(model.motion), route.points[anchor:]
        else:
            routes.planned_course = course
            way_out, course = routes.way_out(position, course)
            kept, committed, earlier = False, model.motion.route(way_out), routes.ahead if route else routes.earlier
        request = self._request(model, readings.snapshot(), committed, None if afresh else earlier, course)
        later = self._later_allowances(model)
        first, sortie, alone = not state.under_way, state.sortie, self.team is None
        together = later and not kept and (first or not self.schedule.later)
        planned = [*request.teammate_routes, *self.schedule.as_teammates(model, len(later))]
        began_at = route.along_track if route else 0.0
        uses, driven = dict(state.uses), state.spending.distance
        sweep = self._sweep
        sweeping = sweep and sweep.job(
            self.schedule.requests(request, later), readings.unscreened, state.total_spent, kept
        )

        def work() -> list[Route]:
            if first:  # an exploring robot has yet to see whether it can reach its stops
                preflight_check(
                    model, position, request.must_visit if alone and sortie == 1 and not request.explored else ()
                )
            if sweeping:
                return sweeping()
            if together:
                return self.schedule.plan_together(request, later)
            return [replan(replace(request, teammate_routes=planned), self._memory)]

        def accept(outcome: list[Route] | Exception) -> None:
            self.planning = False
            self.plans += 1
            if state.sortie != sortie or state.resting:
                return
            self._travel_while_planning = state.spending.distance - driven
            if state.heading_home or model.home != state.home:
                return
            if isinstance(outcome, Exception):
                self._on_failed_plan(outcome, position, has_route=kept and routes.route is route)
                return
            state.detection = dict(sweep.detection) if sweep else {}
            if not outcome:  # the route that is being driven still serves
                return
            fresh = TrackedRoute.of(outcome[0], model.longest_leg, keep=len(committed.points) - 1)
            self.schedule.later = outcome[1:] or self.schedule.later[: len(later)]
            unused = request.allowance.minus(outcome[0].cost).minus(request.sensor_costs(outcome[0]))
            self._starved = model.tariff.metres(unused) > UNUSED * self._robot.range
            if routes.route is not route or state.uses != uses:
                routes.replan_due = True
            elif not kept or self._catch_up(fresh, began_at):
                routes.adopt(fresh, model, state.position or position)
            if routes.route is not fresh:
                self._afresh |= afresh
                self._memory.discard()
                if sweep:
                    sweep.discard()

        self.planning = True
        return Job(work, accept)

    def _catch_up(self, fresh: TrackedRoute, began_at: float) -> bool:
        """Place the robot on a route that was planned while it drove; False if the two have parted meanwhile."""
        assert self._routes.route is not None
        fresh.along_track = along = min(self._routes.route.along_track - began_at, fresh.length)
        fresh.cross_track = self._routes.route.cross_track
        fresh.sensors = {index: name for index, name in fresh.sensors.items() if fresh.along[index] >= along - 1e-6}
        apart = math.dist(
            points_at(fresh.points, along), points_at(self._routes.route.points, self._routes.route.along_track)
        )
        self._routes.replan_due |= apart >= 1e-3
        return apart < 1e-3

    def _on_failed_plan(self, error: Exception, position: Point, has_route: bool) -> None:
        """A fault of the planner's must not strand a robot that has a way home, nor must a car's tight spot."""
        faulty = isinstance(error, InvalidRouteError) or not isinstance(error, IppError)
        if faulty and (self._state.under_way or not isinstance(error, IppError)):
            log.error("Planning failed.", exc_info=error)
        if faulty and self._state.under_way:
            self._routes.change_course(Event.TURN_HOME, ReturnReason.PLANNER_FAULT)
        elif self._budget.motion.can_pivot or not has_route:
            self._routes.fail(error, position)

    def _options(self, afresh: bool) -> Options:
        mission, seed = self._mission, self._mission.seed + self.plans
        parked = not self._state.under_way or (self._routes.earlier is None and self._routes.route is None)
        if self._robot.mavlink and self._mission.replan_moves is not None:
            parked &= afresh  # A waiting boat swings and drifts, and each time keeps its long first plan.
        effort = FIRST_PLAN_EFFORT if parked else 1
        if mission.replan_moves is not None:
            # A point that has yet to learn its field will soon replan; a vehicle's later replans only bend this route.
            guessing = mission.field.length_scale is None and not (
                mission.prior_readings or self._budget.motion.arc_radius or mission.detect
            )
            effort = effort ** (1 if guessing else 2) if parked else FIRST_PLAN_EFFORT if afresh else 1
            return Options(iterations=effort * mission.replan_moves, seed=seed)
        if self._starved and mission.planner.anytime and not mission.planner.improves_warm_start:  # that one has lanes
            return Options(iterations=RESCUE_MOVES, time_limit=max(FIRST_PLAN_TIME, mission.replan_time), seed=seed)
        if self._robot.mavlink and afresh and not (self._state.under_way or self.team):
            # It waits to be armed anyway, and its later replans only bend this route. A team's turns are short.
            return Options(time_limit=max(mission.plan_time, mission.replan_time), seed=seed)
        seconds = max(min(effort * mission.replan_time, FIRST_PLAN_TIME), mission.replan_time)
        return Options(time_limit=seconds, seed=seed)

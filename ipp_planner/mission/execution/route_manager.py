"""The route that the robot is on: following it, taking up another, and cancelling it."""

from __future__ import annotations

import math

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.model_updater import RETRY_AFTER, ModelUpdater
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.execution.state import ReturnReason, SurveyState
from ipp_planner.mission.execution.state_machine import Event, Permission
from ipp_planner.mission.execution.way_out import way_out
from ipp_planner.mission.tracked_route import TrackedRoute
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.motion.model import MotionModel

STRAYED = 1.5  # metres of cross-track error
TURNED = 0.3  # radians
MOST_COURSES_DROPPED = 3
ON_AN_ARC = 0.5  # metres: a waypoint that counted from further off would take the next chords with it


class RouteManager:
    """`route` is None while there is no safe one; `error` then says why, if none can be found.

    `earlier` is what lay ahead when the last route was cancelled, for a replan to start from.
    """

    def __init__(self, mission: Mission, state: SurveyState, motion: MotionModel, model_updater: ModelUpdater) -> None:
        self._arrival_distance = mission.arrival_distance
        self._keeps_first_plan = any(robot.mavlink for robot in mission.robots)  # It took long, and a boat swings.
        self._state, self._motion = state, motion
        self._model_updater = model_updater
        self.route: TrackedRoute | None = None
        self.earlier: Floats | None = np.array(state.route) if state.route else None
        self.error: Exception | None = None
        self.replan_due = False
        self.planned_course = 0.0  # the robot's, when the latest plan was begun
        self._courses_dropped = 0
        self._to_go: Floats = np.zeros((0, 3))  # the cost from each point of the route
        self._leg_costs: Floats = np.zeros((0, 3))
        self._model: PlanningModel | None = None
        self._blocked_on: PlanningModel | None = None
        self._error_at: Point = (0.0, 0.0)

    @property
    def _passing(self) -> float:
        return ON_AN_ARC if self._motion.arc_radius else math.inf

    @property
    def ahead(self) -> Floats:
        """What is left of the latest route, even if it has been cancelled."""
        if self.route:
            return self.route.points_ahead
        return np.empty((0, 2)) if self.earlier is None else self.earlier

    @property
    def usable_model(self) -> PlanningModel | None:
        """The planning model, unless a later map has shown it to be out of date."""
        model = self._model_updater.current(self._state.home)
        return None if model is self._blocked_on else model

    def refresh(self, position: Point) -> None:
        """Take up a new planning model, and forget an error that the model or the robot's moving may have mended."""
        if self._model_updater.planning_model is not self._model:
            self._model = self._model_updater.planning_model
            self.error = None
            self.replan_due = True
        if self.error and math.dist(position, self._error_at) > RETRY_AFTER:
            self.error = None
        if self._model is None:
            self.cancel_route()

    def check_course(self, course: float) -> None:
        """A parked car that has been turned needs a new route. A yaw that wanders must not keep it from setting out."""
        is_turned = abs(math.remainder(course - self.planned_course, math.tau)) > TURNED
        is_waiting = self._state.machine.permission is not Permission.GIVEN or self.error
        if is_turned and not self._motion.can_pivot and (self.error or self.route):
            self._courses_dropped = 0 if is_waiting else self._courses_dropped + 1
            if self._courses_dropped <= MOST_COURSES_DROPPED:
                self.start_afresh(self.ahead if self._keeps_first_plan and self.route else None)

    def way_out(self, position: Point, course: float) -> tuple[list[Point], float]:
        """From the robot to where a route can begin, which is `position` itself unless it has clipped something."""
        checker = self._model_updater.checker
        if not self._state.under_way or checker is None or checker.can_leave(position, position)[0]:
            return [position], course
        return way_out(checker, position, course, 0.0 if self._motion.can_pivot else self._motion.arc_radius)

    def cost_to_go(self) -> Cost:
        """Of the rest of the route. A turn on the spot is behind the robot once it has left that corner."""
        route = self.route
        if route is None or not len(self._leg_costs):
            return Cost(route.length - route.along_track) if route else Cost()
        leg = min(max(int(np.searchsorted(route.along, route.along_track)), 1), len(route.points) - 1) - 1
        share = (route.along[leg + 1] - route.along_track) / (route.along[leg + 1] - route.along[leg])
        return Cost.of(self._to_go[leg + 1] + share * self._leg_costs[leg])

    def follow(self, position: Point, moved: float) -> Cost | None:
        """Track this move, and give what the route had allowed for the progress that it made."""
        if (route := self.route) is None:
            return None
        before, reached = self.cost_to_go(), route.reached
        route.follow(position, moved, self._arrival_distance, self._passing)
        # The chords of an arc are waypoints too, and come faster than replans are worth.
        is_at_waypoint = route.reached > reached and route.along_track >= 2 * self._motion.arc_radius
        self.replan_due |= is_at_waypoint or route.cross_track > STRAYED
        return before.minus(self.cost_to_go())

    def adopt(self, route: TrackedRoute, model: PlanningModel, position: Point) -> None:
        """Drive this route, which was planned on `model`, unless a map that has come since blocks it."""
        checker, planned_on = self._model_updater.checker, model.reachable_region.checker
        if checker is not None and checker is not planned_on and checker.invalidates(route.points_ahead, planned_on):
            self._blocked_on = model
            if self._state.heading_home:
                self.cancel_route()
            return
        self.route = route
        if self._motion.vehicle.speed:
            self._to_go = self._motion.route(route.points).to_go
            self._leg_costs = self._motion.legs(route.points[:-1], route.points[1:])
        route.follow(position, 0.0, self._arrival_distance, self._passing)

    def cancel_route(self) -> None:
        if self.route:
            self.earlier = self.ahead
        self.route = None

    def start_afresh(self, earlier: Floats | None = None) -> None:
        """Forget the route. The next plan starts from `earlier`, or from nothing."""
        self.route = self.error = None
        self.earlier = earlier

    def fail(self, error: Exception, position: Point) -> None:
        self.cancel_route()
        self.error, self._error_at = error, position

    def change_course(self, event: Event, reason: ReturnReason | None) -> None:
        """Turn home for this reason or, with none, take up the survey again, if the event applies now."""
        if self._state.machine.fire(event):
            self._state.return_reason = reason
            self.error = None
            self.cancel_route()

    def on_new_map(self, checker: CollisionChecker, earlier: CollisionChecker | None) -> None:
        if self.route and earlier and checker.invalidates(self.ahead, earlier):
            self.cancel_route()
            self._blocked_on = self._model_updater.planning_model

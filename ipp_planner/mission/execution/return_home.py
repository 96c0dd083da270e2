"""When a robot turns home, and the way that it then takes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.errors import InfeasibleError
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.environment.reachable_region import shown
from ipp_planner.mission.execution.budget.budget import DETOUR_ALLOWANCE, Budget, Way
from ipp_planner.mission.execution.pose_tracker import PoseTracker
from ipp_planner.mission.execution.route_manager import STRAYED, RouteManager
from ipp_planner.mission.execution.state import CUT_SHORT, ReturnReason, SurveyState
from ipp_planner.mission.execution.state_machine import Event
from ipp_planner.mission.replanning.ends import way_home
from ipp_planner.mission.tracked_route import TrackedRoute
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.polyline import distances_along, length_of, points_at

RECOMPUTE_AFTER = 0.1  # metres moved
RECOMPUTE_SHARE = 0.002  # of the range, where a way takes long to cost; the budget's margin covers twice that
SLACK_SHARE = 0.05  # of what is left beyond the reserve: so little travel cannot use it up
TURNING_PLACES = 2.0 ** np.arange(7)  # turning radii further along the route, at which a car looks for room to turn


class _Known(NamedTuple):
    """The way home as it was from `position`, after so many metres `travelled`."""

    model: PlanningModel
    position: Point
    travelled: float
    way: Way


class ReturnHome:
    """`warning` says which limit the way home is expected to break, if any."""

    def __init__(self, state: SurveyState, budget: Budget, routes: RouteManager, poses: PoseTracker) -> None:
        self._state, self._budget = state, budget
        self._routes, self._poses = routes, poses
        self._known: _Known | None = None
        self._was_a_guess = False  # whether this process has turned the robot home on an estimate
        self.warning = ""

    def steer(self, position: Point, accurate_enough: bool) -> None:
        """Turn home when only the return reserve is left, and stop where there is no way home."""
        state, routes = self._state, self._routes
        if (model := routes.usable_model) is None or routes.error:
            return
        if state.under_way and not state.heading_home:
            slack, limit = self._slack(model, position, Cost())
            if slack <= 0:
                routes.change_course(Event.TURN_HOME, limit)
                state.recalled_at = self._budget.battery.charge
                self._was_a_guess = limit is not ReturnReason.BUDGET
        if accurate_enough:
            routes.change_course(Event.TURN_HOME, ReturnReason.ACCURACY)
        if state.heading_home and not self._is_on_way_home():
            try:
                routes.adopt(self._route_home(model, position, state.return_reason in CUT_SHORT), model, position)
            except InfeasibleError as error:
                routes.fail(error, position)
        rest = self._rest_of_route(position) if state.heading_home else None
        self.warning = self._budget.overrun(rest) if rest else ""
        may_go_on = self._was_a_guess and state.return_reason in (ReturnReason.BATTERY, ReturnReason.TIME_LIMIT)
        if may_go_on and rest and self._budget.has_much_to_spare(rest):  # as when the way back was in doubt
            routes.change_course(Event.CANCEL_RECALL, None)

    def can_afford(self, use: Cost, model: PlanningModel, position: Point) -> bool:
        """Whether the return reserve is still kept after a sensor's use here."""
        return self._slack(model, position, use)[0] >= 0

    def _is_on_way_home(self) -> bool:
        route = self._routes.route
        if route is None or route.cross_track > STRAYED:
            return False
        return self._budget.affords(route.length - route.along_track)

    def _rest_of_route(self, position: Point) -> Way | None:
        route = self._routes.route
        return Way(self._routes.cost_to_go(), self._budget.shift(position, route.end)) if route else None

    def _slack(self, model: PlanningModel, position: Point, use: Cost) -> tuple[float, ReturnReason]:
        """The metres that are left beyond the reserve for the cheaper of the way home and the route's rest."""
        known, budget = self._known, self._budget
        slack = budget.slack(known.way, use) if known and known.model is model else None
        if known is None or slack is None or self._is_stale(known, position, slack[0]):
            self._known = _Known(model, position, self._poses.travelled, self._direct_way(model, position))
            slack = budget.slack(self._known.way, use)
        if slack[0] <= 0 and (rest := self._rest_of_route(position)):
            slack = max(slack, budget.slack(rest, use))
        return slack

    def _is_stale(self, known: _Known, position: Point, slack: float) -> bool:
        moved, driven = math.dist(position, known.position), self._poses.travelled - known.travelled
        least = 0.0 if known.model.is_uniform else RECOMPUTE_SHARE * known.model.robot.range
        return moved > max(RECOMPUTE_AFTER, least) and max(moved, driven) > SLACK_SHARE * slack

    def _direct_way(self, model: PlanningModel, position: Point) -> Way:
        """To the goal. Where none is found, the last that was, and the way back to there."""
        motion, known, goal = self._budget.motion, self._known, model.goal
        if goal is None:
            return Way(Cost())
        shift = self._budget.shift(position, goal)
        if model.is_uniform and not motion.arc_radius:
            if math.isfinite(metres := model.distance_between(position, goal)):
                return Way(motion.level_metre.times(metres), shift)
        elif (points := model.shortest_way(position, goal)) is not None:
            return Way(motion.cost(points).plus(self._turn_onto(points)), shift)
        if known is None:
            return Way(Cost())
        return Way(known.way.cost.plus(motion.cost([position, known.position])), shift)

    def _turn_onto(self, way: Floats) -> Cost:
        """About what it takes to face along this way. A car's real manoeuvre is too slow to find at every pose."""
        motion = self._budget.motion
        east, north = points_at(way, 2 * motion.arc_radius) - way[0]
        angle = abs(math.remainder(math.atan2(north, east) - self._poses.course, math.tau))
        return motion.turning(angle)

    def _costed(self, points: Floats) -> Way:
        start, end = (tuple(point) for point in points[[0, -1]].tolist())
        return Way(self._budget.motion.cost(points), self._budget.shift(start, end))

    def _route_home(self, model: PlanningModel, position: Point, home_first: bool) -> TrackedRoute:
        """To the goal; with `home_first`, to where the robot set out if that is affordable. Raises if neither is."""
        shortest = math.inf
        options = (model, model.avoiding((), position)) if model.has_blocked_nodes else (model,)
        for end in (model.home, model.goal or model.home) if home_first else (model.goal,):
            if end is None:
                return TrackedRoute(np.array([position]))
            for option in options:
                if (way := self._way_to(end, option, position)) is not None:
                    if self._budget.affords((route := TrackedRoute(way)).length):
                        return route
                    shortest = min(shortest, route.length)
        why = "it is blocked" if self._budget.motion.can_pivot else "it is blocked, or there is no room to turn"
        if shortest < math.inf:
            why = f"it is {shortest:.1f} m, and {self._budget.budget_left:.1f} m of budget is left"
        raise InfeasibleError(
            f"The robot is cut off. There is no way home from {shown(position, model.mission.geo)}: {why}. "
            "Clear the way, fetch the robot, or start the planner again with a larger budget."
        )

    def _way_to(self, end: Point, model: PlanningModel, position: Point) -> Floats | None:
        way_out, course = self._routes.way_out(position, self._poses.course)
        way = way_home(model, way_out[-1], course, end)
        if not self._budget.motion.arc_radius and not model.mission.rows and way is not None:
            way = self._tightened(way, model, way_out[-1], end)
        ways = [] if way is None else [np.vstack([way_out, way[1:]])]
        if self._budget.motion.arc_radius:
            ways += self._along_the_route(model, end, to_turn=not ways)
        return min(ways, key=lambda way: self._budget.motion.cost(way).share_of(model.robot.limits), default=None)

    def _tightened(self, way: Floats, model: PlanningModel, position: Point, end: Point) -> Floats:
        """The roadmap keeps well clear of walls. Where that leaves too little to spare, a shorter way."""
        if self._budget.has_room_for(self._costed(way), DETOUR_ALLOWANCE):
            return way
        ways = [model.shortcut(way), way]
        if not self._budget.has_room_for(self._costed(ways[0])):  # a narrow gap is the last resort
            squeezed = model.with_shortcuts.shortest_way(position, end)
            ways += [] if squeezed is None else [model.shortcut(squeezed)]
        return max(ways, key=lambda way: self._budget.slack(self._costed(way))[0])

    def _along_the_route(self, model: PlanningModel, end: Point, to_turn: bool) -> Iterator[Floats]:
        """The rest of the last route, if it leads there; and `to_turn`, its part up to the first room for that."""
        ahead, checker = self._routes.ahead, model.reachable_region.checker
        if len(ahead) < 2 or math.dist(ahead[0], self._state.position or ahead[0]) > STRAYED:
            return
        along = distances_along(ahead)
        is_blocked = checker.clearance(ahead[:-1], ahead[1:]) < checker.radius
        clear_for = along[np.argmax(is_blocked)] if is_blocked.any() else length_of(ahead)
        if not is_blocked.any() and math.dist(ahead[-1], end) <= model.mission.arrival_distance:
            yield ahead
        for metres in TURNING_PLACES * self._budget.motion.arc_radius if to_turn else ():
            if metres >= clear_for:
                return
            place, before = points_at(ahead, metres), ahead[along < metres]
            course = math.atan2(*(place - before[-1])[::-1])
            if (way := way_home(model, tuple(place), course, end)) is not None:
                yield np.vstack([before, way])
                return

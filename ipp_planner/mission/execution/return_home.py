"""When a robot turns home, and the way that it then takes."""

from __future__ import annotations

import math

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.errors import InfeasibleError
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.environment.reachable_region import shown
from ipp_planner.mission.execution.budget import DETOUR_ALLOWANCE, Budget
from ipp_planner.mission.execution.route_manager import STRAYED, RouteManager
from ipp_planner.mission.execution.state import CUT_SHORT, ReturnReason, SurveyState
from ipp_planner.mission.execution.state_machine import Event
from ipp_planner.mission.tracked_route import TrackedRoute
from ipp_planner.world.polyline import length_of

RECOMPUTE_AFTER = 0.1  # metres moved
SLACK_SHARE = 0.05  # of the budget beyond the reserve: so little travel cannot use it up


class ReturnHome:
    def __init__(self, state: SurveyState, budget: Budget, routes: RouteManager) -> None:
        self._state, self._budget, self._routes = state, budget, routes
        self._cached: tuple[PlanningModel, Point, float] | None = None
        self._cached_at = 0.0  # the distance driven by then

    def steer(self, position: Point, accurate_enough: bool) -> None:
        """Turn home when only the return reserve is left, and stop where there is no way home."""
        state, routes = self._state, self._routes
        if (model := routes.usable_model) is None or routes.error:
            return
        left, limit = self._budget.remaining_range()
        if state.under_way and not state.heading_home and left <= self._reserve(model, position, left):
            routes.change_course(Event.TURN_HOME, ReturnReason(limit))
        if accurate_enough:
            routes.change_course(Event.TURN_HOME, ReturnReason.ACCURACY)
        if state.heading_home and not self._is_on_way_home():
            try:
                routes.adopt(self._route_home(model, position, state.return_reason in CUT_SHORT), model, position)
            except InfeasibleError as error:
                routes.fail(error, position)

    def can_afford(self, cost: float, model: PlanningModel, position: Point) -> bool:
        """Whether the return reserve is still kept after a sensor's use here."""
        left = self._budget.budget_left - cost
        return left >= self._reserve(model, position, left)

    def _is_on_way_home(self) -> bool:
        route = self._routes.route
        if route is None or route.cross_track > STRAYED:
            return False
        return self._budget.affords(route.length - route.along_track)

    def _reserve(self, model: PlanningModel, position: Point, left: float) -> float:
        """The metres that must be `left` here, to reach the goal with room for detours. Rough while far more are."""
        budget, cached, route = self._budget, self._cached, self._routes.route
        if cached and cached[0] is model:
            moved, driven = math.dist(position, cached[1]), abs(budget.spending.distance - self._cached_at)
            slack = left / budget.return_reserve_factor - cached[2] - budget.margin
            cached = None if moved > RECOMPUTE_AFTER and max(moved, driven) > SLACK_SHARE * slack else cached
        if not cached or cached[0] is not model:
            cached = self._cached = model, position, model.distance_between(position, model.goal)
            self._cached_at = budget.spending.distance
        return budget.reserve_for(min(cached[2], route.length - route.along_track if route else math.inf))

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
        left = self._budget.budget_left
        why = f"it is {shortest:.1f} m, and {left:.1f} m of budget is left" if shortest < math.inf else "it is blocked"
        raise InfeasibleError(
            f"There is no way home from {shown(position, model.mission.geo)}: {why}. "
            "Clear the way, fetch the robot, or start the planner again with a larger budget."
        )

    def _way_to(self, end: Point, model: PlanningModel, position: Point) -> Floats | None:
        """By the roadmap, which keeps well clear of walls, unless that leaves too little to spare."""
        reach = self._budget.remaining_range()[0] / self._budget.detour_ratio
        way = model.shortest_way(position, end)
        if way is None or DETOUR_ALLOWANCE * length_of(way) <= reach:
            return way
        way = model.shortcut(way)
        if length_of(way) <= reach:
            return way
        squeezed = model.with_shortcuts.shortest_way(position, end)  # a narrow gap is the last resort
        return way if squeezed is None else min(way, model.shortcut(squeezed), key=length_of)

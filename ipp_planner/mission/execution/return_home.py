"""The return reserve, and the way home: how much budget a robot must keep, and the route that it then takes."""

from __future__ import annotations

import math

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.errors import InfeasibleError
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.environment.reachable_region import shown
from ipp_planner.mission.execution.budget import DETOUR_ALLOWANCE, BudgetTracker
from ipp_planner.mission.execution.tracked_route import TrackedRoute
from ipp_planner.world.polyline import length_of

RECOMPUTE_AFTER = 0.1  # metres moved
SLACK_SHARE = 0.05  # of the budget beyond the reserve: so little travel cannot use it up


class ReturnPlanner:
    def __init__(self, mission: Mission, robot: Robot, budget: BudgetTracker) -> None:
        self._mission, self._robot, self._budget = mission, robot, budget
        self._longest_step = self._driven = 0.0  # the latter since the way home was last measured
        self._cached: tuple[PlanningModel, Point, float] | None = None

    def on_step(self, moved: float) -> None:
        self._longest_step, self._driven = max(moved, 0.98 * self._longest_step), self._driven + moved

    @property
    def margin(self) -> float:
        """Metres for what the robot drives before it hears a new path, and for what the odometer misses."""
        return 2 * self._longest_step + self._mission.arrival_distance + 0.005 * self._robot.budget

    def return_reserve(self, model: PlanningModel, position: Point, route: TrackedRoute | None, left: float) -> float:
        """The metres that must be `left` here, to reach the goal with room for detours. Rough while far more are."""
        cached, factor = self._cached, self._budget.return_reserve_factor
        if cached and cached[0] is model:
            moved, slack = math.dist(position, cached[1]), left / factor - cached[2] - self.margin
            cached = None if moved > RECOMPUTE_AFTER and max(moved, self._driven) > SLACK_SHARE * slack else cached
        if not cached or cached[0] is not model:
            cached = self._cached = model, position, model.distance_between(position, model.goal)
            self._driven = 0.0
        distance = min(cached[2], route.length - route.along_track if route else math.inf)
        return factor * (distance + self.margin) if math.isfinite(distance) else 0.0

    def is_affordable(self, distance: float) -> bool:
        return distance <= self._budget.budget_left + self._mission.arrival_distance / 2

    def route_home(self, model: PlanningModel, position: Point, home_first: bool) -> TrackedRoute:
        """To the goal; with `home_first`, to where the robot set out if that is affordable. Raises if neither is."""
        shortest = math.inf
        options = (model, model.avoiding((), position)) if model.has_blocked_nodes else (model,)
        for end in (model.home, model.goal or model.home) if home_first else (model.goal,):
            if end is None:
                return TrackedRoute(np.array([position]))
            for option in options:
                if (way := self._way_to(end, option, position)) is not None:
                    if self.is_affordable((route := TrackedRoute(way)).length):
                        return route
                    shortest = min(shortest, route.length)
        left = self._budget.budget_left
        why = f"it is {shortest:.1f} m, and {left:.1f} m of budget is left" if shortest < math.inf else "it is blocked"
        raise InfeasibleError(
            f"There is no way home from {shown(position, self._mission.geo)}: {why}. "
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

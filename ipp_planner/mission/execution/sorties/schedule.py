"""The sorties after this one: their budgets, and routes for them that the current route leaves room for."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

from ipp_planner.mission.config import Robot
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.job import Job
from ipp_planner.mission.preflight import uses_left
from ipp_planner.mission.replanning.allocation import plan_in_turns
from ipp_planner.mission.replanning.replan import ReplanRequest, TeammateRoute, replan
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.motion.route import Route

log = logging.getLogger(__name__)

MOST_AHEAD = 11  # sorties beyond these are left out of the plan for now
REFRESH_EVERY = 0.1  # of the budget, driven between two replans of a later sortie


class SortieSchedule:
    """`later` has a route for each sortie to come, as far as they have been planned."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self.later: list[Route] = []
        self._refreshes, self._refreshed_at, self._busy = 0, 0.0, False

    def allowances(self, sortie: int, wanted: float, full: Cost, metres: float) -> list[Cost]:
        """For the sorties after this one: as few as drive the `wanted` distance, which may be infinite.

        Each may cost the `full` allowance, which is enough for so many `metres`.
        """
        left = min(self._robot.sorties - sortie, MOST_AHEAD)
        if wanted >= left * metres:
            return [full] * left
        count = math.ceil(max(wanted, 0) / metres)
        return [full._replace(distance=wanted / count) for _ in range(count)]

    def as_teammates(self, model: PlanningModel, count: int) -> list[TeammateRoute]:
        return [TeammateRoute(route.points, *model.stream) for route in self.later[:count]]

    def plan_together(self, request: ReplanRequest, allowances: Sequence[Cost]) -> list[Route]:
        """The routes of this sortie and the later ones, for a robot that stands and so can wait a little."""
        effort, routes = request.options, len(allowances) + 1
        effort = replace(
            effort,
            iterations=effort.iterations and effort.iterations * routes,
            time_limit=effort.time_limit and effort.time_limit * min(routes, 3),
        )
        return plan_in_turns(self.requests(request, allowances), effort)

    def requests(self, current: ReplanRequest, allowances: Sequence[Cost]) -> list[ReplanRequest]:
        """For this sortie and the later ones."""
        return [current, *(self._request(current, *later) for later in enumerate(allowances))]

    def is_stale(self, spent: float, count: int) -> bool:
        behind = len(self.later) < count or spent >= self._refreshed_at + REFRESH_EVERY * self._robot.range
        return count > 0 and behind and not self._busy

    def refresh_job(
        self, request: ReplanRequest, current: Route, allowances: Sequence[Cost], spent: float
    ) -> Job[Route]:
        """Replan one later sortie, in rotation, as the model and the current route change."""
        self.later = later = self.later[: len(allowances)]
        index = len(later) if len(later) < len(allowances) else self._refreshes % len(later)
        self._refreshes, self._refreshed_at, self._busy = self._refreshes + 1, spent, True
        others = [current, *later[:index], *later[index + 1 :]]
        taken = [TeammateRoute(route.points, *request.planning_model.stream) for route in others]
        request = self._request(request, index, allowances[index])
        request = replace(request, teammate_routes=[*request.teammate_routes, *taken])

        def accept(outcome: Route | Exception) -> None:
            self._busy = False
            if isinstance(outcome, Exception):
                log.info("A later sortie could not be planned yet: %s", outcome)
                outcome = request.planning_model.motion.route(request.planning_model.home)
            if self.later is later:
                self.later = [*later[:index], outcome, *later[index + 1 :]]

        return Job(lambda: replan(request), accept)

    def take_next(self) -> Route | None:
        first, self.later = self.later[:1], self.later[1:]
        return first[0] if first else None

    def _request(self, current: ReplanRequest, index: int, allowance: Cost) -> ReplanRequest:
        model, later = current.planning_model, self.later
        return replace(
            current,
            committed=model.motion.route(model.home),
            allowance=allowance,
            heading=None,
            explored=None,
            earlier=later[index].points if index < len(later) else None,
            uses_left=uses_left(self._robot, {}),
            must_visit=(),
            strict=False,
        )

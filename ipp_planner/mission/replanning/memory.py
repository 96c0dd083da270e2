"""What one robot's replans keep between them, so that one with nothing new to consider costs next to nothing."""

from __future__ import annotations

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.replanning.request import ReplanRequest
from ipp_planner.world.motion.route import Route

FIRST_PAUSE, LONGEST_PAUSE = 4, 32  # replans without a search; it doubles with each search that nothing new prompts
MORE_TO_SPEND = 0.03  # of the budget
WEIGHT_CHANGE = 0.15  # of the mean weight
GROWN = 1.2  # of the area: a short search from the old route would not find so much new ground
LATE, LATE_IN_A_ROW = 1.1, 2  # of the time limit


class ReplanMemory:
    def __init__(self) -> None:
        self.viewpoint: Floats | None = None  # of the frontier that the last route leads to, if it does
        self._searched: ReplanRequest | None = None
        self._route: Route | None = None
        self._spare, self._pause, self._waited, self._late = 0.0, FIRST_PAUSE, 0, 0
        self._area = self._area_before = 0.0  # that the last route, and the one before, were laid out for

    @property
    def is_too_slow(self) -> bool:
        """Whether searches of the whole route miss their deadline on this processor."""
        return self._late >= LATE_IN_A_ROW

    def is_outgrown(self, request: ReplanRequest) -> bool:
        """Whether the reachable area has grown by much, as when SLAM or a door opens a room."""
        return 0 < GROWN * self._area < request.planning_model.reachable_region.area

    def has_new_map(self, request: ReplanRequest) -> bool:
        """Since the last search."""
        before = self._searched and self._searched.planning_model.reachable_region
        return before is not request.planning_model.reachable_region

    def kept(self, request: ReplanRequest) -> Route | None:
        """The last route, from the robot on; None if it is time to search."""
        route = self._rest(request)
        if route is None or self._has_news(request, route):
            self._pause = FIRST_PAUSE
            return None
        if self._waited >= self._pause:
            self._pause = min(2 * self._pause, LONGEST_PAUSE)
            return None
        self._route, self._waited, self._area_before = route, self._waited + 1, self._area
        return route

    def remember(self, request: ReplanRequest, route: Route, seconds: float) -> None:
        area, self._area_before = request.planning_model.reachable_region.area, self._area
        self._area = area if self.is_outgrown(request) else min(self._area or area, area)
        self._searched, self._route, self._spare, self._waited = request, route, _spare(request, route), 0
        if request.options.time_limit and not self.is_too_slow:
            self._late = self._late + 1 if seconds > LATE * request.options.time_limit else 0

    def discard(self) -> None:
        """The last route is not driven, so what prompted it is still to be dealt with."""
        self._route, self._area = None, self._area_before

    def _rest(self, request: ReplanRequest) -> Route | None:
        last, earlier, committed = self._route, request.earlier, request.committed
        if last is None or earlier is None or not np.array_equal(earlier[0], committed.points[-1]):
            return None
        anchor, joint = len(last.points) - len(earlier), len(committed.points) - 1
        if anchor < 0 or not np.array_equal(last.points[anchor:], earlier):
            return None
        sensors = {index - anchor + joint: name for index, name in last.sensors.items() if index > anchor}
        points = np.vstack([committed.points, earlier[1:]])
        return request.planning_model.motion.route(points, {**sensors, **committed.sensors})

    def _has_news(self, request: ReplanRequest, route: Route) -> bool:
        """Readings are news only to an adaptive objective: to the others they were known, by their places."""
        before, model, spare = self._searched, request.planning_model, _spare(request, route)
        assert before is not None and self._route is not None
        return (
            _model_changed(before.planning_model, model)
            or (model.mission.criterion.adaptive and request.binned.counts.sum() > before.binned.counts.sum())
            or request.uses_left != before.uses_left
            or len(route.sensors) < len(self._route.sensors)  # a site was passed by
            or not set(request.must_visit) <= set(before.must_visit)
            or spare + request.held < 0
            or spare < min(self._spare, 0) - model.roadmap.spacing
            or spare > self._spare + max(MORE_TO_SPEND * request.budget, 2 * model.roadmap.spacing)
            or request.teammates.differ_from(before.teammates, model.roadmap.spacing)
        )


def _spare(request: ReplanRequest, route: Route) -> float:
    left = request.allowance.minus(route.cost).minus(request.sensor_costs(route))
    return request.planning_model.tariff.metres(left) - request.held


def _model_changed(before: PlanningModel, now: PlanningModel) -> bool:
    """Other than by a refit that found much the same field."""
    if before is now:
        return False
    if before.targets is not now.targets or before.roadmap is not now.roadmap:
        return True
    old, new = (model.model.variance_weights(now.targets.positions) for model in (before, now))
    noise_change = abs(np.log(before.stream[0] / now.stream[0]))
    return bool(noise_change > 1 or np.abs(old / old.mean() - new / new.mean()).mean() > WEIGHT_CHANGE)

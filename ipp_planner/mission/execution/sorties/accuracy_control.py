"""`until`, live: how far to plan so that the survey ends at the accuracy, and whether that has been reached."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.mission.config import Until
from ipp_planner.mission.environment.measurements import fit_model
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.job import Job
from ipp_planner.mission.replanning.replan import TeammateRoute
from ipp_planner.mission.replanning.variance_forecast import VarianceForecast, area_samples, distance_for
from ipp_planner.world.motion.route import Route

log = logging.getLogger(__name__)

POINTS = 800
FIRST_AIM = 4.5  # times the root of the area: a loop that shows the whole of it
REFIT_GROWTH = 1.2  # of the readings: a model that is out of date shows the need for more travel too late
CHECK_EVERY = 0.05  # of the aim
AIM_BELOW = 0.96  # of the target variance, so that it is met before the route ends, not just after
MOST_CHANGE, LEAST_CHANGE = 1.5, 1.03  # of the aim, at one check
LEAST_TOP_UP = 0.2  # of the aim: what a robot that has come back short of the accuracy sets out with
# A learned model knows nothing of where it has not been: all but this share of the area must lie near a reading.
UNSEEN_SHARE, NEAR = 0.05, 0.22  # the latter is in roots of the area


@dataclass(frozen=True)
class Assessment:
    """The variance now, and at the end of the planned routes, each over the target."""

    now: float
    planned: float
    trusted: bool


class AccuracyControl:
    """`aim` is the distance, over all sorties, that this robot plans for. It is None until there is a map."""

    def __init__(self, until: Until) -> None:
        self._until = until
        self.aim: float | None = None
        self.met = False
        self._fit: tuple[FieldModel, int] | None = None  # with the count of bins behind it; only jobs touch it
        self._checked: tuple[float, PlanningModel | None, bool] = (-math.inf, None, False)
        self.busy = self._unsettled = False

    def distance_left(self, model: PlanningModel, spent: float) -> float:
        return max((self.aim or spent + _first_aim(model)) - spent, 0.0)

    def is_due(self, model: PlanningModel, spent: float, has_route: bool) -> bool:
        at, checked_model, had_route = self._checked
        moved_on = spent > at + CHECK_EVERY * (self.aim or 0) * (0.1 if self._unsettled else 1)
        return not (self.busy or self.met) and (moved_on or model is not checked_model or has_route != had_route)

    def job(
        self,
        model: PlanningModel,
        binned: Binned,
        spent: float,
        own: Sequence[Route],
        teammates: Sequence[TeammateRoute],
        on_result: Callable[[float], None],
    ) -> Job[Assessment]:
        """`own` are this robot's routes still to drive. `on_result` is told by what factor the aim has changed."""
        self._checked, self.busy = (spent, model, bool(own)), True
        before = spent + self.distance_left(model, spent)
        planned = spent + sum(route.length for route in own)

        def accept(outcome: Assessment | Exception) -> None:
            self.busy = False
            if isinstance(outcome, Exception):
                log.error("The accuracy could not be assessed, so the survey uses its budget.", exc_info=outcome)
                self.aim = model.robot.total_budget
                return
            self.met = outcome.trusted and outcome.now <= 1
            if own:
                aim = min(
                    max(distance_for(AIM_BELOW, (planned, outcome.planned)), before / MOST_CHANGE), before * MOST_CHANGE
                )
                aim = aim if outcome.trusted else max(aim, min(before, _first_aim(model)))
            else:
                aim = max(before, (1 + LEAST_TOP_UP) * spent)
            aim = min(aim, model.robot.total_budget)
            self.aim = aim if max(aim / before, before / aim) > LEAST_CHANGE else before
            self._unsettled = max(self.aim / before, before / self.aim) > 0.99 * MOST_CHANGE
            on_result(self.aim / before)

        return Job(lambda: self._assess(model, binned, own, teammates), accept)

    def _assess(
        self, model: PlanningModel, binned: Binned, own: Sequence[Route], teammates: Sequence[TeammateRoute]
    ) -> Assessment:
        mission, robot = model.mission, model.robot
        points, area = area_samples([model.reachable_region.survey_region], POINTS)
        field, fitted = self._fit or (model.model, 0)
        forecast = VarianceForecast(field, binned, points, area, mission.reading_spacing)
        learned = not mission.field.is_complete
        trusted = not learned or _covers(binned.positions, points, area)
        now = forecast.after() / self._until.variance(forecast.model)
        if learned and trusted and len(binned) > fitted * (1 if now <= 1 else REFIT_GROWTH):
            # The fit that may end the survey starts afresh, as the final map's does.
            self._fit = fit_model(mission, binned, area, None if now <= 1 else field), len(binned)
            forecast = replace(forecast, model=self._fit[0])
            now = forecast.after() / self._until.variance(forecast.model)
        sensor = (robot.streaming_sensor or robot.sensors[0]).name
        ahead = [forecast.along(route, robot) for route in own]
        for other in teammates:
            worth = model.noise_variance(sensor) / other.noise_variance
            ahead.append(forecast.streamed(other.points, sensor, other.spacing, worth))
        return Assessment(now, forecast.after(ahead) / self._until.variance(forecast.model), trusted)


def _first_aim(model: PlanningModel) -> float:
    return FIRST_AIM * math.sqrt(model.reachable_region.area / len(model.mission.robots))


def _covers(read: Floats, points: Floats, area: float) -> bool:
    return len(read) > 0 and bool(np.mean(KDTree(read).query(points)[0] > NEAR * math.sqrt(area)) <= UNSEEN_SHARE)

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
from ipp_planner.belief.knowledge import FEW_SAMPLES
from ipp_planner.mission.config import Mission, Until
from ipp_planner.mission.environment.measurements import fit_model
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.job import Job
from ipp_planner.mission.replanning.ideal_lanes import route_length_for
from ipp_planner.mission.replanning.teammates import TeammateRoute
from ipp_planner.mission.replanning.variance_forecast import MET_WITHIN, VarianceForecast, area_samples, distance_for
from ipp_planner.world.motion.route import Route

log = logging.getLogger(__name__)

POINTS = 1500
FIRST_AIM = 4.5  # times the root of the area: a loop that shows the whole of it
REFIT_GROWTH = 1.2  # of the readings: a model that is out of date shows the need for more travel too late
NEARLY, REFIT_GROWTH_NEARLY = 1.6, 1.07  # within so many times the target, a stale model decides where the survey ends
CHECK_EVERY = 0.05  # of the aim
AIM_BELOW = 0.99  # of the target variance, so that it is met before the route ends, not just after
MOST_CHANGE = 1.5  # by which the aim may grow at one check
LEAST_KEPT = 0.75  # of the travel ahead, at one check: much of it may be only the way to the last uncertain ground
LEAST_CHANGE, LEAST_CHANGE_LEARNED = 1.006, 1.03
LEAST_TOP_UP = 0.05  # of the aim: what a robot that has come back short of the accuracy sets out with
# A learned model knows nothing of where it has not been: all but this share of the area must lie near a reading.
UNSEEN_SHARE, NEAR = 0.05, 0.22  # the latter is in roots of the area


@dataclass(frozen=True)
class Assessment:
    """The variance now, and at the end of the planned routes, each over the target.

    Before the first route, `needed` is about the travel of the whole team that a known model calls for.
    """

    now: float
    planned: float
    trusted: bool
    needed: float | None = None


class AccuracyControl:
    """`aim` is the distance, over all sorties, that this robot plans for. It is None until there is a map.

    The accuracy `is_lost` if it was `met`, and later readings have shown the field to be rougher.
    """

    def __init__(self, until: Until) -> None:
        self._until = until
        self.aim: float | None = None
        self.met = self.is_lost = False
        self._fit: tuple[FieldModel, int] | None = None  # with the count of bins behind it; only jobs touch it
        self._checked: tuple[float, PlanningModel | None, bool] = (-math.inf, None, False)
        self.busy = self._unsettled = False

    def distance_left(self, model: PlanningModel, spent: float) -> float:
        return max((self.aim or spent + _first_aim(model)) - spent, 0.0)

    def is_due(self, model: PlanningModel, spent: float, has_route: bool) -> bool:
        at, checked_model, had_route = self._checked
        moved_on = spent > at + CHECK_EVERY * (self.aim or 0) * (0.1 if self._unsettled else 1)
        is_final = self.met and _is_known(model.mission)  # the way home can still change a learned model
        return not (self.busy or is_final) and (moved_on or model is not checked_model or has_route != had_route)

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
            was_met = self.met
            self.met = outcome.trusted and outcome.now <= (MET_WITHIN if was_met else 1)
            self.is_lost = not self.met and (was_met or self.is_lost)
            if was_met and self.met:
                return
            is_known = _is_known(model.mission)
            if own:
                aim = distance_for(AIM_BELOW, (planned, outcome.planned))
                aim = min(max(aim, spent + LEAST_KEPT * (before - spent)), before * MOST_CHANGE)
                aim = aim if outcome.trusted else max(aim, min(before, _first_aim(model)))
            elif outcome.needed is not None:
                aim = outcome.needed / len(model.mission.robots)
            else:
                wanted = min(distance_for(AIM_BELOW, (spent, outcome.now)), MOST_CHANGE * spent)
                aim = max(before, wanted, (1 + LEAST_TOP_UP) * spent)
            aim = min(aim, model.robot.total_budget)
            least_change = LEAST_CHANGE if is_known else LEAST_CHANGE_LEARNED
            self.aim = aim if max(aim / before, before / aim) > least_change else before
            self._unsettled = not 1.01 * LEAST_KEPT < self.aim / before < 0.99 * MOST_CHANGE
            on_result(self.aim / before)

        return Job(lambda: self._assess(model, binned, own, teammates), accept)

    def _assess(
        self, model: PlanningModel, binned: Binned, own: Sequence[Route], teammates: Sequence[TeammateRoute]
    ) -> Assessment:
        mission, robot = model.mission, model.robot
        points, area = area_samples([model.reachable_region.survey_region], POINTS)
        field, fitted = self._fit or (model.model, 0)
        forecast = VarianceForecast(field, binned, points, area, mission.reading_spacing)
        learned = not _is_known(mission)
        trusted = not learned or (_covers(binned.positions, points, area) and _is_calibrated(mission, binned))
        now = forecast.after() / self._until.variance(forecast.model)
        growth = 1 if now <= 1 else REFIT_GROWTH_NEARLY if now <= NEARLY else REFIT_GROWTH
        if learned and trusted and len(binned) > fitted * growth:
            # The fits that may end the survey start afresh, as the final map's does.
            self._fit = fit_model(mission, binned, area, None if now <= NEARLY else field), len(binned)
            forecast = replace(forecast, model=self._fit[0])
            now = forecast.after() / self._until.variance(forecast.model)
        sensor = (robot.streaming_sensor or robot.sensors[0]).name
        if self.aim is None and not (learned or own or len(binned)):
            most = sum(each.total_range for each in mission.robots)
            return Assessment(now, now, trusted, route_length_for(forecast, robot, self._until.variance(field), most))
        ahead = [forecast.along(route, robot) for route in own]
        for other in teammates:
            worth = model.noise_variance(sensor) / other.noise_variance
            ahead.append(forecast.streamed(other.points, sensor, other.spacing, worth))
        return Assessment(now, forecast.after(ahead) / self._until.variance(forecast.model), trusted)


def _is_known(mission: Mission) -> bool:
    """Whether the model is given whole. What a proxy tells of the field always has to be learned."""
    return mission.field.is_complete and not mission.knowledge.quantities


def _is_calibrated(mission: Mission, binned: Binned) -> bool:
    proxies = {sensor for sensors in mission.knowledge.quantities.values() for sensor in sensors}
    return not proxies or int(np.sum(~binned.as_present().is_of(proxies))) >= FEW_SAMPLES


def _first_aim(model: PlanningModel) -> float:
    return FIRST_AIM * math.sqrt(model.reachable_region.area / len(model.mission.robots))


def _covers(read: Floats, points: Floats, area: float) -> bool:
    return len(read) > 0 and bool(np.mean(KDTree(read).query(points)[0] > NEAR * math.sqrt(area)) <= UNSEEN_SHARE)

"""`until`, ahead of time: the shortest plan that reaches the accuracy."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ipp_planner.errors import InfeasibleError, InputError
from ipp_planner.mission.config import Until
from ipp_planner.mission.offline_plan import OfflinePlanner, Sortie, range_used
from ipp_planner.mission.replanning.ideal_lanes import route_length_for
from ipp_planner.mission.replanning.variance_forecast import USUAL_EXPONENT, distance_for, exponent_between
from ipp_planner.planning.runtime.deadline import Clock

log = logging.getLogger(__name__)

TRIALS = (0.2, 0.4, 0.2, 0.2)  # shares of the effort: with less, a trial would not get as far as the improver
SPARE_TRIALS = (0.1, 0.1, 0.1)  # only while none has reached the accuracy
AIM, ACCEPTED = 0.985, 0.995  # of the target variance: the map's own cells may give a little more than the samples
LATE_AIM = 0.95  # once the time is up, as for a fleet, the next trial has to be enough
WARM_WITHIN = 1.15  # a plan for a budget that differs by more is a poor start
LEAST_SHARE = 1e-4
FAR_BEYOND = 0.8  # of the target variance


@dataclass(frozen=True, eq=False)
class _Attempt:
    share: float
    sorties: list[Sortie]
    variance: float

    @property
    def point(self) -> tuple[float, float]:
        return self.share, self.variance


def shortest_plan(planner: OfflinePlanner, until: Until, progress: Callable[[float], None]) -> list[Sortie]:
    """By the secant method on the budget. If nothing reaches the accuracy, the best plan for the whole budget."""
    mission = planner.mission
    if until.std is not None and mission.field.std is None and not mission.prior_readings:
        raise InputError(
            "until.std is in the field's unit, and nothing says how far the field varies. Give field.std and "
            "field.length_scale, or prior_readings, or use until.variance_left."
        )
    target = until.variance(planner.forecast.model)
    clock = Clock(planner.effort().time_limit)
    trials: list[_Attempt] = []
    share = _first_share(planner, target)
    exponent = USUAL_EXPONENT
    too_small = done = 0.0
    for index, part in enumerate((*TRIALS, *SPARE_TRIALS)):
        last = trials[-1] if trials else None
        warm = last.sorties if last and index > 1 and abs(math.log(share / last.share)) < math.log(WARM_WITHIN) else ()
        if last and last.share == 1 and last.variance > 1.3 * target:  # out of reach, so all effort goes to one plan
            part = max(1 - done, part)
        effort = planner.effort(part)
        effort = replace(effort, seed=effort.seed + index, progress=partial(_report, progress, done, part))
        try:
            sorties = planner.plan(effort, share, warm)
        except InfeasibleError:  # the must-visit points need more
            if share == 1:
                raise
            too_small = share
            share = math.sqrt(share * min(trial.share for trial in trials)) if trials else 1.0
        else:
            trials.append(trial := _Attempt(share, sorties, planner.variance(sorties)))
            if last and abs(math.log(share / last.share)) > 0.08:
                exponent = exponent_between(last.point, trial.point)
            aim = LATE_AIM if clock.expired or index >= len(TRIALS) else AIM
            wanted = max(distance_for(aim * target, trial.point, exponent), share / 10, LEAST_SHARE)
            share = min(wanted if wanted > too_small else math.sqrt(too_small * share), 1.0)
        done += part
        is_settled = any(trial.variance <= ACCEPTED * target or trial.share == 1 for trial in trials)
        if is_settled and (done > 1 - 1e-9 or clock.expired):
            break
    if reaching := [trial for trial in trials if trial.variance <= ACCEPTED * target]:
        best = min(reaching, key=lambda trial: range_used(trial.sorties))
        if clock.expired and best.variance < FAR_BEYOND * target and not too_small:
            log.warning(
                "plan_time ran out, so this plan is longer than the accuracy needs. Raise it for a shorter one."
            )
        return best.sorties
    return min(trials, key=lambda trial: trial.variance).sorties


def _first_share(planner: OfflinePlanner, target: float) -> float:
    """The share of the budget that ideal lanes suggest for this variance."""
    robots = planner.mission.robots
    total = sum(robot.total_range for robot in robots)
    return min(route_length_for(planner.forecast, robots[0], target, total) / total, 1.0)


def _report(progress: Callable[[float], None], done: float, part: float, within: float) -> None:
    progress(min(done + part * within, 1.0))

"""One sweep shared between sorties and robots, and what to do where their limits are too tight for it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ipp_planner.errors import InfeasibleError
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.replanning.replan import ReplanRequest, swept_route
from ipp_planner.mission.replanning.sweep.sweep import Sweep
from ipp_planner.planning.problem.problem import Options
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.world.motion.route import Route

TRAVEL_PER_LANE = 1.2  # a whole route, over its lanes alone
USABLE = 0.85  # of the range of a robot that has yet to plan: the rest takes it there and back
HOPELESS = 3.0  # times the budgets: lanes that need more are not laid out, and what they need is estimated
SPARE = 1.02  # on a budget that is advised, as another search may find a slightly longer route
WIDTH_TRIALS, BUDGET_TRIALS = 7, 4
LEAST_STEP = 1.04  # between two trials of a width or a budget
TRIAL_SECONDS, TRIAL_MOVES = 1.0, 8000  # for each route

SweepFor = Callable[[PlanningModel], Sweep]


class Absent(NamedTuple):
    """The metres that the robots which have yet to plan can drive: in one sortie each, and in all of them."""

    at_once: float = 0.0
    in_all: float = 0.0


@dataclass(frozen=True, eq=False)
class Division:
    """A route for each request. `factor` is about how many times its limits each would need; 1 if they suffice."""

    routes: list[Route]
    factor: float


@dataclass(frozen=True, eq=False)
class Detection:
    """`routes` are laid out for spots of `width`, which is more than was asked if `factor` is over 1.

    `factor` is how many times its limits each robot needs for the width that was asked.
    """

    routes: list[Route]
    width: float
    factor: float = 1.0
    fits: bool = True  # whether even these routes are whole

    @property
    def stored(self) -> dict[str, float]:
        """For a checkpoint."""
        return {"width": self.width, "factor": math.ceil(100 * self.factor) / 100, "fits": self.fits}


def plan_detection(
    requests: Sequence[ReplanRequest],
    effort: Options,
    sweep_for: Callable[[PlanningModel, float], Sweep],
    absent: Absent = Absent(),  # noqa: B008
) -> Detection:
    """For the mission's width, or else for the narrowest that the limits allow. `sweep_for` takes a width."""
    first = requests[0].planning_model
    assert first.mission.detect is not None
    asked = first.mission.detect.width
    if Sweep.of(first.reachable_region, asked).is_done:
        raise InfeasibleError(
            f"detect.width is {asked:g} m, and no disc so wide fits in the area that {first.robot.name} can reach. "
            "Give the width in metres, of the smallest spot that must be found.",
            width=asked,
        )
    quick = replace(effort, progress=None, iterations=effort.iterations and min(effort.iterations, TRIAL_MOVES))
    quick = replace(quick, time_limit=effort.time_limit and TRIAL_SECONDS * len(requests))

    def trial(width: float, options: Options, factor: float = 1.0) -> Division:
        larger = [replace(request, allowance=request.allowance.times(factor)) for request in requests]
        more = Absent(*(factor * metres for metres in absent))
        return divide(larger, options, lambda model: sweep_for(model, width), more)

    capacity = sum(request.budget for request in requests) + absent.in_all
    factor, at_asked = TRAVEL_PER_LANE * sweep_for(first, asked).least_travel / max(capacity, 1e-6), None
    if factor < HOPELESS * TRAVEL_PER_LANE or _is_small(sweep_for(first, asked)):
        at_asked = trial(asked, effort)
        if (factor := at_asked.factor) == 1:
            return Detection(at_asked.routes, asked)
        for _ in range(BUDGET_TRIALS if len(requests) > 1 else 0):
            if (further := trial(asked, quick, factor).factor) == 1:
                break
            factor *= max(further, LEAST_STEP)
    best = at_asked and Detection(at_asked.routes, asked, SPARE * factor, fits=False)
    too_narrow, width = asked, asked * max(factor, LEAST_STEP)
    for _ in range(WIDTH_TRIALS):
        while sweep_for(first, width).is_done and width > LEAST_STEP * too_narrow:  # no such spot fits in the area
            width = math.sqrt(too_narrow * width)
        width = _rounded_up(width)
        found = trial(width, quick)
        if not sweep_for(first, width).is_done and (found.factor == 1 or not (best and best.fits)):
            best = Detection(found.routes, width, SPARE * factor, fits=found.factor == 1)
        too_narrow = too_narrow if found.factor == 1 else width
        if best and best.fits and best.width <= LEAST_STEP * too_narrow:
            break
        width = math.sqrt(too_narrow * best.width) if best and best.fits else width * max(found.factor, LEAST_STEP)
    return best or Detection(found.routes, width, SPARE * factor, fits=False)


def divide(
    requests: Sequence[ReplanRequest],
    effort: Options,
    sweep_for: SweepFor,
    absent: Absent = Absent(),  # noqa: B008
) -> Division:
    """Evenly between the robots, unless it fits only if each in turn takes all that it can."""
    even = _in_turn(requests, effort, sweep_for, absent, is_even=True)
    robots = {request.planning_model.robot.name for request in requests}
    if len(robots) == 1 or not 1 < even.factor < LEAST_STEP**2:
        return even
    return min(even, _in_turn(requests, effort, sweep_for, absent, is_even=False), key=lambda each: each.factor)


def _in_turn(
    requests: Sequence[ReplanRequest], effort: Options, sweep_for: SweepFor, absent: Absent, is_even: bool
) -> Division:
    """Every robot's first sortie, then every second one. Each lays out all that is left, and takes the first part."""
    sorties, seen = [], Counter[str]()
    for request in requests:
        sorties.append(seen[request.planning_model.robot.name])
        seen[request.planning_model.robot.name] += 1
    order = sorted(range(len(requests)), key=sorties.__getitem__)
    lines = [request.earlier for request in requests]
    routes: dict[int, Route] = {}
    clock, finished, lacking = Clock(effort.time_limit), set[str](), 0.0
    for turn, index in enumerate(order):
        request, model = requests[index], requests[index].planning_model
        others = [line for other, line in enumerate(lines) if other != index and line is not None]
        sweep = sweep_for(model).after([request.committed.points, *others])
        if model.robot.name in finished and request.earlier is None:  # what is left, it has no way to
            sweep = sweep.without(sweep.centres)
        alongside = [other for other in order[turn:] if sorties[other] == sorties[index]]
        share = request.budget / (sum(requests[other].budget for other in alongside) + absent.at_once or 1.0)
        share *= max(1 - sorties[index] * USABLE * absent.at_once / (TRAVEL_PER_LANE * sweep.least_travel or 1), 0.0)
        seconds = clock.share(1 / min(len(order) - turn, len(alongside) + 1))
        options = replace(effort, time_limit=seconds and max(seconds, 1e-3))
        is_shared = is_even and request.earlier is None and (len(alongside) > 1 or absent.at_once)
        routes[index], left_over = swept_route(replace(request, options=options), sweep, share if is_shared else 1.0)
        lines[index] = routes[index].points
        if left_over == 0:
            finished.add(model.robot.name)
        lacking = left_over
        if effort.progress:
            effort.progress((turn + 1) / len(order))
    capacity = sum(request.budget for request in requests) + absent.in_all
    factor = 1 + max(lacking - USABLE * absent.in_all, 0.0) / max(capacity, 1e-6)
    return Division([routes[index] for index in range(len(requests))], factor)


def _is_small(sweep: Sweep) -> bool:
    """Whether it has so few lanes that they are laid out in a moment."""
    return sweep.least_travel < 2000 * sweep.reach


def _rounded_up(width: float) -> float:
    """To a figure that a user can type."""
    unit = 10.0 ** math.floor(math.log10(width) - 1.3)
    return float(f"{math.ceil(width / unit - 1e-9) * unit:.4g}")


def shortfall(mission: Mission, stored: Mapping[str, float]) -> str:
    """Sentences on limits that are too tight for the mission's width; empty if they suffice."""
    if mission.detect is None or stored.get("factor", 1) == 1:
        return ""
    factor, robot = stored["factor"], mission.robots[0]
    advice = f"about {factor:g} times the limits of every robot"
    if len(mission.robots) == 1:
        limits = zip(("budget", "time_limit", "energy.capacity"), ("m", "s", "Wh"), robot.limits, strict=True)
        kept_back = {"Wh": 1 - robot.battery_reserve}
        advice = "about " + " and ".join(
            f"{math.ceil(factor * limit / kept_back.get(unit, 1))} {unit} of robots.{robot.name}.{key}"
            for key, unit, limit in limits
            if math.isfinite(limit)
        )
    instead = f"These limits allow a width of {stored['width']:g} m, and the route is for that."
    instead = instead if stored["fits"] else "These limits reach only a part of the area, at any width."
    return f"To cross every spot {mission.detect.width:g} m wide takes {advice}, or more sorties. {instead}"

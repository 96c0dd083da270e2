"""Accuracy against budget, ahead of time: the variance that a half and twice the budget would leave."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ipp_planner.arrays import Mask
from ipp_planner.errors import InfeasibleError
from ipp_planner.mission.config import Robot
from ipp_planner.mission.environment.fleet import FLEET
from ipp_planner.mission.offline_plan import OfflinePlanner, Sortie, range_used
from ipp_planner.mission.preflight import offline_start
from ipp_planner.mission.replanning.ideal_lanes import travel_for, variance_after_lanes

BASELINE = "lawnmower"
QUICK = 0.05  # of the effort, for a plan that only serves a forecast
SHARES = (0.5, 1.0, 2.0)


def budget_curve(planner: OfflinePlanner, chosen: list[Sortie]) -> list[dict[str, float | None]]:
    """For a half, one and two times each budget: the share of variance that the method leaves, and the lawnmower.

    A figure is None where no route fits. A fleet has no figures for the lawnmower.
    """
    mission = planner.mission
    if sum(robot.sorties for robot in mission.robots) > FLEET:
        columns = {mission.method: _scaled_from(planner, chosen)}
    else:
        columns = _by_quick_plans(planner, chosen)
    prior = planner.forecast.model.kernel.std**2
    own = _never_rising(columns[mission.method], prior)
    baseline = _never_rising(columns.get(BASELINE, [None] * len(SHARES)), prior)
    total = sum(robot.total_budget for robot in mission.robots)
    return [
        {"budget": share * total, "variance_left": left, BASELINE: by_lanes}
        for share, left, by_lanes in zip(SHARES, own, baseline, strict=True)
    ]


def kept_by_lanes(planner: OfflinePlanner, travel: float) -> float:
    """The share of today's variance that so many metres of ideal lanes would leave, within the robots' reach."""
    robot = planner.mission.robots[0]
    reached = _within_reach(planner, 1.0)
    after, before = (variance_after_lanes(planner.forecast, robot, metres, reached) for metres in (travel, 0.0))
    return after / before


def _within_reach(planner: OfflinePlanner, share: float) -> Mask:
    """Which of the forecast's points a robot could get to with this share of its range, as the crow flies."""
    points = planner.forecast.points
    reached = np.zeros(len(points), bool)
    for robot in planner.mission.robots:
        reach = share * robot.range / (2 if robot.goal == "home" else 1)
        reached |= np.linalg.norm(points - offline_start(robot), axis=1) <= reach
    return reached


def _scaled_from(planner: OfflinePlanner, chosen: list[Sortie]) -> list[float | None]:
    """By ideal lanes, as much shorter than the budget as those that match the chosen plan are shorter than it."""
    forecast = planner.forecast
    robot = planner.mission.robots[0]
    used = max(range_used(chosen), 1e-3)
    left = planner.variance(chosen)
    matching = travel_for(forecast, robot, left, 2 * used, _within_reach(planner, 1.0))
    if planner.mission.until:
        matching *= sum(each.total_range for each in planner.mission.robots) / used
    half, whole, double = (
        variance_after_lanes(forecast, robot, share * matching, _within_reach(planner, share)) for share in SHARES
    )
    return [half, whole, double] if planner.mission.until else [max(half, left), left, double]


def _by_quick_plans(planner: OfflinePlanner, chosen: list[Sortie]) -> dict[str, list[float | None]]:
    """By method. The `chosen` plan stands for itself, where it uses the whole budget."""
    mission = planner.mission
    is_whole = not mission.until or range_used(chosen) > 0.95 * sum(robot.total_range for robot in mission.robots)
    doubled = tuple(_with_more(robot, SHARES[-1]) for robot in mission.robots)
    roomy = OfflinePlanner(replace(mission, robots=doubled), planner.forecast.model)

    def left(method: str, share: float) -> float | None:
        if is_whole and share == 1 and method == mission.method:
            return planner.variance(chosen)
        try:
            sorties = roomy.using(method).plan(roomy.effort(QUICK), sortie_share=share / SHARES[-1])
        except InfeasibleError:
            return None
        if any(sortie.share > share / SHARES[-1] for sortie in sorties):
            return None
        return planner.variance(sorties)

    return {method: [left(method, share) for share in SHARES] for method in dict.fromkeys((mission.method, BASELINE))}


def _never_rising(variances: list[float | None], prior: float) -> list[float | None]:
    """As shares of the prior's. A larger budget can always drive a smaller one's route."""
    best = prior
    shares: list[float | None] = []
    for variance in variances:
        best = best if variance is None else min(best, variance)
        shares.append(None if variance is None and best == prior else best / prior)
    return shares


def _with_more(robot: Robot, factor: float) -> Robot:
    """With each of its limits so many times as large."""
    energy = robot.energy and replace(robot.energy, capacity=factor * robot.energy.capacity)
    seconds = robot.time_limit and factor * robot.time_limit
    return replace(robot, budget=factor * robot.budget, time_limit=seconds, energy=energy)

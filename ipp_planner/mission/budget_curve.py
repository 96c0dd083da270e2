"""Accuracy against budget, ahead of time: the variance that a half and twice the budget would leave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Mask
from ipp_planner.errors import InfeasibleError
from ipp_planner.mission.config import Robot
from ipp_planner.mission.environment.fleet import FLEET
from ipp_planner.mission.offline_plan import OfflinePlanner, Sortie, range_used
from ipp_planner.mission.preflight import offline_start
from ipp_planner.mission.replanning.coverage.local_kriging import sensitivity

BASELINE = "lawnmower"
QUICK = 0.05  # of the effort, for a plan that only serves a forecast
SHARES = (0.5, 1.0, 2.0)
READINGS_PER_GAP = 3  # pooled, along a lane, for each gap between two lanes
LEAST_EFFICIENCY, MOST_EFFICIENCY, BISECTIONS = 0.03, 2.0, 7  # of a plan's metre, against one of ideal lanes
MOST_LATTICE = 2_000_000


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


def variance_after_lanes(planner: OfflinePlanner, travel: float, reach_share: float = 1.0) -> float:
    """The share of the prior variance left by so many metres of ideal lanes, which need no turns and no way there.

    They cover what the robots can reach with this share of a sortie's range. It takes no search, so it suits a fleet.
    """
    forecast, robots = planner.forecast, planner.mission.robots
    field, points = forecast.model, forecast.points
    length_scale = field.kernel.length_scale
    reached = points[_within_reach(points, robots, reach_share)]
    gap = forecast.area * len(reached) / len(points) / travel if travel and len(reached) else length_scale
    stride = max(forecast.reading_spacing, gap / READINGS_PER_GAP)
    known = forecast.binned.coarsened(stride)
    positions, noises = known.positions, known.sensor_variances(field)
    if travel and len(reached):
        grain = (forecast.area / len(points)) ** 0.5
        low, high = reached.min(axis=0) - grain / 2, reached.max(axis=0) + grain / 2
        gap = max(gap, stride / READINGS_PER_GAP, float(np.prod(high - low)) / stride / MOST_LATTICE)
        axes = (np.arange(low[axis] + step / 2, high[axis], step) for axis, step in enumerate((stride, gap)))
        lattice = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        lattice = lattice[np.isfinite(KDTree(reached).query(lattice, distance_upper_bound=grain)[0])]
        sensor = robots[0].streaming_sensor or robots[0].sensors[0]
        pooled_noise = field.noise_std(sensor.name) ** 2 * len(lattice) * forecast.reading_spacing / travel
        positions = np.vstack([positions, lattice])
        noises = np.r_[noises, np.full(len(lattice), pooled_noise)]
    weights = np.full(len(points), 1 / len(points))
    origin = points[0]
    scaled = (positions - origin) / length_scale, noises / field.kernel.std**2, (points - origin) / length_scale
    return sensitivity(field.kernel.type, *scaled, weights).total


def _within_reach(points: Floats, robots: Sequence[Robot], share: float) -> Mask:
    """As the crow flies."""
    reached = np.zeros(len(points), bool)
    for robot in robots:
        reach = share * robot.range / (2 if robot.goal == "home" else 1)
        reached |= np.linalg.norm(points - offline_start(robot), axis=1) <= reach
    return reached


def _scaled_from(planner: OfflinePlanner, chosen: list[Sortie]) -> list[float | None]:
    """By ideal lanes, shortened so that with the chosen plan's travel they leave as much variance as it does."""
    used, left = range_used(chosen), planner.variance(chosen)
    prior = planner.forecast.model.kernel.std**2
    low, high = LEAST_EFFICIENCY, MOST_EFFICIENCY
    for _ in range(BISECTIONS):
        efficiency = (low * high) ** 0.5
        if prior * variance_after_lanes(planner, efficiency * used) > left:
            low = efficiency
        else:
            high = efficiency
    total = sum(robot.total_range for robot in planner.mission.robots) if planner.mission.until else used
    variances = [prior * variance_after_lanes(planner, efficiency * share * total, share) for share in SHARES]
    if planner.mission.until:
        return [*variances]
    return [max(variances[0], left), left, variances[2]]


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

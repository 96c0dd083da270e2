"""How often, and where on a route, each limited or costly sensor is worth using."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.mission.config import Sensor
from ipp_planner.mission.environment.planning_model import leg_readings
from ipp_planner.mission.replanning.calibration import calibration_sites, needs_calibration
from ipp_planner.mission.replanning.request import ReplanRequest
from ipp_planner.planning.problem.measurement_model import MeasurementModel
from ipp_planner.planning.routing.sensor_selection import select_sites

CHEAP = 0.2  # a precise sensor whose uses all fit in this share of the budget is used in full, as in the paper
MOST_SPENT = 0.5  # of the budget that is left
MOST_CANDIDATES = 200


def worthwhile_uses(
    request: ReplanRequest, route: Floats, travel: float, least_travel: float, left: Mapping[Sensor, int]
) -> dict[Sensor, int]:
    """First the uses that the user insists on. Then, best sensor first, those that tell more than their travel would.

    No travel can stand in for the only sensor that reads its quantity, so that one gets all that are affordable.
    """
    model, robot = request.planning_model, request.planning_model.robot
    spent, candidates = 0.0, _candidates(route)
    counts: dict[Sensor, int] = {}
    costly = []
    for sensor in sorted(left, key=lambda sensor: (not sensor.use_all, model.noise_variance(sensor.name), sensor.name)):
        each = model.use_price(sensor)
        precise = model.noise_variance(sensor.name) < model.stream[0]
        cheap = sensor.uses is not None and precise and sensor.uses * each <= CHEAP * robot.range
        spare = min(travel if sensor.use_all else MOST_SPENT * travel, travel - least_travel) - spent
        affordable = int(max(spare, 0) / each) if each else len(candidates)
        counts[sensor] = min(left[sensor], affordable, len(candidates) - sum(counts.values()))
        spent += counts[sensor] * each
        if each and robot.streaming_sensor and not (cheap or sensor.use_all or needs_calibration(model, sensor)):
            costly.append(sensor)
    if not costly:
        return counts

    belief = _belief_after(request, route[:-1], route[1:])
    price = _worth_of_a_metre(request, route, belief)
    vectors, unused = model.targets.vectors(route[candidates]), np.empty(0, np.int64)
    for sensor in costly:
        noise = model.noise_variance(sensor.name) + model.targets.residual_variance
        sites = MeasurementModel(vectors, np.full(len(candidates), noise), unused, unused)
        for use in range(counts[sensor]):
            gains = request.objective.gains(belief, sites)
            if gains.max() <= price * model.use_price(sensor):
                counts[sensor] = use
                break
            belief.read(vectors[int(gains.argmax())].toarray()[0], noise)
    return counts


def choose_sites(request: ReplanRequest, route: Floats, counts: Mapping[Sensor, int]) -> dict[int, str]:
    """The sensor to use at each chosen point of `route`, by the paper's convex selection."""
    model, candidates = request.planning_model, _candidates(route)
    chosen: dict[int, str] = {}
    belief = _belief_after(request, route[:-1], route[1:]) if model.robot.streaming_sensor else request.belief.copy()
    for sensor, count in counts.items():
        if min(count, len(candidates)) > 0 and needs_calibration(model, sensor):
            picked = calibration_sites(request, sensor, route[candidates], min(count, len(candidates)))
            chosen |= dict.fromkeys(candidates[picked].tolist(), sensor.name)
            candidates = np.delete(candidates, picked)
        elif min(count, len(candidates)) > 0:
            noise = model.noise_variance(sensor.name) + model.targets.residual_variance
            vectors = model.targets.vectors(route[candidates])
            picked = select_sites(belief, request.objective, vectors, noise, min(count, len(candidates)))
            for index in picked:
                chosen[int(candidates[index])] = sensor.name
                belief.read(vectors[index].toarray()[0], noise)
            candidates = np.delete(candidates, picked)
    return chosen


def _candidates(route: Floats) -> Ints:
    """Indices of distinct points, each at its first passing."""
    firsts = np.sort(np.unique(route @ [1, 1j], return_index=True)[1])
    return firsts[:: -(-len(firsts) // MOST_CANDIDATES)]


def _belief_after(request: ReplanRequest, starts: Floats, ends: Floats) -> Gaussian:
    model, moves = request.planning_model, (starts != ends).any(axis=1)
    readings = leg_readings(starts[moves], ends[moves], model.targets, *model.stream)
    return request.belief.informed(readings.information(np.arange(len(readings))))


def _worth_of_a_metre(request: ReplanRequest, route: Floats, after: Gaussian) -> float:
    """What the objective loses for each metre when three short stretches of the route go unread."""
    starts, ends = route[:-1], route[1:]
    skipped = np.arange(len(ends)) * 21 // max(len(ends), 1) % 7 == 3
    if not (length := np.linalg.norm(ends - starts, axis=1)[skipped].sum()):
        return 0.0
    without = _belief_after(request, starts[~skipped], ends[~skipped])
    return (request.objective.value(without) - request.objective.value(after)) / length

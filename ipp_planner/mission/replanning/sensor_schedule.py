"""How often, and where on a route, each limited or costly sensor is worth using."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ipp_planner.mission.config import Sensor
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.planning.problem.measurement_model import MeasurementModel
from ipp_planner.planning.problem.problem import Problem
from ipp_planner.planning.routing.sensor_selection import select_sites

CHEAP = 0.2  # a precise sensor whose uses all fit in this share of the budget is used in full, as in the paper
MOST_SPENT = 0.5  # of the budget that is left
MOST_CANDIDATES = 200


def worthwhile_uses(
    planning_model: PlanningModel, problem: Problem, path: list[int], left: Mapping[Sensor, int]
) -> dict[Sensor, int]:
    """Best sensor first, as many uses as each tell more than the travel that they cost."""
    robot, agent = planning_model.robot, problem.agents[0]
    spare = min(MOST_SPENT * agent.budget, agent.budget - problem.graph.distances_to(agent.goal)[agent.start])
    candidates = _candidates(path)
    counts: dict[Sensor, int] = {}
    dear = []
    for sensor in sorted(left, key=lambda sensor: (planning_model.noise_variance(sensor.name), sensor.name)):
        precise = planning_model.noise_variance(sensor.name) < planning_model.stream[0]
        cheap = sensor.uses is not None and precise and sensor.uses * sensor.cost <= CHEAP * robot.budget
        affordable = int(max(spare, 0) / sensor.cost) if sensor.cost else len(candidates)
        counts[sensor] = min(left[sensor], affordable, len(candidates) - sum(counts.values()))
        spare -= counts[sensor] * sensor.cost
        if sensor.cost and robot.streaming_sensor and not cheap:
            dear.append(sensor)
    if not dear:
        return counts

    belief, price = problem.belief_after([path]), _worth_of_a_metre(problem, path)
    vectors, unused = (
        planning_model.targets.vectors(planning_model.roadmap.positions[candidates]),
        np.empty(0, np.int64),
    )
    for sensor in dear:
        noise = planning_model.noise_variance(sensor.name) + planning_model.targets.residual_variance
        sites = MeasurementModel(vectors, np.full(len(candidates), noise), unused, unused)
        for use in range(counts[sensor]):
            gains = problem.objective.gains(belief, sites)
            if gains.max() <= price * sensor.cost:
                counts[sensor] = use
                break
            belief.read(vectors[int(gains.argmax())].toarray()[0], noise)
    return counts


def choose_sites(
    planning_model: PlanningModel, problem: Problem, path: list[int], counts: Mapping[Sensor, int]
) -> dict[int, str]:
    """The sensor to use at each chosen step of `path`, by the paper's convex selection."""
    streams = planning_model.robot.streaming_sensor is not None
    belief = problem.belief_after([path]) if streams else problem.belief.copy()
    candidates, chosen = _candidates(path), {}
    for sensor, count in counts.items():
        if min(count, len(candidates)) > 0:
            noise = planning_model.noise_variance(sensor.name) + planning_model.targets.residual_variance
            vectors = planning_model.targets.vectors(planning_model.roadmap.positions[candidates])
            picked = select_sites(belief, problem.objective, vectors, noise, min(count, len(candidates)))
            for index in picked:
                chosen[path.index(candidates[index])] = sensor.name
                belief.read(vectors[index].toarray()[0], noise)
            candidates = np.delete(candidates, picked).tolist()
    return chosen


def _candidates(path: Sequence[int]) -> list[int]:
    nodes = list(dict.fromkeys(path))
    return nodes[:: -(-len(nodes) // MOST_CANDIDATES)]


def _worth_of_a_metre(problem: Problem, path: list[int]) -> float:
    """What the objective loses for each metre when three short stretches of the route go unread."""
    edges = problem.graph.edges_of(path)
    skipped = np.arange(len(edges)) * 21 // max(len(edges), 1) % 7 == 3
    if not skipped.any():
        return 0.0
    kept = np.unique(problem.sites.of_edge[edges[~skipped]])
    without = problem.objective.value(problem.belief.informed(problem.sites.information(kept)))
    return (without - problem.value([path])) / problem.graph.costs[edges[skipped]].sum()

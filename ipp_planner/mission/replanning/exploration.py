"""Which frontier to go to next, if any.

The unknown space behind a frontier counts as survey area, with the variance that the field has there. A frontier is
worth its way if that outweighs what the same metres would gain on the known floor. Of those that are, the one that
shows the most floor for each metre comes first, as new floor is of use only while there is budget left to survey it.
A way that leads further from home counts for more, the nearer the robot is to its return reserve.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.belief.kriging import predict
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.replanning import legs
from ipp_planner.mission.replanning.request import Explored, ReplanRequest
from ipp_planner.world.frontiers import Frontiers, KnownFloor
from ipp_planner.world.polyline import distances_along, subdivided

NODES_TRIED = 10  # nearest to a frontier, for one from which it is in view
APPROACHES = np.linspace(0.9, 0, 7)  # shares of the way from that node to the frontier
ARRIVED = 0.5  # metres from a viewpoint: nothing more is to be seen by going there
SETTING_OUT = 1.0  # metres added to each way, or the smallest nook would win by being at hand
ON_THE_WAY = 0.02  # of what a metre gains on the known floor: the way to a frontier is surveyed too
SAME_FRONTIER, PERSISTENCE = 3.0, 1.3  # metres from the last choice, and the factor by which that is preferred
KRIGED_BINS, FLOOR_POINTS = 150, 100
MOST_CHOICES = 4  # for a car, which may have no room to turn at the first


def best_viewpoints(request: ReplanRequest, start: int, travel: float, last: Floats | None) -> Floats:
    """The places from which to look at the frontiers that are worth their way, the best first.

    Each leaves the return reserve within `travel`, from the node `start`. `last` is the one that was chosen before.
    """
    model, explored = request.planning_model, request.explored
    assert explored is not None
    frontiers, nodes, viewpoints = _frontiers(model, explored.track[: explored.mapped].tobytes())
    from_start, to_goal = model.roadmap.graph.distances_from(start), model.distances_to(model.goal)
    beyond = np.hypot(*(viewpoints - model.roadmap.positions[nodes]).T)
    ways, homewards = from_start[nodes] + beyond, to_goal[nodes] + (0 if model.goal is None else beyond)
    is_open = ways + (1 + request.return_reserve) * homewards <= travel
    passed = np.vstack([explored.track, subdivided(request.committed.points, ARRIVED)])
    is_open &= KDTree(passed).query(viewpoints)[0] > ARRIVED
    is_open &= ~_left_to_teammates(explored, viewpoints, ways)
    if not is_open.any():
        return np.empty((0, 2))
    frontiers, viewpoints, ways = frontiers.at(is_open), viewpoints[is_open], ways[is_open]
    if model.goal is not None:  # as the crow flies, since a way through the unknown may yet close a loop
        further = np.hypot(*(viewpoints - model.goal).T) - math.dist(model.roadmap.positions[start], model.goal)
        ways = np.maximum(ways + to_goal[start] / travel * further, 0.0)
    floor_rates = frontiers.likely / (ways + SETTING_OUT)
    if last is not None:
        floor_rates *= np.where(np.hypot(*(viewpoints - last).T) < SAME_FRONTIER, PERSISTENCE, 1.0)
    behind, on_floor = _variances(request, frontiers.middles)
    rate_on_floor = on_floor * model.reachable_region.area / request.total_travel
    worthwhile = np.flatnonzero(floor_rates * behind > ON_THE_WAY * rate_on_floor)
    return viewpoints[worthwhile[np.argsort(-floor_rates[worthwhile], kind="stable")[:MOST_CHOICES]]]


@lru_cache(maxsize=2)
def _frontiers(model: PlanningModel, track: bytes) -> tuple[Frontiers, Ints, Floats]:
    """Those that the robot has a way to, each with its node and its viewpoint. The track is bytes, to be a key."""
    region, mission = model.reachable_region, model.mission
    floor = KnownFloor(region.checker.grid, region.survey_region.region, mission.free_up_to, mission.area, grows=True)
    frontiers = floor.frontiers(region.robot.radius, np.frombuffer(track).reshape(-1, 2))
    if not len(frontiers.places):
        return frontiers, np.empty(0, np.int64), np.empty((0, 2))
    nodes, viewpoints, is_in_view = _viewpoints(model, floor, frontiers, np.isfinite(model.distances_to(model.goal)))
    return frontiers.at(is_in_view), nodes[is_in_view], viewpoints[is_in_view]


def _viewpoints(
    model: PlanningModel, floor: KnownFloor, frontiers: Frontiers, usable: Mask
) -> tuple[Ints, Floats, Mask]:
    """For each frontier: the nearest usable node that has it in view, the roomy place from there that is nearest to
    it, and whether there is such a node."""
    nearest, rows = model.roadmap.nearest(frontiers.places, NODES_TRIED), np.arange(len(frontiers.places))
    places = np.repeat(frontiers.places, nearest.shape[1], axis=0)
    serves = floor.in_view(model.roadmap.positions[nearest.ravel()], places).reshape(nearest.shape) & usable[nearest]
    nodes = nearest[rows, serves.argmax(axis=1)]
    starts = np.repeat(model.roadmap.positions[nodes], len(APPROACHES), axis=0)
    ends = starts + (APPROACHES[:, None] * (frontiers.places - model.roadmap.positions[nodes])[:, None]).reshape(-1, 2)
    is_open = (legs.is_roomy(model, ends) & legs.is_safe(model, starts, ends)).reshape(len(rows), -1)
    is_open[:, -1] = True
    return nodes, ends.reshape(len(rows), -1, 2)[rows, is_open.argmax(axis=1)], np.asarray(serves.any(axis=1))


def _left_to_teammates(explored: Explored, viewpoints: Floats, ways: Floats) -> Mask:
    """Those that a teammate's route comes to sooner."""
    taken = np.zeros(len(viewpoints), bool)
    for route in explored.teammates:
        line = subdivided(route, SAME_FRONTIER / 2)
        is_near = np.linalg.norm(viewpoints[:, None] - line, axis=2) < SAME_FRONTIER
        taken |= (is_near & (distances_along(line) < ways[:, None] + SAME_FRONTIER)).any(axis=1)
    return taken


def _variances(request: ReplanRequest, points: Floats) -> tuple[Floats, float]:
    """Of the field, given the readings so far: at these points, and on average over the known floor."""
    model, samples = request.planning_model, request.planning_model.reachable_region.samples
    readings = request.binned.capped(model.targets.spacing / 2, KRIGED_BINS)
    variances = (
        predict(model.model, readings, np.vstack([points, samples[:: len(samples) // FLOOR_POINTS + 1]]))[1] ** 2
    )
    return variances[: len(points)], float(variances[len(points) :].mean())

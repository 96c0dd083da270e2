"""Planning models for a whole team at once. In a fleet, robots that fit the same ground share one roadmap."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ipp_planner.arrays import Point
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.planning_model import PlanningModel, build_planning_model
from ipp_planner.mission.environment.reachable_region import ReachableRegion
from ipp_planner.mission.environment.terrain import robot_checker
from ipp_planner.world.occupancy_grid import OccupancyGrid

FLEET = 6  # robots or sorties. Beyond so many, a roadmap and a forecast for each would take longer than the plan
MOST_SHARED_NODES = 30_000


def team_models(
    mission: Mission, grid: OccupancyGrid, starts: Mapping[str, Point], field_for: Callable[[float], FieldModel]
) -> list[PlanningModel]:
    """One for each of the mission's robots. `field_for` gives the field's model, from the area in square metres."""
    models: dict[str, PlanningModel] = {}
    field = None
    for robot in mission.robots:
        if robot.name in models:
            continue
        start = starts[robot.name]
        region = ReachableRegion(mission, robot, robot_checker(mission, robot, grid), start, start)
        field = field or field_for(region.area)
        alike = [other for other in mission.robots if other.name not in models and _fit_alike(robot, other)]
        if len(alike) <= FLEET:
            models[robot.name] = build_planning_model(region, field)
        else:
            found = (region.for_teammate(other, starts[other.name]) for other in alike if other is not robot)
            models |= _sharing_a_roadmap([region, *filter(None, found)], field)
    return [models[robot.name] for robot in mission.robots]


def _fit_alike(robot: Robot, other: Robot) -> bool:
    return (robot.radius, robot.max_slope) == (other.radius, other.max_slope)


def _sharing_a_roadmap(regions: list[ReachableRegion], field: FieldModel) -> dict[str, PlanningModel]:
    """The first region is a whole one, and the others were made from it."""
    first = regions[0]
    whole = first.joined_with(regions[1:])
    # Robots that each reach only a part of the site need as many nodes there as one alone would have.
    detail = min(whole.area / first.area, MOST_SHARED_NODES / 3000)
    shared = build_planning_model(whole, field, detail=max(detail, 1.0))
    nodes = shared.full_roadmap.nearest(whole.samples)
    models = {}
    for region in regions:
        model = replace(shared, reachable_region=region)
        end = region.home if region.goal is None else region.goal
        distances = shared.full_roadmap.graph.distances_to(model.node_at(end))
        reach = max(region.reach, 1.5 * distances[model.node_at(region.home)]) + shared.full_roadmap.spacing
        region.keep_to(whole, distances[nodes] <= min(reach, np.finfo(float).max))
        models[region.robot.name] = model
    return models

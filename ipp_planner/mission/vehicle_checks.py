"""Refusals and warnings for a vehicle that does not suit its ground."""

from __future__ import annotations

import logging

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats
from ipp_planner.errors import InfeasibleError
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.environment.reachable_region import shown
from ipp_planner.mission.environment.terrain import too_steep
from ipp_planner.world.polyline import length_of, subdivided

log = logging.getLogger(__name__)

LEAST_REACHED = 0.25  # of the gentle ground that the robot would reach if no slope were too steep
FAR, MOST_LEFT_OUT = 2.5, 0.02  # gaps between passes; and the share of the area that may lie so far from a route


def check_vehicle(model: PlanningModel) -> None:
    """Raises if steep ground shuts the robot in, or if a car stands where it could not drive back to."""
    robot, region = model.robot, model.reachable_region
    checker, home = region.checker, shown(model.home, model.mission.geo)
    if robot.max_slope:
        parts = ndimage.label(~checker.blocked | too_steep(model.mission, robot, checker.grid))[0]
        reached = region.survey_region.region
        share = reached.sum() / (np.isin(parts, np.unique(parts[reached])) & ~checker.blocked).sum()
        if share < LEAST_REACHED:
            raise InfeasibleError(
                f"Robot {robot.name} starts at {home}, behind slopes of over its max_slope of {robot.max_slope:g} "
                f"degrees: it can reach only {share:.0%} of the gentle ground. Move the start, or raise max_slope.",
                start=model.home,
            )
    if robot.turn_radius and checker.clearance(model.home, model.home)[0] < checker.radius:
        raise InfeasibleError(
            f"Robot {robot.name} starts at {home}, nearer to an obstacle or the boundary than its radius of "
            f"{robot.radius:g} m. With a turn_radius it cannot edge clear. Move the start to open ground.",
            start=model.home,
        )


def warn_of_ground_left_out(model: PlanningModel, routes: list[Floats]) -> None:
    """A car or a robot on rows may have no way into ground that is free, such as a dead end."""
    region, robot = model.reachable_region, model.robot
    travel = sum(map(length_of, routes))
    if not (robot.turn_radius or model.mission.rows) or not travel:
        return
    far = max(FAR * region.area / travel, 2 * model.motion.arc_radius)
    passed = np.vstack([subdivided(route, far / 4) for route in routes])
    left_out = region.samples[KDTree(passed).query(region.samples)[0] > far]
    if len(left_out) > MOST_LEFT_OUT * len(region.samples):
        cause = f"with a turn_radius of {robot.turn_radius:g} m" if robot.turn_radius else "along the rows"
        log.warning(
            "%.0f%% of the area lies over %.3g m from every route, as at %s. No way there %s was found within the "
            "limits, so the map will be least certain there.",
            *(
                100 * len(left_out) / len(region.samples),
                far,
                shown(left_out[len(left_out) // 2], model.mission.geo),
                cause,
            ),
        )

"""Keeps routes off an autopilot's fence. Within its margin, ArduPilot halts a vehicle and says nothing."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any

from ipp_planner.mission.config import Mission, Robot
from ipp_planner.world.area import Area, geometry_library

log = logging.getLogger(__name__)

USUAL_MARGIN = 2.0  # m: ArduPilot's default FENCE_MARGIN
# Metres beyond the margin: for the error of mavlink_driver's steering, and for the corners that are cut in AUTO.
TRACKING_ERROR, CORNER_CUTTING = 0.5, 1.0
LEAST_REACHED = 0.9  # of the site: with less, it is too narrow for the margin


def clear_of_fence(mission: Mission, beyond: float) -> Mission:
    """The mission with each radius at least `beyond` metres more than its `fence_margin`, where the site has room.

    A route that must follow rows, or pass near all of the area, is left as it is.
    """
    if not (mission.fence_margin and mission.area) or mission.rows or mission.detect or mission.map:
        return mission
    radius = mission.fence_margin + beyond
    site = (
        mission.area.shape.difference(mission.keep_out.shape)
        if isinstance(mission.keep_out, Area)
        else mission.area.shape
    )
    robots = []
    for robot in mission.robots:
        is_widened = robot.radius < radius and _has_room(site, mission, robot, radius)
        if is_widened:
            log.info(
                "%s keeps %g m from the boundary, for a fence_margin of %g m.", robot.name, radius, mission.fence_margin
            )
        robots.append(replace(robot, radius=radius) if is_widened else robot)
    return replace(mission, robots=tuple(robots))


def _has_room(site: Any, mission: Mission, robot: Robot, radius: float) -> bool:
    shapely = geometry_library()
    if robot.start is None:
        return False
    stops = shapely.multipoints(
        [robot.start, *mission.must_visit, *([] if isinstance(robot.goal, str) else [robot.goal])]
    )
    own = [part for part in shapely.get_parts(site) if part.intersects(stops)]
    inner = [part for part in shapely.get_parts(site.buffer(-1.1 * radius)) if part.contains(stops)]
    return bool(inner) and inner[0].buffer(1.5 * radius).intersection(own[0]).area >= LEAST_REACHED * own[0].area

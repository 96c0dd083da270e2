"""The shortest way out for a robot that has clipped a keep-out, or the edge of an obstacle."""

from __future__ import annotations

import math

import numpy as np

from ipp_planner.arrays import Point
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.motion.turns import CHORD

DEEPEST = 0.75  # metres within the blocked cells, from which a robot still drives out by itself
BEARINGS = 32
STEPS = 24


def way_out(checker: CollisionChecker, position: Point, course: float, turn_radius: float) -> tuple[list[Point], float]:
    """The points from `position` to the nearest safe place, and the course there; `position` alone if there is none.

    With a `turn_radius`, it is the shortest of the arcs that the vehicle can drive from its `course`.
    """
    if turn_radius:
        step = CHORD * turn_radius / 2
        courses = course + np.outer(np.linspace(-1, 1, 5), np.arange(STEPS) * step / turn_radius)
    else:
        step = (DEEPEST + checker.preferred_clearance) / STEPS
        courses = np.outer(np.linspace(0, math.tau, BEARINGS, endpoint=False), np.ones(STEPS))
    places = position + step * np.stack([np.cos(courses), np.sin(courses)], axis=-1).cumsum(axis=1)
    is_safe = (checker.clearance(places, places) >= checker.radius).reshape(courses.shape)
    if not is_safe.any():
        return [position], course
    last, way = np.argwhere(is_safe.T)[0]
    return [position, *((x, y) for x, y in places[way, : last + 1].tolist())], float(courses[way, last])

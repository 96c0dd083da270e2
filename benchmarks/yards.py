"""Irregular yards with holes, and an exact check of the widest disc that a route leaves in one."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from shapely import affinity

from ipp_planner.arrays import Floats


def yard(seed: int, size: float = 60.0) -> tuple[Any, list[float]]:
    """A polygon about `size` metres across with one to four holes, at any angle, and a start near its edge.

    Even seeds give a rectangle with corners cut out, and odd ones a ring of corners at random distances.
    """
    random = np.random.default_rng(seed)
    while True:
        if seed % 2:
            count = random.integers(6, 12)
            bearings = 2 * np.pi * (np.arange(count) + random.uniform(0, 0.7, count)) / count
            reaches = size / 2 * random.uniform(0.65, 1.1, count)
            shape = shapely.Polygon(np.column_stack([np.cos(bearings), np.sin(bearings)]) * reaches[:, None])
        else:
            half = size / 2 * np.array([1.0, random.uniform(0.6, 0.9)])
            shape = shapely.box(*-half, *half)
            for corner in random.choice([-1, 1], (2, 2)) * half:
                notch = half * random.uniform(0.4, 0.9, 2)
                shape = shape.difference(shapely.box(*(corner - notch), *(corner + notch)))
        for _ in range(random.integers(1, 5)):
            for _ in range(50):
                sides = size * random.uniform(0.025, 0.09, 2)
                hole = affinity.rotate(shapely.box(*-sides, *sides), random.uniform(0, 90))
                hole = affinity.translate(hole, *random.uniform(-size / 2, size / 2, 2))
                if shape.contains(hole.buffer(2)):
                    shape = shape.difference(hole)
                    break
        if shape.geom_type == "Polygon" and shape.interiors:
            shape = affinity.rotate(shape, random.uniform(0, 180))
            start = shape.buffer(-2).boundary.interpolate(random.uniform(0, 0.5), normalized=True)
            return shape, [start.x, start.y]


def corners(shape: Any) -> list[list[list[float]]]:
    """As a mission's `area`."""
    return [shapely.get_coordinates(ring)[:-1].tolist() for ring in shapely.get_rings(shape)]


def widest_gap(shape: Any, passed: list[Floats], as_points: bool = False) -> float:
    """By bisection on whether any centre is left between the eroded yard and the widened lines, to a centimetre."""
    marks = shapely.MultiPoint(np.vstack(passed)) if as_points else shapely.MultiLineString(passed)
    parts, left, low, high = shapely.get_parts(marks), shape, 0.0, shape.area**0.5 * 2
    while high - low > 0.005:
        radius = min((low + high) / 2, 1.5 * low + 1)
        near = parts[shapely.dwithin(parts, left, radius)]
        rest = (
            shape.buffer(-radius, quad_segs=16)
            .intersection(left)
            .difference(shapely.union_all(shapely.buffer(near, radius, quad_segs=16)))
        )
        if rest.is_empty:
            high = radius
        else:
            low, left = radius, rest
    return 2 * low

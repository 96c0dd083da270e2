"""Takes points from a fence by giving up allowed area, never by adding any.

Greedy, as Visvalingam's method is: each step makes the change that costs the least area for the bytes that it saves.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.world.area import Circle, geometry_library

# As ArduPilot's AC_PolyFence_loader stores them.
POLYGON_BYTES, VERTEX_BYTES, CIRCLE_BYTES = 2, 8, 13
MOST_VERTICES = 1000  # of a ring, for the greedy steps

Zone = tuple[bool, Floats] | Circle  # whether it is an inclusion, and a ring with the allowed side on its left


def stored_bytes(zones: Sequence[Zone]) -> int:
    return sum(CIRCLE_BYTES if isinstance(z, Circle) else POLYGON_BYTES + VERTEX_BYTES * len(z[1]) for z in zones)


def simplified(zones: Sequence[Zone], corridor: Any, limit: int) -> list[Zone] | None:
    """Zones of at most `limit` bytes that give up nothing of `corridor`; None if there is no way to that."""
    if CIRCLE_BYTES * len(zones) > limit:
        return None
    geometry_library().prepare(corridor)
    fewer = [_thinned(zone, corridor) for zone in zones]
    refused: set[bytes] = set()
    steps = [_cheapest_step(zone, corridor, refused) for zone in fewer]
    while stored_bytes(fewer) > limit:
        index = min(range(len(steps)), key=lambda index: steps[index][0])
        if math.isinf(steps[index][0]):
            return None
        fewer[index] = steps[index][1]
        steps[index] = _cheapest_step(fewer[index], corridor, refused)
    return fewer


def _thinned(zone: Zone, corridor: Any) -> Zone:
    """A traced shore has too many points to take one by one: move it inwards, and smooth it by as much."""
    if isinstance(zone, Circle) or len(zone[1]) <= MOST_VERTICES:
        return zone
    shapely, (inclusion, ring) = geometry_library(), zone
    exact = shapely.Polygon(ring)
    for step in exact.length / 1e5 * 2.0 ** np.arange(10):
        moved = exact.simplify(step / 4).buffer((-1.5 if inclusion else 1.5) * step, quad_segs=2).simplify(step)
        moved = moved.union(corridor.intersection(exact)) if inclusion else moved.difference(corridor).union(exact)
        parts = shapely.get_parts(moved)
        outline = max(parts, key=lambda part: (inclusion and part.intersects(corridor), part.area)).exterior
        if len(outline.coords) < len(ring) and (inclusion or not shapely.Polygon(outline).contains(corridor)):
            ring = np.array(outline.coords[:-1])[:: 1 if outline.is_ccw == inclusion else -1]
        if len(ring) <= MOST_VERTICES:
            break
    return inclusion, ring


def _cheapest_step(zone: Zone, corridor: Any, refused: set[bytes]) -> tuple[float, Zone]:
    """The area given up for each byte saved, and the zone after that step."""
    if isinstance(zone, Circle):
        return math.inf, zone
    shapely, (inclusion, ring) = geometry_library(), zone
    best: tuple[float, Zone] = math.inf, zone
    if not inclusion:
        shape = shapely.Polygon(ring)
        disc = shapely.minimum_bounding_circle(shape).centroid
        circle = Circle(disc.x, disc.y, 1.001 * np.linalg.norm(ring - (disc.x, disc.y), axis=1).max().item(), False)
        if not corridor.intersects(circle.shape):
            best = (math.pi * circle.radius**2 - shape.area) / (stored_bytes([zone]) - CIRCLE_BYTES), circle
    triangles, areas = _cuts(ring)
    for cut in np.argsort(areas) if len(ring) > 3 else ():
        if areas[cut] / VERTEX_BYTES >= best[0]:
            break
        if (key := triangles[cut].tobytes()) in refused:
            continue
        if corridor.intersects(shapely.Polygon(triangles[cut])):
            refused.add(key)
            continue
        index, after = cut % len(ring), ring.copy()
        if cut >= len(ring):
            after[(index + 1) % len(ring)] = triangles[cut, 2]
        after = np.delete(after, index, axis=0)
        if (line := shapely.LinearRing(after)).is_simple and line.is_ccw == inclusion:
            return areas[cut] / VERTEX_BYTES, (inclusion, after)
    return best


def _cuts(ring: Floats) -> tuple[Floats, Floats]:
    """The triangles whose loss saves one point, and their areas, which are infinite where they would be a gain.

    First for cutting off each corner; then for replacing each edge by the point where its neighbours' lines meet.
    """
    before, after, beyond = (np.roll(ring, shift, axis=0) for shift in (1, -1, -2))
    arriving, leaving = ring - before, after - beyond
    with np.errstate(divide="ignore", invalid="ignore"):
        turn = _cross(arriving, leaving)
        reach, other_reach = _cross(beyond - before, leaving) / turn, _cross(beyond - before, arriving) / turn
        meeting = before + reach[:, None] * arriving
        triangles = np.concatenate([np.stack([before, ring, after], axis=1), np.stack([ring, after, meeting], axis=1)])
        areas = _cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2
        possible = np.r_[np.ones(len(ring), bool), (reach > 0) & (other_reach > 0)] & (areas >= 0)
    return triangles, np.where(possible, areas, np.inf)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]

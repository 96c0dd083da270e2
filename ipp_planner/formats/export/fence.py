"""A route's geofence as an autopilot holds it: inclusion and exclusion zones that fit ArduPilot's storage."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.formats.export.fence_simplification import CIRCLE_BYTES, Zone, simplified, stored_bytes
from ipp_planner.formats.export.waypoints import SLACK
from ipp_planner.world.area import Area, Circle, geometry_library

logger = logging.getLogger(__name__)

# What ArduPilot's StorageManager gives a fence, by the points that are said to fit: in Rover with 8 kB of storage, in
# Copter with 16 kB, and in Rover with 16 kB, as on a Pixhawk.
STORAGE_BYTES = {52: 416, 70: 560, 84: 672}
OVERHEAD_BYTES = 5  # the header and the end mark
WIDEST_MARGIN = 5.0  # metres
SEAM = 0.002  # metres, to close the hairline between a circle and the hole that it made


@dataclass(frozen=True)
class Fence:
    """The vehicle must be inside every inclusion zone, and outside every exclusion zone. Rings are open."""

    polygons: list[tuple[bool, Floats]]
    circles: list[Circle]


def allowed_piece(route: Floats, area: Area | None, keep_out: Area | None) -> Any:
    """The piece of the area that the route is in. Other pieces are left out, as all inclusions hold at once."""
    track = _track(route)
    forbidden = keep_out.shape if keep_out else geometry_library().Polygon()
    pieces = geometry_library().get_parts((area.shape if area else _everywhere(track, forbidden)).difference(forbidden))
    return min(pieces, key=lambda part: (part.distance(track), -part.intersection(track).length))


def fence_around(route: Floats, area: Area | None, keep_out: Area | None, clearance: float, name: str) -> Fence:
    """The `allowed_piece`, in as many points as ArduPilot stores. New edges keep `clearance` metres from the route."""
    if not (area or keep_out):
        return Fence([], [])
    track, piece = _track(route), allowed_piece(route, area, keep_out)
    is_open = not area and keep_out and piece.exterior.equals(_everywhere(track, keep_out.shape).exterior)
    circles = [
        c for c in dict.fromkeys(c for zone in (area, keep_out) if zone for c in zone.circles) if _bounds(c, piece)
    ]
    zones = _polygons(piece, circles, has_outline=not is_open)
    fixed = OVERHEAD_BYTES + CIRCLE_BYTES * len(circles)
    if fixed + stored_bytes(zones) > min(STORAGE_BYTES.values()):
        zones = _fitted(zones, fixed, piece, track, clearance, name)
    rings = [(zone[0], zone[1][::-1] if zone[0] else zone[1]) for zone in zones if not isinstance(zone, Circle)]
    return Fence(rings, circles + [zone for zone in zones if isinstance(zone, Circle)])  # clockwise, for QGroundControl


def _track(route: Floats) -> Any:
    shapely = geometry_library()
    return shapely.LineString(route) if len(route) > 1 else shapely.Point(route[0])


def _everywhere(track: Any, forbidden: Any) -> Any:
    return track.envelope.union(forbidden.envelope).envelope.buffer(1000, join_style="mitre")


def _bounds(circle: Circle, piece: Any) -> bool:
    """Whether the circle forms part of the piece's edge, and takes nothing from it."""
    disc = circle.shape
    taken = piece.difference(disc) if circle.inclusion else piece.intersection(disc)
    return bool(taken.area < SEAM * disc.length and disc.exterior.distance(piece) < SEAM)


def _polygons(piece: Any, circles: list[Circle], has_outline: bool) -> list[Zone]:
    """The piece's rings without what the circles say, each running so that the allowed side is on its left."""
    shapely, hull = geometry_library(), piece.convex_hull
    if discs := [c.shape.buffer(SEAM, join_style="mitre").intersection(hull) for c in circles if not c.inclusion]:
        filled = max(shapely.get_parts(shapely.union_all([piece, *discs])), key=shapely.area)
        piece = filled.simplify(SEAM)
    covered = shapely.union_all([shapely.Polygon(piece.exterior), *(c.shape for c in circles if not c.inclusion)])
    within = shapely.intersection_all([c.shape for c in circles if c.inclusion])
    is_round = (
        within is not None and not within.is_empty and within.difference(covered).area < 2 * SEAM * covered.length
    )
    rings = [(True, piece.exterior)] if has_outline and not is_round else []
    rings += [(False, ring) for ring in piece.interiors]
    return [(inside, np.array(ring.coords[:-1])[:: 1 if ring.is_ccw == inside else -1]) for inside, ring in rings]


def _fitted(zones: list[Zone], fixed: int, piece: Any, track: Any, clearance: float, name: str) -> list[Zone]:
    """The fewest points that leave the route clear of the fence's margin; or else, that fit at all."""
    shapely = geometry_library()
    along = shapely.points(shapely.get_coordinates(track))
    clearances = shapely.distance(along[:: len(along) // 200 + 1], piece.boundary)
    margin = min(max(float(np.quantile(clearances, 0.1)), 0.1), WIDEST_MARGIN)
    safe, most = max(clearance - 2 * SLACK, 0.1), max(STORAGE_BYTES)
    gaps = sorted({max(0.9 * margin, safe), safe}, reverse=True) if margin > safe else [0.9 * margin]
    tries = [(points, gap) for points in STORAGE_BYTES for gap in gaps] + [(most, gaps[-1] / 2), (most, gaps[-1] / 4)]
    for points, gap in tries:
        if (fewer := simplified(zones, track.buffer(gap, quad_segs=4), STORAGE_BYTES[points] - fixed)) is None:
            continue
        if _points(fewer) < _points(zones):
            advice = "" if gap >= safe else " Set AVOID_ENABLE 0, or its fence avoidance may halt the vehicle."
            logger.warning(
                "%s: the fence is simplified inwards from %d points to %d, to fit ArduPilot. "
                "Its new edges stay %.2g m from the route.%s",
                *(name, _points(zones), _points(fewer), gap, advice),
            )
        if points > min(STORAGE_BYTES):
            logger.warning("%s: the fence fits the 84 points of a Pixhawk, but not the 52 of a small board.", name)
        return fewer
    logger.warning(
        "%s: the fence has %d points, and cannot be simplified around this route to the 84 that ArduPilot stores on a "
        "Pixhawk. The upload will fail there. Survey the area in parts, merge its obstacles, or raise the radius.",
        *(name, _points(zones) + (fixed - OVERHEAD_BYTES) // CIRCLE_BYTES),
    )
    return zones


def _points(zones: list[Zone]) -> int:
    return sum(1 if isinstance(zone, Circle) else len(zone[1]) for zone in zones)

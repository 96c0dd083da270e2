"""Several polygons as one survey area: one that lies inside another is a hole, and one inside a hole is an island."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from ipp_planner.formats.maps.features import listed
from ipp_planner.world.area import geometry_library

logger = logging.getLogger(__name__)

INSIDE = 0.95  # of its area; a pond on the boundary pokes out a little
SAME = 0.9  # polygons that fill this share of another, right up to its edge, repeat or subdivide it
TOUCHING = 0.05  # metres
OVERLAP = 0.05  # less than this share is a seam between neighbours


def with_holes(labelled: Sequence[tuple[object, Any]], source: object, is_list: bool = False) -> Any:
    """Each hole draws a warning, but for one that a mission's list (`is_list`) has wholly inside its first polygon."""
    shapely = geometry_library()
    pairs = [(label, part) for label, shape in labelled for part in shapely.get_parts(shape) if part.area]
    if len(pairs) < 2:
        return shapely.union_all([part for _, part in pairs])
    labels, shapes = (np.array(column, object) for column in zip(*pairs, strict=True))
    outlines = shapely.polygons(shapely.get_exterior_ring(shapes))
    depths, overlapping = _depths(shapes, outlines)
    subdivisions = _subdivisions(shapes, outlines, depths)
    depths[subdivisions] = 0
    holes = (depths % 2 == 1) & ~(is_list & shapely.contains_properly(shapes[0], shapes))
    if holes.any():
        area = f"{shapely.union_all(shapes[holes]).area:,.0f}"
        logger.warning("%s: inside another polygon, and so a hole (%s m²): %s.", source, area, listed(labels[holes]))
    for chosen, what in ((overlapping, "partly inside another polygon"), (subdivisions, "parts that fill another")):
        if chosen.any():
            advice = "If one is an obstacle, give it as `keep_out`."
            logger.warning("%s: %s, and surveyed with it: %s. %s", source, what, listed(labels[chosen]), advice)
    area = shapely.union_all(shapes[depths == 0])
    for depth in range(1, depths.max() + 1):
        level = shapely.union_all(shapes[depths == depth])
        area = area.difference(level) if depth % 2 else area.union(level)
    return area


def _depths(shapes: np.ndarray, outlines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each polygon: 0 if it is outermost, 1 for a hole, 2 for an island and so on; and whether it straddles one."""
    shapely = geometry_library()
    tree, sizes = shapely.STRtree(outlines), shapely.area(outlines)
    depths, overlapping = np.full(len(shapes), -1), np.zeros(len(shapes), bool)
    for index in np.argsort(-sizes, kind="stable"):
        outline, depths[index] = outlines[index], 0
        larger = np.array([i for i in tree.query(outline, "intersects") if depths[i] >= 0 and i != index], int)
        if not len(larger):
            continue
        if twins := [other for other in larger if _fills(outline, outlines[other])]:
            depths[index] = depths[twins].max()
            continue
        outer = larger[depths[larger] == 0]
        shares = shapely.area(shapely.intersection(outlines[outer], outline)) / sizes[index]
        # A pond may lie across two parcels. But of patches that overlap, one is a hole only in those before it.
        if shares.max(initial=0) < INSIDE and shares.sum() > 1 + OVERLAP:
            outer = outer[outer < index]
        if shapely.union_all(outlines[outer]).intersection(outline).area < INSIDE * sizes[index]:
            overlapping[index] = shares.sum() > OVERLAP
            continue
        # An island must lie clear within a hole, or it would open a way into it.
        around = larger[shapely.contains_properly(outlines[larger], outline)]
        in_own_hole = (depths[around] % 2 == 0) & ~shapely.dwithin(shapes[around], outline, TOUCHING)
        depths[index] = (depths[around] + 1 + in_own_hole).max(initial=1)
    return depths, overlapping


def _subdivisions(shapes: np.ndarray, outlines: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Which of the holes are rather the plots or management zones of a field."""
    shapely, found = geometry_library(), np.zeros(len(shapes), bool)
    inner = np.flatnonzero(depths == 1)
    tree = shapely.STRtree(shapely.point_on_surface(shapes[inner]))
    for field in shapes[depths == 0]:
        within = inner[tree.query(field, "contains")]
        found[within] |= len(within) > 1 and _fills(shapely.union_all(outlines[within]), field)
    return found


def _fills(inner: Any, outer: Any) -> bool:
    return bool(
        inner.area >= SAME * outer.area
        and inner.intersection(outer).area >= SAME * outer.area
        and inner.boundary.distance(outer.boundary) < TOUCHING
    )

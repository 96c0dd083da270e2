"""Where in a robot's area the centre of a disc can lie, as shapely polygons."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt

from ipp_planner.arrays import Floats
from ipp_planner.mission.environment.reachable_region import ReachableRegion
from ipp_planner.optional import require
from ipp_planner.world.area import Area, geometry_library
from ipp_planner.world.occupancy_grid import OccupancyGrid

ARC_SEGMENTS = 8  # in a quarter circle, whose chords then fall short of it by half a percent
OUTLINE_TOLERANCE = 0.2  # cells. Distances between cells' centres overstate the room by more than this


@lru_cache(maxsize=8)
def spot_centres(region: ReachableRegion, radius: float) -> Any:
    """The centres of all discs of this radius, in metres, that lie in the area, where the robot can get to."""
    shapely, grid = geometry_library(), region.checker.grid
    polygon, distances = _edges(region)
    shapes = [] if polygon is None else [polygon.shape.buffer(-radius, quad_segs=ARC_SEGMENTS)]
    if distances is not None:
        shapes.append(_further_than(grid, distances, radius))
    reached = OccupancyGrid(region.survey_region.region.view(np.int8), grid.resolution, grid.origin)

    def is_reached(part: Any) -> bool:
        points = shapely.get_coordinates([part.representative_point(), part.exterior])
        return bool(reached.at(points).max() == 1)

    return shapely.MultiPolygon([*filter(is_reached, polygons_of(shapely.intersection_all(shapes)))])


def polygons_of(shape: Any) -> list[Any]:
    """Without the lines and points that an overlay can leave."""
    shapely = geometry_library()
    return [part for part in shapely.get_parts(shapely.get_parts(shape)) if part.area > 0]


@lru_cache(maxsize=2)
def _edges(region: ReachableRegion) -> tuple[Area | None, Floats | None]:
    """The area where it is a polygon, and each cell's distance to any obstacle that the polygon does not show.

    The distances have a rim of one cell, which stands for the map's edge.
    """
    mission, grid = region.mission, region.checker.grid
    polygon = mission.area
    if polygon and isinstance(mission.keep_out, Area):
        polygon = Area.from_shape(polygon.shape.difference(mission.keep_out.shape))
    blocked = np.pad(region.checker.blocked, 1, constant_values=True)
    if polygon:
        corner = grid.to_world((-1, -1)).tolist()
        rimmed = OccupancyGrid(blocked.view(np.int8), grid.resolution, (corner[0], corner[1], grid.origin[2]))
        blocked &= polygon.covers_cells(rimmed)
    return polygon, distance_transform_edt(~blocked) * grid.resolution if blocked.any() else None


def _further_than(grid: OccupancyGrid, distances: Floats, radius: float) -> Any:
    shapely = geometry_library()
    contours = require("contourpy", "`detect` on a map").contour_generator(z=distances, fill_type="OuterOffset")
    polygons = []
    for corners, offsets in zip(*contours.filled(radius, distances.max() + radius + 1), strict=True):
        outline, *holes = np.split(grid.to_world(corners - 0.5), offsets[1:-1])
        polygons.append(shapely.Polygon(outline, holes).simplify(OUTLINE_TOLERANCE * grid.resolution))
    return shapely.union_all(shapely.make_valid(polygons))

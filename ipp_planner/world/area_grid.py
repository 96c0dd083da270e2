"""An area as an occupancy grid that is fine enough for its narrow parts, at whatever angle they lie."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ipp_planner.errors import TooLargeError
from ipp_planner.world.area import Area, geometry_library
from ipp_planner.world.occupancy_grid import UNKNOWN, OccupancyGrid

USUAL_CELLS, MOST_CELLS = 500_000, 24_000_000
WIDEST = 500_000.0  # metres: about one UTM zone
FINEST = 0.05  # metres
CELLS_ACROSS = 12  # the least, over the area's mean width
TURN_IF_SMALLER = 0.5  # the grid is turned if that saves this share of its cells
LOST_SHARE = 0.005
MOST_CORNERS = 8000  # more, as in the outline of a mask, would take many seconds to check for passages

Layout = tuple[tuple[int, int], float, tuple[float, float, float]]  # shape, resolution and origin


def area_grid(area: Area, keep_out: Area | None, radii: frozenset[float], north_up: bool = False) -> OccupancyGrid:
    """Cells that lie wholly inside the area are free, and the rest unknown. Keep-outs only decide how fine it is."""
    if (extent := np.ptp(_box(area, 0.0), axis=0).max()) > WIDEST:
        raise TooLargeError(
            f"The area is too large: {extent / 1000:,.0f} km across, and the limit is {WIDEST / 1000:.0f} km. "
            "Check that its corners are in metres and that none is mistyped, or survey a part of it.",
            extent=extent,
        )
    shape, resolution, origin = _layout(area, keep_out, radii, north_up)
    grid = OccupancyGrid(np.zeros(shape, np.int8), resolution, origin)
    grid.cells[~area.covers_cells(grid)] = UNKNOWN
    return grid


@lru_cache(maxsize=8)
def _layout(area: Area, keep_out: Area | None, radii: frozenset[float], north_up: bool) -> Layout:
    allowed = area.shape.difference(keep_out.shape) if keep_out else area.shape
    mean_width = 2 * area.shape.area / area.shape.length

    def serves(resolution: float) -> bool:
        fine = resolution * CELLS_ACROSS <= mean_width
        return resolution <= FINEST or (fine and all(_keeps_passages(allowed, r, resolution) for r in radii))

    yaw, box = 0.0, _box(area, 0.0)
    if not serves(resolution := _resolution(box, USUAL_CELLS)):
        if not north_up and _size(turned := _box(area, along := _long_axis(area))) < TURN_IF_SMALLER * _size(box):
            yaw, box = along, turned
        resolution, finest = _resolution(box, USUAL_CELLS), _resolution(box, MOST_CELLS)
        while resolution > finest and not serves(resolution):
            resolution = max(resolution / math.sqrt(2), finest)
    columns, rows = (math.ceil(side / resolution) + 2 for side in box[1] - box[0])
    x, y = _axes(yaw).to_world(box[0] - resolution).tolist()
    return (rows, columns), resolution, (x, y, yaw)


def _keeps_passages(allowed: Any, radius: float, resolution: float) -> bool:
    """Whether a robot that also stays off the cells on the boundary still gets from each part to all of it."""
    shapely, margin = geometry_library(), radius + 1.5 * resolution
    outline, slack = allowed.simplify(resolution / 8), LOST_SHARE * allowed.area
    if shapely.get_num_coordinates(outline) > MOST_CORNERS:
        return True
    cores = shapely.get_parts(outline.buffer(-margin, quad_segs=2))
    tree = shapely.STRtree(shapely.point_on_surface(cores))
    lost = 0.0
    for room in shapely.get_parts(outline.buffer(-radius, quad_segs=2)):
        core = max(cores[tree.query(room, "contains")], key=shapely.area, default=shapely.Polygon())
        lost += room.difference(core.buffer(3 * resolution, quad_segs=2)).area
    return lost <= slack


def _long_axis(area: Area) -> float:
    shapely = geometry_library()
    centred = shapely.transform(area.shape.convex_hull, lambda corners: corners - corners[0])
    sides = np.diff(shapely.get_coordinates(centred.minimum_rotated_rectangle)[:3], axis=0)
    east, north = max(sides, key=np.linalg.norm)
    return math.atan2(north, east)


def _axes(yaw: float) -> OccupancyGrid:
    return OccupancyGrid(np.zeros((0, 0), np.int8), 1.0, (0.0, 0.0, yaw))


def _box(area: Area, yaw: float) -> np.ndarray:
    """The lowest and highest corner, along axes turned by `yaw`."""
    corners = _axes(yaw).to_cells(np.concatenate([rings[0] for rings in area.polygons]))
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def _size(box: np.ndarray) -> float:
    return float(np.prod(box[1] - box[0]))


def _resolution(box: np.ndarray, cells: int) -> float:
    return max(math.sqrt(_size(box) / cells), FINEST)

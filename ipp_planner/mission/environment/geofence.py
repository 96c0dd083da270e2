"""A mission's map, area and keep-outs, as one grid."""

from __future__ import annotations

import math

import numpy as np

from ipp_planner.arrays import Mask, Point
from ipp_planner.mission.config import Mission
from ipp_planner.world.area import Area
from ipp_planner.world.occupancy_grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid

AREA_CELLS = 500_000


def mission_grid(mission: Mission) -> OccupancyGrid | None:
    """The mission's own map, or else its area as a grid."""
    if mission.map is not None or mission.area is None:
        return mission.map
    left, bottom, right, top = mission.area.bounds
    resolution = max(math.sqrt((right - left) * (top - bottom) / AREA_CELLS), 0.05)
    shape = math.ceil((top - bottom) / resolution) + 2, math.ceil((right - left) / resolution) + 2
    grid = OccupancyGrid(np.zeros(shape, np.int8), resolution, (left - resolution, bottom - resolution, 0.0))
    grid.cells[~mission.area.covers_cells(grid)] = UNKNOWN
    return grid


def drivable_grid(mission: Mission, grid: OccupancyGrid) -> OccupancyGrid:
    """The map with free ground outside the area unknown, and keep-outs occupied."""
    cells = grid.cells.copy()
    if mission.area is not None:
        cells[grid.free(mission.free_up_to) & ~mission.area.covers_cells(grid)] = UNKNOWN
    cells[_kept_out(mission, grid)] = OCCUPIED
    return OccupancyGrid(cells, grid.resolution, grid.origin)


def allowed_mask(mission: Mission, grid: OccupancyGrid | None) -> OccupancyGrid | None:
    """A Nav2 keep-out mask of all that the mission forbids; None if it forbids nothing."""
    grid = mission_grid(mission) if grid is None else grid
    if grid is None or (mission.area is None and mission.keep_out is None):
        return None
    forbidden = _kept_out(mission, grid)
    if mission.area is not None:
        forbidden |= ~mission.area.covers_cells(grid)
    return OccupancyGrid(np.where(forbidden, OCCUPIED, FREE).astype(np.int8), grid.resolution, grid.origin)


def geofence_violation(mission: Mission, position: Point, tolerance: float) -> str | None:
    """What the robot has strayed into by more than `tolerance`, if anything."""
    around = np.add(position, tolerance * np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)]))
    if mission.area is not None and not mission.area.contains(around).any():
        return "outside the area"
    if (keep_out := mission.keep_out) is not None:
        inside = keep_out.contains(around) if isinstance(keep_out, Area) else keep_out.at(around) > mission.free_up_to
        return "in a keep-out zone" if inside.all() else None
    return None


def _kept_out(mission: Mission, grid: OccupancyGrid) -> Mask:
    mask = mission.keep_out
    if isinstance(mask, Area):
        return mask.touches_cells(grid)
    found = np.zeros(grid.cells.shape, bool)
    if mask is None:
        return found
    # A mask may have any origin and resolution, so mark the cell under each of several points in its cells.
    cells = np.argwhere(mask.cells > mission.free_up_to)[:, ::-1]
    offsets = np.linspace(0.001, 0.999, math.ceil(1.5 * mask.resolution / grid.resolution) + 1)
    for across in offsets:
        for up in offsets:
            under = np.floor(grid.to_cells(mask.to_world(np.add(cells, (across, up))))).astype(np.int64)
            under = under[((under >= 0) & (under < found.shape[::-1])).all(axis=1)]
            found[under[:, 1], under[:, 0]] = True
    return found

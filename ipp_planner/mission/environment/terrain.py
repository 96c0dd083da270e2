"""The ground as one robot may drive it: without the slopes that are too steep for it, and only along any crop rows."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ipp_planner.arrays import Mask
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.elevation import Elevation
from ipp_planner.world.occupancy_grid import OCCUPIED, OccupancyGrid
from ipp_planner.world.row_roadmap import RowChecker

CELLS_AT_ONCE = 500_000


def robot_checker(mission: Mission, robot: Robot, grid: OccupancyGrid) -> CollisionChecker:
    """`grid` already has the mission's area and keep-outs."""
    if robot.max_slope:
        steep = too_steep(mission, robot, grid) & grid.free(mission.free_up_to)
        grid = OccupancyGrid(np.where(steep, np.int8(OCCUPIED), grid.cells), grid.resolution, grid.origin)
    if mission.rows:
        return RowChecker(grid, robot.radius, mission.free_up_to, mission.rows)
    return CollisionChecker(grid, robot.radius, mission.free_up_to)


def too_steep(mission: Mission, robot: Robot, grid: OccupancyGrid) -> Mask:
    """The cells of the grid on which the ground is steeper than the robot's `max_slope`."""
    if not (robot.max_slope and mission.elevation):
        return np.zeros(grid.cells.shape, bool)
    return _steep_cells(mission.elevation, robot.max_slope, grid.cells.shape, grid.resolution, grid.origin)


@lru_cache(maxsize=4)  # a live map changes far more often than its shape
def _steep_cells(
    elevation: Elevation, degrees: float, shape: tuple[int, int], resolution: float, origin: tuple[float, float, float]
) -> Mask:
    grid, steep = OccupancyGrid(np.zeros((0, 0), np.int8), resolution, origin), np.zeros(shape[0] * shape[1], bool)
    across = min(int(np.ceil(2 * resolution / elevation.cell_size)), 4)  # so that no cell of the raster is missed
    offsets = (np.argwhere(np.ones((across, across))) + 0.5) / across
    for first in range(0, len(steep), CELLS_AT_ONCE):
        rows, columns = np.divmod(np.arange(first, min(first + CELLS_AT_ONCE, len(steep))), shape[1])
        for offset in offsets:
            slopes = elevation.slopes(grid.to_world(np.column_stack([columns, rows]) + offset))
            steep[first : first + CELLS_AT_ONCE] |= slopes > degrees
    return steep.reshape(shape)

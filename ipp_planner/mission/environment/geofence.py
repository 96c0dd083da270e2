"""The geofence: a mission's map, area and keep-out zones as one grid, and the check for a violation."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Mask, Point
from ipp_planner.mission.config import Mission
from ipp_planner.world.area import Area
from ipp_planner.world.area_grid import area_grid
from ipp_planner.world.geo import GeoFrame
from ipp_planner.world.occupancy_grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid

NEAR = 1000.0  # metres


def mission_grid(mission: Mission, north_up: bool = False) -> OccupancyGrid | None:
    """The mission's own map, or else its area as a grid. Nav2 needs it `north_up`, as it ignores a map's yaw."""
    if mission.map is not None or mission.area is None:
        return mission.map
    radii = frozenset(robot.radius for robot in mission.robots)
    return area_grid(mission.area, mission.keep_out if isinstance(mission.keep_out, Area) else None, radii, north_up)


def drivable_grid(mission: Mission, grid: OccupancyGrid) -> OccupancyGrid:
    """The map with free cells outside the area unknown, and keep-outs occupied."""
    cells = grid.cells.copy()
    if mission.area is not None:
        cells[grid.free(mission.free_up_to) & ~mission.area.covers_cells(grid)] = UNKNOWN
    cells[_kept_out(mission, grid)] = OCCUPIED
    return OccupancyGrid(cells, grid.resolution, grid.origin)


def allowed_mask(mission: Mission, grid: OccupancyGrid | None) -> OccupancyGrid | None:
    """A Nav2 keep-out mask of all that the mission forbids; None while there is neither a map nor an area."""
    grid = mission_grid(mission, north_up=True) if grid is None else grid
    if grid is None:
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
    for keep_out in mission.keep_outs:
        inside = keep_out.contains(around) if isinstance(keep_out, Area) else keep_out.at(around) > mission.free_up_to
        if inside.all():
            return "in a keep-out zone"
    return None


def swap_hint(area: Area | None, points: ArrayLike, geo: GeoFrame | None) -> str:
    """For points far from the area: a sentence if swapped or bare degrees explain that, or else nothing."""
    if area is None or geo is None:
        return ""
    places, box = np.reshape(points, (-1, 2)).astype(float), np.reshape(area.bounds, (2, 2))

    def near(rows: np.ndarray) -> bool:
        return bool(((rows > box[0] - NEAR) & (rows < box[1] + NEAR)).all(axis=1).any())

    if near(places):
        return ""
    if near(geo.to_metres(*places.T)) or near(geo.to_metres(*places.T[::-1])):
        return "These look like degrees, but a bare pair is metres. Write {lat: ..., lon: ...}."
    if near(geo.to_metres(*geo.to_degrees(places)[::-1])):
        return (
            "Latitude and longitude are swapped, here or in the area: the other way round, the two meet. "
            "GeoJSON, KML and WKT have the longitude first; .poly and .plan files have the latitude first."
        )
    return ""


def _kept_out(mission: Mission, grid: OccupancyGrid) -> Mask:
    found = np.zeros(grid.cells.shape, bool)
    for zone in mission.keep_outs:
        found |= zone.touches_cells(grid) if isinstance(zone, Area) else _under_mask(zone, grid, mission.free_up_to)
    return found


def _under_mask(mask: OccupancyGrid, grid: OccupancyGrid, free_up_to: int) -> Mask:
    found = np.zeros(grid.cells.shape, bool)
    # A mask may have any origin and resolution, so mark the cell under each of several points in its cells.
    cells = np.argwhere(mask.cells > free_up_to)[:, ::-1]
    offsets = np.linspace(0.001, 0.999, math.ceil(1.5 * mask.resolution / grid.resolution) + 1)
    for across in offsets:
        for up in offsets:
            under = np.floor(grid.to_cells(mask.to_world(np.add(cells, (across, up))))).astype(np.int64)
            under = under[((under >= 0) & (under < found.shape[::-1])).all(axis=1)]
            found[under[:, 1], under[:, 0]] = True
    return found

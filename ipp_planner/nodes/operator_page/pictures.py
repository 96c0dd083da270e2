"""Grids and lines, made small enough for a phone."""

import base64
import io
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image
from scipy import ndimage

from ipp_planner.arrays import Floats, Mask
from ipp_planner.world.area import geometry_library
from ipp_planner.world.occupancy_grid import OccupancyGrid

MAP_SIDE = 1500  # pixels
FREE, UNKNOWN, OCCUPIED = 0, 1, 2  # as the page knows them; of several cells in one pixel, the highest shows
FINEST = 0.02  # metres by which a thinned line may stray, at first


def map_picture(grid: OccupancyGrid, free_up_to: int) -> dict[str, Any]:
    """The known part of the map."""
    kinds = np.where(grid.cells < 0, UNKNOWN, np.where(grid.cells > free_up_to, OCCUPIED, FREE)).astype(np.uint8)
    rows, columns = (np.flatnonzero((kinds != UNKNOWN).any(axis=axis)) for axis in (1, 0))
    kinds = kinds[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    step = math.ceil(max(kinds.shape) / MAP_SIDE)
    for axis in (0, 1):
        kinds = np.maximum.reduceat(kinds, np.arange(0, kinds.shape[axis], step), axis)
    x, y = grid.to_world((columns[0], rows[0])).tolist()
    return _picture(kinds, (x, y, grid.origin[2]), step * grid.resolution)


def field_picture(values: Floats, mask: Mask, origin: ArrayLike, cell: float, low: float) -> dict[str, Any]:
    """`values` are of the cells in `mask`. They become the levels 1 to 255, from `low` to the highest; 0 is outside."""
    high = float(values.max())
    levels = np.zeros(mask.shape, np.uint8)
    levels[mask] = np.rint(1 + 254 * ((values - low) / (high - low) if high > low else 0.5))
    # One cell further out, so that no gap shows between the coarse field and the fine walls.
    levels = np.pad(levels, 1)
    levels = np.where(levels > 0, levels, ndimage.maximum_filter(levels, 3))
    x, y = np.subtract(origin, cell).tolist()
    return _picture(levels, (x, y, 0.0), cell) | {"low": low, "high": high}


def _picture(pixels: NDArray[np.uint8], origin: tuple[float, float, float], cell: float) -> dict[str, Any]:
    """The first row lies at the origin."""
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "png")
    return {"png": base64.b64encode(file.getvalue()).decode(), "origin": origin, "cell": cell}


def packed_line(points: ArrayLike) -> list[int]:
    """The first point's x and y, then each step's, in centimetres."""
    centimetres = np.rint(np.reshape(points, (-1, 2)) * 100).astype(np.int64)
    return np.diff(centimetres, axis=0, prepend=0).ravel().tolist()


def thinned(points: Floats, most: int, tolerance: float = FINEST) -> tuple[Floats, float]:
    """At most so many of a line's points, and the tolerance in metres that this took (Douglas and Peucker, 1973)."""
    shapely = geometry_library()
    while len(points) > most:
        line = shapely.simplify(shapely.LineString(points), tolerance, preserve_topology=False)
        points = shapely.get_coordinates(line)
        tolerance *= 1.5 if len(points) > most else 1.0
    return points, tolerance


class Track:
    """Where a robot has been until `time`, thinned as it grows, so that it costs the same all day."""

    def __init__(self) -> None:
        self.points: Floats = np.empty((0, 2))
        self.time = 0.0
        self._tolerance = FINEST

    def extend(self, rows: Floats, most: int) -> None:
        """`rows` have time, x and y."""
        self.points = np.vstack([self.points, rows[:, 1:]])
        self.time = float(rows[-1, 0])
        if len(self.points) > most:
            self.points, self._tolerance = thinned(self.points, int(0.8 * most), self._tolerance)

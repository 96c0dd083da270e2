"""An occupancy grid, as in `nav_msgs/OccupancyGrid`."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipp_planner.arrays import Floats, Mask

FREE, OCCUPIED, UNKNOWN = 0, 100, -1


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    """`cells[row, column]` is 0 to 100, or unknown. `origin` is the x, y and yaw of cell (0, 0)'s outer corner."""

    cells: NDArray[np.int8]
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @property
    def _rotation(self) -> Floats:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cos, -sin], [sin, cos]])

    def to_cells(self, points: ArrayLike) -> Floats:
        """Map-frame points as (column, row) in cells; cell (c, r) spans c to c + 1 and r to r + 1."""
        return (np.asarray(points, float) - self.origin[:2]) @ self._rotation / self.resolution

    def to_world(self, cells: ArrayLike) -> Floats:
        return np.asarray(cells, float) * self.resolution @ self._rotation.T + self.origin[:2]

    def free(self, up_to: int) -> Mask:
        return (self.cells >= FREE) & (self.cells <= up_to)

    def at(self, points: ArrayLike) -> NDArray[np.int8]:
        """The occupancy under each point; unknown off the grid."""
        place = np.asarray(points, float)
        x, y = place[..., 0] - self.origin[0], place[..., 1] - self.origin[1]  # by axis: several times faster
        if self.origin[2]:
            (cos, _), (sin, _) = self._rotation
            x, y = cos * x + sin * y, cos * y - sin * x
        column, row, (height, width) = np.floor(x / self.resolution), np.floor(y / self.resolution), self.cells.shape
        inside = (column >= 0) & (column < width) & (row >= 0) & (row < height)
        found = self.cells[np.where(inside, row, 0).astype(np.int64), np.where(inside, column, 0).astype(np.int64)]
        return np.where(inside, found, np.int8(UNKNOWN)).astype(np.int8)

    def same_as(self, other: OccupancyGrid | None) -> bool:
        return (
            other is not None
            and (self.resolution, self.origin) == (other.resolution, other.origin)
            and np.array_equal(self.cells, other.cells)
        )

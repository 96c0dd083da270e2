"""How a robot's own frame lies in the mission's."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats, Point
from ipp_planner.world.occupancy_grid import UNKNOWN, OccupancyGrid


@dataclass(frozen=True)
class Alignment:
    """The origin of the robot's frame and the direction of its x axis, in the mission's frame."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    @classmethod
    def through(cls, own: Point, place: Point, yaw: float) -> Alignment:
        """The one with this yaw that puts a point of the robot's frame on a place."""
        x, y = cls(yaw=yaw).point_to_mission(own)
        return cls(place[0] - x, place[1] - y, yaw)

    @property
    def _rotation(self) -> Floats:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, -sin], [sin, cos]])

    def to_mission(self, points: ArrayLike) -> Floats:
        return np.asarray(points, float) @ self._rotation.T + (self.x, self.y)

    def to_robot(self, points: ArrayLike) -> Floats:
        return (np.asarray(points, float) - (self.x, self.y)) @ self._rotation

    def point_to_mission(self, point: Point) -> Point:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return self.x + cos * point[0] - sin * point[1], self.y + sin * point[0] + cos * point[1]

    def point_to_robot(self, point: Point) -> Point:
        return Alignment(yaw=-self.yaw).point_to_mission((point[0] - self.x, point[1] - self.y))

    def gap(self, other: Alignment, own: Point, radius: float) -> float:
        """The most that the two differ by, within `radius` of a point of the robot's frame."""
        turn = abs(math.remainder(self.yaw - other.yaw, math.tau))
        return math.dist(self.point_to_mission(own), other.point_to_mission(own)) + radius * turn

    def grid_to_mission(self, grid: OccupancyGrid) -> OccupancyGrid:
        """The same cells, with their origin moved and turned."""
        x, y, yaw = grid.origin
        return OccupancyGrid(grid.cells, grid.resolution, (*self.point_to_mission((x, y)), yaw + self.yaw))

    def grid_to_robot(self, grid: OccupancyGrid, fill: int = UNKNOWN) -> OccupancyGrid:
        """Resampled along the robot's axes, as Nav2 ignores an origin's yaw. `fill` is for the cells that this adds."""
        x, y, yaw = grid.origin
        turned = OccupancyGrid(grid.cells, grid.resolution, (*self.point_to_robot((x, y)), yaw - self.yaw))
        if abs(turned.origin[2]) < 1e-9:
            return turned
        from scipy.ndimage import affine_transform

        height, width = grid.cells.shape
        corners = turned.to_world([(0, 0), (width, 0), (width, height), (0, height)])
        low = corners.min(axis=0)
        columns, rows = np.ceil((corners.max(axis=0) - low) / grid.resolution).astype(int)
        # Both grids are indexed by row first, and from the middle of a cell.
        first = turned.to_cells(low + grid.resolution / 2)[::-1] - 0.5
        matrix = Alignment(yaw=turned.origin[2])._rotation
        cells = affine_transform(grid.cells, matrix, first, (rows, columns), order=0, mode="grid-constant", cval=fill)
        return OccupancyGrid(cells, grid.resolution, (float(low[0]), float(low[1]), 0.0))

"""Polygons with holes, in metres."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.optional import require
from ipp_planner.prepared_shape import PreparedShape
from ipp_planner.world.occupancy_grid import OccupancyGrid

_CIRCLE_SIDES = 64
_CELL_DECIMALS = 6  # an edge this near to a cell's side runs along it, not through the cell


def geometry_library() -> ModuleType:
    return require("shapely", "An area or keep-out made of polygons")


class Circle(NamedTuple):
    """A round zone of an autopilot's fence, to stay inside (`inclusion`) or outside."""

    x: float
    y: float
    radius: float
    inclusion: bool

    @property
    def shape(self) -> Any:
        """A polygon on the safe side of the circle: within an inclusion, and around an exclusion."""
        scale = 0.999 if self.inclusion else 1.001 / math.cos(math.pi / _CIRCLE_SIDES)  # UTM is 0.1% off
        return geometry_library().Point(self.x, self.y).buffer(self.radius * scale, quad_segs=_CIRCLE_SIDES // 4)


@dataclass(frozen=True, eq=False)
class Area:
    """Valid polygons that do not overlap. Each is a list of open rings: its outline, then its holes.

    `circles` are those that the polygons were cut with, so that an exported fence can have them again.
    """

    polygons: tuple[tuple[Floats, ...], ...]
    circles: tuple[Circle, ...] = ()

    @classmethod
    def from_shape(cls, shape: Any, circles: Iterable[Circle] = ()) -> Area:
        """The polygons of a shapely geometry, in an order that does not depend on how it was drawn."""
        shapely = geometry_library()
        parts = shapely.get_parts(shapely.get_parts(shapely.normalize(shape)))
        rings = (shapely.get_rings(part) for part in parts if part.area > 0)
        return cls(
            tuple(tuple(shapely.get_coordinates(ring)[:-1] for ring in polygon) for polygon in rings), tuple(circles)
        )

    @cached_property
    def shape(self) -> Any:
        """The same as a shapely geometry."""
        shapely = geometry_library()
        return shapely.MultiPolygon([shapely.Polygon(rings[0], rings[1:]) for rings in self.polygons])

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """xmin, ymin, xmax, ymax."""
        corners = np.concatenate([rings[0] for rings in self.polygons])
        (xmin, ymin), (xmax, ymax) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
        return xmin, ymin, xmax, ymax

    def contains(self, points: ArrayLike) -> Mask:
        """Which points lie inside, or on the boundary."""
        place = np.asarray(points, float)
        return geometry_library().intersects_xy(self._prepared.for_this_thread(), place[..., 0], place[..., 1])

    @cached_property
    def _prepared(self) -> PreparedShape:
        return PreparedShape(self.shape)

    def touches_cells(self, grid: OccupancyGrid) -> Mask:
        """The cells that overlap the area at all."""
        return self._cells(grid, on_boundary=True)

    def covers_cells(self, grid: OccupancyGrid) -> Mask:
        """The cells that lie wholly inside."""
        return self._cells(grid, on_boundary=False)

    def covers_centres(self, grid: OccupancyGrid) -> Mask:
        """The cells whose centres lie inside."""
        return self._cells(grid, on_boundary=None)

    def _cells(self, grid: OccupancyGrid, on_boundary: bool | None) -> Mask:
        rings = [grid.to_cells(ring).round(_CELL_DECIMALS) for polygon in self.polygons for ring in polygon]
        starts, ends = np.concatenate(rings), np.concatenate([np.roll(ring, -1, axis=0) for ring in rings])
        height, width = grid.cells.shape
        cells = _centres_inside(starts, ends, width, height)
        if on_boundary is not None:
            columns, rows = _cells_crossed(starts, ends, width, height).T
            cells[rows, columns] = on_boundary
        return cells


def _crossings(starts: Floats, ends: Floats, lines: int) -> tuple[Ints, Ints, Floats]:
    """Where edges pass the whole numbers below `lines` on one axis: the edge, the number, the share of the edge."""
    first, last = (np.ceil(bound(starts, ends)).clip(0, lines).astype(np.int64) for bound in (np.minimum, np.maximum))
    counts = last - first
    edge = np.repeat(np.arange(len(starts)), counts)
    line = np.arange(len(edge)) + (first - np.cumsum(counts) + counts)[edge]
    return edge, line, (line - starts[edge]) / (ends - starts)[edge]


def _centres_inside(starts: Floats, ends: Floats, width: int, height: int) -> Mask:
    """The even-odd rule along each row of cell centres."""
    edge, row, share = _crossings(starts[:, 1] - 0.5, ends[:, 1] - 0.5, height)
    column = np.ceil(starts[edge, 0] + share * (ends - starts)[edge, 0] - 0.5).clip(0, width).astype(np.int64)
    flips = np.zeros((height, width + 1), bool)
    np.logical_xor.at(flips, (row, column), True)
    return np.logical_xor.accumulate(flips[:, :-1], axis=1)


def _cells_crossed(starts: Floats, ends: Floats, width: int, height: int) -> Ints:
    """Cut the edges at every side of a cell; each piece's middle then names one (column, row)."""
    across, _, across_share = _crossings(starts[:, 0], ends[:, 0], width + 1)
    along, _, along_share = _crossings(starts[:, 1], ends[:, 1], height + 1)
    every = np.arange(len(starts))
    edge = np.concatenate([every, every, across, along])
    share = np.concatenate([np.zeros(len(every)), np.ones(len(every)), across_share, along_share])
    order = np.lexsort((share, edge))
    edge, share = edge[order], share[order]
    same_edge = edge[:-1] == edge[1:]
    edge, share = edge[:-1][same_edge], (share[:-1] + share[1:])[same_edge] / 2
    middles = (starts[edge] + share[:, None] * (ends - starts)[edge]).round(_CELL_DECIMALS)
    within = (middles % 1 != 0) & (middles > 0) & (middles < (width, height))
    return middles[within.all(axis=1)].astype(np.int64)

"""Which part of the survey area a run maps, and which part no robot can reach."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import ndimage

from ipp_planner.arrays import Floats, Mask
from ipp_planner.mission.recording.entries import SurveyRegion
from ipp_planner.world.area import Area
from ipp_planner.world.empty_disc import cell_outline, points_on
from ipp_planner.world.occupancy_grid import OccupancyGrid

BOUNDARY_CELLS = 3  # robots stay off the cells that a boundary cuts, which lie this near to the whole ones
NARROWEST = 1.0  # metres: less is a corner or a gap beside a wall, which the map loses nothing by
LEAST_SHARE, LARGE_SHARE = 0.001, 0.01  # of the survey area


class MappedRegion:
    """The robots' regions, which are whole cells, carried out to the exact boundary where that is a polygon."""

    def __init__(
        self,
        regions: Sequence[SurveyRegion],
        area: Area | None = None,
        keep_out: Area | None = None,
        free_up_to: int = 25,
    ) -> None:
        self.polygon = Area.from_shape(area.shape.difference(keep_out.shape)) if area and keep_out else area
        if self.polygon and not self.polygon.polygons:
            self.polygon = None
        self._free_up_to = free_up_to
        self.regions = [self._to_boundary(region) for region in regions]

    def _to_boundary(self, region: SurveyRegion) -> SurveyRegion:
        if self.polygon is None:
            return region
        cut = self.polygon.touches_cells(region.grid) & ~self.polygon.covers_cells(region.grid)
        # Spreading only through cut cells, so that it never leaps to the parcel beyond a narrow gap.
        cells = ndimage.binary_dilation(region.region, np.ones((3, 3), bool), BOUNDARY_CELLS, mask=cut)
        return SurveyRegion(region.robot, region.grid, cells)

    def contains(self, points: Floats) -> Mask:
        inside = np.any([_at(region.grid, region.region, points) for region in self.regions], axis=0)
        if self.polygon:
            inside[inside] = self.polygon.contains(points[inside])
        return inside

    @cached_property
    def area(self) -> float:
        """In square metres."""
        return np.count_nonzero(self._mapped & self._wanted) * self._cell_area

    @cached_property
    def unreachable(self) -> SurveyRegion:
        """The cells of the survey area that are cut off from every robot, or too narrow for any."""
        grid, cells = self._grid, self._wanted & ~self._mapped
        if not self._is_all_polygon and cells.any():
            # Beside a map's walls there are always some: keep the patches that are wide or large.
            patches, _ = ndimage.label(cells)
            roomy = ndimage.minimum_filter(cells, math.ceil(NARROWEST / grid.resolution), mode="constant")
            kept = np.bincount(patches.ravel()) > LARGE_SHARE * np.count_nonzero(self._wanted)
            kept[patches[roomy]], kept[0] = True, False
            cells = kept[patches]
        least = max(NARROWEST**2 / self._cell_area, LEAST_SHARE * np.count_nonzero(self._wanted))
        return SurveyRegion("", grid, cells & (np.count_nonzero(cells) > least))

    @property
    def unreachable_area(self) -> float:
        return float(np.count_nonzero(self.unreachable.region) * self._cell_area)

    def is_unreachable(self, points: Floats) -> Mask:
        return _at(self._grid, self.unreachable.region, points)

    @property
    def floor(self) -> tuple[OccupancyGrid, Mask]:
        """The map that knows the most, and the cells of it that some robot can reach."""
        return self._grid, self._mapped

    def is_wanted(self, points: Floats) -> Mask:
        """Which points lie in the survey area, whether or not a robot can reach them."""
        inside = np.ones(len(points), bool) if self._is_all_polygon else _at(self._grid, self._whole, points)
        if self.polygon:
            inside[inside] = self.polygon.contains(points[inside])
        return inside

    @cached_property
    def outline(self) -> Floats:
        """Points close together along every edge of the survey area, reachable or not."""
        rings = [ring for rings in self.polygon.polygons for ring in rings] if self.polygon else []
        edges = points_on(np.vstack([ring, ring[:1]]) for ring in rings)
        return edges if self._is_all_polygon else np.vstack([edges, cell_outline(self._grid, self._whole)])

    @cached_property
    def _whole(self) -> Mask:
        return self._mapped | self.unreachable.region

    @cached_property
    def _grid(self) -> OccupancyGrid:
        """The map that knows the most."""
        return max((region.grid for region in self.regions), key=lambda grid: np.count_nonzero(grid.cells >= 0))

    @cached_property
    def _is_all_polygon(self) -> bool:
        """Whether the polygon alone says where robots may go: no map has obstacles in it, or ends within it."""
        grid = self._grid
        if self.polygon is None:
            return False
        corners = grid.to_cells(np.concatenate([rings[0] for rings in self.polygon.polygons]))
        on_grid = ((corners > -1) & (corners < np.add(grid.cells.shape[::-1], 1))).all()
        return bool(on_grid and grid.free(self._free_up_to)[self.polygon.covers_cells(grid)].all())

    @cached_property
    def _wanted(self) -> Mask:
        free = self._grid.free(self._free_up_to)
        if self.polygon is None:
            return free | self._mapped
        return self.polygon.covers_centres(self._grid) & (self._is_all_polygon | free | self._mapped)

    @cached_property
    def _cell_area(self) -> float:
        """Scaled so that a polygon's cells add up to its exact area."""
        if self.polygon and self._is_all_polygon and self._wanted.any():
            return float(self.polygon.shape.area / np.count_nonzero(self._wanted))
        return self._grid.resolution**2

    @cached_property
    def _mapped(self) -> Mask:
        grid, cells = self._grid, np.zeros(self._grid.cells.shape, bool)
        for region in self.regions:
            other = region.grid
            if (other.cells.shape, other.resolution, other.origin) == (cells.shape, grid.resolution, grid.origin):
                cells |= region.region
            else:
                rows, columns = np.nonzero((grid.cells >= 0) & ~cells)
                cells[rows, columns] = _at(other, region.region, grid.to_world(np.column_stack([columns, rows]) + 0.5))
        return cells


def _at(grid: OccupancyGrid, cells: Mask, points: Floats) -> Mask:
    return OccupancyGrid(cells.view(np.int8), grid.resolution, grid.origin).at(points) == 1

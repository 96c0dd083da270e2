"""The north-up cells at which a run's field is given."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial import ConvexHull

from ipp_planner.arrays import Floats, Mask
from ipp_planner.mission.recording.entries import SurveyRegion
from ipp_planner.mission.results.mapped_region import MappedRegion
from ipp_planner.world.area import Area
from ipp_planner.world.occupancy_grid import FREE, UNKNOWN, OccupancyGrid

FIELD_CELLS, BOX_CELLS = 20_000, 1_000_000
AREA_TOLERANCE = 0.005
CELL_FACTORS = (1, *(1 + sign * step / 40 for step in range(1, 15) for sign in (-1, 1)))
OUTLINE_CELLS = 1000
BAY_GAPS = 4  # a bay is this many times further from the points than is usual in the hull


@dataclass(frozen=True, eq=False)
class OutputGrid:
    """Square cells; row 0 is the southmost, and `origin` is the south-west corner. `mask` marks the mapped ones."""

    origin: tuple[float, float]
    cell: float
    mask: Mask

    @classmethod
    def over(cls, region: MappedRegion) -> OutputGrid:
        """Up to some tens of thousands of cells, of a round size, whose centres lie in the region."""
        low, high = _bounds(region)
        usual = round_up(math.sqrt(max(region.area / FIELD_CELLS, np.prod(high - low) / BOX_CELLS)))
        # Along a narrow strip, whole rows of cells fall in or out; another size then fits its width better.
        tried = []
        for cell in dict.fromkeys(float(f"{usual * factor:.3g}") for factor in CELL_FACTORS):
            tried.append(cls.of_cell(region, cell))
            if not region.polygon or abs(tried[-1].area - region.area) <= AREA_TOLERANCE * region.area:
                break
        return min(tried, key=lambda grid: abs(grid.area - region.area))

    @classmethod
    def of_cell(cls, region: MappedRegion, cell: float) -> OutputGrid:
        """Cells of this size, with their corners at its multiples, whose centres lie in the region."""
        low, high = _bounds(region)
        origin = np.floor(low / cell) * cell
        columns, rows = np.ceil((high - origin) / cell).astype(int)
        box = cls(tuple(origin.tolist()), cell, np.ones((rows, columns), bool))
        return cls(box.origin, cell, region.contains(box.points).reshape(rows, columns))

    @cached_property
    def points(self) -> Floats:
        """The centres of the mapped cells, row by row."""
        return np.round((np.argwhere(self.mask)[:, ::-1] + 0.5) * self.cell + self.origin, 9)

    @property
    def area(self) -> float:
        return int(self.mask.sum()) * self.cell**2

    def image(self, values: Floats) -> Floats:
        """One value for each of `points`, as rows and columns with NaN outside the mask."""
        image = np.full(self.mask.shape, np.nan)
        image[self.mask] = values
        return image


def round_up(length: float, steps: Sequence[float] = (1, 1.5, 2, 2.5, 3, 4, 5, 8, 10)) -> float:
    power = 10.0 ** math.floor(math.log10(length))
    return next(float(f"{step * power:.2g}") for step in steps if step * power >= length)


def region_of(area: Area) -> SurveyRegion:
    left, bottom, right, top = area.bounds
    resolution = max(right - left, top - bottom) / OUTLINE_CELLS
    shape = math.ceil((top - bottom) / resolution), math.ceil((right - left) / resolution)
    grid = OccupancyGrid(np.full(shape, UNKNOWN, np.int8), resolution, (left, bottom, 0.0))
    region = area.touches_cells(grid)
    grid.cells[region] = FREE
    return SurveyRegion("", grid, region)


def region_around(points: Floats) -> SurveyRegion:
    """For when nothing else says what to map: the points' convex hull with a rim, less its empty bays."""
    rim = 0.03 * np.ptp(points, axis=0).max() or 1.0
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    offsets = rim * np.column_stack([np.cos(angles), np.sin(angles)])
    centred = points - points[0]
    square = (centred[:, None] + offsets[::4] / 1000).reshape(-1, 2)  # so that a straight track has a hull too
    rounded = (square[ConvexHull(square).vertices][:, None] + offsets).reshape(-1, 2)
    hull = region_of(Area(((rounded[ConvexHull(rounded).vertices] + points[0],),)))
    unvisited = np.ones(hull.region.shape, bool)
    unvisited[tuple(hull.grid.to_cells(points).astype(int).T[::-1])] = False
    gaps = distance_transform_edt(unvisited) * hull.grid.resolution
    bays = gaps > max(1.5 * rim, BAY_GAPS * np.median(gaps[hull.region]))
    hull.grid.cells[bays], hull.region[bays] = UNKNOWN, False
    return hull


def _bounds(region: MappedRegion) -> tuple[Floats, Floats]:
    corners = np.concatenate([_corners(part) for part in region.regions])
    if region.polygon:
        corners = corners.clip(region.polygon.bounds[:2], region.polygon.bounds[2:])
    return corners.min(axis=0), corners.max(axis=0)


def _corners(survey_region: SurveyRegion) -> Floats:
    """The corners of the first and last cell in each row of the region, which bound it however the grid is turned."""
    rows = np.flatnonzero(survey_region.region.any(axis=1))
    first = survey_region.region.argmax(axis=1)[rows]
    beyond = survey_region.region.shape[1] - survey_region.region[:, ::-1].argmax(axis=1)[rows]
    cells = [np.column_stack([column, rows + top]) for column in (first, beyond) for top in (0, 1)]
    return survey_region.grid.to_world(np.concatenate(cells))

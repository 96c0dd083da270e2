"""The height of the ground: a digital elevation model in the mission's frame."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats, Mask
from ipp_planner.jit import exact_jit, exact_subroutine

# Steps at which a leg's heights are sampled. They are fine, or a search would find the routes whose bumps they miss.
STEPS_PER_CELL, FINEST_STEP, USUAL_STEP, MOST_STEPS_PER_CELL = 8, 0.08, 0.2, 50


@dataclass(frozen=True, eq=False)
class Elevation:
    """Bilinear between the centres of cells. The centre of `heights[row, column]` is `origin + (column, row) @ steps`.

    `guessed` marks the cells that had no data, and took the height of the nearest that had.
    """

    heights: Floats
    origin: Floats
    steps: Floats
    guessed: Mask

    @cached_property
    def _inverse_steps(self) -> Floats:
        return np.linalg.inv(self.steps)

    @property
    def cell_size(self) -> float:
        return float(np.linalg.norm(self.steps, axis=1).min())

    def precompile(self) -> None:
        """Compile its loops now, so that no replan waits for that."""
        self(self.origin)
        self.climbs(self.steps, self.steps)

    def to_cells(self, points: ArrayLike) -> Floats:
        """Rows of (column, row), which are whole numbers at the centres of cells."""
        return (np.reshape(points, (-1, 2)) - self.origin) @ self._inverse_steps

    def __call__(self, points: ArrayLike) -> Floats:
        """The height at each point, in metres. Beyond the raster it is that of the edge."""
        return _heights(self.heights, self.to_cells(points))

    def covers(self, points: ArrayLike) -> Mask:
        """Which points lie on the raster, or within half a cell of it."""
        cells = self.to_cells(points)
        inside = (cells >= -1) & (cells <= self.heights.shape[::-1])
        return inside[:, 0] & inside[:, 1]

    def is_guessed(self, points: ArrayLike) -> Mask:
        """Which points lie on a hole in the raster, or beyond it."""
        columns, rows = np.rint(self.to_cells(points)).clip(0, np.subtract(self.heights.shape[::-1], 1)).astype(int).T
        return self.guessed[rows, columns] | ~self.covers(points)

    def slopes(self, points: ArrayLike) -> Floats:
        """The steepest slope at each point, in degrees."""
        cells, nudge = self.to_cells(points), 0.01
        rises = [
            _heights(self.heights, cells + step) - _heights(self.heights, cells - step) for step in nudge * np.eye(2)
        ]
        gradients = self._inverse_steps @ rises / (2 * nudge)
        return np.degrees(np.arctan(np.hypot(*gradients)))

    def climbs(self, starts: Floats, ends: Floats) -> Floats:
        """The metres that each straight leg goes up in all, however much it goes down."""
        step = max(min(self.cell_size / STEPS_PER_CELL, USUAL_STEP), FINEST_STEP, self.cell_size / MOST_STEPS_PER_CELL)
        counts = np.ceil(np.hypot(*(ends - starts).T) / step).astype(np.int64)
        return _climbs(self.heights, self.to_cells(starts), self.to_cells(ends), counts)


@exact_subroutine
def _height(heights: Floats, column: float, row: float) -> float:
    rows, columns = heights.shape
    column, row = min(max(column, 0.0), columns - 1.0), min(max(row, 0.0), rows - 1.0)
    left, low = math.floor(column), math.floor(row)
    right, high = min(left + 1, columns - 1), min(low + 1, rows - 1)
    below = heights[low, left] + (column - left) * (heights[low, right] - heights[low, left])
    above = heights[high, left] + (column - left) * (heights[high, right] - heights[high, left])
    return below + (row - low) * (above - below)


@exact_jit
def _heights(heights: Floats, cells: Floats) -> Floats:
    found = np.empty(len(cells))
    for index in range(len(cells)):
        found[index] = _height(heights, cells[index, 0], cells[index, 1])
    return found


@exact_jit
def _climbs(heights: Floats, starts: Floats, ends: Floats, counts: np.ndarray) -> Floats:
    climbs = np.empty(len(starts))
    for leg in range(len(starts)):
        column, row = starts[leg, 0], starts[leg, 1]
        before, total = _height(heights, column, row), 0.0
        for step in range(1, counts[leg] + 1):
            share = step / counts[leg]
            here = _height(heights, column + share * (ends[leg, 0] - column), row + share * (ends[leg, 1] - row))
            total += max(here - before, 0.0)
            before = here
        climbs[leg] = total
    return climbs

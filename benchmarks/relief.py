"""Real relief for made-up sites: windows of matplotlib's sample of the Jacksboro fault's elevation."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from matplotlib.cbook import get_sample_data
from scipy import ndimage

from ipp_planner.arrays import Floats
from ipp_planner.world.polyline import points_every

Field = Callable[[Floats], Floats]


def relief(seed: int, side: float, cells: int) -> Field:
    """A window of so many cells, stretched over a square of this side, with a mean of 0 and a deviation of 1."""
    row, column = np.random.RandomState(seed).randint(0, min(_elevation().shape) - cells, 2)
    window = _elevation()[row : row + cells, column : column + cells]
    return surface((window - window.mean()) / window.std(), side)


def surface(grid: Floats, side: float) -> Field:
    steps = np.subtract(grid.shape, 1) / side
    return lambda points: ndimage.map_coordinates(grid, (points[:, ::-1] * steps).T, order=1, mode="nearest")


def square(side: float) -> list[list[float]]:
    return [[0, 0], [side, 0], [side, side], [0, side]]


def lanes(side: float, count: int, spacing: float) -> Floats:
    ends = 0.03 * side, 0.97 * side
    rows = (np.arange(count) + 0.5) * side / count
    return points_every(np.array([(x, y) for index, y in enumerate(rows) for x in ends[:: (-1) ** index]]), spacing)


def error(mean: Floats, truth: Floats) -> float:
    return float(np.sqrt(np.mean((mean - truth) ** 2)))


@cache
def _elevation() -> Floats:
    return get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(float)

"""The largest empty circle: the widest disc in an area that holds none of some points."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Mask
from ipp_planner.world.occupancy_grid import OccupancyGrid
from ipp_planner.world.polyline import length_of, subdivided

# Seen from r away, points this far apart on a line lie at most spacing² / 8r further off than the line does.
POINT_SPACING = 0.2  # metres
MOST_POINTS = 500_000  # longer lines, of over 100 km, get fewer points, as their gaps are wide too
TOLERANCE = 0.06  # metres of radius: no wider disc is missed by more than this
FINEST = 0.002  # metres: the disc that was found is refined until its centre is known this well
FIRST_SQUARES = 48  # along the area's longer side
REFINED_SQUARES = 64  # the best ones, which are split further even when they can gain less than the tolerance
_QUARTERS = np.array([[-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]])


class Disc(NamedTuple):
    x: float
    y: float
    diameter: float


def points_on(lines: Iterable[Floats]) -> Floats:
    """Points that stand for the polylines in a search for the nearest. A line may be a single point."""
    lines = list(lines)
    spacing = max(POINT_SPACING, sum(map(length_of, lines)) / MOST_POINTS)
    return np.vstack([np.empty((0, 2)), *(subdivided(line, spacing) for line in lines)])


def cell_outline(grid: OccupancyGrid, cells: Mask) -> Floats:
    """The corners, in the map's frame, that lie between the marked cells and the others."""
    padded = np.pad(cells, 1)
    around = padded[:-1, :-1], padded[:-1, 1:], padded[1:, :-1], padded[1:, 1:]
    on_edge = np.logical_or.reduce(around) & ~np.logical_and.reduce(around)
    return grid.to_world(np.argwhere(on_edge)[:, ::-1])


def point_tree(points: Floats) -> KDTree:
    return KDTree(points, balanced_tree=False)  # built in half the time, and searched as quickly


def widest_disc(outline: Floats, contains: Callable[[Floats], Mask], points: Floats) -> Disc:
    """The widest disc in an area that holds none of `points`, by branch and bound over squares.

    No centre in a square has more room than its middle has plus half its diagonal, so most squares are soon ruled out.

    Args:
        outline: Points close together along all of the area's edges, holes included, in metres.
        contains: Which of some points lie in the area.
        points: Rows of x and y, in metres.
    """
    tree = point_tree(np.vstack([outline, points]))
    low, high = outline.min(axis=0), outline.max(axis=0)
    half = max((high - low).max() / FIRST_SQUARES / 2, FINEST)
    axes = (np.arange(start + half, end + 2 * half, 2 * half) for start, end in zip(low, high, strict=True))
    middles = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    centre, radius = middles[0], 0.0
    while len(middles) and half >= FINEST:
        room = tree.query(middles)[0] * np.where(contains(middles), 1, -1)
        if room.max() > radius:
            centre, radius = middles[room.argmax()], room.max()
        gain = room + half * math.sqrt(2) - radius
        kept = gain > TOLERANCE
        kept[np.argpartition(-gain, min(REFINED_SQUARES, len(gain) - 1))[:REFINED_SQUARES]] = True
        half /= 2
        middles = (middles[kept & (gain > 0), None] + half * _QUARTERS).reshape(-1, 2)
    return Disc(float(centre[0]), float(centre[1]), 2 * float(radius))

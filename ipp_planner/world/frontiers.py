"""Frontiers: where the known floor of a map opens onto unknown space (Yamauchi, 1997)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.world.area import Area
from ipp_planner.world.occupancy_grid import OCCUPIED, UNKNOWN, OccupancyGrid

BESIDE = 2  # cells between the floor that a robot's body covers and the unknown
TILE = 2.0  # metres: a longer frontier is looked at in parts
VIEW, RAYS = 6.0, 24  # metres into the unknown that count as lying behind a frontier
LEAST_BEHIND = 1.0  # square metres: less is a gap between two beams

# What is still unknown after a look in plain view leads nowhere.
CLOSE_LOOK = 0.35  # of the laser's range: from so near, that is sure
FAR_LOOK, DOUBTFUL = 0.9, 1.5  # from so far it is likely, and the frontier counts as only so many square metres
SHORT_SIGHT, LONG_SIGHT = 3.5, 8.0  # metres. Floor beyond the second may come from an earlier map, or a teammate
LOOKS = (1, 4, 9)  # the nearest places on a track from which a frontier may have been in view
# Metres beyond a frontier, and to its side, where free cells show that it is only a gap between two beams.
BEYOND = (np.array([0.5, 1.0])[:, None] + 1j * np.linspace(-0.24, 0.24, 5)).ravel()

# The share of the space behind a frontier that is floor. These were tuned on generated offices and streets.
BY_A_WALL, WIDE_OPEN = 0.1, 4.0  # walls go on into the unknown: the share beside one, and the metres to a whole one
ENCLOSED, LONG_EDGE = 0.25, 6.0  # of a shadow or a room, which walls soon close; less if its edge has fewer metres
DOOR = 1.6  # metres: a narrower way leads into a room


@dataclass(frozen=True, eq=False)
class Frontiers:
    """Parts of frontiers: a place on each, the square metres of unknown space in view of it, and the middle of those.

    `likely` is the part of that space which may be floor. Parts of one frontier have the same number in `openings`.
    """

    places: Floats
    behind: Floats
    likely: Floats
    middles: Floats
    openings: Ints

    def at(self, kept: Mask) -> Frontiers:
        return Frontiers(
            self.places[kept], self.behind[kept], self.likely[kept], self.middles[kept], self.openings[kept]
        )


class KnownFloor:
    """The `floor` are the cells of the `grid` that a robot can reach. Unknown space outside the `area` is of no use.

    The map's own edge is a frontier only if the map `grows`.
    """

    def __init__(self, grid: OccupancyGrid, floor: Mask, free_up_to: int, area: Area | None, grows: bool) -> None:
        rim = BESIDE + 1 if grows else 0
        x, y = grid.to_world((-rim, -rim)).tolist()
        cells = np.pad(grid.cells, rim, constant_values=UNKNOWN)
        self._grid = OccupancyGrid(cells, grid.resolution, (x, y, grid.origin[2]))
        self._floor, self._free_up_to = np.pad(floor, rim), free_up_to
        if area is not None:
            cells[(cells < 0) & ~area.covers_cells(self._grid)] = OCCUPIED

    def frontiers(self, radius: float, track: Floats) -> Frontiers:
        """Those that a robot of this radius, in metres, might pass, unless a look from the `track` ruled them out."""
        grid, cells = self._grid, self._frontier_cells(radius)
        points = grid.to_world(cells[:, ::-1] + 0.5)
        sight = self._sight(track) if len(cells) and len(track) else 0.0
        is_closed, is_doubtful = self._looked_at(points, track, sight)
        with_walls = replace(grid, cells=grid.cells.copy())
        with_walls.cells[tuple(cells[is_closed | is_doubtful].T)] = OCCUPIED
        cells, points, is_doubtful = cells[~is_closed], points[~is_closed], is_doubtful[~is_closed]
        if not len(cells):
            return Frontiers(np.empty((0, 2)), np.empty(0), np.empty(0), np.empty((0, 2)), np.empty(0, np.int64))
        marked = np.zeros(grid.cells.shape, bool)
        marked[tuple(cells.T)] = True
        openings = ndimage.label(marked, np.ones((3, 3)))[0][tuple(cells.T)]
        central = _most_central(points, np.column_stack([openings, is_doubtful, np.floor(points / TILE)]))
        places, is_open = points[central], ~is_doubtful[central]
        behind, middles = np.full(len(places), DOUBTFUL), places.copy()
        behind[is_open], middles[is_open] = self._unknown_in_view(with_walls, places[is_open])

        walls = KDTree(np.argwhere(with_walls.cells > self._free_up_to), balanced_tree=False)
        shares = np.minimum(BY_A_WALL + walls.query(cells[central])[0] * grid.resolution / WIDE_OPEN, 1.0)
        edges = np.bincount(openings, ~is_doubtful)[openings[central]] * grid.resolution / BESIDE
        enclosed = ENCLOSED * np.clip(edges / LONG_EDGE, 0.1, 1.0)
        shares *= np.where(self._leads_on(places, track, sight), 1.0, enclosed)
        return Frontiers(places, behind, shares * behind, middles, openings[central]).at(behind >= LEAST_BEHIND)

    def in_view(self, viewpoints: Floats, places: Floats) -> Mask:
        """For each pair, whether only known free cells lie between them, up to the rim of the place's own frontier."""
        distances, resolution = np.hypot(*(places - viewpoints).T), self._grid.resolution
        shares = np.linspace(0, 1, int(distances.max(initial=0) / resolution) + 2)
        cells = self._grid.at(viewpoints[:, None] + shares[:, None] * (places - viewpoints)[:, None])
        is_at_place = (1 - shares) * distances[:, None] < 2 * BESIDE * resolution
        return np.asarray(((cells <= self._free_up_to) & ((cells >= 0) | is_at_place)).all(axis=1))

    def _frontier_cells(self, radius: float) -> Ints:
        grid = self._grid
        if not (is_unknown := grid.cells < 0).any():
            return np.empty((0, 2), np.int64)
        cells = np.argwhere(ndimage.maximum_filter(self._floor, 2 * BESIDE + 1) & is_unknown)
        if not len(cells):
            return cells
        walls = KDTree(np.argwhere(grid.cells > self._free_up_to), balanced_tree=False)
        return cells[np.isinf(walls.query(cells, distance_upper_bound=radius / grid.resolution + 0.5)[0])]

    def _unknown_in_view(self, grid: OccupancyGrid, places: Floats) -> tuple[Floats, Floats]:
        step = max(grid.resolution, VIEW / 150)
        ranges, bearings = np.arange(step / 2, VIEW, step), np.linspace(0, math.tau, RAYS, endpoint=False)
        offsets = np.column_stack([np.cos(bearings), np.sin(bearings)])[:, None] * ranges[:, None]
        cells = grid.at(places[:, None, None] + offsets)
        is_hidden = np.logical_or.accumulate(cells > self._free_up_to, axis=2)
        weights = ((cells < 0) & ~is_hidden) * (ranges * step * math.tau / RAYS)
        areas = weights.sum(axis=(1, 2))
        return areas, places + np.tensordot(weights, offsets, 2) / areas.clip(min=1e-9)[:, None]

    def _leads_on(self, places: Floats, track: Floats, sight: float) -> Mask:
        """Where the laser has merely run out of range, over floor that is wider than a door all the way there."""
        if not len(track):
            return np.ones(len(places), bool)
        door = max(round(DOOR / self._grid.resolution), 1)
        wide = ndimage.label(ndimage.minimum_filter(self._floor, door))[0]
        passed = wide[self._cells_under(track)]
        is_joined = ndimage.maximum_filter(np.isin(wide, passed[passed > 0]), 2 * door + 1)
        return np.asarray(is_joined[self._cells_under(places)] & (KDTree(track).query(places)[0] > FAR_LOOK * sight))

    def _cells_under(self, points: Floats) -> tuple[Ints, Ints]:
        columns, rows = self._grid.to_cells(points).astype(np.int64).clip(0, np.array(self._floor.shape[::-1]) - 1).T
        return rows, columns

    def _sight(self, track: Floats) -> float:
        """The laser's range, by how far from the track it has shown floor."""
        stride = max(round(0.5 / self._grid.resolution), 1)
        floor = self._grid.to_world(np.argwhere(self._floor[::stride, ::stride])[:, ::-1] * stride + 0.5)
        furthest = KDTree(track).query(floor, distance_upper_bound=LONG_SIGHT)[0].max(initial=0)
        return float(furthest) if math.isfinite(furthest) else SHORT_SIGHT

    def _looked_at(self, points: Floats, track: Floats, sight: float) -> tuple[Mask, Mask]:
        """Which points were in plain view of the track from close by, and which from within the laser's range."""
        if not sight:
            return np.zeros(len(points), bool), np.zeros(len(points), bool)
        _, firsts, spot = np.unique(np.floor(points / 0.4) @ [1, 1j], return_index=True, return_inverse=True)
        distances, nearest = KDTree(track).query(points[firsts], LOOKS, distance_upper_bound=FAR_LOOK * sight)
        looked, look = np.nonzero(np.isfinite(distances))
        viewpoints, places = track[nearest[looked, look]], points[firsts[looked]]
        is_seen = self.in_view(viewpoints, places)
        bearings = np.exp(1j * np.angle((places - viewpoints) @ [1, 1j]))
        beyond = (places @ [1, 1j])[:, None] + bearings[:, None] * BEYOND
        cells = self._grid.at(np.stack([beyond.real, beyond.imag], axis=-1))
        is_solid = ((cells < 0) | (cells > self._free_up_to)).all(axis=1)
        is_close = distances[looked, look] < CLOSE_LOOK * sight
        return np.isin(spot, looked[is_seen & is_close]), np.isin(spot, looked[is_seen & is_solid])


def _most_central(points: Floats, keys: Floats) -> Ints:
    """For each group of points with one row of `keys`, the index of the one that is nearest to its middle."""
    groups = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    means = np.column_stack([np.bincount(groups, axis) for axis in points.T]) / np.bincount(groups)[:, None]
    order = np.lexsort((np.hypot(*(points - means[groups]).T), groups))
    return order[np.diff(groups[order], prepend=-1) > 0]

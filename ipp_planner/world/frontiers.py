"""Frontiers: where the known floor of a map opens onto unknown space (Yamauchi, 1997)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.world.area import Area
from ipp_planner.world.occupancy_grid import OCCUPIED, UNKNOWN, OccupancyGrid

BESIDE = 2  # cells between the floor that a robot's body covers and the unknown
TILE = 2.0  # metres: a longer frontier is looked at in parts
VIEW, RAYS = 6.0, 36  # metres into the unknown that count as lying behind a frontier
LEAST_BEHIND = 1.0  # square metres: less is a shadow or a gap between two beams
SURE_SIGHT = 0.6  # of the furthest that the laser has seen: beyond that, its beams leave gaps
NEAREST_LOOK, FURTHEST_LOOK = 1.0, 3.5  # metres
LOOKS = 12  # of the nearest places on a track, from which a frontier may have been in view


@dataclass(frozen=True, eq=False)
class Frontiers:
    """Parts of frontiers: a place on each, the square metres of unknown space in view of it, and the middle of those.

    Parts of one frontier have the same number in `openings`.
    """

    places: Floats
    behind: Floats
    middles: Floats
    openings: Ints

    def at(self, kept: Mask) -> Frontiers:
        return Frontiers(self.places[kept], self.behind[kept], self.middles[kept], self.openings[kept])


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

    def frontiers(self, radius: float) -> Frontiers:
        """Those that a robot of this radius, in metres, might pass."""
        grid = self._grid
        near = ndimage.maximum_filter(self._floor, 2 * BESIDE + 1)
        cells = np.argwhere(near & (grid.cells < 0))
        if len(cells):
            walls = KDTree(np.argwhere(grid.cells > self._free_up_to), balanced_tree=False)
            cells = cells[np.isinf(walls.query(cells, distance_upper_bound=radius / grid.resolution + 0.5)[0])]
        if not len(cells):
            return Frontiers(np.empty((0, 2)), np.empty(0), np.empty((0, 2)), np.empty(0, np.int64))
        marked = np.zeros(grid.cells.shape, bool)
        marked[tuple(cells.T)] = True
        openings = ndimage.label(marked, np.ones((3, 3)))[0][tuple(cells.T)]
        points = grid.to_world(cells[:, ::-1] + 0.5)
        parts = np.unique(np.column_stack([openings, np.floor(points / TILE)]), axis=0, return_inverse=True)[1].ravel()
        means = np.column_stack([np.bincount(parts, axis) for axis in points.T]) / np.bincount(parts)[:, None]
        order = np.lexsort((np.hypot(*(points - means[parts]).T), parts))
        central = order[np.diff(parts[order], prepend=-1) > 0]
        found = Frontiers(points[central], *self._unknown_in_view(points[central]), openings[central])
        return found.at(found.behind >= LEAST_BEHIND)

    def _unknown_in_view(self, places: Floats) -> tuple[Floats, Floats]:
        step = max(self._grid.resolution, VIEW / 150)
        ranges, bearings = np.arange(step / 2, VIEW, step), np.linspace(0, math.tau, RAYS, endpoint=False)
        offsets = np.column_stack([np.cos(bearings), np.sin(bearings)])[:, None] * ranges[:, None]
        areas, middles = [], []
        for place in places:
            cells = self._grid.at(place + offsets)
            is_hidden = np.logical_or.accumulate(cells > self._free_up_to, axis=1)
            weights = ((cells < 0) & ~is_hidden) * ranges * step * math.tau / RAYS
            areas.append(weights.sum())
            middles.append(place + np.tensordot(weights, offsets, 2) / max(areas[-1], 1e-9))
        return np.array(areas), np.array(middles)

    def in_view(self, viewpoints: Floats, places: Floats) -> Mask:
        """For each pair, whether only known free cells lie between them, up to the rim of the place's own frontier."""
        distances, resolution = np.hypot(*(places - viewpoints).T), self._grid.resolution
        shares = np.linspace(0, 1, int(distances.max(initial=0) / resolution) + 2)
        cells = self._grid.at(viewpoints[:, None] + shares[:, None] * (places - viewpoints)[:, None])
        is_at_place = (1 - shares) * distances[:, None] < 2 * BESIDE * resolution
        return np.asarray(((cells <= self._free_up_to) & ((cells >= 0) | is_at_place)).all(axis=1))

    def looked_at(self, places: Floats, track: Floats) -> Mask:
        """Which places were in plain view of the track, from so near that a laser would have shown what is there."""
        if not (len(places) and len(track)):
            return np.zeros(len(places), bool)
        tree, floor = KDTree(track), np.argwhere(self._floor[::8, ::8])[:, ::-1] * 8 + 0.5
        sight = tree.query(self._grid.to_world(floor))[0].max(initial=0)
        near = float(np.clip(SURE_SIGHT * sight, NEAREST_LOOK, FURTHEST_LOOK))
        distances, nearest = tree.query(places, range(1, LOOKS + 1), distance_upper_bound=near)
        place, look = np.nonzero(np.isfinite(distances))
        return np.isin(np.arange(len(places)), place[self.in_view(track[nearest[place, look]], places[place])])

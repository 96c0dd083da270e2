"""An occupancy grid as one robot sees it: which straight legs it can drive."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats, Ints
from ipp_planner.world.clearance import blocks_below, leg_clearances
from ipp_planner.world.occupancy_grid import OccupancyGrid

TAUT_POINTS = 200  # along a polyline, to choose its corners from
ROUNDING = 1e-6  # metres: a door that fits exactly must not be lost to a float32 resolution


class CollisionChecker:
    """Routes keep `radius` from obstacles, unknown cells and the map's edge; `preferred_clearance` where they can."""

    def __init__(self, grid: OccupancyGrid, radius: float, free_up_to: int) -> None:
        self.grid = grid
        self.radius = max(radius, 1e-3) - ROUNDING
        self.preferred_clearance = radius + max(0.15, radius / 2)
        self.blocked = np.ascontiguousarray(~grid.free(free_up_to))
        self._occupied = np.ascontiguousarray(grid.cells > free_up_to)

    @cached_property
    def _blocked_below(self) -> Ints:
        return blocks_below(self.blocked)

    @property
    def of_obstacles(self) -> CollisionChecker:
        """The checker without any rule that the grid does not hold, such as keeping to rows."""
        return self

    def nearest_allowed(self, point: ArrayLike) -> Floats:
        """Where a robot that has strayed from such a rule first returns to."""
        return np.asarray(point, float)

    @property
    def sidestep(self) -> Floats | None:
        """Where a route may only move aside by whole steps, as from one row to the next: that vector."""
        return None

    def clearance(self, starts: ArrayLike, ends: ArrayLike, *, occupied_only: bool = False) -> Floats:
        """How near each leg comes to a cell that is not free, in metres, up to `preferred_clearance`."""
        pair = np.broadcast_arrays(*(self.grid.to_cells(np.reshape(side, (-1, 2))) for side in (starts, ends)))
        a, b = (np.array(side, order="C") for side in pair)
        cells = self._occupied if occupied_only else self.blocked
        cap = self.preferred_clearance / self.grid.resolution
        found = leg_clearances(cells, self._blocked_below, a, b, cap)
        if not occupied_only:
            to_edge = np.minimum(np.minimum(a, b), cells.shape[::-1] - np.maximum(a, b)).min(axis=1)
            found = np.minimum(found, to_edge.clip(min=0))
        return found * self.grid.resolution

    def invalidates(self, route: Floats, earlier: CollisionChecker) -> bool:
        """Whether a route that was safe on `earlier` is no longer so."""
        legs = route[:-1], route[1:]
        return any(
            (
                self.clearance(*legs, occupied_only=kind)
                < np.minimum(self.radius, earlier.clearance(*legs, occupied_only=kind) - ROUNDING)
            ).any()
            for kind in (False, True)
        )

    def can_leave(self, point: ArrayLike, ends: ArrayLike) -> np.ndarray:
        """Which ends a robot at `point` may drive straight to.

        One that stands too near something already may cross unknown cells, but come no nearer to an obstacle.
        """
        if self.clearance(point, point)[0] >= self.radius:
            return self.clearance(point, ends) >= self.radius
        own = self.clearance(point, point, occupied_only=True)[0]
        return self.clearance(point, ends, occupied_only=True) >= max(min(own - ROUNDING, self.radius), ROUNDING)

    def straightened(self, points: Floats, room_kept: float = 0.7) -> Floats:
        """The polyline with few corners. Of the room that it had beyond the radius, it keeps the given share."""
        clearances = self.clearance(points[:-1], points[1:])
        kept = [0]
        while (here := kept[-1]) < len(points) - 1:
            needed = np.minimum.accumulate(clearances[here:])
            needed = self.radius + room_kept * (needed - self.radius).clip(min=0)
            visible = np.flatnonzero(self.clearance(points[here], points[here + 1 :]) >= needed)
            kept.append(here + 1 + (visible[-1] if len(visible) else 0))
        return points[kept]

    def shortcut(self, points: Floats) -> Floats:
        """Straightened from each end in turn, with new corners wherever on its legs they save travel."""
        for _ in range(2):
            lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
            counts = 1 + (TAUT_POINTS * lengths / max(lengths.sum(), 1.0)).astype(int)
            legs = [np.linspace(a, b, n, endpoint=False) for a, b, n in zip(points, points[1:], counts, strict=False)]
            points = self.straightened(np.vstack([*legs, points[-1]]), room_kept=0.85)[::-1]
        return points

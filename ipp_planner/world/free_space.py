"""Every place where the robot fits, on a lattice fine enough to find any door."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.errors import InfeasibleError
from ipp_planner.world import flood_fill
from ipp_planner.world.clearance import clearance_field
from ipp_planner.world.collision_checker import CollisionChecker

HALF_CELLS_UP_TO = 3_000_000  # cells; on half cells, the middle of a door of any width is a place
WAY_OUT = 1.0  # metres that a robot may creep, beyond its radius, to get clear


class FreeSpace:
    """Places are numbered row by row. Clearances and `radius` are in lattice steps of `step` metres."""

    def __init__(self, checker: CollisionChecker) -> None:
        rows, columns = (np.flatnonzero(~checker.blocked.all(axis=axis)) for axis in (1, 0))
        if not len(rows):
            raise InfeasibleError(
                "The map has no free space. Check its mode and thresholds, that the area overlaps it, "
                "or raise free_up_to."
            )
        self.checker = checker
        self._window = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        self._corner = np.array([columns[0], rows[0]]) - 0.5
        blocked = np.pad(checker.blocked[self._window], 1, constant_values=True)
        self._per_cell = 2 if blocked.size <= HALF_CELLS_UP_TO else 1
        self.step = checker.grid.resolution / self._per_cell
        field = clearance_field(blocked, self._per_cell, 2 * checker.preferred_clearance / checker.grid.resolution)
        field *= self._per_cell
        self.height, self.width = field.shape
        self.clearance = field.ravel()
        self.radius, self.preferred_clearance = checker.radius / self.step, checker.preferred_clearance / self.step

    def points(self, places: ArrayLike) -> Floats:
        row, column = np.divmod(places, self.width)
        return self.checker.grid.to_world(np.stack([column, row], axis=-1) / self._per_cell + self._corner)

    def place_at(self, points: ArrayLike) -> Ints:
        """The nearest place to each point, safe or not."""
        cells = np.rint((self.checker.grid.to_cells(points) - self._corner) * self._per_cell)
        return cells.clip(0, (self.width - 1, self.height - 1)).astype(np.int64) @ (1, self.width)

    def landing(self, point: ArrayLike, among: Mask | None = None) -> int | None:
        """The nearest safe place that a robot at `point` can drive straight to."""
        centre = (self.checker.grid.to_cells(point) - self._corner) * self._per_cell
        for reach in (2, (self.checker.radius + WAY_OUT) / self.step + 3 * self._per_cell):
            low = np.ceil(centre - reach).clip(0, (self.width, self.height)).astype(int)
            high = np.floor(centre + reach + 1).clip(0, (self.width, self.height)).astype(int)
            columns, rows = np.meshgrid(np.arange(low[0], high[0]), np.arange(low[1], high[1]))
            distances, places = np.hypot(columns - centre[0], rows - centre[1]), rows * self.width + columns
            usable = (distances <= reach) & (self.clearance[places] >= self.radius if among is None else among[places])
            places = places[usable][np.argsort(distances[usable], kind="stable")][:2000]
            if len(open_ways := places[self.checker.can_leave(point, self.points(places))]):
                return int(open_ways[0])
        return None

    def flood(self, seeds: ArrayLike, within: Mask | None = None) -> tuple[Ints, Ints]:
        """Each place's steps to the nearest of `seeds`, a diagonal counting as one, and which that is."""
        steps = np.full(len(self.clearance), flood_fill.UNREACHED, np.int32)
        owner = np.full_like(steps, -1)
        if within is not None:
            steps[~within] = -1
        flood_fill.spread(*self.lattice, np.array(seeds, np.int64), steps, owner, np.empty_like(steps))
        return steps, owner

    @property
    def lattice(self) -> tuple[Floats, int, float]:
        return self.clearance, self.width, self.radius

    def swept_cells(self, places: Mask) -> Mask:
        """The map's cells that the robot's body covers when it stands at these places."""
        stood_on = places.reshape(self.height, self.width)
        if self._per_cell == 2:  # a place on a cell's border belongs to the cell before it
            padded = np.pad(stood_on, ((0, 1), (0, 1)))
            stood_on = padded[::2, ::2] | padded[1::2, ::2] | padded[::2, 1::2] | padded[1::2, 1::2]
        radius = self.radius / self._per_cell
        covered = np.zeros_like(self.checker.blocked)
        covered[self._window] = (clearance_field(stood_on, 1, radius + 1) <= radius)[1:-1, 1:-1]
        return covered & ~self.checker.blocked

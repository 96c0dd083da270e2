"""A simulated laser scanner, and the map that it draws as perfect SLAM would."""

from __future__ import annotations

import math

import numpy as np

from ipp_planner.arrays import Point
from ipp_planner.mission.config import Mission
from ipp_planner.mission.preflight import offline_grid
from ipp_planner.world.occupancy_grid import UNKNOWN, OccupancyGrid

USUAL_RANGE = 6.0  # metres
BEAMS = 720
SCAN_EVERY = 0.25  # metres of travel
MAP_PERIOD, LARGE_MAP = 1.0, 400_000  # seconds between two maps; twice that over so many cells, as SLAM slows down


class LaserMap:
    """One map for all of a mission's robots. A beam stops at whatever is not free, and unknown cells stay unknown."""

    def __init__(self, world: OccupancyGrid, free_up_to: int, reach: float, period: float = MAP_PERIOD) -> None:
        self._world, self._free = world, world.free(free_up_to)
        self._reach = reach / world.resolution  # in cells, as is all that follows
        self._cells = np.full(world.cells.shape, UNKNOWN, np.int8)
        self._steps = np.arange(0.0, self._reach, 0.5)
        self._beams = np.exp(1j * math.tau * np.arange(BEAMS) / BEAMS)[:, None] * self._steps
        self._scanned_at: dict[str, Point] = {}
        self._period = period
        self._shown: OccupancyGrid | None = None
        self._due_at = -math.inf
        self._has_news = False

    @classmethod
    def of(cls, mission: Mission) -> LaserMap | None:
        """Scanned from every start. None if the robots are given the whole map."""
        if not (reach := mission.simulation.laser_range or (USUAL_RANGE if mission.explore else None)):
            return None
        fastest = max(map(mission.simulation.speed_of, mission.robots))  # which must not outrun its map
        laser = cls(offline_grid(mission), mission.free_up_to, reach, min(MAP_PERIOD, reach / 4 / fastest))
        for robot in mission.robots:
            if robot.start is not None:
                laser.scan(robot.name, robot.start)
        return laser

    def scan(self, robot: str, position: Point) -> None:
        if robot in self._scanned_at and math.dist(position, self._scanned_at[robot]) < SCAN_EVERY:
            return
        self._scanned_at[robot] = position
        here = complex(*self._world.to_cells(position))
        height, width = len(self._cells), len(self._cells[0])
        on_beams = here + self._beams
        is_free = self._free[
            on_beams.imag.clip(0, height - 1).astype(int), on_beams.real.clip(0, width - 1).astype(int)
        ]
        ranges = np.where(is_free.all(axis=1), self._reach, self._steps[is_free.argmin(axis=1)])
        top, left = max(int(here.imag - self._reach), 0), max(int(here.real - self._reach), 0)
        window = np.s_[top : max(int(here.imag + self._reach) + 1, 0), left : max(int(here.real + self._reach) + 1, 0)]
        unseen = np.argwhere(self._cells[window] != self._world.cells[window])
        rows, columns = unseen[:, 0] + top, unseen[:, 1] + left
        offsets = columns + 0.5 + 1j * (rows + 0.5) - here
        reached = ranges[np.rint(np.angle(offsets) / math.tau * BEAMS).astype(int) % BEAMS]
        is_seen = np.abs(offsets) < np.where(self._free[rows, columns], reached, reached + 1)
        self._has_news |= bool(is_seen.any())
        self._cells[rows[is_seen], columns[is_seen]] = self._world.cells[rows[is_seen], columns[is_seen]]

    def at(self, time: float) -> OccupancyGrid:
        """The latest map to be published. It is the same object until there is a newer one, and grows as they do."""
        if self._shown is None or (time >= self._due_at and self._has_news):
            known = self._cells != UNKNOWN
            rows, columns = (np.flatnonzero(known.any(axis=axis)) if known.any() else [0] for axis in (1, 0))
            x, y = self._world.to_world((columns[0], rows[0])).tolist()
            cells = self._cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].copy()
            self._shown = OccupancyGrid(cells, self._world.resolution, (x, y, self._world.origin[2]))
            self._due_at = time + self._period * (2 if cells.size > LARGE_MAP else 1)
            self._has_news = False
        return self._shown

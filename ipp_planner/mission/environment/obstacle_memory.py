"""Obstacles that a navigator's costmap shows and the map does not."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.flood_fill import UNREACHED
from ipp_planner.world.free_space import FreeSpace
from ipp_planner.world.occupancy_grid import OCCUPIED, OccupancyGrid

WALL_BLUR = 0.2  # m: a mark this near a mapped wall is that wall, seen from a pose that is slightly off
IN_SIGHT = 2.4  # m within which a costmap's silence means that the obstacle has gone; Nav2 marks up to 2.5 m
REMEMBER_FOR = 600.0  # s
CELL = 0.05  # m
BESIDE = 1.5  # m beyond its radius: the furthest from a blocked goal that a robot may end


class ObstacleMemory:
    """Nav2 wipes its costmaps when it recovers, and a rolling one forgets what it leaves, so they are kept here.

    An obstacle counts once two costmaps in a row show it, which leaves out people walking by. It is forgotten once two
    in a row, seen from nearby, do not.
    """

    def __init__(self) -> None:
        self._seen_at: dict[Point, float] = {}
        self._candidates: set[Point] = set()
        self._missed: set[Point] = set()

    @property
    def points(self) -> Floats:
        return np.array(sorted(self._seen_at)).reshape(-1, 2)

    def observe(self, now: float, costmap: OccupancyGrid, grid: OccupancyGrid, free_up_to: int, robot: Point) -> None:
        """`grid` is the ground that the robot may drive on, as far as the map knows."""
        marks = costmap.to_world(np.argwhere(costmap.cells == OCCUPIED)[:, ::-1] + 0.5)
        blur = max(WALL_BLUR, grid.resolution)
        for dx, dy in [(0, 0), *((dx, dy) for dx in np.linspace(-1, 1, 9) for dy in np.linspace(-1, 1, 9))]:
            under = grid.at(marks + blur * np.array([dx, dy]))
            marks = marks[(under >= 0) & (under <= free_up_to)]
        shown = _keys(marks)
        unseen = [point for point in self._seen_at if point not in shown]
        missed = {point for point in unseen if math.dist(point, robot) < IN_SIGHT}
        for point in unseen:
            if (point in missed and point in self._missed) or now - self._seen_at[point] > REMEMBER_FOR:
                del self._seen_at[point]
        self._seen_at |= dict.fromkeys(shown & (self._candidates | self._seen_at.keys()), now)
        self._candidates, self._missed = shown, missed

    def clear(self) -> None:
        self._seen_at.clear()


def with_obstacles(grid: OccupancyGrid, points: Floats) -> OccupancyGrid:
    cells = grid.cells.copy()
    under = np.floor(grid.to_cells(points)).astype(np.int64)
    under = under[((under >= 0) & (under < cells.shape[::-1])).all(axis=1)]
    cells[under[:, 1], under[:, 0]] = OCCUPIED
    return replace(grid, cells=cells)


def place_beside(checker: CollisionChecker, goal: Point, position: Point) -> Point | None:
    """The nearest place to a blocked goal that the robot can reach, on its own side and with room to spare."""
    space = FreeSpace(checker)
    if (here := space.landing(position)) is None:
        return None
    places = np.flatnonzero(space.flood([here])[0] < UNREACHED)
    points = space.points(places)
    gaps = np.linalg.norm(points - goal, axis=1)
    cramped = (space.preferred_clearance - space.clearance[places]).clip(min=0) * space.step
    costs = gaps + 0.5 * np.linalg.norm(points - position, axis=1) + 3 * cramped
    best = np.where(gaps <= BESIDE + checker.radius, costs, np.inf).argmin()
    return (float(points[best, 0]), float(points[best, 1])) if gaps[best] <= BESIDE + checker.radius else None


def disc(centre: Point, radius: float, spacing: float) -> Floats:
    steps = np.arange(-math.ceil(radius / spacing), math.ceil(radius / spacing) + 1) * spacing
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    return offsets[np.hypot(*offsets.T) <= radius] + centre


def _keys(points: Floats) -> set[Point]:
    return {(x, y) for x, y in ((np.floor(points / CELL) + 0.5) * CELL).tolist()}

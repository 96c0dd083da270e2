"""Compile every kernel that a mission needs, so that no robot waits for the compiler."""

from __future__ import annotations

import numpy as np

from ipp_planner.planning.runtime.precompile import precompile as precompile_planners
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.free_space import FreeSpace
from ipp_planner.world.occupancy_grid import OCCUPIED, OccupancyGrid
from ipp_planner.world.roadmap import build_roadmap


def precompile() -> None:
    """A roadmap of two rooms with a door in a corner reaches every kernel of the world. Later runs load a cache."""
    cells = np.zeros((30, 60), np.int8)
    cells[6:, 30] = OCCUPIED
    space = FreeSpace(CollisionChecker(OccupancyGrid(cells, 0.1), 0.25, 0))
    start = (1.5, 1.5)
    landing = space.landing(start) or 0
    build_roadmap(space, space.flood([landing])[1] >= 0, 2.0, [(start, landing)])
    precompile_planners()


if __name__ == "__main__":
    precompile()

"""Compile every hot loop that a mission needs, so that no robot waits for the compiler."""

from __future__ import annotations

import numpy as np

from ipp_planner.planning.runtime.precompile import precompile as precompile_planners
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.free_space import FreeSpace
from ipp_planner.world.occupancy_grid import OCCUPIED, OccupancyGrid
from ipp_planner.world.roadmap import build_roadmap


def precompile() -> None:
    precompile_planners(also=_build_a_roadmap)


def _build_a_roadmap() -> None:
    """Two rooms with a door in a corner, which reach every compiled loop of `world`."""
    cells = np.zeros((30, 60), np.int8)
    cells[6:, 30] = OCCUPIED
    space = FreeSpace(CollisionChecker(OccupancyGrid(cells, 0.1), 0.25, 0))
    start = (1.5, 1.5)
    landing = space.landing(start) or 0
    build_roadmap(space, space.flood([landing])[1] >= 0, 2.0, [(start, landing)])


if __name__ == "__main__":
    precompile()

"""Compile every hot loop that a mission needs, so that no robot waits for the compiler."""

from __future__ import annotations

import numpy as np

from ipp_planner.mission.replanning.coverage.local_kriging import sensitivity
from ipp_planner.mission.replanning.improver.viterbi import CHOICES, Trellis, Turning
from ipp_planner.planning.runtime.precompile import precompile as precompile_planners
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.flood_fill import roomy_way
from ipp_planner.world.free_space import FreeSpace
from ipp_planner.world.occupancy_grid import OccupancyGrid
from ipp_planner.world.roadmap import build_roadmap


def precompile() -> None:
    precompile_planners(also=_run_a_missions_loops)


def _run_a_missions_loops() -> None:
    _build_a_roadmap()
    points = np.eye(2)
    sensitivity("matern32", points, np.ones(2), points, np.ones(2))
    trellis = Trellis(np.zeros((2, CHOICES, 2)), np.zeros((1, CHOICES, CHOICES)), np.ones(2), Turning(1.0, 1.0, 1.0))
    trellis.best(np.zeros((2, CHOICES)))


def _build_a_roadmap() -> None:
    """This reaches every compiled loop of `world`. The room has no door, as doors load networkx, which is slow."""
    space = FreeSpace(CollisionChecker(OccupancyGrid(np.zeros((30, 30), np.int8), 0.1), 0.25, 0))
    start = (1.5, 1.5)
    landing = space.landing(start) or 0
    owner = space.flood([landing])[1]
    build_roadmap(space, owner >= 0, 2.0, [(start, landing)])
    roomy_way(*space.lattice, space.preferred_clearance, owner, landing, landing + 1)


if __name__ == "__main__":
    precompile()

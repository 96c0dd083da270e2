"""Where an exploring robot has been, so that a frontier which outlasts a close look is given up."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.mission.environment.reachable_region import ReachableRegion
from ipp_planner.mission.replanning.request import Explored
from ipp_planner.world.motion.cost import Cost

STEP = 0.4  # metres between the places that are kept


class Lookout:
    def __init__(self) -> None:
        self._track: list[Point] = []
        self._region: ReachableRegion | None = None
        self._mapped = 0

    def on_pose(self, position: Point) -> None:
        if not self._track or math.dist(position, self._track[-1]) >= STEP:
            self._track.append(position)

    def explored(self, region: ReachableRegion, allowance: Cost, teammates: Sequence[Floats]) -> Explored:
        """A `region` that is new comes from a new map, which shows what was in view until now."""
        if region is not self._region:
            self._region, self._mapped = region, len(self._track)
        return Explored(np.reshape(self._track, (-1, 2)), self._mapped, allowance, teammates)

"""Notices a robot that has a path to drive and gets nowhere."""

from __future__ import annotations

import math

from ipp_planner.arrays import Point

STALLED_AFTER = 60.0  # seconds: longer than a navigator's own recoveries take
SAME_SPOT = 0.75  # metres, within which a robot only dithers


class StallWatch:
    """`seconds` is how long the robot has had a path and stayed on one spot."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._spot: Point | None = None
        self._remedies = 0

    @property
    def is_stalled(self) -> bool:
        return self.seconds >= STALLED_AFTER

    def on_pose(self, position: Point) -> None:
        if self._spot is None or math.dist(position, self._spot) > SAME_SPOT:
            self.reset()
            self._spot = position

    def reset(self) -> None:
        self.seconds, self._remedies = 0.0, 0

    def calls_for_remedy(self) -> bool:
        """True once for each further minute."""
        if is_due := self.seconds >= (self._remedies + 1) * STALLED_AFTER:
            self._remedies += 1
        return is_due

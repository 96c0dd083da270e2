"""The track that is recorded of a robot's positions."""

from __future__ import annotations

import math

from ipp_planner.arrays import Point

TRACK_ERROR, TRACK_GAP = 0.005, 1.0  # metres


class Trail:
    """Thins positions to those that show every corner."""

    def __init__(self) -> None:
        self._kept: Point | None = None
        self._heading: Point | None = None
        self._latest: tuple[float, Point] | None = None

    def add(self, time: float, position: Point) -> list[tuple[float, Point]]:
        kept = self.flush() if self._kept is not None and self._bends(self._kept, position) else []
        self._latest = time, position
        if self._kept is None:
            return self.flush()
        if self._heading is None and (length := math.dist(position, self._kept)):
            self._heading = (position[0] - self._kept[0]) / length, (position[1] - self._kept[1]) / length
        return kept

    def flush(self) -> list[tuple[float, Point]]:
        if self._latest is None:
            return []
        latest = self._latest
        self._latest, self._kept, self._heading = None, latest[1], None
        return [latest]

    def _bends(self, kept: Point, position: Point) -> bool:
        if self._heading is None or self._latest is None:
            return False
        dx, dy = position[0] - kept[0], position[1] - kept[1]
        ahead, aside = dx * self._heading[0] + dy * self._heading[1], dx * self._heading[1] - dy * self._heading[0]
        return abs(aside) > TRACK_ERROR or not math.dist(self._latest[1], kept) <= ahead <= TRACK_GAP

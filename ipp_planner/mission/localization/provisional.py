"""Readings and track points whose place on Earth later fixes may still improve."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from ipp_planner.arrays import Point
from ipp_planner.mission.recording.entries import Reading, TrackPoint
from ipp_planner.world.localization.frame_fit import FrameFit

WORTH_MOVING, SETTLED = 0.05, 0.07  # metres
SHORTEST_STAY, LONGEST_STAY = 30.0, 600.0  # seconds
MOST_ENTRIES = 50_000


class ProvisionalEntries:
    """They go to the disk at once, and again whenever they have moved: the journal keeps the last of each."""

    def __init__(self) -> None:
        self._entries: deque[Reading | TrackPoint] = deque(maxlen=MOST_ENTRIES)
        self._own: deque[Point] = deque(maxlen=MOST_ENTRIES)

    def add(self, entry: Reading | TrackPoint, own: Point) -> None:
        """`own` is its place in the robot's frame."""
        self._entries.append(entry)
        self._own.append(own)

    def revised(self, fit: FrameFit, since: float) -> list[Reading | TrackPoint]:
        """Those that `fit` moves. It says nothing of the time before `since`."""
        entries = self._entries
        while entries and entries[0].time < since:
            self._drop_oldest()
        if not entries:
            return []
        places, moved = fit.alignment.to_mission(self._own), []
        shifts = np.linalg.norm(places - [(entry.x, entry.y) for entry in entries], axis=1)
        listed = list(entries)
        for index in np.flatnonzero(shifts > max(WORTH_MOVING, fit.weight**-0.5 / 2)).tolist():
            listed[index] = replace(listed[index], x=float(places[index, 0]), y=float(places[index, 1]))
            moved.append(listed[index])
        entries = self._entries = deque(listed, MOST_ENTRIES)
        while math.fabs(entries[-1].time - entries[0].time) > (
            SHORTEST_STAY if fit.std_at(self._own[0]) < SETTLED else LONGEST_STAY
        ):
            self._drop_oldest()
        return moved

    def _drop_oldest(self) -> None:
        self._entries.popleft()
        self._own.popleft()

"""What one robot has seen since it was last asked, numbered so that each entry counts once everywhere."""

from __future__ import annotations

import secrets
from collections import Counter
from itertools import count

from ipp_planner.arrays import Point
from ipp_planner.mission.recording.entries import Entry, Reading, TrackPoint
from ipp_planner.mission.recording.trail import Trail


class EntryBuffer:
    def __init__(self, robot: str) -> None:
        self._robot, self.session = robot, secrets.randbits(62)
        self.dropped: Counter[str] = Counter()
        self.has_readings = False
        self._entries: list[Entry] = []
        self._reading_numbers, self._track_numbers = count(), count()
        self._trail, self._sortie = Trail(), 1

    def add(self, entry: Entry) -> None:
        self._entries.append(entry)

    def reading(self, time: float, position: Point, sensor: str, value: float) -> Reading:
        reading = Reading(self._robot, time, *position, sensor, value, self.session, next(self._reading_numbers))
        self.add(reading)
        self.has_readings = True
        return reading

    def moved_to(self, time: float, position: Point, sortie: int) -> None:
        if sortie != self._sortie:  # the robot may have been carried, so each sortie's track starts afresh
            self._keep(self._trail.flush())
            self._trail, self._sortie = Trail(), sortie
        self._keep(self._trail.add(time, position))

    def drain(self) -> list[Entry]:
        self._keep(self._trail.flush())
        entries, self._entries = self._entries, []
        return entries

    def _keep(self, points: list[tuple[float, Point]]) -> None:
        for time, point in points:
            self.add(TrackPoint(self._robot, time, *point, self.session, next(self._track_numbers), self._sortie))

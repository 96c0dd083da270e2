"""The layers that come straight from the journal: the site, the mission's terms, the tracks and the latest readings."""

from collections import defaultdict, deque
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.mission.changes.change import FILE
from ipp_planner.mission.changes.terms import InForce, stored_until
from ipp_planner.mission.config import Mission
from ipp_planner.mission.recording.header import Header, Polygons
from ipp_planner.nodes.operator_page.fleet import Fleet
from ipp_planner.nodes.operator_page.layers import Layers
from ipp_planner.nodes.operator_page.pictures import Track, map_picture, packed_line, thinned
from ipp_planner.nodes.operator_page.worker import JournalWorker

TRACK_POINTS, PLAN_POINTS = 12_000, 3000  # for all robots together
MOST_OF_ONE, LEAST_OF_ONE = 4000, 100
LATEST_READINGS, READINGS_LOOKED_AT = 40, 2000  # of each sensor, and in all at one look
LATEST_CHANGES = 20


class Scene(JournalWorker):
    """Until there is a journal, it shows what the mission file says."""

    def __init__(self, folder: Path, mission: Mission, fleet: Fleet, layers: Layers) -> None:
        self._fleet, self._layers = fleet, layers
        self._of_the_file = Header.of(mission, "", [])
        super().__init__(folder)

    def forget(self) -> None:
        self.tracks: dict[str, Track] = {}
        self._readings: dict[tuple[str, str], deque[float]] = defaultdict(lambda: deque(maxlen=LATEST_READINGS))
        self._sources: dict[str, tuple[object, ...]] = {}

    def step(self) -> bool:
        tail = self.tail
        for robot, _, _, _, sensor, value, *_ in tail.poll("readings", READINGS_LOOKED_AT):
            self._readings[robot, sensor].append(float(f"{value:.6g}"))
        self._extend_tracks(tail.poll("track"))
        if tail.header:
            self._fleet.follow(tail.header)
        header, is_behind = tail.header or self._of_the_file, tail.is_behind("track")
        if self._is_outdated("terms", header):
            self._layers.put("terms", self._terms(header))
        if self._is_outdated("site", header, tail.regions):
            self._layers.put("site", self._site())
        if self._is_outdated("readings", tail.counts["readings"]):
            latest = [
                {"robot": robot, "sensor": name, "values": [*row]} for (robot, name), row in self._readings.items()
            ]
            self._layers.put("readings", {"count": tail.counts["readings"], "latest": latest})
        if not is_behind and self._is_outdated("tracks", tail.counts["track"]):
            tracks = {name: {"line": packed_line(each.points), "time": each.time} for name, each in self.tracks.items()}
            self._layers.put("tracks", tracks)
        if self._is_outdated("plans", self._fleet.plan_count):
            self._layers.put("plans", self._plans())
        return is_behind

    def _is_outdated(self, layer: str, *sources: object) -> bool:
        """Whether it is due and its sources have changed. If so, it counts as renewed."""
        before = self._sources.get(layer)
        is_same = before and all(a is b or (type(a) is int and a == b) for a, b in zip(before, sources, strict=True))
        if is_same or not self._layers.is_due(layer):
            return False
        self._sources[layer] = sources
        return True

    def _extend_tracks(self, rows: list[tuple[Any, ...]]) -> None:
        by_robot = defaultdict(list)
        for robot, time, x, y, *_ in rows:
            by_robot[robot].append((time, x, y))
        tracks = {robot: Track() for robot in by_robot} | self.tracks
        for robot, points in by_robot.items():
            tracks[robot].extend(np.array(points), _share(TRACK_POINTS, len(tracks)))
        self.tracks = tracks  # a new dict, as the server's thread reads it

    def _terms(self, header: Header) -> dict[str, Any]:
        return {
            "name": header.name,
            "field_name": header.field_name,
            "unit": header.field_unit,
            "units_differ": sorted(name for name, readout in header.readouts.items() if readout.measures),
            "must_visit": header.must_visit,
            "until": stored_until(header.until),
            "from_page": InForce(self.tail.changes).from_page,
            "history": [line["text"] for line in header.changes[-LATEST_CHANGES:]],
        }

    def _site(self) -> dict[str, Any]:
        """With the file's keep-outs alone: those drawn on the page are among the terms, which are renewed sooner."""
        from_file = [change for change in self.tail.changes if change.source == FILE]
        header = (self.tail.first_header or self._of_the_file).amended(from_file)
        grids = [region.grid for region in self.tail.regions]
        grid = max(grids, key=lambda grid: np.count_nonzero(grid.cells >= 0), default=None)
        return {
            "map": grid and map_picture(grid, header.free_up_to),
            "area": _packed(header.area),
            "keep_out": _packed(header.keep_out),
        }

    def _plans(self) -> dict[str, Any]:
        plans = self._fleet.plans()
        return {
            robot: {"line": packed_line(thinned(line, _share(PLAN_POINTS, len(plans)))[0]), "sites": sites.tolist()}
            for robot, (line, sites) in plans.items()
        }


def _share(points: int, robots: int) -> int:
    return min(max(points // robots, LEAST_OF_ONE), MOST_OF_ONE)


def _packed(polygons: Polygons) -> list[list[list[int]]]:
    return [[packed_line(ring) for ring in rings] for rings in polygons]

"""A run's entries, sorted out by kind and robot."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned, earlier_name
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.belief.knowledge import NOT_A_COUNT
from ipp_planner.belief.recognition import look_like_counts
from ipp_planner.belief.screening.glitches import find_glitches
from ipp_planner.belief.screening.no_data import NO_DATA, find_no_data, neighbour_order
from ipp_planner.belief.screening.outliers import SPIKE, find_outliers
from ipp_planner.mission.recording.entries import Entry, Progress, Reading, Route, SurveyRegion, TrackPoint
from ipp_planner.mission.recording.header import Header
from ipp_planner.world.polyline import distances_along, length_of, points_at

Numbered = TypeVar("Numbered", Reading, TrackPoint)


class RunData:
    """Readings and track points are in the order taken, robot by robot, however they arrived."""

    def __init__(self, header: Header, entries: Iterable[Entry]) -> None:
        entries = list(entries)
        self.header = header
        self.readings = _in_order(entry for entry in entries if isinstance(entry, Reading))
        self.track = _in_order(entry for entry in entries if isinstance(entry, TrackPoint))
        self.routes = {entry.robot: entry for entry in entries if isinstance(entry, Route)}
        self.progress = {entry.robot: entry for entry in entries if isinstance(entry, Progress)}
        survey_regions = {entry.robot: entry for entry in entries if isinstance(entry, SurveyRegion)}
        self.survey_regions = [survey_region for survey_region in survey_regions.values() if survey_region.region.any()]

    def sensor_of(self, reading: Reading) -> str:
        return reading.sensor or self.header.streaming.get(reading.robot, "")

    @cached_property
    def left_out(self) -> dict[int, str]:
        """By index, why readings are not mapped: the live loop's checks, with hindsight."""
        streams = defaultdict(list)
        for index, reading in enumerate(self.readings):
            streams[reading.robot, self.sensor_of(reading)].append((index, reading.x, reading.y, reading.value))
        causes: dict[int, str] = {}
        for (_, sensor), rows in streams.items():
            readout, table = self.header.knowledge.readout(sensor), np.array(rows)
            causes |= {row[0]: NOT_A_COUNT for row in rows if readout.is_impossible(row[3])}
            rows = [row for row in rows if readout.is_plain(row[3])]
            if not rows or (readout.counts is None and look_like_counts(table[:, 1:3], table[:, 3])):
                continue
            table, streamed = np.array(rows), sensor not in self.header.limited_sensors
            if sensor not in self.header.no_data_listed:
                table = table if streamed else table[neighbour_order(table[:, 1:3])]
                causes |= dict.fromkeys(table[find_no_data(table[:, 3]), 0].astype(int).tolist(), NO_DATA)
            rows = [row for row in rows if streamed and row[0] not in causes]
            table = np.array(rows).reshape(-1, 4)
            glitches = find_glitches(table[:, 1:3], table[:, 3], plateaus=False)
            if glitches.any() and sensor in self.header.no_data_listed:  # the user has said which markers there are
                glitches &= ~find_no_data(table[:, 3])
            causes |= dict.fromkeys(table[glitches, 0].astype(int).tolist(), SPIKE)
            rows = [row for row in rows if row[0] not in causes]
            causes |= {rows[spike][0]: SPIKE for spike in find_outliers(row[1:] for row in rows)}
        return causes

    @cached_property
    def lines(self) -> dict[str, Floats]:
        """Each robot's route, or else its track."""
        points = defaultdict(list)
        for point in self.track:
            points[point.robot].append((point.x, point.y))
        points.update({robot: [(w.x, w.y) for w in route.waypoints] for robot, route in self.routes.items()})
        return {robot: np.array(line, float) for robot, line in points.items() if line}

    def distance(self, robot: str) -> float:
        if robot in self.progress and robot not in self.routes:
            return self.progress[robot].distance
        return length_of(self.lines[robot]) if robot in self.lines else 0.0

    @cached_property
    def reading_counts(self) -> Counter[str]:
        """Readings taken, or for a plan those expected."""
        return Counter(reading.robot for reading in (*self.readings, *self.expected))

    @cached_property
    def expected(self) -> list[Reading]:
        """The readings that the routes will give. Their `time` is the distance along the route; values are unknown."""
        readings, spacing = [], self.header.reading_spacing
        for robot, route in self.routes.items():
            if not route.waypoints:
                continue
            line = self.lines[robot]
            stops = zip(distances_along(line).tolist(), route.waypoints, strict=True)
            readings += [Reading(robot, along, w.x, w.y, w.sensor, 0.0) for along, w in stops if w.sensor]
            for sensor in self.header.streams_of(robot):
                marks = np.arange(0, length_of(line) + 1e-9, spacing)
                places = zip(marks.tolist(), points_at(line, marks).tolist(), strict=True)
                readings += [Reading(robot, along, x, y, sensor, 0.0) for along, (x, y) in places]
        return readings

    @cached_property
    def sites(self) -> list[Reading]:
        """Where a limited sensor was used, or is to be."""
        return [r for r in (*self.readings, *self.expected) if r.sensor in self.header.limited_sensors]

    @cached_property
    def evidence(self) -> tuple[Binned, Floats]:
        """The prior, trusted and expected readings in that order, and how far the robot had driven at each.

        Prior readings come at a distance below zero. Where there are new ones, they are named as earlier.
        """
        kept = [index for index in range(len(self.readings)) if index not in self.left_out]
        readings = [*(self.readings[index] for index in kept), *self.expected]
        prior = self.header.prior_readings
        if self.readings:
            prior = [(x, y, value, earlier_name(sensor)) for x, y, value, sensor in prior]
        rows = [*prior, *((r.x, r.y, r.value, self.sensor_of(r)) for r in readings)]
        x, y, values, sensors = zip(*rows, strict=True) if rows else [()] * 4
        driven = np.r_[
            [-1.0] * len(self.header.prior_readings), self._odometer()[kept], [r.time for r in self.expected]
        ]
        return self._censored(Binned.of(np.column_stack([x, y]), values, sensors)), driven

    def of_quantity(self, quantity: str) -> RunData:
        """The same run, as a survey of another quantity that its sensors measured."""
        header, sensors = self.header, self.header.knowledge.quantities[quantity]
        streams = {robot: [name for name in header.streams_of(robot) if name in sensors] for robot in header.streaming}
        header = replace(
            header,
            field_name=quantity,
            field_unit="",
            prior=FieldPrior(),
            objective="variance",
            threshold=None,
            contours=None,
            zones=None,
            until=None,
            budget_curve=[],
            streaming={robot: names[0] for robot, names in streams.items() if names},
            also_streaming={},
            noise_stds={name: std for name, std in header.noise_stds.items() if name in sensors},
            prior_readings=[row for row in header.prior_readings if row[3] in sensors],
            covariates=(),
            boundary_value=None,
            readouts={name: replace(header.readouts[name], measures="") for name in sensors},
            guide="",
        )
        readings = [replace(r, sensor=self.sensor_of(r)) for r in self.readings if self.sensor_of(r) in sensors]
        routes = [
            replace(
                route, waypoints=tuple(w if w.sensor in sensors else replace(w, sensor="") for w in route.waypoints)
            )
            for route in self.routes.values()
        ]
        return RunData(header, [*readings, *self.track, *routes, *self.progress.values(), *self.survey_regions])

    def _censored(self, readings: Binned) -> Binned:
        """Those at or under their sensor's floor are raised to it, and marked."""
        present = readings.as_present()
        floors = [self.header.knowledge.readout(name).floor for name in present.names]
        limits = np.array([-np.inf if floor is None else floor for floor in floors])[present.sensors]
        censored = readings.values <= limits
        censored[len(readings) - len(self.expected) :] = False
        censored[self.header.censored] = True
        return replace(readings, values=np.maximum(readings.values, limits), censored=censored)

    def _odometer(self) -> Floats:
        """How far its robot had driven at each reading: by the track where there is one, else by the readings."""
        driven = np.zeros(len(self.readings))
        tracks = _stints(self.track)
        for robot, sessions in _stints(self.readings).items():
            track = tracks.get(robot, sessions)
            along = distances_along(np.concatenate([rows[:, 2:] for rows in track.values()]))
            along *= (self.distance(robot) or along[-1]) / (along[-1] or 1)
            first = next(iter(track.values()))[0, 0]
            for session, rows in sessions.items():
                if (stint := track.get(session)) is not None:
                    marks = along[(stint[:, 0] - first).astype(int)]
                    driven[rows[:, 0].astype(int)] = np.interp(rows[:, 1], np.maximum.accumulate(stint[:, 1]), marks)
        return driven


def _in_order(entries: Iterable[Numbered]) -> list[Numbered]:
    sessions: defaultdict[str, defaultdict[int, dict[int, Numbered]]] = defaultdict(lambda: defaultdict(dict))
    for entry in entries:
        sessions[entry.robot][entry.session].setdefault(entry.sequence, entry)
    return [stint[number] for robot in sessions.values() for stint in robot.values() for number in sorted(stint)]


def _stints(entries: list[Numbered]) -> dict[str, dict[int, Floats]]:
    """By robot and session, rows of index, time, x and y."""
    rows: defaultdict[str, defaultdict[int, list[tuple[float, ...]]]] = defaultdict(lambda: defaultdict(list))
    for index, entry in enumerate(entries):
        rows[entry.robot][entry.session].append((index, entry.time, entry.x, entry.y))
    return {robot: {session: np.array(stint) for session, stint in stints.items()} for robot, stints in rows.items()}

"""A mission's terms, which are the keys that may change during a run, and what a log of changes makes of them."""

from __future__ import annotations

import base64
import json
import math
import zlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ipp_planner.arrays import Point
from ipp_planner.errors import InputError
from ipp_planner.mission.changes.change import (
    BUDGET,
    FILE,
    KEEP_OUT,
    MUST_VISIT,
    PAGE,
    TIME_LIMIT,
    UNTIL,
    Change,
    in_order,
    limit_key,
)
from ipp_planner.mission.config import Mission, Robot, Until
from ipp_planner.mission.identity import digest
from ipp_planner.world.area import Area, geometry_library
from ipp_planner.world.occupancy_grid import OccupancyGrid


def terms_of(mission: Mission) -> dict[str, Any]:
    """By dotted key, as JSON values."""
    terms: dict[str, Any] = {
        KEEP_OUT: stored_keep_out(mission.keep_out),
        MUST_VISIT: [[float(x), float(y)] for x, y in mission.must_visit],
        UNTIL: stored_until(asdict(mission.until) if mission.until else None),
    }
    for robot in mission.robots:
        terms[limit_key(robot.name, BUDGET)] = float(robot.budget) if robot.has_budget else None
        terms[limit_key(robot.name, TIME_LIMIT)] = robot.time_limit and float(robot.time_limit)
    return terms


def term_digests(terms: Mapping[str, Any]) -> dict[str, str]:
    return {key: digest(json.dumps(value, sort_keys=True)) for key, value in terms.items()}


def edited_keys(terms: Mapping[str, Any], first: Mapping[str, str], changes: Iterable[Change], by: str) -> list[str]:
    """The terms that differ from the file as the node `by` last read it. `first` has the digests from its start."""
    own = {change.key: change.value for change in in_order(changes) if (change.source, change.by) == (FILE, by)}
    last_read = {**first, **term_digests(own)}
    return [key for key, now in term_digests(terms).items() if last_read.get(key, now) != now]


class InForce:
    """What holds after these changes. `settings` replace the mission's keys; `drawn` and `tapped` add to them."""

    def __init__(self, changes: Iterable[Change]) -> None:
        latest = {(change.source, change.key): change.value for change in in_order(changes)}
        self.from_file = {key: value for (source, key), value in latest.items() if source == FILE}
        self.from_page = {key: value for (source, key), value in latest.items() if source == PAGE and value is not None}
        self.settings = self.from_file | self.from_page
        self.drawn = {key: corners for key, corners in self.from_page.items() if key.startswith(KEEP_OUT)}
        self.tapped = {key: point for key, point in self.from_page.items() if key.startswith(MUST_VISIT)}

    @property
    def drawn_area(self) -> Area | None:
        if not self.drawn:
            return None
        shapely = geometry_library()
        return Area.from_shape(shapely.union_all([shapely.Polygon(corners) for corners in self.drawn.values()]))

    def must_visit(self, first: Iterable[Sequence[float]]) -> tuple[Point, ...]:
        points = [*(self.settings.get(MUST_VISIT, first) or ()), *self.tapped.values()]
        return tuple(dict.fromkeys((float(x), float(y)) for x, y in points))

    def applied_to(self, mission: Mission) -> Mission:
        if not self.settings:
            return mission
        until = self.settings.get(UNTIL, asdict(mission.until) if mission.until else None)
        return replace(
            mission,
            robots=tuple(map(self._limited, mission.robots)),
            keep_out=restored_keep_out(self.settings[KEEP_OUT]) if KEEP_OUT in self.settings else mission.keep_out,
            drawn_keep_out=self.drawn_area,
            must_visit=self.must_visit(mission.must_visit),
            until=Until(**until) if until else None,
        )

    def _limited(self, robot: Robot) -> Robot:
        budget = self.settings.get(limit_key(robot.name, BUDGET), robot.budget if robot.has_budget else None)
        time_limit = self.settings.get(limit_key(robot.name, TIME_LIMIT), robot.time_limit)
        robot = replace(robot, budget=float(budget or math.inf), has_budget=bool(budget), time_limit=time_limit)
        if math.isinf(robot.range):
            raise InputError(f"That would leave {robot.name} with no limit. Give it a budget.")
        return robot if budget else replace(robot, budget=robot.range)


def without_overridden(changes: Iterable[Change], overridden: Collection[str], by: str) -> list[Change]:
    """The parameters of the node `by` override a teammate's mission file, as they do its own."""
    return [change for change in changes if change.source == PAGE or change.by == by or change.key not in overridden]


def stored_until(levels: Mapping[str, float | None] | None) -> dict[str, float] | None:
    return {name: float(level) for name, level in (levels or {}).items() if level} or None


def stored_keep_out(zone: Area | OccupancyGrid | None) -> dict[str, Any] | None:
    if isinstance(zone, OccupancyGrid):
        cells = base64.b64encode(zlib.compress(zone.cells.astype(np.int8).tobytes())).decode()
        origin = [float(each) for each in zone.origin]
        return {"cells": cells, "shape": list(zone.cells.shape), "resolution": zone.resolution, "origin": origin}
    return {"polygons": [[ring.tolist() for ring in rings] for rings in zone.polygons]} if zone else None


def restored_keep_out(stored: Mapping[str, Any] | None) -> Area | OccupancyGrid | None:
    if stored is None:
        return None
    try:
        if "polygons" in stored:
            return Area(tuple(tuple(np.reshape(ring, (-1, 2)) * 1.0 for ring in rings) for rings in stored["polygons"]))
        rows, columns = stored["shape"]
        cells = np.frombuffer(zlib.decompress(base64.b64decode(stored["cells"])), np.int8).reshape(rows, columns)
        x, y, yaw = map(float, stored["origin"])
        return OccupancyGrid(cells, float(stored["resolution"]), (x, y, yaw))
    except (LookupError, TypeError, ValueError, zlib.error):
        raise InputError("The keep-outs of a change are not whole. Call ipp/reload again.") from None

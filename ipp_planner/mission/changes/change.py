"""One change to a mission, as journals store it and teammates pass it on."""

from __future__ import annotations

import math
import re
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ipp_planner.errors import InputError
from ipp_planner.world.area import geometry_library

PAGE, FILE = "page", "file"
KEEP_OUT, MUST_VISIT, UNTIL, BUDGET, TIME_LIMIT = "keep_out", "must_visit", "until", "budget", "time_limit"
MOST_CORNERS = 200  # of a drawn keep-out: far more than anyone taps
FAR_OFF = 1e8  # metres: beyond any frame on Earth
_LIMIT = rf"robots\.\w{{1,64}}\.({BUDGET}|{TIME_LIMIT})"
_KEYS = {
    FILE: re.compile(rf"{KEEP_OUT}|{MUST_VISIT}|{UNTIL}|{_LIMIT}"),
    PAGE: re.compile(rf"({KEEP_OUT}|{MUST_VISIT})\.[0-9a-z]{{1,16}}|{UNTIL}|{_LIMIT}"),
}
_UNTIL_LIMITS = {"variance_left": 1.0, "std": 1e30}


@dataclass(frozen=True)
class Change:
    """Sets a dotted `key` of the mission to a JSON `value`. Of two with one source and key, the later holds.

    From the page, `keep_out.ID` and `must_visit.ID` add to the file's, and a value of None takes a change back.
    `number` is above all that its maker knew of, so the order needs no clock (Lamport, 1978), and `id` is random.
    `by` is the robot whose planner made it, or empty for the coordinator; `time` is by that node's clock.
    """

    number: int
    id: int
    time: float
    by: str
    source: str
    key: str
    value: Any

    @property
    def kind(self) -> str:
        return self.key.split(".")[2 if self.robot else 0]

    @property
    def robot(self) -> str:
        """Whose limit it sets, if anyone's."""
        return self.key.split(".")[1] if self.key.startswith("robots.") else ""


def limit_key(robot: str, kind: str) -> str:
    return f"robots.{robot}.{kind}"


def in_order(changes: Iterable[Change]) -> list[Change]:
    return sorted(changes, key=lambda change: (change.number, change.id))


def new_changes(values: Mapping[str, Any], source: str, by: str, time: float, known: Iterable[Change]) -> list[Change]:
    """One for each key, to follow all that are `known`."""
    first = max((change.number for change in known), default=0) + 1
    return [
        Change(number, secrets.randbits(62), time, by, source, key, value)
        for number, (key, value) in enumerate(values.items(), first)
    ]


def check_form(change: Change) -> None:
    """Raises an InputError unless it has a known key, and a value that suits that."""
    key, value = change.key, change.value
    is_labelled = all(type(each) is int and 0 <= each < 2**63 for each in (change.number, change.id))
    if not (is_labelled and _is_number(change.time, 1e100) and {*map(type, (change.by, change.source, key))} == {str}):
        raise InputError("The change does not say who made it, and when.")
    if change.source not in _KEYS or not _KEYS[change.source].fullmatch(key):
        raise InputError(f"{key!r:.80} cannot be changed during a run. Keep-outs, points, limits and `until` can.")
    if value is None:
        return
    if change.robot and not (_is_number(value, 1e9) and value > 0):
        raise InputError(f"{key} is {value!r:.40}. Give a number above 0.")
    if change.kind == UNTIL and not _is_until(value):
        raise InputError("`until` needs a `std` above 0, or a `variance_left` above 0 and up to 1.")
    if change.kind == MUST_VISIT and not _are_points([value] if change.source == PAGE else value):
        raise InputError("A point to visit is [x, y], in metres.")
    if change.kind == KEEP_OUT and change.source == PAGE:
        _check_outline(value)


def _check_outline(corners: Any) -> None:
    if not (_are_points(corners) and 3 <= len(corners) <= MOST_CORNERS):
        raise InputError(f"A keep-out needs from 3 to {MOST_CORNERS} corners, each [x, y] in metres.")
    if not geometry_library().Polygon(corners).is_valid:
        raise InputError("The keep-out crosses itself, or encloses nothing. Give its corners in order, round its edge.")


def _is_until(value: Any) -> bool:
    return isinstance(value, dict) and all(
        name in _UNTIL_LIMITS and _is_number(level, _UNTIL_LIMITS[name]) and level > 0 for name, level in value.items()
    )


def _are_points(value: Any) -> bool:
    return isinstance(value, list) and all(
        isinstance(point, list) and len(point) == 2 and all(_is_number(each, FAR_OFF) for each in point)
        for point in value
    )


def _is_number(value: Any, most: float) -> bool:
    return type(value) in (int, float) and abs(value) <= most and not math.isnan(value)

"""Changes in words, for the operator and the report."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ipp_planner.mission.changes.change import BUDGET, FILE, KEEP_OUT, MUST_VISIT, UNTIL, Change, in_order
from ipp_planner.world.area import geometry_library


def history(changes: Iterable[Change]) -> list[dict[str, Any]]:
    """`time`, `source`, `key` and `text` of each, in order. What several teammates read in one file counts once."""
    lines: list[dict[str, Any]] = []
    values: dict[tuple[str, str], Any] = {}
    for change in in_order(changes):
        name = change.source, change.key
        if name not in values or values[name] != change.value:
            text = described(change, values.get(name))
            lines.append({"time": change.time, "source": change.source, "key": change.key, "text": text})
        values[name] = change.value
    return lines


def described(change: Change, before: Any = None) -> str:
    """A sentence. `before` is the value that it replaces."""
    value, kind = change.value, change.kind
    if change.robot:
        name, unit = ("budget", "m") if kind == BUDGET else ("time limit", "s")
        unset = "was removed" if change.source == FILE else "is the mission file's again"
        return f"The {name} of {change.robot} {f'is now {value:g} {unit}' if value else unset}."
    if kind == UNTIL:
        if value is None and change.source != FILE:
            return "The accuracy to end at is the mission file's again."
        levels = " and ".join(f"{name} {level:g}" for name, level in (value or {}).items())
        return f"The survey now ends at {levels}." if levels else "The survey now uses its whole budget."
    if change.source == FILE and kind == MUST_VISIT:
        return f"The mission file now has {_counted(len(value or ()), 'point')} to visit."
    if change.source == FILE:
        zones = _counted(len(value["polygons"]) if value else 0, "keep-out") if "cells" not in (value or ()) else ""
        return f"The mission file's keep-outs changed: it now has {zones or 'a mask'}."
    what = "The keep-out" if kind == KEEP_OUT else "The point to visit"
    if value is None:
        return f"{what}{f' at {_place(before)}' if before else ''} was removed."
    if kind == KEEP_OUT:
        return f"A keep-out of {geometry_library().Polygon(value).area:,.1f} m² was drawn at {_place(value)}."
    return f"A point to visit was added at {_place(value)}."


def _place(points: Sequence[Any]) -> str:
    x, y = np.reshape(points, (-1, 2)).mean(axis=0)
    return f"({x:.1f}, {y:.1f})"


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'' if count == 1 else 's'}"

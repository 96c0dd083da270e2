"""The check of whether a log's readings are of one field.

Each way in which they might split is tried on the same evidence: whether passes that cross or lie side by side agree
better once it is allowed for. The best explanation is named. If it can be levelled it is, and the rest is tried again.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.mission.logs.groups import explain_by_column
from ipp_planner.mission.logs.levels import explain_by_direction, explain_by_outing
from ipp_planner.mission.logs.passes import Explanation, Passes
from ipp_planner.mission.logs.shifts import explain_by_shift
from ipp_planner.mission.logs.track import LoggedTrack, Shift

log = logging.getLogger(__name__)

FEWEST_READINGS = 12


@dataclass(frozen=True, eq=False)
class Log:
    """`values` in `unit`, along a `track`, and for each column title in `labels` a text; all in the log's order.

    `shift` is what the user has said of the sensor, beyond a `delay` that the positions allow for already.
    `time_offset` is None unless the positions came from another file.
    """

    track: LoggedTrack
    values: Floats
    labels: Mapping[str, np.ndarray] = field(default_factory=dict)
    shift: Shift = field(default_factory=Shift)
    delay: float = 0.0
    time_offset: float | None = None
    unit: str = ""


def check_one_field(readings: Log, source: str, no_levelling: str = "") -> tuple[Floats, dict[str, Any]]:
    """The values, levelled; and for the summary, what was `levelled` and any `split` that is left.

    Each finding draws a warning. If the values must stay as they are, `no_levelling` is what to advise instead.
    """
    track = readings.track
    values = readings.values.copy()
    account: dict[str, Any] = {}
    levelled: list[str] = []
    while len(track.rows) >= FEWEST_READINGS and track.width and np.ptp(values[track.rows]):
        best = _best_explanation(readings, Passes(track, values[track.rows], readings.shift), levelled)
        if best is None:
            break
        mend = no_levelling if no_levelling and best.levels is not None else best.mend
        facts = {"cause": best.cause, "finding": best.finding, "mend": mend, "misfit": best.misfit, **best.facts}
        log.warning("%s: %s", source, describe(facts))
        if best.levels is None or no_levelling:
            account["split"] = facts
            break
        values[track.rows] -= best.levels
        levelled.append(best.cause)
        account.setdefault("levelled", []).append(facts)
    if account.get("split", {}).get("cause") == "lag":
        account["lag"] = {key: account["split"][key] for key in ("seconds", "misfit")}
    return values, account


def describe(facts: Mapping[str, Any]) -> str:
    """A finding and its mend, as sentences of which the first begins in lower case."""
    less = min(round(100 * (1 - facts["misfit"])), 99)
    return f"{facts['finding']}. {facts['mend']}. That removes {less}% of the disagreement between nearby readings."


def _best_explanation(readings: Log, passes: Passes, levelled: list[str]) -> Explanation | None:
    labels = {title: cells[readings.track.rows] for title, cells in readings.labels.items()}
    found = [
        *explain_by_outing(passes, readings.unit),
        *explain_by_column(passes, labels, readings.unit),
        *explain_by_direction(passes, readings.unit),
        *explain_by_shift(passes, readings.delay, readings.time_offset),
    ]
    return min((each for each in found if each.cause not in levelled), key=lambda each: each.overall, default=None)

"""What all autopilots' logs share: choosing a message's field, and placing each message on the vehicle's track."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.errors import InputError
from ipp_planner.formats.parsing.text import MEGABYTE
from ipp_planner.formats.parsing.values import suggestion
from ipp_planner.formats.samples.columns import Axes
from ipp_planner.formats.samples.records import Arrays, Request
from ipp_planner.formats.samples.track import interpolated

logger = logging.getLogger(__name__)

MAX_BYTES = 1000 * MEGABYTE
PROGRESS_BYTES = MEGABYTE
OUT_OF_LIMITS, UNHEALTHY, NO_FIX = "outside the sensor's limits", "flagged as unhealthy", "taken with no GPS fix"
FIX_3D = 3  # MAVLink, ArduPilot and PX4 number the kinds of fix alike, and better ones higher


@dataclass
class Messages:
    """All messages of one kind: their `times` in seconds, and a column for each field.

    `degrees` has rows of longitude and latitude, NaN where there is none, and `headings` are clockwise from north.
    `faults` says which messages are no readings, by cause.
    """

    times: Floats
    columns: dict[str, np.ndarray]
    units: Mapping[str, str] = field(default_factory=dict)
    degrees: Floats | None = None
    headings: Floats | None = None
    faults: dict[str, Mask] = field(default_factory=dict)


class AutopilotLog(Protocol):
    """`fields` has the numeric fields of each message that occurs, and `counts` how often it does.

    `positions` names the messages that give the vehicle's position, the best first.
    """

    fields: dict[str, list[str]]
    counts: dict[str, int]
    positions: tuple[str, ...]

    def placed(self, name: str, value: str) -> Messages:
        """The messages of that name, with their positions, and the faults that concern the field `value`."""


def as_table(path: Path, log: AutopilotLog, request: Request) -> Arrays:
    """A row for each message of the kind that the request names, with its time, position and fields."""
    tracks = [name for name in log.positions if name in log.fields]
    name, value = (tracks[0], "") if request.track and tracks else _chosen(path, log, request.value)
    messages = log.placed(name, value)
    if messages.degrees is None or np.isnan(messages.degrees[:, 0]).all():
        raise InputError(
            f"{path}: has no position at the time of any {name} message. It needs {' or '.join(log.positions)}, "
            "with a GPS fix.",
            path=path,
        )
    columns = {"time (s)": messages.times, "vehicle lon": messages.degrees[:, 0], "vehicle lat": messages.degrees[:, 1]}
    if messages.headings is not None:
        columns["vehicle heading"] = messages.headings
    title = f"{name}.{value}"
    columns |= {title if key == value else key: column for key, column in messages.columns.items()}
    table = Arrays(path, columns, [Axes(1, 2, degrees=True)], f"{name} message")
    table.value = title
    table.unit = messages.units.get(value, "")
    table.faults = messages.faults
    return table


def place(messages: Messages, track: Messages) -> None:
    """Give messages the position, and the heading, that the vehicle had at their times, unless they have their own."""
    if messages.degrees is None and track.degrees is not None:
        degrees = track.degrees.copy()
        known = np.isfinite(degrees[:, 0])
        degrees[known, 0] = np.unwrap(degrees[known, 0], period=360)
        messages.degrees = interpolated(track.times[known], degrees[known], messages.times)
        messages.degrees[:, 0] = (messages.degrees[:, 0] + 180) % 360 - 180
    if messages.headings is None and track.headings is not None:
        known = np.isfinite(track.headings)
        turned = np.unwrap(track.headings[known], period=360)
        messages.headings = interpolated(track.times[known], turned[:, None], messages.times)[:, 0] % 360


def degrees_of(longitudes: np.ndarray, latitudes: np.ndarray, scale: float = 1.0) -> Floats:
    """An autopilot that does not know its position writes 0, 0."""
    degrees = np.column_stack([longitudes, latitudes]).astype(float) * scale
    on_earth = (abs(degrees) <= (180, 90)).all(axis=1) & degrees.any(axis=1)
    return np.where(on_earth[:, None], degrees, np.nan)


def without_fix(times: Floats, receivers: list[tuple[Floats, np.ndarray]]) -> Mask:
    """When no receiver had a fix; each is its times and its kinds of fix. The autopilot's position drifts on meanwhile.

    A vehicle that never had a fix is taken to find its way by other means.
    """
    fixed = []
    for stamps, kinds in receivers:
        if (kinds >= FIX_3D).any():
            order = np.argsort(stamps, kind="stable")
            latest = (np.searchsorted(stamps[order], times, side="right") - 1).clip(0)
            fixed.append(kinds[order][latest] >= FIX_3D)
    return ~np.any(fixed, axis=0) if fixed else np.zeros(len(times), bool)


def outside(values: np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> Mask:
    """Beyond a rangefinder's limits, where it states any. Many send the limit itself when they hear no echo."""
    return np.asarray((high > low) & ((values < low) | (values >= high)))


def report_damage(path: Path, damaged: list[int], cut: int | None, place: str = "byte") -> None:
    """Warn of the places where damage begins, and of the one where the log was cut off."""
    if damaged:
        logger.warning(
            "%s: skipped %d damaged stretches; the first is at %s %d.", path, len(damaged), place, damaged[0]
        )
    if cut is not None:
        logger.warning("%s: was cut off at %s %d, as by a loss of power. It is read up to there.", path, place, cut)


def _chosen(path: Path, log: AutopilotLog, value: str | None) -> tuple[str, str]:
    """The message and field that `value` names: MESSAGE.field, or a field that only one message has."""
    if not log.fields:
        raise InputError(f"{path}: holds no whole message with a number in it. Copy the log again.", path=path)
    pairs = [(name, key) for name, keys in log.fields.items() for key in keys]
    holds = "".join(
        f"\n  {name} ({log.counts[name]:,}): {', '.join(keys)}" for name, keys in sorted(log.fields.items())
    )
    if not value:
        raise InputError(f"{path}: name the readings with --value MESSAGE.field. The log holds:{holds}", path=path)
    for form in (str, str.casefold):
        found = [pair for pair in pairs if form(value) in (form(".".join(pair)), form(pair[1]))]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{path}: {value!r} may be {' or '.join(map('.'.join, found))}. Name one.", path=path)
    own = [".".join(pair) for pair in pairs if pair[0].casefold() == value.partition(".")[0].casefold()]
    advice = suggestion(value, own) if own else f"Name one as MESSAGE.field. The log holds:{holds}"
    raise InputError(f"{path}: has no field {value!r}. {advice}", path=path)

"""Places, and the values read there, from a table or a bag."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.errors import InputError, IppError
from ipp_planner.formats.maps.crs import Frame, look_like_degrees, on_earth
from ipp_planner.formats.samples.columns import Axes, matching
from ipp_planner.formats.samples.rosbag import is_bag, read_bag
from ipp_planner.formats.samples.table import Table
from ipp_planner.formats.samples.times import read_times
from ipp_planner.world.geo import DEGREES, GeoFrame

logger = logging.getLogger(__name__)

NO_DATA = -9999
LARGEST_VALUE = 1e30  # GIS programs mark missing cells with the largest float
FURTHEST_PLACE = 1e9
STRAY_METRES = 10_000
GPS_SCATTER = 10


@dataclass(frozen=True, eq=False)
class Samples:
    """Finite `values` at `positions` in metres. `name` is the values' title; `sensors` has "" where none is named.

    `times` are seconds on the log's own clock, NaN for a row that has none; None if the log has no times.
    """

    positions: Floats
    values: Floats
    geo: GeoFrame | None
    skipped: int
    name: str
    sensors: Sequence[str]
    times: Floats | None = None


def read_samples(
    path: Path | str,
    value: str | None = None,
    x: str | None = None,
    y: str | None = None,
    *,
    frame: Frame | None = None,
    likely: Sequence[str] = (),
    strays: bool = False,
) -> Samples:
    """With no `value`, the column is one of the `likely` titles, "value", or the only other one with numbers.

    Unless `strays` is set, a table's few rows that lie far from all the rest are skipped.
    """
    path, frame = Path(path), frame or Frame()
    if is_bag(path):
        log = read_bag(path, value, x, frame)
        positions = frame.place(log.places, log.crs, path)
        return Samples(positions, log.values, frame.geo, log.skipped, log.name, [""] * len(positions), log.times)
    table = Table(path, x, y)
    column = table.column(value) if value else _value_column(table, [*likely, "value"])
    positions, values = _positions(table, frame, strays), table.numbers(column)
    valid = np.isfinite(positions).all(axis=1) & (abs(values) < LARGEST_VALUE) & (values != NO_DATA)
    if not valid.any():
        raise table.error(
            f"no row has both a position and a number under {table.titles[column]}, which begins with "
            f"{table.cells(column)[0][:40]!r}. Choose a column of plain numbers, with no units in its cells."
        )
    if not valid.all():
        logger.warning(
            "%s: skipped %d of %d rows that lack a position or a number under %s; the first is line %d.",
            *(path, (~valid).sum(), len(valid), table.titles[column], _first_line(table, ~valid)),
        )
    named = matching(table.titles, "sensor")
    sensors = table.cells(named[0]) if named else [""] * len(valid)
    kept = [sensors[row].strip() for row in np.flatnonzero(valid)]
    times = None if (times := read_times(table)) is None else times[valid]
    return Samples(positions[valid], values[valid], frame.geo, int((~valid).sum()), table.titles[column], kept, times)


def read_points(path: Path | str, geo: GeoFrame | None, x: str | None = None, y: str | None = None) -> Floats:
    """Every row's place, in the frame of other data. `x` and `y` count only if the table has such columns."""
    try:
        table = Table(Path(path), x, y)
    except InputError:
        table = Table(Path(path))
    return table_points(table, Frame(geo, local=True))


def table_points(table: Table, frame: Frame) -> Floats:
    """No row is skipped: a missing corner would change an area, and a missing point would shift the rest."""
    positions = _positions(table, frame, strays=True)
    if (missing := np.isnan(positions[:, 0])).any():
        raise table.error(f"line {_first_line(table, missing)} has no valid position. Mend or remove it.")
    return positions


def _first_line(table: Table, rows: Mask) -> int:
    return table.lines[int(rows.argmax())]


def _value_column(table: Table, likely: Sequence[str]) -> int:
    numeric = table.numeric_columns()
    for name in likely:
        if set(matching(table.titles, name)) & set(numeric):
            return table.column(name)
    if len(numeric) != 1:
        titles = ", ".join(table.titles[index] for index in numeric[:40]) or "none but the position"
        raise table.error(f"it is not clear which column holds the readings. Set `value`; numbers are under: {titles}.")
    return numeric[0]


def _positions(table: Table, frame: Frame, strays: bool) -> Floats:
    """In metres, and NaN where a row has none. Of two pairs of columns, degrees serve a frame that is geographic."""
    first, last = table.axes[0], table.axes[-1]
    if last.degrees and (first.degrees or frame.geo):
        return _placed(table, last, frame, strays)
    positions = np.column_stack([table.numbers(first.east), table.numbers(first.north)]) * first.scales
    valid = abs(positions).max(axis=1) < FURTHEST_PLACE
    valid = valid if strays else _without_strays(positions, valid, STRAY_METRES)
    positions[~valid] = np.nan
    if valid.any() and look_like_degrees(positions[valid]):
        logger.warning(
            "%s: %s and %s are read as metres, but look like degrees. If they are, call them lon and lat.",
            *(table.path, table.titles[first.east], table.titles[first.north]),
        )
    if last.degrees and not frame.local:
        with suppress(IppError):  # the degrees are only an extra here
            frame.geo = _frame_of_both(table, positions, strays)
    return positions


def _frame_of_both(table: Table, metres: Floats, strays: bool) -> GeoFrame | None:
    """The UTM zone, if the table's metres are its degrees in that zone."""
    frame = Frame()
    projected = _placed(table, table.axes[-1], frame, strays)
    both = ~np.isnan(projected[:, 0] + metres[:, 0])
    if not both.any():
        return None
    if np.allclose(projected[both], metres[both], rtol=0, atol=1.0):
        return frame.geo
    shorter, longer = sorted(np.ptp(places[both], axis=0).max() for places in (projected, metres))
    if longer > 2 * shorter + GPS_SCATTER:
        logger.warning(
            "%s: x and y are used, but they disagree with the latitude and longitude. Name those to use them instead.",
            table.path,
        )
    return None


def _placed(table: Table, axes: Axes, frame: Frame, strays: bool) -> Floats:
    degrees = np.column_stack([table.numbers(axes.east, degrees=True), table.numbers(axes.north, degrees=True)])
    fixed = np.isfinite(degrees).all(axis=1) & degrees.any(axis=1)  # a receiver with no fix reports 0, 0
    if not fixed.any():
        raise table.error("no row has numbers for latitude and longitude, other than 0, 0. Check the GPS's fix.")
    if np.median(abs(degrees[fixed]).max(axis=1)) >= 1e7:
        degrees /= 1e7
    valid = fixed & on_earth(degrees)
    if 2 * valid.sum() <= fixed.sum():
        lon, lat = degrees[fixed & ~valid][0]
        raise table.error(
            f"line {_first_line(table, fixed & ~valid)}: latitude {lat:.10g}, longitude {lon:.10g} is not on Earth. "
            "Give degrees, or degrees times 1e7, and check that the columns are not swapped."
        )
    valid = valid if strays else _without_strays(degrees, valid, STRAY_METRES / 1e5)
    positions = np.full_like(degrees, np.nan)
    positions[valid] = frame.place(degrees[valid], DEGREES, table.path)
    return positions


def _without_strays(places: Floats, valid: Mask, least: float) -> Mask:
    """A glitch of the GPS lies at least `least` from the middle, and fifty times as far as nearly all the rest."""
    if not valid.any():
        return valid
    distance = abs(places - np.median(places[valid], axis=0)).max(axis=1)
    return valid & (distance <= max(least, 50 * np.quantile(distance[valid], 0.95, method="lower")))

"""Positions, and the values read there, from a table, a workbook, a GIS file, a logger's file or a bag."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.maps.polygons import placed_shape
from ipp_planner.formats.parsing.file_kind import FileKind, kind_of
from ipp_planner.formats.samples.columns import matching, time_columns, title_words
from ipp_planner.formats.samples.joining import Track, read_track
from ipp_planner.formats.samples.other_columns import OtherColumns
from ipp_planner.formats.samples.positions import read_positions
from ipp_planner.formats.samples.readers import open_table
from ipp_planner.formats.samples.records import Request
from ipp_planner.formats.samples.rosbag import is_bag, read_bag
from ipp_planner.formats.samples.row_filters import Condition, flagged_rows, rows_where
from ipp_planner.formats.samples.table import Table
from ipp_planner.formats.samples.times import read_times
from ipp_planner.formats.samples.units import in_one_unit, unit_column
from ipp_planner.world.area import Area
from ipp_planner.world.geo import GeoFrame

logger = logging.getLogger(__name__)

NO_DATA = -9999
LARGEST_VALUE = 1e30  # GIS programs mark missing cells with the largest float
_ROW_NUMBERS = ({"id"}, {"fid"}, {"objectid"}, {"index"})


@dataclass(frozen=True, eq=False)
class Samples:
    """Finite `values` at `positions` in metres. `name` is the values' title; `sensors` has "" where none is named.

    `times` are seconds on the log's own clock, NaN for a row that has none; None if the log has no times.
    `unit` is the values', where a column names it. `delay` is the sensor's lag that the positions allow for already.
    `below` marks readings such as `<0.5`, whose value is that limit; None if there are none.
    `columns` has the rest of each reading's row. `skipped` counts unusable rows, and `left_out` others, by cause.
    `track` is the other file that the positions came from, if they did; `times` are then on its clock.
    `ground` is what the readings cover, where their file says so.
    """

    positions: Floats
    values: Floats
    geo: GeoFrame | None
    skipped: int
    name: str
    sensors: Sequence[str]
    times: Floats | None = None
    unit: str = ""
    delay: float = 0.0
    below: Mask | None = None
    columns: OtherColumns | None = None
    left_out: Mapping[str, int] = field(default_factory=dict)
    track: Track | None = None
    ground: Area | None = None

    def take(self, rows: Mask | Ints) -> Samples:
        """These readings alone, with all that belongs to each."""
        return replace(
            self,
            positions=self.positions[rows],
            values=self.values[rows],
            sensors=np.array(self.sensors, object)[rows].tolist(),
            times=None if self.times is None else self.times[rows],
            below=None if self.below is None else self.below[rows],
            columns=None if self.columns is None else self.columns.take(rows),
        )


def read_samples(
    path: Path | str,
    value: str | None = None,
    x: str | None = None,
    y: str | None = None,
    *,
    frame: Frame | None = None,
    likely: Sequence[str] = (),
    strays: bool = False,
    unit: str = "",
    delay: float = 0.0,
    where: Sequence[Condition] = (),
    censored: bool = False,
    track: Path | None = None,
    time_offset: float = 0.0,
    progress: Callable[[float], None] = lambda share: None,
) -> Samples:
    """With no `value`, the column is one of the `likely` titles, "value", or the only other one with numbers.

    Unless `strays` is set, rows are left out that lie far from all the rest, or that a column flags as invalid. Where
    the rows name several units, `unit` chooses one. Only a bag, which has poses between its readings, takes the `delay`
    here. Only rows that meet the conditions `where` are read. Cells such as `<0.5` are readings if `censored` is set.
    With a `track`, positions come from that file, at the readings' times plus `time_offset`.
    """
    path, frame = Path(path), frame or Frame()
    request = Request(value, x, y, progress=progress)
    if time_offset and not track:
        raise InputError("A time offset needs a track to join the readings to. Name it with --track, or pass --delay.")
    if is_bag(path) and not track:
        return _from_bag(path, value, x, frame, delay, where)
    table = _open_unplaced(path, request) if track else open_table(path, request)
    title = table.value or value
    column = table.column(title) if title else _value_column(table, [*likely, "value"])
    if not (table.has_header or x):
        logger.warning("%s: has no header, so its columns are read as x, y and the value.", path)
    wanted = rows_where(table, where)
    flagged = {} if strays else flagged_rows(table, column, wanted, where)
    for rows in flagged.values():
        wanted &= ~rows
    times = read_times(table)
    way = read_track(track, frame, request, time_offset, strays) if track else None
    if way is None:
        positions = read_positions(table, frame, strays)
    elif times is None:
        raise table.error("has no times by which to join it to the track. Call their column time.")
    else:
        times = way.on_own_clock(times, path)
        positions = way.at(times)
    values = table.numbers(column)
    below = np.zeros(len(values), bool)
    if censored and np.isnan(values).any():
        limits = table.upper_limits(column)
        below = np.isfinite(limits)
        values = np.where(below, limits, values)
    valid = _usable(table, column, positions, values, wanted)
    values, valid, unit = in_one_unit(table, column, values, valid, unit)
    named = matching(table.titles, "sensor")
    samples = Samples(
        positions=positions,
        values=values,
        geo=frame.geo,
        skipped=int((wanted & ~valid).sum()),
        name=table.titles[column],
        sensors=[cell.strip() for cell in table.cells(named[0])] if named else [""] * len(valid),
        times=times,
        unit=unit or table.unit,
        below=below if below[valid].any() else None,
        columns=OtherColumns(table, np.arange(len(valid)), {column, unit_column(table.titles, column)}),
        left_out={cause: int(rows.sum()) for cause, rows in flagged.items()},
        track=way,
        ground=_ground(table, frame) if wanted.all() and not track else None,
    )
    return samples.take(valid)


def _ground(table: Table, frame: Frame) -> Area | None:
    if table.ground is None:
        return None
    return Area.from_shape(placed_shape(table.ground, table.axes[0].crs, frame, table.path))


def _open_unplaced(path: Path, request: Request) -> Table:
    """Readings whose positions, if they have any, are not wanted."""
    if is_bag(path):
        raise InputError(f"{path}: is a bag, whose readings are placed by its own poses. Leave --track out.", path=path)
    if kind_of(path) in (FileKind.TEXT, FileKind.XLSX):
        return Table(path, value=request.value, placed=False)
    return open_table(path, request._replace(x=None, y=None))


def _from_bag(
    path: Path, value: str | None, x: str | None, frame: Frame, delay: float, where: Sequence[Condition]
) -> Samples:
    log = read_bag(path, value, x, frame, delay)
    positions = frame.place(log.places, log.crs, path) if log.crs else log.places
    names = [""] * len(positions)
    columns = OtherColumns(log.labels, np.arange(len(names)))
    samples = Samples(positions, log.values, frame.geo, log.skipped, log.name, names, log.times, columns=columns)
    return replace(samples, delay=delay).take(rows_where(log.labels, where))


def _usable(table: Table, column: int, positions: Floats, values: Floats, wanted: Mask) -> Mask:
    """Which of the `wanted` rows have a position and a value. The others draw a warning."""
    title = table.titles[column]
    valid = wanted & np.isfinite(positions).all(axis=1) & (abs(values) < LARGEST_VALUE) & (values != NO_DATA)
    if not valid.any():
        raise table.error(
            f"no row has both a position and a number under {title}, which begins with "
            f"{table.cells(column)[wanted.argmax()][:40]!r}. "
            "Choose a column of plain numbers, with no units in its cells."
        )
    if (lacking := wanted & ~valid).any():
        logger.warning(
            "%s: skipped %d of %d rows that lack a position or a number under %s; the first is %s.",
            *(table.path, lacking.sum(), wanted.sum(), title, table.where(int(lacking.argmax()))),
        )
    return valid


def read_points(
    path: Path | str, geo: GeoFrame | None, x: str | None = None, y: str | None = None, crs: str | None = None
) -> Floats:
    """Every row's position, in the frame of other data. `x` and `y` count only if the table has such titles."""
    titles = [name if name and not name.isdigit() else None for name in (x, y)]
    try:
        table = open_table(Path(path), Request(None, titles[0], titles[1]))
    except InputError:
        table = open_table(Path(path))
    return table_points(table, Frame(geo, local=True, bare_crs=crs))


def table_points(table: Table, frame: Frame) -> Floats:
    """No row is skipped: a missing corner would change an area, and a missing point would shift the rest."""
    positions = read_positions(table, frame, strays=True)
    if (missing := np.isnan(positions[:, 0])).any():
        raise table.error(f"{table.where(int(missing.argmax()))} has no valid position. Correct or remove it.")
    return positions


def _value_column(table: Table, likely: Sequence[str]) -> int:
    numeric = table.numeric_columns()
    for name in likely:
        if set(matching(table.titles, name)) & set(numeric):
            return table.column(name)
    clocks = time_columns(table.titles)
    values = [
        index for index in numeric if index not in clocks and set(title_words(table.titles[index])) not in _ROW_NUMBERS
    ]
    if len(values or numeric) != 1:
        titles = ", ".join(table.titles[index] for index in numeric[:40]) or "none but the position"
        raise table.error(
            f"it is not clear which column holds the readings. Name it with --value (in a mission, `value`); "
            f"numbers are under: {titles}."
        )
    return (values or numeric)[0]

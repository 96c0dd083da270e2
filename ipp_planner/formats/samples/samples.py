"""Positions, and the values read there, from a table, a workbook, a GIS file, a logger's file or a bag."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.samples.columns import matching, time_columns, title_words
from ipp_planner.formats.samples.other_columns import OtherColumns
from ipp_planner.formats.samples.positions import read_positions
from ipp_planner.formats.samples.readers import open_table
from ipp_planner.formats.samples.rosbag import is_bag, read_bag
from ipp_planner.formats.samples.row_filters import FLAGGED, Condition, flagged_rows, rows_where
from ipp_planner.formats.samples.table import Table
from ipp_planner.formats.samples.times import read_times
from ipp_planner.formats.samples.units import in_one_unit, unit_column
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
) -> Samples:
    """With no `value`, the column is one of the `likely` titles, "value", or the only other one with numbers.

    Unless `strays` is set, rows are left out that lie far from all the rest, or that a column flags as invalid. Where
    the rows name several units, `unit` chooses one. Only a bag, which has poses between its readings, takes the `delay`
    here. Only rows that meet the conditions `where` are read. Cells such as `<0.5` are readings if `censored` is set.
    """
    path, frame = Path(path), frame or Frame()
    if is_bag(path):
        return _from_bag(path, value, x, frame, delay, where)
    table = open_table(path, value, x, y)
    title = table.value or value
    column = table.column(title) if title else _value_column(table, [*likely, "value"])
    if not (table.has_header or x):
        logger.warning("%s: has no header, so its columns are read as x, y and the value.", path)
    wanted = rows_where(table, where)
    flagged = np.zeros_like(wanted) if strays else flagged_rows(table, column, wanted, where)
    wanted &= ~flagged
    positions = read_positions(table, frame, strays)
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
        times=read_times(table),
        unit=unit or table.unit,
        below=below if below[valid].any() else None,
        columns=OtherColumns(table, np.arange(len(valid)), {column, unit_column(table.titles, column)}),
        left_out={FLAGGED: int(flagged.sum())} if flagged.any() else {},
    )
    return samples.take(valid)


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
        table = open_table(Path(path), None, *titles)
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

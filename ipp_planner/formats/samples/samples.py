"""Positions, and the values read there, from a table, a workbook, a GIS file, an NMEA log or a bag."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.maps.gis_layers import read_layers
from ipp_planner.formats.parsing.file_kind import GIS_KINDS, HEAD_BYTES, FileKind, kind_of
from ipp_planner.formats.parsing.text import read_head
from ipp_planner.formats.samples.columns import length_unit, matching, title_words
from ipp_planner.formats.samples.nmea import read_nmea
from ipp_planner.formats.samples.point_layers import WKT_POINT, point_table, wkt_layer
from ipp_planner.formats.samples.positions import read_positions
from ipp_planner.formats.samples.rosbag import is_bag, read_bag
from ipp_planner.formats.samples.table import Table
from ipp_planner.formats.samples.times import read_times, time_columns
from ipp_planner.world.geo import GeoFrame

logger = logging.getLogger(__name__)

NO_DATA = -9999
LARGEST_VALUE = 1e30  # GIS programs mark missing cells with the largest float
_UNIT_WORDS = {"unit", "units", "uom", "einheit", "unité", "unidad"}
_ROW_NUMBERS = ({"id"}, {"fid"}, {"objectid"}, {"index"})


@dataclass(frozen=True, eq=False)
class Samples:
    """Finite `values` at `positions` in metres. `name` is the values' title; `sensors` has "" where none is named.

    `times` are seconds on the log's own clock, NaN for a row that has none; None if the log has no times.
    `unit` is the values', where a column names it. `delay` is the sensor's lag that the positions allow for already.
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
) -> Samples:
    """With no `value`, the column is one of the `likely` titles, "value", or the only other one with numbers.

    Unless `strays` is set, a table's few rows that lie far from all the rest are skipped. Where the rows name several
    units, `unit` chooses one. Only a bag, which has poses between its readings, takes the `delay` here.
    """
    path, frame = Path(path), frame or Frame()
    if is_bag(path):
        log = read_bag(path, value, x, frame, delay)
        positions = frame.place(log.places, log.crs, path) if log.crs else log.places
        names = [""] * len(positions)
        return Samples(positions, log.values, frame.geo, log.skipped, log.name, names, log.times, delay=delay)
    table = open_table(path, value, x, y)
    column = table.column(value) if value else _value_column(table, [*likely, "value"])
    if not (table.has_header or x):
        logger.warning("%s: has no header, so its columns are read as x, y and the value.", path)
    positions, values = read_positions(table, frame, strays), table.numbers(column)
    title, placed = table.titles[column], np.isfinite(positions).all(axis=1)
    valid = placed & (abs(values) < LARGEST_VALUE) & (values != NO_DATA)
    if not valid.any():
        raise table.error(
            f"no row has both a position and a number under {title}, which begins with "
            f"{table.cells(column)[0][:40]!r}. Choose a column of plain numbers, with no units in its cells."
        )
    if not valid.all():
        logger.warning(
            "%s: skipped %d of %d rows that lack a position or a number under %s; the first is %s.",
            *(path, (~valid).sum(), len(valid), title, table.where(int(valid.argmin()))),
        )
    values, valid, unit = _in_one_unit(table, column, values, valid, unit)
    named = matching(table.titles, "sensor")
    sensors = table.cells(named[0]) if named else [""] * len(valid)
    kept = [sensors[row].strip() for row in np.flatnonzero(valid)]
    times = None if (times := read_times(table)) is None else times[valid]
    return Samples(positions[valid], values[valid], frame.geo, int((~valid).sum()), title, kept, times, unit)


def open_table(path: Path, value: str | None = None, x: str | None = None, y: str | None = None) -> Table:
    """Any file of points as a table. `value` chooses among a file's sheets, layers or sentences."""
    kind = kind_of(path)
    if kind in GIS_KINDS:
        return point_table(path, read_layers(path), value, x, y)
    head = read_head(path, HEAD_BYTES)[1] if kind in (FileKind.NMEA, FileKind.TEXT, FileKind.WKT) else ""
    if kind != FileKind.NMEA and not WKT_POINT.search(head):
        return Table(path, x, y, value)
    # A table with position columns may also quote the sentence or the geometry that they came from.
    if head.lstrip('"')[:1].isalpha() and not WKT_POINT.search(head.partition("\n")[0]):
        with suppress(InputError):
            if (table := Table(path, x, y, kinds=[kind])).has_header:
                return table
    return read_nmea(path, value) if kind == FileKind.NMEA else point_table(path, [wkt_layer(path)], value, x, y)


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


def _in_one_unit(table: Table, column: int, values: Floats, valid: Mask, wanted: str) -> tuple[Floats, Mask, str]:
    """Where a column gives each row's unit: lengths are converted, and rows in any other second unit are left out."""
    if (source := _unit_column(table.titles, column)) is None:
        return values, valid, ""
    cells = np.array([cell.strip() for cell in table.cells(source)])
    counts = Counter(cell for cell in cells[valid].tolist() if cell)
    if not counts or all(cell.isdigit() for cell in counts):  # a unit may also be a machine, or a plot
        return values, valid, ""
    unit = next((name for name in counts if _spelling(name) == _spelling(wanted)), counts.most_common(1)[0][0])
    for other, count in counts.items():
        metres, own = length_unit(other) if other.isalpha() else None, length_unit(unit) if unit.isalpha() else None
        if _spelling(other) == _spelling(unit) or (metres and metres == own):
            continue
        mixed = f"{table.path}: {table.titles[source]} mixes units, {unit} and {other}."
        if metres and own:
            values = np.where(cells == other, values * metres / own, values)
            logger.warning("%s Rows in %s (%d) are converted to %s.", mixed, other, count, unit)
        else:
            valid = valid & (cells != other)
            logger.warning(
                "%s Rows in %s (%d) are left out. Convert them, or map them alone with --unit %s.",
                *(mixed, other, count, other),
            )
    return values, valid, unit


def _unit_column(titles: Sequence[str], column: int) -> int | None:
    """One named after the values, as `depth_unit` is; or else the nearest plain `unit` after them, or before."""
    own = set(title_words(titles[column]))
    words = {index: set(title_words(title)) for index, title in enumerate(titles) if index != column}
    rests = {index: each - _UNIT_WORDS - {"of", "measure", "measurement", "code"} for index, each in words.items()}
    found = [index for index, each in words.items() if each & _UNIT_WORDS and rests[index] <= own | {"result", "value"}]
    return min(found, key=lambda index: (not rests[index], index < column, abs(index - column)), default=None)


def _spelling(unit: str) -> str:
    return "".join(unit.casefold().replace("μ", "u").split())

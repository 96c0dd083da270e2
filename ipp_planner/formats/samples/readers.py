"""The table of readers: any file of readings is opened as a table."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ipp_planner.errors import InputError
from ipp_planner.formats.maps.gis_layers import read_layers
from ipp_planner.formats.parsing.file_kind import GIS_KINDS, HEAD_BYTES, FileKind, kind_of
from ipp_planner.formats.parsing.text import read_head
from ipp_planner.formats.samples.bgeigie import read_bgeigie
from ipp_planner.formats.samples.geosoft import read_geosoft
from ipp_planner.formats.samples.nmea import read_nmea
from ipp_planner.formats.samples.point_layers import WKT_POINT, point_table, wkt_layer
from ipp_planner.formats.samples.table import Table

# Each takes the path, and the names that the user gave for the value, x and y.
Reader = Callable[[Path, str | None, str | None, str | None], Table]

READERS: dict[FileKind, Reader] = {
    **dict.fromkeys(GIS_KINDS, lambda path, *names: point_table(path, read_layers(path), *names)),
    FileKind.BGEIGIE: read_bgeigie,
    FileKind.GEOSOFT: read_geosoft,
}


def open_table(path: Path, value: str | None = None, x: str | None = None, y: str | None = None) -> Table:
    """Any file of points as a table. `value` chooses among a file's sheets, layers, sentences or messages."""
    kind = kind_of(path)
    if kind in READERS:
        return READERS[kind](path, value, x, y)
    head = read_head(path, HEAD_BYTES)[1] if kind in (FileKind.NMEA, FileKind.TEXT, FileKind.WKT) else ""
    if kind != FileKind.NMEA and not WKT_POINT.search(head):
        return Table(path, x, y, value)
    # A table with position columns may also quote the sentence or the geometry that they came from.
    if head.lstrip('"')[:1].isalpha() and not WKT_POINT.search(head.partition("\n")[0]):
        with suppress(InputError):
            if (table := Table(path, x, y, kinds=[kind])).has_header:
                return table
    return read_nmea(path, value) if kind == FileKind.NMEA else point_table(path, [wkt_layer(path)], value, x, y)

"""The table of readers: any file of readings is opened as a table."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ipp_planner.errors import InputError
from ipp_planner.formats.parsing.file_kind import GIS_KINDS, HEAD_BYTES, FileKind, kind_of
from ipp_planner.formats.parsing.text import read_head
from ipp_planner.formats.samples.autopilot.dataflash import read_dataflash, read_dataflash_text
from ipp_planner.formats.samples.autopilot.tlog import read_tlog
from ipp_planner.formats.samples.autopilot.ulog import read_ulog
from ipp_planner.formats.samples.bgeigie import read_bgeigie
from ipp_planner.formats.samples.geosoft import read_geosoft
from ipp_planner.formats.samples.nmea import read_nmea, read_nmea_track
from ipp_planner.formats.samples.point_layers import WKT_POINT, point_table, read_point_layers, wkt_layer
from ipp_planner.formats.samples.records import Request
from ipp_planner.formats.samples.table import Table

READERS: dict[FileKind, Callable[[Path, Request], Table]] = {
    **dict.fromkeys(GIS_KINDS, read_point_layers),
    FileKind.DATAFLASH: read_dataflash,
    FileKind.DATAFLASH_TEXT: read_dataflash_text,
    FileKind.TLOG: read_tlog,
    FileKind.ULOG: read_ulog,
    FileKind.BGEIGIE: read_bgeigie,
    FileKind.GEOSOFT: read_geosoft,
}


def open_table(path: Path, request: Request | None = None) -> Table:
    """Any file of points as a table. The value asked for chooses among its sheets, layers, sentences or messages."""
    request = request or Request()
    value, x, y = request.value, request.x, request.y
    kind = kind_of(path)
    if kind in READERS:
        return READERS[kind](path, request)
    head = read_head(path, HEAD_BYTES)[1] if kind in (FileKind.NMEA, FileKind.TEXT, FileKind.WKT) else ""
    if kind != FileKind.NMEA and not WKT_POINT.search(head):
        return Table(path, x, y, value)
    # A table with position columns may also quote the sentence or the geometry that they came from.
    if head.lstrip('"')[:1].isalpha() and not WKT_POINT.search(head.partition("\n")[0]):
        with suppress(InputError):
            if (table := Table(path, x, y, kinds=[kind])).has_header:
                return table
    if kind == FileKind.NMEA:
        return read_nmea_track(path) if request.track else read_nmea(path, value)
    return point_table(path, [wkt_layer(path)], value, x, y)

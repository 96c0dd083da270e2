"""The log of a Safecast bGeigie or its like, a Geiger counter with a GPS."""

from __future__ import annotations

import logging
import re
from functools import reduce
from operator import xor
from pathlib import Path

from ipp_planner.errors import InputError
from ipp_planner.formats.parsing.text import MEGABYTE, decode_loosely, read_bytes
from ipp_planner.formats.samples.columns import Axes
from ipp_planner.formats.samples.records import Records, Request

logger = logging.getLogger(__name__)

MAX_BYTES = 100 * MEGABYTE
_TITLES = ["device", "time", "cpm", "cp5s", "total", "cpm valid", "lat", "lon", "altitude", "gps valid"]
_SENTENCE = re.compile(r"\$([A-Z]{2}RDD,[ -)+-~]*)\*([0-9A-F]{1,2})", re.IGNORECASE)
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d\.\d+)", re.ASCII)


def read_bgeigie(path: Path, request: Request) -> Records:
    """`cpm`, the default, is the count of the last minute, and `cp5s` that of the last five seconds."""
    rows, numbers, damaged = [], [], []
    for number, line in enumerate(re.split(r"\r*\n|\r", decode_loosely(read_bytes(path, MAX_BYTES))), 1):
        if row := _row(line):
            rows.append(row)
            numbers.append(number)
        elif "RDD," in line and not line.startswith("#"):
            damaged.append(number)
    if not rows:
        place = f" The first is line {damaged[0]}." if damaged else ""
        raise InputError(f"{path}: is a bGeigie log whose lines are all damaged.{place} Copy it from the card again.")
    if damaged:
        logger.warning("%s: skipped %d damaged lines; the first is line %d.", path, len(damaged), damaged[0])
    table = Records(path, list(_TITLES), rows, [Axes(7, 6, degrees=True)], numbers, "line")
    table.value = request.value or "cpm"
    return table


def _row(line: str) -> list[str] | None:
    """The cells of a sentence whose checksum is right."""
    sentence = _SENTENCE.search(line)
    if not sentence or not sentence[1].isascii() or reduce(xor, sentence[1].encode()) != int(sentence[2], 16):
        return None
    cells = sentence[1].split(",")[1:]
    if len(cells) < 12:
        return None
    counted, fixed = (str(flag == "A") for flag in (cells[5], cells[11]))
    return [*cells[:5], counted, _degrees(*cells[6:8]), _degrees(*cells[8:10]), cells[10], fixed]


def _degrees(angle: str, side: str) -> str:
    """From NMEA's ddmm.mmmm and its hemisphere."""
    parts = _ANGLE.fullmatch(angle)
    if not parts or side not in ("N", "S", "E", "W"):
        return ""
    return f"{'-' * (side in 'SW')}{int(parts[1]) + float(parts[2]) / 60:.8f}"

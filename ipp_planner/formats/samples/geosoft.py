"""Geosoft XYZ, in which geophysical surveys are exchanged: titles in a comment, and a row that opens each line."""

from __future__ import annotations

import logging
import re
from collections import Counter
from pathlib import Path

from ipp_planner.errors import InputError
from ipp_planner.formats.parsing import numerals
from ipp_planner.formats.samples.columns import find_axes
from ipp_planner.formats.samples.records import Records, Request
from ipp_planner.formats.samples.table import text_lines

logger = logging.getLogger(__name__)

_LINE = re.compile(r"(line|tie|base|test|trend|special|random)\b\s*\S*", re.IGNORECASE)
_SEPARATOR = re.compile(r"\s*,\s*|\s+")


def read_geosoft(path: Path, request: Request) -> Records:
    """A `*` is no value. The name of each row's survey line is the column `Line`."""
    rows: list[list[str]] = []
    comments, numbers, names = [], [], []
    name = ""
    for number, line in enumerate(map(str.strip, text_lines(path)), 1):
        if line.startswith("/"):
            if not rows:
                comments.append(_SEPARATOR.split(line.strip("/ \t")))
        elif _LINE.fullmatch(line):
            name = " ".join(line.split())
        elif line:
            rows.append(["" if cell == "*" else cell for cell in _SEPARATOR.split(line)])
            numbers.append(number)
            names.append(name)
    if not rows:
        raise InputError(f"{path}: is a Geosoft XYZ file with no rows. Check that it was saved whole.", path=path)
    width = Counter(map(len, rows)).most_common(1)[0][0]
    titled = [cells for cells in comments if len(cells) == width and _may_be_titles(cells)]
    titles = next((cells for cells in titled[::-1] if find_axes(cells, request.x, request.y)), None)
    titles = titles or (titled[-1] if titled else [f"column {number + 1}" for number in range(width)])
    axes = find_axes(titles, request.x, request.y)
    if not axes:
        raise InputError(
            f"{path}: is a Geosoft XYZ file with no clear pair of position columns. Its columns are: "
            f"{', '.join(titles)[:600]}. Name two with --x and --y, by title or number.",
            path=path,
        )
    if ragged := [number for number, row in zip(numbers, rows, strict=True) if len(row) != width]:
        logger.warning("%s: %d rows do not have %d cells; the first is line %d.", path, len(ragged), width, ragged[0])
    rows = [row if len(row) == width else [""] * width for row in rows]
    if "line" not in map(str.casefold, titles):
        titles = [*titles, "Line"]
        rows = [[*row, name] for row, name in zip(rows, names, strict=True)]
    return Records(path, titles, rows, axes, numbers, "line")


def _may_be_titles(cells: list[str]) -> bool:
    return not any(numerals.is_number(cell) or not cell.strip("=-") for cell in cells)

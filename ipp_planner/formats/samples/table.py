"""A table of places as people save it: its rows, and the numbers in them."""

from __future__ import annotations

import csv
import logging
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.parsing import numerals
from ipp_planner.formats.parsing.file_kind import FileKind, kind_of
from ipp_planner.formats.parsing.text import MEGABYTE, read_text
from ipp_planner.formats.parsing.values import suggestion
from ipp_planner.formats.samples.columns import Axes, matching
from ipp_planner.formats.samples.layout import (
    HEADER_LINES,
    cell_reader,
    find_layout,
    find_timed_layout,
    holds_place,
    split,
)
from ipp_planner.formats.samples.sections import Sections, find_sections
from ipp_planner.formats.samples.workbook import read_sheets

logger = logging.getLogger(__name__)

MAX_BYTES = 200 * MEGABYTE
MAX_LINES = 3_000_000
MAX_LINE_LENGTH = 100_000
SEPARATORS = (",", ";", "\t", "|", " ")
_TOTAL = re.compile(r"\s*((grand |sub)?totals?|sum|summe|gesamt|mean|average)\W*", re.IGNORECASE)
_LESS_THAN = re.compile(r"""\s*["']?(<=?|≤|\uff1c)\s*""")
_MOST_RAGGED = 0.05  # beyond this share, rows that do not fit the header are the rule, not slips
_READ_KINDS = "Export its points as CSV, xlsx, GeoJSON, a shapefile or a GeoPackage."
_ADVICE = {
    **dict.fromkeys((FileKind.OLD_OFFICE, FileKind.OPEN_DOCUMENT), "Save its sheet as xlsx or CSV, with no password."),
    **dict.fromkeys((FileKind.ZIP, FileKind.COMPRESSED), "Unpack it, and name the file inside."),
    **dict.fromkeys((FileKind.TIFF, FileKind.ESRI_ASCII), "A raster can be a simulation's truth; here, give points."),
    FileKind.DBASE: "If it is part of a shapefile, name the .shp file.",
    FileKind.ROS1_BAG: "Convert it with rosbags-convert.",
    FileKind.LFS_POINTER: "Fetch the data with git lfs pull.",
    FileKind.BINARY: "Save it as plain text in UTF-8.",
}


class Table:
    """`titles` is the header, `axes` its position columns, and `lines` the line number of each row with content.

    With no header, the titles are the columns' numbers. Of a workbook, it is the first sheet that has positions and
    the column `value`. Any other kind of file is refused by its name, unless it is one of `kinds`. Unless it is
    `placed`, a table needs no positions, and has no `axes`.
    """

    titles: list[str]
    axes: list[Axes]
    lines: Sequence[int]
    ground: Any = None  # the shapely shape that the readings cover, in their own system, where the format gives it
    faults: Mapping[str, Mask] = MappingProxyType({})  # the rows that the format itself rules out, by cause
    has_header = True
    value = ""  # the title of the readings, where a reader has chosen them
    unit = ""  # of those readings, where the format gives it
    _row_name = "line"
    _placed = True
    _sections: Sections | None = None

    def __init__(
        self,
        path: Path,
        x: str | None = None,
        y: str | None = None,
        value: str | None = None,
        kinds: Collection[FileKind] = (FileKind.TEXT,),
        placed: bool = True,
    ) -> None:
        self.path = path
        self._placed = placed
        kind = kind_of(path)
        if kind == FileKind.XLSX:
            self._choose_sheet(x, y, value)
        elif kind in kinds:
            self._parse(text_lines(path), SEPARATORS, x, y)
        else:
            raise self.error(f"is {kind}, not a table. {_ADVICE.get(kind, _READ_KINDS)}")

    def where(self, row: int) -> str:
        """For messages: "line 7"."""
        return f"{self._row_name} {self.lines[row]}"

    def sampled_rows(self) -> list[list[str]]:
        """The first rows, and others from all through the table."""
        return self._sample

    def column(self, name: str) -> int:
        found = matching(self.titles, name)
        if not found and not self.has_header:
            raise self.error(f"has no header, so no column is called {name!r}. Give its number, counted from 1.")
        if not found:
            raise self.error(f"has no column {name!r}. {suggestion(name, self.titles)}")
        if len(found) > 1:
            raise self.error(f"has {len(found)} columns called {name!r}. Rename all but one.")
        return found[0]

    def numeric_columns(self) -> list[int]:
        """The titled columns, other than positions, with a number in some row."""
        found = {index for row in self._sample for index, cell in enumerate(row) if numerals.is_number(cell)}
        found -= {index for axes in self.axes for index in (axes.east, axes.north)}
        return [index for index, title in enumerate(self.titles) if title and index in found]

    def cells(self, column: int) -> list[str]:
        """Empty in a closing row of totals, and where a row does not fit the header, as its cells may have shifted."""
        return [row[column] if column < len(row) and line not in self._ignored else "" for line, row in self._rows()]

    def cells_of(self, columns: Sequence[int]) -> list[list[str]]:
        """The cells of several columns, from one pass through the rows."""
        found: list[list[str]] = [[] for _ in columns]
        shared: dict[str, str] = {}  # a label that fills a column is stored once
        for _, row in self._rows() if columns else ():
            for cells, column in zip(found, columns, strict=True):
                cell = row[column] if column < len(row) else ""
                cells.append(shared.setdefault(cell, cell))
        return found

    def numbers(self, column: int, degrees: bool = False, strict: bool = True) -> Floats:
        """NaN where a cell holds no number. Unless `strict`, a lone point or comma marks decimals."""
        return self._as_numbers(column, self.cells(column), degrees, strict)

    def upper_limits(self, column: int) -> Floats:
        """The number in each cell such as `<0.5`, and NaN for the others."""
        cells = self.cells(column)
        limits = [_LESS_THAN.match(cell) for cell in cells]
        if not any(limits):
            return np.full(len(cells), np.nan)
        bare = [cell[limit.end() :] if limit else cell for cell, limit in zip(cells, limits, strict=True)]
        return np.where([bool(limit) for limit in limits], self._as_numbers(column, bare), np.nan)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}", path=self.path)

    def _as_numbers(self, column: int, cells: list[str], degrees: bool = False, strict: bool = True) -> Floats:
        if self._marks == {"."} or (not self._marks and self._separator != ";"):
            with suppress(ValueError):
                return np.array([float(cell or "nan") for cell in cells])
        cells = [numerals.tidy(cell) for cell in cells]
        point, comma = (np.array([numerals.number(cell, mark) for cell in cells]) for mark in ".,")
        if degrees:
            angles = np.array([numerals.angle(cell) for cell in cells])
            point, comma = (np.where(np.isnan(angles), plain, angles) for plain in (point, comma))
        in_doubt = np.flatnonzero((point < comma) | (point > comma))
        if len(in_doubt) and not strict:
            return np.where(abs(comma) < abs(point), comma, np.where(np.isnan(point), comma, point))
        if len(in_doubt) and self._decimal_mark(column, cells, int(in_doubt[0])) == ",":
            return np.where(np.isnan(comma), point, comma)
        return np.where(np.isnan(point), comma, point)

    def _decimal_mark(self, column: int, cells: Sequence[str], row: int) -> str:
        """For a cell such as 1,234: the mark that its column proves, or that the rest of the table agrees with."""
        written = "," if "," in cells[row] else "."
        own = numerals.decimal_marks(cells)
        doubt = (
            f"{self.where(row)}: in {cells[row]!r} under {self.titles[column]}, "
            f"the {written!r} may mark decimals or thousands."
        )
        if len(own) == 1:
            return own.pop()
        if not own:
            if written in self._marks:
                return written
            if self._separator != ";" and "," not in self._marks and (self._marks or written == "."):
                return "."
            # Grouped thousands would leave the small numbers bare; fixed decimals never do.
            bare = any(cell.lstrip("-").isdigit() for cell in cells)
            if (self._separator, written) == (";", ",") and not self._marks and not bare:
                logger.warning("%s: %s It is taken to mark decimals.", self.path, doubt)
                return written
        raise self.error(f"{doubt} Save it with commas between cells, decimal points, and no thousands separators.")

    def _choose_sheet(self, x: str | None, y: str | None, value: str | None) -> None:
        sheets, fitting, errors = read_sheets(self.path), [], []
        for name, lines in sheets.items():
            self._row_name = f"sheet {name}, row"
            try:
                self._parse(lines, ["\t"] if any("\t" in line for line in lines) else SEPARATORS, x, y)
                fitting.append((not self.has_header, bool(value and not matching(self.titles, value)), name))
            except InputError as error:
                errors.append((len(lines), error))
        if not fitting:
            raise max(errors, key=lambda each: each[0])[1] if errors else self.error("is an empty workbook.")
        name, *others = (each[2] for each in fitting if each[:2] == min(fitting)[:2])
        if others:
            logger.warning(
                "%s: the sheet %s is read, and not %s. To read another, move it to the front.",
                *(self.path, name, ", ".join(others)),
            )
        if len(sheets) > 1:
            self._row_name = f"sheet {name}, row"
            self._parse(sheets[name], ["\t"] if any("\t" in line for line in sheets[name]) else SEPARATORS, x, y)

    def _parse(self, lines: list[str], separators: Sequence[str], x: str | None, y: str | None) -> None:
        self._text = lines
        if self._placed:
            layout = find_layout(lines, separators, x, y, self.error)
        else:
            layout = find_timed_layout(lines, separators, self.error)
        self._separator, self.titles, self.axes, self._first, self.has_header = layout
        self._sections = find_sections(lines, layout, x, y)
        if self._sections:
            self.titles = self._sections.titles
            if line := self._sections.first_change:
                logger.warning(
                    "%s: %s %d is a header with other columns than the first. Each part is read by its own titles.",
                    *(self.path, self._row_name, line),
                )
        self.lines, self._ignored = self._survey_rows()
        self._take_sample()

    def _take_sample(self) -> None:
        stride = 1 + len(self.lines) // HEADER_LINES
        rows = (row for index, (_, row) in enumerate(self._rows()) if index < HEADER_LINES or index % stride == 0)
        self._sample = [[numerals.tidy(cell) for cell in row] for row in rows]
        self._marks = numerals.decimal_marks(cell for row in self._sample[:HEADER_LINES] for cell in row)

    def _split(self, line: str) -> list[str]:
        return split(line, self._separator)

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        return self._sections.arranged(self._written_rows()) if self._sections else self._written_rows()

    def _written_rows(self) -> Iterator[tuple[int, list[str]]]:
        reader = cell_reader(self._text[self._first :], self._separator)
        line = self._first + 1
        try:
            for row in reader:
                end = self._first + reader.line_num  # type: ignore[attr-defined]
                if end > line and self._swallows_rows(row):
                    raise csv.Error
                if "".join(row).strip():
                    yield line, row
                line = end + 1
        except csv.Error:
            raise self.error(f'line {line} opens a quote (") that is not closed. Close or remove it.') from None

    def _swallows_rows(self, row: Sequence[str]) -> bool:
        """A quoted note may span lines, but not lines that are rows themselves."""
        inner = (self._split(line) for cell in row for line in cell.split("\n")[1:])
        return any(holds_place(cells, axes) for cells in inner for axes in self.axes)

    def _survey_rows(self) -> tuple[list[int], set[int]]:
        """The line of every row, and the lines that are no readings although they hold numbers."""
        lines, ragged, width = [], [], len(self.titles)
        for line, row in self._rows():
            lines.append(line)
            misfit = "".join(row[width:]).strip() or (self._separator == " " and len(row) < width)
            if misfit and any(numerals.is_number(numerals.tidy(cell)) for cell in row) and row[0][:1] != "#":
                ragged.append(line)
        if not lines:
            raise self.error("has a header, but no rows. Check that it was saved whole.")
        if len(ragged) > max(1, _MOST_RAGGED * len(lines)) or len(ragged) == len(lines):
            raise self.error(
                f"line {ragged[0]} has {len(self._split(self._text[ragged[0] - 1]))} cells, but the header has "
                f"{width}. Give every column a title, and separate cells by semicolons if numbers have commas."
            )
        totals = takewhile(lambda line: any(map(_TOTAL.fullmatch, self._split(self._text[line - 1])[:1])), lines[::-1])
        return lines, {*ragged, *totals}


def text_lines(path: Path) -> list[str]:
    """The lines of a text file that is within a table's limits on size."""
    text = read_text(path, MAX_BYTES).rstrip()
    if text.count("\n") > MAX_LINES:
        raise TooLargeError(f"{path}: has more than {MAX_LINES:,} lines. Thin it out.", path=path)
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise TooLargeError(
            f"{path}: has a line of over {MAX_LINE_LENGTH:,} characters. Check that it is a table.", path=path
        )
    return lines

"""A table of places as people save it: finds the separator, the header and the decimal mark."""

from __future__ import annotations

import csv
import logging
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.parsing import numerals
from ipp_planner.formats.parsing.text import MEGABYTE, read_text
from ipp_planner.formats.parsing.values import suggestion
from ipp_planner.formats.samples.columns import Axes, find_axes, matching

logger = logging.getLogger(__name__)

MAX_BYTES = 200 * MEGABYTE
MAX_LINES = 3_000_000
MAX_LINE_LENGTH = 100_000
HEADER_LINES = 200
SEPARATORS = (",", ";", "\t", "|", " ")
_TOTAL = re.compile(r"\s*((grand |sub)?totals?|sum|summe|gesamt|mean|average)\W*", re.IGNORECASE)
_MOST_RAGGED = 0.05  # beyond this share, rows that do not fit the header are the rule, not slips


class Table:
    """`titles` is the header, `axes` its position columns, and `lines` the line number of each row with content."""

    titles: list[str]
    axes: list[Axes]

    def __init__(self, path: Path, x: str | None = None, y: str | None = None) -> None:
        self.path = path
        self._text = _lines(path)
        self._find_header(x, y)
        self.lines, self._ignored = self._survey_rows()
        self._sample = [[numerals.tidy(cell) for cell in row] for _, row in islice(self._rows(), HEADER_LINES)]
        self._marks = numerals.decimal_marks(cell for row in self._sample for cell in row)

    def column(self, name: str) -> int:
        found = matching(self.titles, name)
        if not found:
            raise self.error(f"has no column {name!r}. {suggestion(name, self.titles)}")
        if len(found) > 1:
            raise self.error(f"has {len(found)} columns called {name!r}. Rename all but one.")
        return found[0]

    def numeric_columns(self) -> list[int]:
        """The titled columns, other than positions, with a number in their first rows."""
        found = {index for row in self._sample for index, cell in enumerate(row) if numerals.is_number(cell)}
        found -= {index for axes in self.axes for index in (axes.east, axes.north)}
        return [index for index, title in enumerate(self.titles) if title and index in found]

    def cells(self, column: int) -> list[str]:
        """Empty in a closing row of totals, and where a row does not fit the header, as its cells may have shifted."""
        return [row[column] if column < len(row) and line not in self._ignored else "" for line, row in self._rows()]

    def numbers(self, column: int, degrees: bool = False, strict: bool = True) -> Floats:
        """NaN where a cell holds no number. Unless `strict`, a lone point or comma marks decimals."""
        cells = self.cells(column)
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

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}", path=self.path)

    def _decimal_mark(self, column: int, cells: Sequence[str], row: int) -> str:
        """For a cell such as 1,234: the mark that its column proves, or that the rest of the table agrees with."""
        written = "," if "," in cells[row] else "."
        own = numerals.decimal_marks(cells)
        doubt = (
            f"line {self.lines[row]}: in {cells[row]!r} under {self.titles[column]}, "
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

    def _find_header(self, x: str | None, y: str | None) -> None:
        """The header is the last line that names position columns before there are numbers in them."""
        headers, guess = [], ["x"]
        for separator in SEPARATORS:
            self._separator, self.axes = separator, []
            for index, line in enumerate(self._text[:HEADER_LINES]):
                row = [cell.strip() for cell in self._split(line.lstrip("#%"))]
                if any(_holds_place(row, axes) for axes in self.axes):
                    return
                if not all(map(numerals.is_number, row)) and (axes := find_axes(row, x, y)):
                    self.titles, self.axes, self._first = row, axes, index + 1
                elif len(row) > len(guess) and not any(map(numerals.is_number, row)):
                    guess = row if separator != " " or len(guess) < 2 else guess
            if self.axes:
                headers.append((separator, self.titles, self.axes, self._first))
        if headers:  # a log can begin with many rows that have no position
            self._separator, self.titles, self.axes, self._first = headers[0]
        elif len(guess) < 2:
            raise self.error("has no header. Add a first line that names the columns, such as x,y,value.")
        else:
            wanted = f"columns {x or 'x'} and {y or 'y'}" if x or y else "one clear pair of position columns"
            raise self.error(
                f"does not have {wanted}. Its columns are: {', '.join(guess)[:600]}. "
                "Call two x and y (metres) or lat and lon, or name them with --x and --y."
            )

    def _split(self, line: str) -> list[str]:
        return next(self._reader([line]), [])

    def _reader(self, lines: Sequence[str]) -> Iterator[list[str]]:
        spaced = self._separator == " "
        ended = (" ".join(line.split()) + "\n" if spaced else line + "\n" for line in lines)
        return csv.reader(ended, delimiter=self._separator, skipinitialspace=True)

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        reader = self._reader(self._text[self._first :])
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
        return any(_holds_place(cells, axes) for cells in inner for axes in self.axes)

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


def _lines(path: Path) -> list[str]:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path}: is a workbook. Save its sheet as CSV.", path=path)
    text = read_text(path, MAX_BYTES).rstrip()
    if text.count("\n") > MAX_LINES:
        raise TooLargeError(f"{path}: has more than {MAX_LINES:,} lines. Thin it out.", path=path)
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise TooLargeError(
            f"{path}: has a line of over {MAX_LINE_LENGTH:,} characters. Check that it is a table.", path=path
        )
    return lines


def _holds_place(row: Sequence[str], axes: Axes) -> bool:
    cells = [numerals.tidy(row[index]) for index in (axes.east, axes.north) if index < len(row)]
    return len(cells) == 2 and all(numerals.is_number(cell) or math.isfinite(numerals.angle(cell)) for cell in cells)

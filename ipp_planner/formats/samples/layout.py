"""Finds a table's separator, header and position columns in its first lines."""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ipp_planner.errors import InputError
from ipp_planner.formats.parsing import numerals
from ipp_planner.formats.samples.columns import Axes, find_axes, length_unit, time_columns

HEADER_LINES = 200
_COMMENT = re.compile(r"\s*(%|#(?![A-Z/0]+[!?]|N/A))")  # but not a spreadsheet's #DIV/0!


class TableLayout(NamedTuple):
    """`first` is the index of the first line after the header."""

    separator: str
    titles: list[str]
    axes: list[Axes]
    first: int
    has_header: bool = True


def find_layout(
    lines: Sequence[str], separators: Sequence[str], x: str | None, y: str | None, error: Callable[[str], InputError]
) -> TableLayout:
    lines = lines[:HEADER_LINES]
    by_number = bool(x and y and x.isdigit() and y.isdigit())
    if not by_number and (layout := _by_titles(lines, separators, x, y)):
        return layout
    separator, first, width = _numbers_in(lines, separators)
    header = _header_in(lines[:first], separator, width)
    if not width:
        header = max((split(lines[0], separator) for separator in separators), key=len)
    numbers = [str(number) for number in range(1, width + 1)]
    if by_number and width:
        titles = [cell.strip() for cell in header] if header else [f"column {number}" for number in numbers]
        if axes := find_axes(titles, x, y):
            return TableLayout(separator, titles, [replace(axes[0], untitled=not header)], first, bool(header))
    elif not header and width <= 3 and not (x or y):
        rows = [split(line, separator) for line in lines[first:]]
        filled = Counter(index for row in rows for index, cell in enumerate(row) if _is_coordinate(cell))
        used = sorted(index for index, count in filled.items() if 2 * count > max(filled.values()))
        if len(used) == width > 1:
            titles = [f"column {number + 1}" if number in used else "" for number in range(used[-1] + 1)]
            return TableLayout(separator, titles, [Axes(used[0], used[1])], first, has_header=False)
    if header and len(header) > 1:
        wanted = f"columns {x or 'x'} and {y or 'y'}" if x or y else "one clear pair of position columns"
        raise error(
            f"does not have {wanted}. Its columns are: {', '.join(filter(None, map(str.strip, header)))[:600]}. "
            "Call two x and y (metres) or lat and lon, or name them with --x and --y. "
            "If the positions are in another file, name it with --track."
        )
    if width > 1:
        raise error(
            f"has no header, and {width} columns, which begin: {' '.join(lines[first].split())[:200]}. "
            "Give their numbers, counted from 1, as in --x 2 --y 1 --value 3 (x is the easting or longitude), "
            "or add a first line that names them."
        )
    raise error("is text with no table of numbers. Give columns such as x,y,value.")


def find_timed_layout(
    lines: Sequence[str], separators: Sequence[str], error: Callable[[str], InputError]
) -> TableLayout:
    """For readings with no positions: the header is the last line that names a time before a row of numbers."""
    lines = lines[:HEADER_LINES]
    found = []
    for separator in separators:
        layout = None
        for index, line in enumerate(lines):
            row = [cell.strip() for cell in split(line.lstrip("#%"), separator)]
            has_number = any(numerals.is_number(numerals.tidy(cell)) for cell in row)
            if layout and has_number and len(row) >= _count(layout.titles):
                found.append(layout)
                break
            if not has_number and len(row) > 1 and time_columns(row):
                layout = TableLayout(separator, row, [], index + 1)
    if not found:
        raise error("has no rows under a header with a column of times, by which to join it. Call that column time.")
    return max(found, key=lambda layout: (layout.separator != " ", len(layout.titles)))


def split(line: str, separator: str) -> list[str]:
    return next(cell_reader([line], separator), [])


def cell_reader(lines: Sequence[str], separator: str) -> Iterator[list[str]]:
    ended = (" ".join(line.split()) + "\n" if separator == " " else line + "\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=True)


def holds_place(row: Sequence[str], axes: Axes) -> bool:
    return max(axes.east, axes.north) < len(row) and _is_coordinate(row[axes.east]) and _is_coordinate(row[axes.north])


def _by_titles(lines: Sequence[str], separators: Sequence[str], x: str | None, y: str | None) -> TableLayout | None:
    """The header is the last line that names position columns before there are numbers in them."""
    layouts = []
    for separator in separators:
        layout = None
        for index, line in enumerate(lines):
            row = [cell.strip() for cell in split(line.lstrip("#%"), separator)]
            if layout and any(holds_place(row, axes) for axes in layout.axes):
                return layout
            if not all(map(numerals.is_number, row)) and (axes := find_axes(row, x, y)):
                layout = TableLayout(separator, row, axes, index + 1)
            elif layout and index == layout.first and is_units(row, layout.axes[0]):
                titles = with_units(layout.titles, row)
                layout = TableLayout(separator, titles, find_axes(titles, x, y) or layout.axes, index + 1)
        layouts += [layout] if layout else []
    return layouts[0] if layouts else None  # a log can begin with many rows that have no position


def _header_in(lines: Sequence[str], separator: str, width: int) -> list[str] | None:
    """The last line that could title `width` columns. A comment is more likely a note, so it has to fit exactly."""
    for line in lines[::-1]:
        row = split(line.lstrip("#%"), separator)
        if _count(row) == width or (_count(row) > width and not _COMMENT.match(line)):
            return row
    return None


def with_units(titles: Sequence[str], row: Sequence[str]) -> list[str]:
    """The titles, each followed by its unit from the row under them."""
    units = [cell.strip("()[]") for cell in row] + [""] * len(titles)
    return [f"{title} ({unit})" if unit else title for title, unit in zip(titles, units, strict=False)]


def is_units(row: Sequence[str], axes: Axes) -> bool:
    """Whether it is a row of units under the titles."""
    cell = row[axes.east] if axes.east < len(row) else ""
    return not any(map(numerals.is_number, row)) and bool(length_unit(cell) or re.search("deg|°|rad", cell.lower()))


def _numbers_in(lines: Sequence[str], separators: Sequence[str]) -> tuple[str, int, int]:
    """The separator that best splits the lines into numbers, the first such line, and the usual count of cells."""
    best, found = (0.0, 0.0), (separators[0], 0, 0)
    # A comma may be a decimal mark, so any other separator that does as well is the one.
    for separator in sorted(separators, key=lambda separator: separator in ", "):
        rows = {index: split(line, separator) for index, line in enumerate(lines) if not _COMMENT.match(line)}
        numbers = {index: sum(map(_is_coordinate, row)) for index, row in rows.items()}
        widths = {index: _count(row) for index, row in rows.items() if numbers[index] >= 2}
        if widths:
            score = len(widths), sum(numbers[index] for index in widths) / sum(widths.values())
            if score > best:
                width = Counter(widths.values()).most_common(1)[0][0]
                best, found = score, (separator, min(widths), width)
                while numbers[found[1]] < 0.5 * max(numbers.values()) or found[1] not in widths:  # a title with numbers
                    found = (separator, min(index for index in widths if index > found[1]), width)
    return found


def _count(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _is_coordinate(cell: str) -> bool:
    cell = numerals.tidy(cell)
    return numerals.is_number(cell) or math.isfinite(numerals.angle(cell))

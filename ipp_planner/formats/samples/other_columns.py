"""The rest of each reading's row, which stays with the reading as others are left out."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.formats.parsing import numerals
from ipp_planner.formats.samples.columns import time_columns, title_words
from ipp_planner.formats.samples.table import Table

MOST_CODES = 12  # a column with more numbers than this holds measurements, not the numbers of sensors or states
MOST_LABELS = 24  # columns
_HEADING_WORDS = {"heading", "hdg", "yaw"}


@dataclass(frozen=True, eq=False)
class OtherColumns:
    """The `rows` of `table` that the readings came from. `used` are the columns that gave their values."""

    table: Table
    rows: Ints
    used: Collection[int | None] = ()

    def take(self, rows: Mask | Ints) -> OtherColumns:
        return replace(self, rows=self.rows[rows])

    def cells(self, name: str) -> np.ndarray:
        """Each reading's text under that title. An unknown title is an error that suggests the nearest."""
        return np.array([cell.strip() for cell in self.table.cells(self.table.column(name))], object)[self.rows]

    def numbers(self, name: str) -> Floats:
        """Each reading's number under that title, or NaN."""
        return self.table.numbers(self.table.column(name))[self.rows]

    def headings(self) -> Floats | None:
        """The column that gives the vehicle's heading, in whatever convention, if there is one."""
        titles = (title for title in self.table.titles if _HEADING_WORDS.intersection(title_words(title)))
        title = next(titles, None)
        return None if title is None else self.table.numbers(self.table.titles.index(title), strict=False)[self.rows]

    def labels(self) -> dict[str, np.ndarray]:
        """The columns that sort the readings into groups, such as by sensor, network or flag; by title."""
        table = self.table
        taken = {*self.used, *time_columns(table.titles)}
        taken |= {index for axes in table.axes for index in (axes.east, axes.north)}
        columns = [index for index, title in enumerate(table.titles) if title and index not in taken]
        columns = [index for index in columns if _may_label(table.sampled_rows(), index)][:MOST_LABELS]
        found = {}
        for index, cells in zip(columns, table.cells_of(columns), strict=True):
            if len(set(cells)) > 1:
                title = table.titles[index] if table.has_header else str(index + 1)
                found[title] = np.array([cell.strip() for cell in cells], object)[self.rows]
        return found


def _may_label(rows: list[list[str]], column: int) -> bool:
    distinct = {row[column] for row in rows if column < len(row)}
    if sum(map(numerals.is_number, distinct)) > len(distinct) / 2:
        return len(distinct) <= min(MOST_CODES, len(rows) / 3)
    return len(distinct) <= len(rows) / 2

"""Tables that another format's reader has made."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.formats.samples.columns import Axes
from ipp_planner.formats.samples.layout import HEADER_LINES
from ipp_planner.formats.samples.table import Table


class Records(Table):
    """Rows of text. Messages call each by `row_name` and its entry in `numbers`."""

    def __init__(
        self,
        path: Path,
        titles: list[str],
        rows: list[list[str]],
        axes: list[Axes],
        numbers: Sequence[int],
        row_name: str,
    ) -> None:
        self.path, self.titles, self.axes, self.lines, self._row_name = path, titles, axes, list(numbers), row_name
        self._cells, self._separator, self._ignored = rows, ",", set()
        self._take_sample()

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        return zip(self.lines, self._cells, strict=True)


class Arrays(Table):
    """Columns of numbers or of strings, by title. A binary log's millions of numbers never become text."""

    def __init__(self, path: Path, columns: Mapping[str, np.ndarray], axes: list[Axes], row_name: str) -> None:
        self.path = path
        self.titles = list(columns)
        self.axes = axes
        self._row_name = row_name
        self._arrays = list(columns.values())
        self.lines = range(1, len(self._arrays[0]) + 1)
        rows = np.arange(len(self.lines))
        rows = rows[(rows < HEADER_LINES) | (rows % (1 + len(rows) // HEADER_LINES) == 0)]
        self._sample = [list(row) for row in zip(*(_as_text(array[rows]) for array in self._arrays), strict=True)]

    def cells(self, column: int) -> list[str]:
        return _as_text(self._arrays[column])

    def cells_of(self, columns: Sequence[int]) -> list[list[str]]:
        return [self.cells(column) for column in columns]

    def numbers(self, column: int, degrees: bool = False, strict: bool = True) -> Floats:
        array = self._arrays[column]
        return array.astype(float) if array.dtype.kind in "biuf" else np.full(len(array), np.nan)

    def upper_limits(self, column: int) -> Floats:
        return np.full(len(self.lines), np.nan)


def _as_text(array: np.ndarray) -> list[str]:
    distinct, which = np.unique(array, return_inverse=True)
    texts = [cell if isinstance(cell, str) else f"{cell:.15g}" if cell == cell else "" for cell in distinct.tolist()]
    return [texts[index] for index in which.tolist()]

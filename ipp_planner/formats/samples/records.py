"""What a format's reader is asked for, and the tables that it can give."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.formats.samples.columns import Axes
from ipp_planner.formats.samples.layout import HEADER_LINES
from ipp_planner.formats.samples.table import Table


class Request(NamedTuple):
    """What a reader is asked for: the names that the user gave for the readings and the positions.

    For a `track`, only times and positions are wanted. `progress` is told the share of a long reading that is done.
    """

    value: str | None = None
    x: str | None = None
    y: str | None = None
    track: bool = False
    progress: Callable[[float], None] = lambda share: None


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
        with np.errstate(invalid="ignore"):  # a damaged float may be a signalling NaN
            return array.astype(float) if array.dtype.kind in "biuf" else np.full(len(array), np.nan)

    def upper_limits(self, column: int) -> Floats:
        return np.full(len(self.lines), np.nan)


def _as_text(array: np.ndarray) -> list[str]:
    distinct, which = np.unique(array, return_inverse=True)
    texts = [
        "" if text == "nan" and array.dtype.kind == "f" else text.removesuffix(".0") for text in map(str, distinct)
    ]
    return [texts[index] for index in which.tolist()]

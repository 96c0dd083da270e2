"""A map's obstacles as few boxes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ipp_planner.arrays import Mask


def cover_with_boxes(cells: Mask) -> Iterator[tuple[int, int, int, int]]:
    """Rectangles (column, row, width, height) whose union is exactly `cells`. They may overlap.

    From each first uncovered cell it takes the rectangle that covers the most new cells.
    """
    uncovered = cells.copy()
    for row in np.flatnonzero(cells.any(axis=1)).tolist():
        while uncovered[row].any():
            column = int(uncovered[row].argmax())
            block = cells[row : row + _run(cells[row:, column]), column : column + _run(cells[row, column:])]
            fits = np.logical_and.accumulate(np.logical_and.accumulate(block, axis=0), axis=1)
            news = uncovered[row : row + block.shape[0], column : column + block.shape[1]]
            gains = news.cumsum(axis=0).cumsum(axis=1) * fits
            last_row, last_column = divmod(int(gains.argmax()), block.shape[1])
            news[: last_row + 1, : last_column + 1] = False
            yield column, row, last_column + 1, last_row + 1


def _run(line: Mask) -> int:
    return len(line) if line.all() else int(line.argmin())

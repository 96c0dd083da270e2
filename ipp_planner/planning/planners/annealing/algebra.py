"""What adding and removing readings does to the objective, by Woodbury's identity.

With covariance S, weights W and P = S W S, rows A of readings with signs E (1 to add, -1 to remove) give
M = E + A S A'. The trace then changes by -trace(inverse(M) A P A'), and the log determinant by -log|det M|.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Ints
from ipp_planner.jit import jit, lean_subroutine, subroutine
from ipp_planner.planning.problem.whitening import WhitenedSites

REFUSED = 1e300
SMALL = 40  # targets: so few that it does not pay to pick out those that a move touches


class Window(NamedTuple):
    """S and P at some of the targets, which is all that it takes to evaluate and apply readings of those alone."""

    covariance: Floats
    weighted: Floats  # P; empty for the log determinant
    slots: Ints  # of each target in these matrices, or -1


@jit
def judge(window: Window, readings: WhitenedSites, sites: Ints, added: int, most: float) -> tuple[float, float]:
    """The objective's change if the first `added` sites are read and the others no longer; and the work it took.

    It may answer REFUSED if the change is over `most`, and does if a site reaches out of the window.
    """
    width = len(window.covariance)
    local, touched = np.empty(width, np.int64), np.empty(width, np.int64)
    count = _touched_slots(window, readings, sites, local, touched)
    if count < 0:
        return REFUSED, 0.0
    rows = _rows(window, readings, sites, local, count)
    covariance, weighted = window.covariance, window.weighted
    if count < width or len(sites) > _batch(count):
        covariance, weighted = (
            _block(covariance, touched[:count]),
            _block(weighted, touched[: count * (len(weighted) > 0)]),
        )
    work = count * count * (1 + len(sites) / 16)
    # Both objectives are convex in the information, so their tangent is a bound, and a cheap one.
    slopes = rows @ (weighted if len(weighted) else covariance)
    if _inner(slopes[added:], rows[added:]) - _inner(slopes[:added], rows[:added]) > most:
        return REFUSED, work
    return _condition(covariance, weighted, rows, added, most), 3 * work + 300 * len(sites)


@jit
def absorb(window: Window, readings: WhitenedSites, sites: Ints, added: int) -> float:
    """Update the window for such a change, and give the objective's."""
    width = len(window.covariance)
    rows = _rows(window, readings, sites, np.arange(width), width)
    return _condition(window.covariance, window.weighted, rows, added, REFUSED)


@subroutine
def _condition(covariance: Floats, weighted: Floats, rows: Floats, added: int, most: float) -> float:
    """Take the rows in batches. The matrices follow each but the last, and that too if no change is too much."""
    change, batch = 0.0, _batch(len(covariance))
    for first in range(0, len(rows), batch):
        vectors = rows[first : first + batch]
        spread = vectors @ covariance
        inverse = spread @ vectors.T
        log_determinant = _invert(inverse, added - first)
        pulled = drops = vectors
        if len(weighted):
            pulled = vectors @ weighted
            drops = pulled @ vectors.T
        change -= _inner(inverse, drops) if len(weighted) else log_determinant
        if log_determinant == REFUSED or (first + batch >= added and change > most):
            return REFUSED  # only removals are left, which can only raise it
        if most == REFUSED or first + batch < len(rows):
            _symmetrise(inverse)  # or updates would amplify what rounding leaves asymmetric
            gain = inverse @ spread
            _subtract(covariance, spread.T @ gain, 1.0)
            if len(weighted):
                _subtract(pulled, drops @ gain, 0.5)
                _subtract(weighted, gain.T @ pulled, 1.0)
                _subtract(weighted, pulled.T @ gain, 1.0)
    return change


@lean_subroutine
def _batch(width: int) -> int:
    return min(max(width // 3, 16), 96)


@lean_subroutine
def _invert(matrix: Floats, added: int) -> float:
    """Add the signs and invert in place, by Gauss and Jordan. Gives log|det|, or REFUSED if rounding broke a sign."""
    size, determinant, logarithm = len(matrix), 1.0, 0.0
    for pivot in range(size):
        sign = 1.0 if pivot < added else -1.0
        row = matrix[pivot]
        diagonal = row[pivot] + sign
        if sign * diagonal < 1e-9:
            return REFUSED
        determinant *= sign * diagonal
        if pivot % 16 == 15:
            determinant, logarithm = 1.0, logarithm + np.log(determinant)
        row[pivot] = 1.0
        for column in range(size):
            row[column] /= diagonal
        for other in range(size):
            if other != pivot:
                target = matrix[other]
                factor, target[pivot] = target[pivot], 0.0
                for column in range(size):
                    target[column] -= factor * row[column]
    return logarithm + np.log(determinant)


@lean_subroutine
def _touched_slots(window: Window, readings: WhitenedSites, sites: Ints, local: Ints, touched: Ints) -> int:
    """List the slots that these sites read in `touched`, number them in `local`, and count them; -1 if any is out."""
    width = len(local)
    everything = width <= SMALL and width == readings.size
    for slot in range(width):
        local[slot] = everything
    for site in sites[: 0 if everything else len(sites)]:
        for entry in range(readings.indptr[site], readings.indptr[site + 1]):
            slot = window.slots[readings.columns[entry]]
            if slot < 0:
                return -1
            local[slot] = 1
    count = 0
    for slot in range(width):
        touched[count], used = slot, local[slot]
        local[slot] = count
        count += used
    return count


@subroutine
def _rows(window: Window, readings: WhitenedSites, sites: Ints, local: Ints, width: int) -> Floats:
    rows = np.zeros((len(sites), width))
    for row in range(len(sites)):
        for entry in range(np.uint64(readings.indptr[sites[row]]), np.uint64(readings.indptr[sites[row] + 1])):
            slot = np.uint64(window.slots[np.uint64(readings.columns[entry])])
            rows[row, np.uint64(local[slot])] += readings.values[entry]
    return rows


@subroutine
def _block(matrix: Floats, slots: Ints) -> Floats:
    block = np.empty((len(slots), len(slots)))
    for row in range(len(slots)):
        for column in range(len(slots)):
            block[row, column] = matrix[np.uint64(slots[row]), np.uint64(slots[column])]
    return block


@lean_subroutine
def _inner(one: Floats, other: Floats) -> float:
    total = 0.0
    for row in range(one.shape[0]):
        for column in range(one.shape[1]):
            total += one[row, column] * other[row, column]
    return total


@lean_subroutine
def _symmetrise(matrix: Floats) -> None:
    for row in range(len(matrix)):
        for column in range(row):
            matrix[row, column] = matrix[column, row] = (matrix[row, column] + matrix[column, row]) / 2


@lean_subroutine
def _subtract(matrix: Floats, other: Floats, factor: float) -> None:
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            matrix[row, column] -= factor * other[row, column]

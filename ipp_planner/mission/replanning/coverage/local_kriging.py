"""The kriging variance at many points, each from its nearest readings, and how it changes as the readings move."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.kernels import CORRELATIONS
from ipp_planner.jit import jit

NEIGHBOURS = 14
TABLE_SIZE, TABLE_REACH = 16_384, 12.0  # entries, and length scales


class Sensitivity(NamedTuple):
    """`total` is the weighted sum of the variances. Each reading has its `gradient`, and a `stake` in the total."""

    total: float
    gradients: Floats
    stakes: Floats


def sensitivity(kernel: str, readings: Floats, noise_variances: Floats, points: Floats, weights: Floats) -> Sensitivity:
    """For a field of variance 1. Positions are in length scales."""
    gradients, stakes = np.zeros((len(readings), 2)), np.zeros(len(readings))
    if not (len(readings) and len(points)):
        return Sensitivity(float(weights.sum()), gradients, stakes)
    tree = KDTree(readings, balanced_tree=False, compact_nodes=False)
    nearest = tree.query(points, range(1, min(NEIGHBOURS, len(readings)) + 1))[1].astype(np.int64)
    arrays = [np.ascontiguousarray(each) for each in (readings, noise_variances, points, weights, nearest)]
    work = np.empty((2 * NEIGHBOURS + 3, NEIGHBOURS))
    return Sensitivity(_accumulate(_table(kernel), *arrays, work, gradients, stakes), gradients, stakes)


@lru_cache(maxsize=8)
def _table(kernel: str) -> Floats:
    """The correlation by distance, so that compiled code can serve any kernel."""
    return np.array(CORRELATIONS[kernel](np.arange(TABLE_SIZE + 1) * TABLE_REACH / TABLE_SIZE), float)


@jit
def _accumulate(
    table: Floats,
    readings: Floats,
    noises: Floats,
    points: Floats,
    weights: Floats,
    nearest: Ints,
    work: Floats,
    gradients: Floats,
    stakes: Floats,
) -> float:
    """Rows of `work` hold a Cholesky factor whose last row is the point's, the slopes, and the kriging weights."""
    count, per_scale, total = nearest.shape[1], TABLE_SIZE / TABLE_REACH, 0.0
    slopes, solved = NEIGHBOURS + 1, 2 * NEIGHBOURS + 2
    for point in range(len(points)):
        variance = 1.0
        for row in range(count + 1):
            x = points[point, 0] if row == count else readings[nearest[point, row], 0]
            y = points[point, 1] if row == count else readings[nearest[point, row], 1]
            noise = 0.0 if row == count else noises[nearest[point, row]]
            variance = 1.0 + noise
            for column in range(row):
                dx, dy = x - readings[nearest[point, column], 0], y - readings[nearest[point, column], 1]
                distance = math.sqrt(dx * dx + dy * dy) + 1e-12
                place = min(distance * per_scale, TABLE_SIZE - 1.0)
                rise = table[int(place) + 1] - table[int(place)]
                work[slopes + row, column] = rise * per_scale / distance
                rest = table[int(place)] + (place - int(place)) * rise
                for earlier in range(column):
                    rest -= work[row, earlier] * work[column, earlier]
                work[row, column] = rest * work[column, column]
                variance -= work[row, column] ** 2
            variance = max(variance, noise)
            if row < count:
                work[row, row] = 1 / math.sqrt(variance)
        total += weights[point] * variance
        spread = 1e-12
        for row in range(count - 1, -1, -1):
            rest = work[count, row]
            for later in range(row + 1, count):
                rest -= work[later, row] * work[solved, later]
            work[solved, row] = rest * work[row, row]
            spread += abs(work[solved, row])
        for row in range(count):
            own, share = nearest[point, row], 2 * weights[point] * work[solved, row]
            stakes[own] += weights[point] * variance * abs(work[solved, row]) / spread
            for axis in range(2):
                gradients[own, axis] -= share * work[slopes + count, row] * (readings[own, axis] - points[point, axis])
            for column in range(row):
                other, pull = nearest[point, column], share * work[solved, column] * work[slopes + row, column]
                for axis in range(2):
                    gradients[own, axis] += pull * (readings[own, axis] - readings[other, axis])
                    gradients[other, axis] -= pull * (readings[own, axis] - readings[other, axis])
    return total

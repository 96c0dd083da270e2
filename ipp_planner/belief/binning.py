"""Readings averaged by small cell and sensor, so that cost follows the area covered, not the time spent."""

from __future__ import annotations

import math
from collections.abc import Container
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.belief.covariance import Covariance
from ipp_planner.belief.kernels import Kernel

MAX_BINS = 30_000
# A real sensor's errors at one spot are not independent: this share of its noise variance never averages out.
LASTING_NOISE = 0.02


class SensorNoise(Protocol):
    def noise_std(self, sensor: str) -> float: ...


@dataclass(frozen=True, eq=False)
class Binned:
    """Bin i averages `counts[i]` readings of `names[sensors[i]]`; `spreads[i]` is their positions' variance."""

    positions: Floats
    values: Floats
    counts: Floats
    spreads: Floats
    sensors: Ints
    names: tuple[str, ...]

    @classmethod
    def of(cls, positions: ArrayLike, values: ArrayLike, sensors: ArrayLike = "") -> Binned:
        """Each reading as a bin of its own. `sensors` is one name, or one for each."""
        values = np.array(values, float)
        names, which = np.unique(np.broadcast_to(np.asarray(sensors, str), values.shape), return_inverse=True)
        places = np.array(positions, float).reshape(-1, 2)
        return cls(places, values, np.ones(len(values)), np.zeros(len(values)), which, tuple(names.tolist()))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: np.ndarray) -> Binned:
        columns = (self.positions, self.values, self.counts, self.spreads)
        positions, values, counts, spreads = (column[rows] for column in columns)
        return Binned(positions, values, counts, spreads, self.sensors[rows], self.names)

    def joined(self, other: Binned) -> Binned:
        """These bins, and then the other's."""
        names = tuple(dict.fromkeys((*self.names, *other.names)))
        renumbered = np.array([names.index(name) for name in other.names], np.int64)[other.sensors]
        positions, values, counts, spreads = (
            np.concatenate([getattr(self, column), getattr(other, column)])
            for column in ("positions", "values", "counts", "spreads")
        )
        return Binned(positions, values, counts, spreads, np.concatenate([self.sensors, renumbered]), names)

    def is_of(self, sensors: Container[str]) -> Mask:
        return np.array([name in sensors for name in self.names], bool)[self.sensors]

    @property
    def noise_shares(self) -> Floats:
        """How much of one reading's noise variance is left in each average."""
        return LASTING_NOISE + (1 - LASTING_NOISE) / self.counts

    def sensor_variances(self, model: SensorNoise) -> Floats:
        return np.array([model.noise_std(name) for name in self.names])[self.sensors] ** 2 * self.noise_shares

    def coarsened(self, cell: float) -> Binned:
        """One bin for each sensor and square of side `cell`."""
        if not len(self):
            return self
        groups = group_rows(np.column_stack([np.floor(self.positions / cell), self.sensors]))
        counts, positions, values, spreads = merge(groups, self.counts, self.positions, self.values, self.spreads)
        sensors = np.empty(len(counts), np.int64)
        sensors[groups] = self.sensors
        return Binned(positions, values, counts, spreads, sensors, self.names)

    def capped(self, cell: float, limit: int = MAX_BINS) -> Binned:
        """Coarsened to `cell`, or as much further as leaves at most `limit` bins."""
        binned = self.coarsened(cell)
        while len(binned) > max(limit, 4 * len(self.names)):
            cell *= 2**0.5
            binned = self.coarsened(cell)
        return binned


class MeasurementBins:
    """Takes finite readings in constant time. When it is full its cells double in size, so no reading is lost."""

    def __init__(self, cell: float, limit: int = MAX_BINS) -> None:
        self._cell, self._limit = cell, limit
        self._bins: dict[tuple[int, int, int], tuple[float, float, float, float, float]] = {}
        self._sensors: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._bins)

    def add(self, x: float, y: float, value: float, sensor: str = "") -> None:
        index = self._sensors.setdefault(sensor, len(self._sensors))
        self._absorb((math.floor(x / self._cell), math.floor(y / self._cell), index), x, y, value, 1.0, 0.0)
        while len(self._bins) > max(self._limit, 4 * len(self._sensors)):
            fine, self._bins = self._bins, {}
            self._cell *= 2
            for (column, row, index), contents in fine.items():
                self._absorb((column // 2, row // 2, index), *contents)

    def snapshot(self) -> Binned:
        table = np.array(list(self._bins.values()), float).reshape(-1, 5)
        table.flags.writeable = False
        sensors = np.array([key[2] for key in self._bins], np.int64)
        return Binned(table[:, :2], table[:, 2], table[:, 3], table[:, 4], sensors, tuple(self._sensors))

    def _absorb(self, key: tuple[int, int, int], x: float, y: float, value: float, count: float, spread: float) -> None:
        old_x, old_y, old_value, old_count, old_spread = self._bins.get(key, (x, y, value, 0.0, 0.0))
        share, dx, dy = count / (old_count + count), x - old_x, y - old_y
        self._bins[key] = (
            old_x + share * dx,
            old_y + share * dy,
            old_value + share * (value - old_value),
            old_count + count,
            (1 - share) * (old_spread + share * (dx * dx + dy * dy)) + share * spread,
        )


def blur_variances(kernel: Kernel | Covariance, spreads: Floats) -> Floats:
    """The variance of the field's average over a bin about its value at the centre.

    It is k(0) - 2 k(centre, reading) + k(reading, reading), each taken at its root-mean-square distance.
    """
    if not spreads.any():
        return spreads
    radii = np.sqrt(spreads)
    return np.maximum(kernel.std**2 - 2 * kernel.at_distance(radii) + kernel.at_distance(2**0.5 * radii), 0)


def group_rows(keys: Floats) -> Ints:
    """Numbers from 0 that are the same for equal rows."""
    order = np.lexsort(keys.T)
    groups = np.zeros(len(keys), np.int64)
    groups[order[1:]] = np.cumsum((keys[order[1:]] != keys[order[:-1]]).any(axis=1))
    return groups


def merge(
    groups: Ints, weights: Floats, positions: Floats, values: Floats, spreads: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each group's total weight, and its weighted position, value and spread. `values` may have columns."""
    totals = np.bincount(groups, weights).astype(float)
    shares = weights / totals[groups]

    def average(column: Floats) -> Floats:
        return column[0] + np.bincount(groups, shares * (column - column[0]))

    centres = np.column_stack([average(positions[:, 0]), average(positions[:, 1])])
    offsets = ((positions - centres[groups]) ** 2).sum(axis=1)
    means = average(values) if values.ndim == 1 else np.column_stack([average(column) for column in values.T])
    return totals, centres, means, np.bincount(groups, shares * (spreads + offsets)).astype(float)

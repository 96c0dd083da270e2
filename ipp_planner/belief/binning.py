"""Readings averaged by small cell and sensor, so that cost follows the area covered, not the time spent."""

from __future__ import annotations

import math
from collections.abc import Container
from dataclasses import dataclass, fields, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.belief.covariance import Covariance
from ipp_planner.belief.kernels import Kernel

MAX_BINS = 30_000
# A real sensor's errors at one spot are not independent: this share of its noise variance never averages out.
LASTING_NOISE = 0.02


_EARLIER = " (earlier)"  # no sensor's name has brackets


def earlier_name(sensor: str) -> str:
    """The name under which a sensor's readings from before the survey are kept apart."""
    return sensor + _EARLIER


def present_name(sensor: str) -> str:
    return sensor.removesuffix(_EARLIER)


class SensorNoise(Protocol):
    def noise_std(self, sensor: str) -> float: ...


@dataclass(frozen=True, eq=False)
class Binned:
    """Bin i averages `counts[i]` readings of `names[sensors[i]]`; `spreads[i]` is their positions' variance.

    A `censored` bin says only that the field is at most its value. A model may add two columns, which merging drops:
    the `shore_distances`, and `sites`, the value and variance of a normal reading that stands in for the bin, or zeros.
    """

    positions: Floats
    values: Floats
    counts: Floats
    spreads: Floats
    sensors: Ints
    names: tuple[str, ...]
    censored: Mask | None = None
    shore_distances: Floats | None = None
    sites: Floats | None = None

    @classmethod
    def of(
        cls, positions: ArrayLike, values: ArrayLike, sensors: ArrayLike = "", censored: Mask | None = None
    ) -> Binned:
        """Each reading as a bin of its own. `sensors` is one name, or one for each."""
        values = np.array(values, float)
        names, which = np.unique(np.broadcast_to(np.asarray(sensors, str), values.shape), return_inverse=True)
        places = np.array(positions, float).reshape(-1, 2)
        return cls(places, values, np.ones(len(values)), np.zeros(len(values)), which, tuple(names.tolist()), censored)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: np.ndarray) -> Binned:
        columns = {column.name: getattr(self, column.name) for column in fields(self)}
        return replace(self, **{name: each[rows] for name, each in columns.items() if isinstance(each, np.ndarray)})

    def only(self, rows: Mask) -> Binned:
        """These rows, without the names of the sensors that have none of them."""
        if rows.all():
            return self
        used, sensors = np.unique(self.sensors[rows], return_inverse=True)
        return replace(self[rows], sensors=sensors, names=tuple(self.names[index] for index in used))

    def as_present(self) -> Binned:
        """Earlier readings under their sensors' own names."""
        present = [present_name(name) for name in self.names]
        names = tuple(dict.fromkeys(present))
        if names == self.names:
            return self
        return replace(self, sensors=np.array([names.index(name) for name in present])[self.sensors], names=names)

    def joined(self, other: Binned) -> Binned:
        """These bins, and then the other's."""
        names = tuple(dict.fromkeys((*self.names, *other.names)))
        renumbered = np.array([names.index(name) for name in other.names], np.int64)[other.sensors]
        positions, values, counts, spreads = (
            np.concatenate([getattr(self, column), getattr(other, column)])
            for column in ("positions", "values", "counts", "spreads")
        )
        sensors = np.concatenate([self.sensors, renumbered])
        return Binned(positions, values, counts, spreads, sensors, names, np.r_[self.is_censored, other.is_censored])

    @property
    def is_censored(self) -> Mask:
        return np.zeros(len(self), bool) if self.censored is None else self.censored

    @property
    def is_earlier(self) -> Mask:
        return self.is_of([name for name in self.names if name != present_name(name)])

    def is_of(self, sensors: Container[str]) -> Mask:
        return np.array([name in sensors for name in self.names], bool)[self.sensors]

    @property
    def noise_shares(self) -> Floats:
        """How much of one reading's noise variance is left in each average."""
        return LASTING_NOISE + (1 - LASTING_NOISE) / self.counts

    def sensor_variances(self, model: SensorNoise) -> Floats:
        return np.array([model.noise_std(name) for name in self.names])[self.sensors] ** 2 * self.noise_shares

    def coarsened(self, cell: float) -> Binned:
        """One bin for each sensor and square of side `cell`. Censored readings stay apart from the others."""
        if not len(self):
            return self
        kinds = 2 * self.sensors + self.is_censored
        groups = group_rows(np.column_stack([np.floor(self.positions / cell), kinds]))
        counts, positions, values, spreads = merge(groups, self.counts, self.positions, self.values, self.spreads)
        merged = np.empty(len(counts), np.int64)
        merged[groups] = kinds
        return Binned(positions, values, counts, spreads, merged // 2, self.names, merged % 2 == 1)

    def capped(self, cell: float, limit: int = MAX_BINS) -> Binned:
        """Coarsened to `cell`, or as much further as leaves at most `limit` bins."""
        binned = self.coarsened(cell)
        while len(binned) > max(limit, 8 * len(self.names)):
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

    def add(self, x: float, y: float, value: float, sensor: str = "", censored: bool = False) -> None:
        index = 2 * self._sensors.setdefault(sensor, len(self._sensors)) + censored
        self._absorb((math.floor(x / self._cell), math.floor(y / self._cell), index), x, y, value, 1.0, 0.0)
        while len(self._bins) > max(self._limit, 8 * len(self._sensors)):
            fine, self._bins = self._bins, {}
            self._cell *= 2
            for (column, row, index), contents in fine.items():
                self._absorb((column // 2, row // 2, index), *contents)

    def remove(self, x: float, y: float, value: float, sensor: str = "", censored: bool = False) -> None:
        """Take back a reading that was added with just these arguments."""
        key = math.floor(x / self._cell), math.floor(y / self._cell), 2 * self._sensors[sensor] + censored
        if self._bins[key][3] <= 1:
            del self._bins[key]
        else:
            self._absorb(key, x, y, value, -1.0, 0.0)

    def snapshot(self) -> Binned:
        table = np.array(list(self._bins.values()), float).reshape(-1, 5)
        table.flags.writeable = False
        sensors, censored = np.divmod(np.array([key[2] for key in self._bins], np.int64), 2)
        return Binned(table[:, :2], table[:, 2], table[:, 3], table[:, 4], sensors, tuple(self._sensors), censored == 1)

    def _absorb(self, key: tuple[int, int, int], x: float, y: float, value: float, count: float, spread: float) -> None:
        old_x, old_y, old_value, old_count, old_spread = self._bins.get(key, (x, y, value, 0.0, 0.0))
        share, dx, dy = count / (old_count + count), x - old_x, y - old_y
        self._bins[key] = (
            old_x + share * dx,
            old_y + share * dy,
            old_value + share * (value - old_value),
            old_count + count,
            max((1 - share) * (old_spread + share * (dx * dx + dy * dy)) + share * spread, 0.0),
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

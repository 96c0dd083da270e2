"""No-data values: the exact numbers that a sensor or logger writes when it has no reading.

A true value is approached as the field varies. A no-data value is jumped to and from, whatever the field does.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection
from typing import Generic, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ipp_planner.arrays import Floats, Ints, Mask

Item = TypeVar("Item")

NO_DATA, OUT_OF_RANGE = "no-data value", "outside the valid range"

# Jumps are measured in usual steps between readings.
SMOOTH, JUMP, LEAP = 2.0, 4.0, 20.0
LEAST_JUMP = 0.15  # of the readings' spread: below it, 0 more likely stands for "under the detection limit"
LEAST_STEPS = 6  # fewer do not show how the readings usually vary
LEAST_FOR_GAP = 15  # fewer values leave gaps by chance
MOST_SUSPECTS = 6
MOST_HELD = 100_000
MEMORY, PATIENCE = 400, 20  # a live stream: runs that it is judged by, and places that a doubtful run may cover

_NINES = {round(10.0**whole - 10.0**-part, part) for whole in range(2, 8) for part in range(8 - whole)}
_NINES |= {-nines for nines in _NINES}
_TOPS = {top / 10**shift for top in (2**15 - 1, -(2**15), 1 - 2**15, 2**16 - 1) for shift in range(4)}
_TOPS |= {2.0**31 - 1, -(2.0**31), 1 - 2.0**31, 2.0**32 - 1, -8888.0, -7777.0}
_NEVER_MEANT = {value for value in _NINES | _TOPS if value <= -999 or value >= 9999}
_CUSTOMARY = _NINES | _TOPS | {0.0, -1.0, -9.0, -9.99, 9.999, -127.0, -128.0, 255.0, 1023.0, 4095.0}
# Sensors often send single precision.
_NEVER_MEANT, _CUSTOMARY = (own | {float(np.float32(value)) for value in own} for own in (_NEVER_MEANT, _CUSTOMARY))


def fault_of(value: float, valid: tuple[float, float] | None, no_data: Collection[float] | None) -> str:
    """Why the sensor's stated limits rule the value out, or "". A value matches in single precision too."""
    if no_data and any(math.isclose(value, marker, rel_tol=1e-7) for marker in no_data):
        return NO_DATA
    return OUT_OF_RANGE if valid and not valid[0] <= value <= valid[1] else ""


def find_no_data(values: Floats) -> Mask:
    """Which of a sensor's readings look like no-data values. Successive readings must be neighbours."""
    found = np.zeros(len(values), bool)
    for suspect in _suspects(values):
        found[~found] = _judge(suspect, values[~found])
    return found


def is_customary(value: float) -> bool:
    """Whether loggers are known to write this value for no reading."""
    return value in _CUSTOMARY


def is_absurd(marker: float, others: Floats) -> bool:
    """Whether it is a customary marker, and so far from all `others` that its neighbours do not matter."""
    if not is_customary(marker):
        return False
    others = others[~np.isin(others, list(_NEVER_MEANT))]
    if not len(others):
        return marker in _NEVER_MEANT
    low, high = others.min(), others.max()
    far = max(low - marker, marker - high) > high - low or marker < 0 <= low
    # Two values alone may be a mask of 0 and 255.
    return bool(far and (marker in _NEVER_MEANT or (abs(marker) >= 99 and len(np.unique(others)) > LEAST_STEPS)))


def neighbour_order(positions: Floats) -> Ints:
    """Scattered samples in their order along a Hilbert curve, which makes successive ones neighbours."""
    side = 1024
    corner = positions - positions.min(axis=0)
    x, y = (corner * (side - 1) / (corner.max() or 1)).astype(np.int64).T
    along = np.zeros(len(x), np.int64)
    while side := side // 2:
        right, up = x >= side, y >= side
        along += side**2 * (3 * right ^ up)
        x, y = x % side, y % side
        x, y = np.where(up, (x, y), np.where(right, (side - 1 - y, side - 1 - x), (y, x)))
    return np.argsort(along, kind="stable")


def _suspects(values: Floats) -> list[float]:
    """The customary markers, and the repeated values with the largest jumps. The most extreme come first."""
    if not len(values):
        return []
    levels = values[np.diff(values, prepend=np.nan) != 0]
    distinct, which, runs = np.unique(levels, return_inverse=True, return_counts=True)
    steps = abs(np.diff(levels, prepend=levels[0], append=levels[-1]))
    jumps = np.bincount(which, steps[1:] + steps[:-1]) / np.sqrt(runs)
    repeated = np.flatnonzero(np.unique(values, return_counts=True)[1] >= 3)
    suspects = {*distinct[repeated[np.argsort(-jumps[repeated])[:MOST_SUSPECTS]]].tolist()}
    middle = np.median(distinct)
    return sorted(suspects | _CUSTOMARY.intersection(distinct.tolist()), key=lambda value: -abs(value - middle))


def _judge(suspect: float, values: Floats) -> Mask:
    """The readings of this value that are no-data."""
    same, customary = values == suspect, suspect in _CUSTOMARY
    others = values[~same]
    if is_absurd(suspect, others):
        return same
    levels = others[np.diff(others, prepend=np.nan) != 0]  # a value that is held says nothing of the steps
    if len(levels) <= LEAST_STEPS:
        return np.zeros(len(values), bool)
    starts = np.flatnonzero(np.diff(same, prepend=False) & same)
    usual = float(np.median(abs(np.diff(levels))))
    sizes, jumps = _edges(suspect, others, np.cumsum(~same)[starts], usual)
    large = np.where(sizes < LEAST_JUMP * np.ptp(np.quantile(levels, [0.05, 0.95])), 0, jumps)
    edges, gap = large[~np.isnan(large)], max(levels.min() - suspect, suspect - levels.max()) / usual
    # Any value may recur by chance, so one that is not customary has to lie apart, and to jump further.
    if not customary and gap < JUMP:
        return np.zeros(len(values), bool)
    need = 1 if customary else 2
    if customary and len(levels) >= LEAST_FOR_GAP and gap >= (SMOOTH if len(starts) > 1 else 2 * SMOOTH):
        habit = np.median(edges) >= 0.75 * JUMP
    else:
        habit = len(starts) >= 3 and np.quantile(edges, 0.25 if len(starts) < 6 else 0.5) >= need * JUMP
    if habit:
        runs = (np.nanmax(jumps, axis=0) > SMOOTH) | (gap >= SMOOTH)
    elif customary:
        runs = (np.nanmin(large, axis=0) >= LEAP) & (gap > 0 or suspect == 0)
    else:  # a coarse sensor repeats itself on any plateau, and a run with no way out may be one
        runs = (large >= LEAP).all(axis=0) & (2 * len(levels) > len(others))
    return same & runs[np.searchsorted(starts, np.arange(len(values)), side="right") - 1]


def _edges(suspect: float, others: Floats, places: Ints, usual: float) -> tuple[Floats, Floats]:
    """The jumps into and out of runs that stood before `others[places]`: as they are, and in the steps usual there.

    Each has a row for the way in and one for the way out, with NaN at the ends of the log.
    """
    changes = np.diff(others, prepend=np.nan) != 0
    levels, level_of = others[changes], np.cumsum(changes) - 1
    beside = np.array([places - 1, places])
    neighbours = level_of[beside.clip(0, len(others) - 1)]
    sizes = np.where((beside >= 0) & (beside < len(others)), abs(levels[neighbours] - suspect), np.nan)
    steps = sliding_window_view(np.pad(abs(np.diff(levels)), 3, "symmetric"), 6)[neighbours]
    onward = np.array([steps[0, :, 2], steps[1, :, 3]])  # a steep bank goes on being steep
    return sizes, sizes / np.maximum(np.maximum(np.median(steps, axis=2), onward), usual)


class NoDataFilter(Generic[Item]):
    """Passes one live stream on in order, less what `find_no_data` sees in its latest readings.

    Only a run of one value that was jumped to is held back, until it ends or has covered some distance.
    """

    def __init__(self, spacing: float) -> None:
        self.found: set[float] = set()
        self._spacing = spacing
        self._recent: deque[float] = deque(maxlen=MEMORY)
        self._held: list[tuple[int, Item]] = []  # each with its number among all that were put in `_recent`
        self._places: set[tuple[int, int]] = set()
        self._count = self._repeats = self._steps = 0
        self._usual_step, self._trusted = 0.0, math.nan

    def admit(self, x: float, y: float, value: float, item: Item) -> list[Item]:
        """The items that are now trusted."""
        self._repeats = self._repeats + 1 if self._recent and value == self._recent[-1] else 0
        if self._repeats < 3:
            self._recent.append(value)
            self._count += 1
        early = self._steps <= LEAST_STEPS and len(set(self._recent)) <= LEAST_STEPS + 2
        released = self._release() if self._held and not self._repeats and not early else []
        if not self._held and not self._is_doubtful(value):
            self._trust(value)
            return [*released, item]
        self._held.append((self._count, item))
        self._places.add((math.floor(x / self._spacing), math.floor(y / self._spacing)))
        # A run at the very start has to wait for the readings after it as well.
        patience = 2 * PATIENCE if early and not self._is_doubtful(value) else PATIENCE
        overdue = len(self._places) >= patience or len(self._held) >= MOST_HELD
        return released + self._release() if overdue else released

    def _is_doubtful(self, value: float) -> bool:
        if value == self._trusted:
            return False
        if self._steps <= LEAST_STEPS:
            return value in _CUSTOMARY
        return value in self.found or value in _NEVER_MEANT or abs(value - self._trusted) > JUMP * self._usual_step

    def _release(self) -> list[Item]:
        values = list(self._recent)
        no_data, released = find_no_data(np.array(values)), []
        for number, item in self._held:
            index = max(number - self._count - 1, -len(values))
            if no_data[index]:
                self.found.add(values[index])
            else:
                self._trust(values[index])
                released.append(item)
        self._held, self._places = [], set()
        return released

    def _trust(self, value: float) -> None:
        if abs(value - self._trusted) > 0:
            self._steps += 1
            self._usual_step += (abs(value - self._trusted) - self._usual_step) / min(self._steps, 32)
        self._trusted = value

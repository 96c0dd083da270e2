"""A slow sensor in a log: moving its readings back along the track, and finding the delay that the log suggests."""

from __future__ import annotations

from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ipp_planner.arrays import Floats, Mask
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.neighbourhoods import Neighbourhoods, take_nearest
from ipp_planner.errors import InputError
from ipp_planner.world.polyline import distances_along

TRACK_STRIDE = 0.03  # rows are a track if they usually lie closer than this share of the survey's width
LONGEST_DELAY = 3600.0  # seconds
BREAK = 10  # usual strides: a longer jump is a break in the track
FEWEST_READINGS, MOST_READINGS, TESTS, NEIGHBOURS = 100, 3000, 240, 8
LONGEST_LAG = 0.25  # of the survey's width
BLOCKS, CLEARLY, BETTER = 16, 3.5, 0.9  # a delay must win by CLEARLY standard errors, and cut the misfit to BETTER


class Lag(NamedTuple):
    """With this delay, passes disagree `misfit` times as much as with the one in use."""

    seconds: float
    misfit: float


class TimedTrack:
    """Where a logger was at any time. Rows without a time are left out."""

    def __init__(self, positions: Floats, times: Floats) -> None:
        timed = np.flatnonzero(np.isfinite(times))
        if np.sum(np.diff(times[timed]) < 0) > 0.01 * len(timed):  # else the clock only restarts, as for a second run
            timed = timed[np.argsort(times[timed], kind="stable")]
        self.rows, self._size, self.positions = timed, len(times), positions[timed]
        strides = np.linalg.norm(np.diff(self.positions, axis=0), axis=1)
        self.width = float(np.ptp(self.positions, axis=0).max()) if len(timed) else 0.0
        self.is_usable = bool(
            strides.any() and np.ptp(times[timed]) > 0 and np.median(strides) <= TRACK_STRIDE * self.width
        )
        if self.is_usable:
            self.times = _steady(times[timed])
            ticks = np.diff(self.times)
            self.speed = float(np.median((strides / ticks)[strides > 0]))
            self._breaks = np.r_[
                (strides > BREAK * np.median(strides[strides > 0])) | (np.diff(times[timed]) < 0), True
            ]
            self._restarts = np.maximum.accumulate(np.where(np.diff(times[timed], prepend=np.inf) < 0, self.times, 0))

    def placed(self, delay: float) -> tuple[Floats, Mask]:
        """For each row of the log, where the logger was `delay` seconds earlier, and whether that is known."""
        then = self.times - delay
        before = np.maximum(np.searchsorted(self.times, then, side="right") - 1, 0)
        positions, known = np.full((self._size, 2), np.nan), np.zeros(self._size, bool)
        positions[self.rows] = np.column_stack([np.interp(then, self.times, axis) for axis in self.positions.T])
        known[self.rows] = (then >= self._restarts) & (~self._breaks[before] | (then == self.times[before]))
        return positions, known


def _steady(times: Floats) -> Floats:
    """Seconds from 0 that always rise. Rows that share a coarse stamp are spread over the time until the next."""
    steps = np.diff(times)
    tick = np.median(steps[steps > 0]) if (steps > 0).any() else 1.0
    rising = np.r_[0, np.cumsum(np.where(steps < 0, tick, steps))]
    stamps, firsts, counts = np.unique(rising, return_index=True, return_counts=True)
    spans = np.minimum(np.diff(stamps, append=np.inf), tick)
    return rising + (np.arange(len(times)) - np.repeat(firsts, counts)) * np.repeat(spans / counts, counts)


def checked_delay(delay: object) -> float:
    if not isinstance(delay, Real) or not 0 <= float(delay) <= LONGEST_DELAY:
        raise InputError(
            f"The delay is {delay!r}. Give the seconds by which a reading lags its place, from 0 to {LONGEST_DELAY:g}.",
            delay=delay,
        )
    return float(delay)


def delayed(positions: Floats, times: Floats | None, delay: float, source: str) -> tuple[Floats, Mask]:
    """Where each reading is of, and whether the track shows that."""
    if times is None or not np.isfinite(times).any():
        raise InputError(f"{source} has no times, which a delay needs. Add a column `time`, in seconds.")
    track = TimedTrack(positions, times)
    if not track.is_usable:
        raise InputError(
            f"{source}: a delay moves readings back along one track, but in order of time these lie far apart, or "
            "share one time or place. Map each vehicle's log by itself, or leave the delay out."
        )
    moved, known = track.placed(delay)
    if known.mean() < 0.5:
        raise InputError(
            f"{source}: with a delay of {delay:g} s, the track does not show where most readings were taken; it "
            f"lasts {track.times[-1]:g} s. Give the delay in seconds.",
            delay=delay,
        )
    return moved, known


def detect_lag(positions: Floats, values: Floats, times: Floats, delay: float = 0.0) -> Lag | None:
    """The delay with which neighbouring passes agree best, if they clearly agree better than with `delay`."""
    track = TimedTrack(positions, times)
    if not track.is_usable or len(track.rows) < FEWEST_READINGS:
        return None
    misfits = _Misfits(track, values)
    longest = max(LONGEST_LAG * track.width / track.speed, 1.5 * delay)
    trials = np.r_[0, np.geomspace(longest / 100, longest, 14)]
    for _ in range(4):
        best = int(np.argmin([misfits(trial).mean() for trial in trials]))
        seconds, trials = trials[best], np.linspace(trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)], 5)
    now, then = misfits(delay), misfits(seconds)
    gains = np.log(now.reshape(BLOCKS, -1).mean(axis=1) / then.reshape(BLOCKS, -1).mean(axis=1))
    misfit = float(np.sqrt(then.mean() / now.mean()))
    negligible = abs(seconds - delay) * track.speed < track.width / 500
    if negligible or misfit > BETTER or gains.mean() <= CLEARLY * gains.std(ddof=1) / BLOCKS**0.5:
        return None
    return Lag(float(seconds), misfit)


class _Misfits:
    """For a delay: the standardised squared errors of some readings, in order of time, kriged from other passes.

    The kernel is a fixed, broad one, as a model fitted to lagged readings would have learned their zigzag.
    """

    def __init__(self, track: TimedTrack, values: Floats) -> None:
        along = distances_along(track.positions)
        spread = np.unique(np.floor(along * 200 / track.width), return_index=True)[1]
        first = max(len(spread) - MOST_READINGS, 0) // 2
        chosen = np.random.RandomState(0).permutation(spread[first : first + MOST_READINGS])
        self._track, self._rows = track, track.rows[chosen]
        self._values = (values[self._rows] - values[self._rows].mean()) / (values[self._rows].std() or 1)
        tested = np.arange(TESTS) % len(chosen)
        self._tested = tested[np.argsort(chosen[tested])]
        self._travel = np.abs(along[chosen][self._tested, None] - along[chosen])
        self._process = FieldModel(Kernel("matern32", track.width / 4), 0.0, {"": 0.05}).process
        self._known: dict[float, Floats] = {}

    def __call__(self, delay: float) -> Floats:
        if delay not in self._known:
            positions = self._track.placed(delay)[0][self._rows]
            distances = cdist(positions[self._tested], positions)
            # A reading is of another pass if the way to it along the track is far longer than the straight one.
            distances[self._travel <= 2 * distances + self._track.width / 20] = np.inf
            levels = [
                take_nearest(distances[:, :size], NEIGHBOURS) for size in (len(positions), len(positions) // 6 + 1)
            ]
            tests = Neighbourhoods(Binned.of(positions, self._values), np.column_stack([*levels, self._tested]))
            errors, variances, _ = tests.residuals(self._process)
            self._known[delay] = errors**2 / variances + 1e-12
        return self._known[delay]

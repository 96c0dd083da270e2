"""The way that a logger went, and where a sensor was that is slow, or sits away from the antenna."""

from __future__ import annotations

from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.errors import InputError

TRACK_STRIDE = 0.06  # rows are a track if they usually lie closer than this share of the survey's width
LONGEST_DELAY = 3600.0  # seconds
BREAK = 10  # usual strides: a longer jump is a break in the track
STEADY = np.radians(8)  # the usual turn between two chords that are long enough for the GPS's noise not to matter
PARKED = 0.25  # of the usual chord: over a shorter one the vehicle stood still, and kept its heading
COMPASS_AGREES = np.radians(30)  # with the course, usually; a boat in a current points off its course


class Shift(NamedTuple):
    """A reading is of where the sensor was `delay` seconds earlier. It sits `ahead` and `left` of the antenna."""

    delay: float = 0.0
    ahead: float = 0.0
    left: float = 0.0


class LoggedTrack:
    """A log's positions in order of time; or with no `times`, in the order of its rows.

    `rows` are those of the log, less any that lack a time. `compass` is a column of headings in any convention.
    """

    def __init__(self, positions: Floats, times: Floats | None, compass: Floats | None = None) -> None:
        self._size = len(positions)
        known = np.zeros(0) if times is None else times[np.isfinite(times)]
        self.is_timed = len(known) > 1 and bool(np.ptp(known) > 0)
        stamps = times if times is not None and self.is_timed else np.arange(self._size, dtype=float)
        rows = np.flatnonzero(np.isfinite(stamps))
        if np.sum(np.diff(stamps[rows]) < 0) > 0.01 * len(rows):  # else the clock only restarts, as for a second run
            rows = rows[np.argsort(stamps[rows], kind="stable")]
        self.rows = rows
        self.positions = positions[rows]
        self.stamps = stamps[rows]
        self._compass = None if compass is None else compass[rows]
        strides = np.linalg.norm(np.diff(self.positions, axis=0), axis=1)
        self.width = float(np.ptp(self.positions, axis=0).max()) if len(rows) else 0.0
        self.is_usable = bool(strides.any() and np.median(strides[strides > 0]) <= TRACK_STRIDE * self.width)
        if self.is_usable:
            self.times = _steady(self.stamps)
            restarts = np.diff(self.stamps) < 0
            longest = max(BREAK * np.median(strides[strides > 0]), TRACK_STRIDE / 2 * self.width)
            self._breaks = np.r_[(strides > longest) | restarts, True]
            self._restarts = np.maximum.accumulate(np.where(np.r_[True, restarts], self.times, 0))

    @property
    def headings(self) -> Floats:
        """Of each of `rows`: radians anticlockwise from the x axis, with no jumps of a whole turn."""
        return self._course[0]

    @property
    def travel(self) -> Floats:
        """The metres driven up to each of `rows`, without the GPS's jitter."""
        return self._course[1]

    @property
    def speed(self) -> float:
        """The usual speed while under way."""
        marks = np.searchsorted(self.travel, np.linspace(0, self.travel[-1], 101)).clip(max=len(self.rows) - 1)
        seconds = np.diff(self.times[marks])
        return float(np.median(np.diff(self.travel[marks])[seconds > 0] / seconds[seconds > 0]))

    def placed(self, shift: Shift, which: Ints | slice = slice(None)) -> tuple[Floats, Mask]:
        """For `rows[which]`: the place that the reading is of, and whether the track shows that."""
        then = self.times[which] - shift.delay
        before = np.maximum(np.searchsorted(self.times, then, side="right") - 1, 0)
        known = (then >= self._restarts[which]) & (~self._breaks[before] | (then == self.times[before]))
        after = np.minimum(before + 1, len(self.rows) - 1)
        share = ((then - self.times[before]) / np.maximum(self.times[after] - self.times[before], 1e-12)).clip(0, 1)
        share *= ~self._breaks[before]
        places = self.positions[before] + share[:, None] * (self.positions[after] - self.positions[before])
        if shift.ahead or shift.left:
            headings = self.headings[before] + share * (self.headings[after] - self.headings[before])
            offsets = complex(shift.ahead, shift.left) * np.exp(1j * headings)
            places += np.column_stack([offsets.real, offsets.imag])
        return places, known

    def for_all_rows(self, cells: np.ndarray, fill: float) -> np.ndarray:
        """What is given for `rows`, in the log's own order."""
        spread = np.full((self._size, *cells.shape[1:]), fill, cells.dtype)
        spread[self.rows] = cells
        return spread

    @cached_property
    def _course(self) -> tuple[Floats, Floats]:
        """From chords through each position: the shortest ones that the GPS's noise does not swing about."""
        points = self.positions @ (1, 1j)
        index = np.arange(len(points))
        ends = np.flatnonzero(self._breaks)
        piece = np.searchsorted(ends, index)
        first, last = np.r_[0, ends + 1][piece], ends[piece]
        best = None
        for reach in 2 ** np.arange(12):
            before, after = np.maximum(index - reach, first), np.minimum(index + reach, last)
            chords = (points[after] - points[before]) / np.maximum(after - before, 1)
            usual = np.quantile(abs(chords), 0.9)
            moving = abs(chords) > PARKED * usual
            turns = abs(np.angle(chords[reach:] * chords[:-reach].conj()))[moving[reach:] & moving[:-reach]]
            swing = float(np.median(turns)) if len(turns) else np.pi
            if best is None or swing < best[0]:
                best = swing, chords, moving, before, after
            if swing < STEADY or 4 * reach * usual > self.width / 4 or 4 * reach > len(points):
                break
        assert best is not None
        swing, chords, moving, before, after = best
        directions = _sharpened(points, before, after, swing)
        latest = np.maximum.accumulate(np.where(moving, index, moving.argmax()))
        headings = _by_compass(np.angle(directions[latest]), moving, self._compass)
        jumps = np.r_[0, abs(np.diff(points)) * self._breaks[:-1]]
        return np.unwrap(headings), np.cumsum(abs(chords) * moving + jumps)


def _sharpened(points: np.ndarray, before: Ints, after: Ints, swing: float) -> np.ndarray:
    """Each point's chord, as a complex number. Beside a corner, it leans to the half that is on a straight."""
    back, forth = points - points[before], points[after] - points
    bends = abs(np.angle(back * back[before].conj())), abs(np.angle(forth * forth[after].conj()))
    weights = [1 / (bend**2 + (4 * swing + STEADY / 4) ** 2) for bend in bends]
    return np.asarray(weights[0] * back + weights[1] * forth)


def _by_compass(course: Floats, moving: Mask, compass: Floats | None) -> Floats:
    """The logged headings, in whichever convention they agree with the course. If in none, the course."""
    if compass is None or not (usable := moving & np.isfinite(compass)).any():
        return course
    compass = np.where(np.isfinite(compass), compass, np.nan)
    angles = [np.radians(compass), compass, np.radians(compass / 100)]
    options = [*(np.pi / 2 - angle for angle in angles), *angles]  # clockwise from north; anticlockwise from east
    errors = [np.quantile(abs(np.angle(np.exp(1j * (option - course)[usable]))), 0.75) for option in options]
    best = options[int(np.argmin(errors))]
    return np.where(np.isfinite(best), best, course) if min(errors) < COMPASS_AGREES else course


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


def shifted(track: LoggedTrack, shift: Shift, source: str) -> tuple[Floats, Mask]:
    """For each row of the log: the place that its reading is of, and whether the track shows that."""
    if shift.delay and not track.is_timed:
        raise InputError(f"{source} has no times, which a delay needs. Add a column `time`, in seconds.")
    if not track.is_usable:
        what = "a delay moves readings back along" if shift.delay else "an offset needs the headings of"
        raise InputError(
            f"{source}: {what} one track, but in their order these readings lie far apart, or share one place. "
            f"Map each vehicle's log by itself, or leave the {'delay' if shift.delay else 'offset'} out."
        )
    places, known = track.placed(shift)
    known = track.for_all_rows(known, False)
    if known.mean() < 0.5:
        raise InputError(
            f"{source}: with a delay of {shift.delay:g} s, the track does not show where most readings were taken; it "
            f"lasts {track.times[-1]:g} s. Give the delay in seconds.",
            delay=shift.delay,
        )
    return track.for_all_rows(places, np.nan), known

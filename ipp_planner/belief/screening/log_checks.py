"""Checks a log of readings for what is not the field: no-data values, stray positions, spikes and mixed units."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Mask
from ipp_planner.belief.screening.glitches import find_glitches
from ipp_planner.belief.screening.no_data import NO_DATA, OUT_OF_RANGE, fault_of, find_no_data, neighbour_order
from ipp_planner.belief.screening.outliers import SPIKE, find_outliers

logger = logging.getLogger(__name__)

STRAY = "stray position"
KEEP_ALL = "Pass --keep-all if they are real."
TRACK_STRIDE = 0.02  # rows are a track if they usually lie closer than this share of the survey's width
LEAST_STRAY = 30.0  # metres: nearer than this, a fix may be merely noisy
LOW_COUNT = 10
UNIT_FACTORS = (2.54, 3.28084, 10.0, 25.4, 39.37, 100.0, 1000.0)  # between units of length, mostly


def screen(
    positions: Floats,
    values: Floats,
    sensors: Sequence[str],
    *,
    source: str,
    remedy: str = "",
    valid: tuple[float, float] | None = None,
    no_data: Collection[float] | None = None,
    keep_all: bool = False,
    below: Mask | None = None,
) -> np.ndarray:
    """Why each reading is left out of the map, or "". Each cause draws a warning, but spikes: the caller lists those.

    `valid` and `no_data` always apply; `keep_all` turns the guesses off. `remedy` says how to keep a value that is
    taken for no-data, where the user cannot pass --keep-all. Readings `below` a limit are never in doubt.
    """
    causes = np.full(len(values), "", object)
    if valid or no_data:
        causes[:] = [fault_of(value, valid, no_data) for value in values.tolist()]
        for cause in (NO_DATA, OUT_OF_RANGE):
            if count := np.count_nonzero(causes == cause):
                logger.warning("%s: left out %d of %d readings: %s.", source, count, len(values), cause)
    if not keep_all and len(values):
        if (strays := find_strays(positions) & (causes == "")).any():
            causes[strays] = STRAY
            distance = np.linalg.norm(positions[strays] - np.median(positions, axis=0), axis=1).max()
            logger.warning(
                "%s: left out %d stray positions, up to %.0f m from the middle of the rest, as a GPS gives before it "
                "has a good fix. The first is reading %d. %s",
                *(source, strays.sum(), distance, strays.argmax() + 1, "" if remedy else KEEP_ALL),
            )
        names = np.asarray(sensors)
        for name in np.unique(names):
            if (rows := (names == name) & (causes == "") & (True if below is None else ~below)).any():
                causes[rows] = _screen_stream(positions[rows], values[rows], no_data is not None, source, remedy)
    return causes


def suspected_no_data(positions: Floats, values: Floats) -> str:
    """The values of a track or of scattered samples that look like no-data, in words; or ""."""
    values = values if is_track(positions) else values[neighbour_order(positions)]
    suspects = find_no_data(values)
    return describe_no_data(values[suspects]) if suspects.any() else ""


def describe_no_data(values: Floats) -> str:
    """As in "35 readings of exactly 0"."""
    levels, counts = np.unique(values, return_counts=True)
    parts = zip(levels.tolist(), counts.tolist(), strict=True)
    return " and ".join(f"{count} reading{'s' * (count > 1)} of exactly {level:.10g}" for level, count in parts)


def _screen_stream(positions: Floats, values: Floats, listed: bool, source: str, remedy: str) -> np.ndarray:
    """Why each of one sensor's readings is left out, or "". If its no-data values are `listed`, others stay."""
    causes, track = np.full(len(values), "", object), is_track(positions)
    order = np.arange(len(values)) if track else neighbour_order(positions)
    doubtful = ~_are_low_counts(values)
    no_data = np.zeros(len(values), bool)
    no_data[order] = find_no_data(values[order])
    spikes = np.zeros(len(values), bool)
    # Scattered samples have no neighbours to confirm them, so none of theirs is a spike.
    if track:
        rows = np.flatnonzero(~(no_data & doubtful) | listed)
        spikes[rows[_spikes(positions[rows], values[rows])]] = True
        if spikes.any():  # a glitch beside a no-data value hides the jump to it
            rows = np.flatnonzero(~spikes & ~no_data)
            no_data[rows] = find_no_data(values[rows])
    if (no_data := no_data & doubtful).any():
        what = describe_no_data(values[no_data])
        if listed:
            logger.warning("%s: kept %s. If that is a no-data value too, list it with the others.", source, what)
        else:
            causes[no_data] = NO_DATA
            logger.warning(
                "%s: left out %s, taken for a no-data value because the readings jump to and from it. %s",
                *(source, what, remedy or KEEP_ALL),
            )
    causes[spikes & doubtful & ~no_data] = SPIKE
    if factor := unit_factor(values[causes == ""], track):
        logger.warning(
            "%s: some readings are about %.3g times the others, as if two units were mixed. If so, convert them, "
            "or add a column `unit`.",
            *(source, factor),
        )
    return causes


def _are_low_counts(values: Floats) -> Mask:
    """Small whole numbers among their like. A counter's zeros and blips are its signal."""
    small = (values >= 0) & (values <= LOW_COUNT) & (values % 1 == 0)
    return small & bool(small.mean() > 0.9 and np.median(values) <= 2 and not (values % 1).any())


def _spikes(positions: Floats, values: Floats) -> list[int]:
    """The indices of a track's glitches and lone wild values."""
    glitches = find_glitches(positions, values)
    rest = np.flatnonzero(~glitches)
    lone = rest[sorted(find_outliers(np.column_stack([positions, values])[rest].tolist()))]
    return _rare(values, sorted([*np.flatnonzero(glitches).tolist(), *lone.tolist()]))


def _rare(values: Floats, spikes: list[int]) -> list[int]:
    """The spikes, less those that turn out to be ordinary: the field takes many such steps elsewhere, as ore does."""
    others = np.delete(values, spikes)
    steps = np.sort(abs(np.diff(others)))[::-1]
    many = 10 * np.count_nonzero(np.diff(spikes, prepend=-2) > 1)  # a run of them is one glitch
    if len(steps) <= many:
        return spikes
    before = others[(np.array(spikes, int) - np.arange(len(spikes)) - 1).clip(0)]
    return [spike for spike, level in zip(spikes, before, strict=True) if abs(values[spike] - level) > 2 * steps[many]]


def is_track(positions: Floats) -> bool:
    strides = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    return len(strides) > 0 and bool(np.median(strides) <= TRACK_STRIDE * np.ptp(positions, axis=0).max())


def find_strays(positions: Floats) -> Mask:
    """A few positions that lie far from all the rest, or that a track jumps to and from."""
    count = len(positions)
    distances = np.linalg.norm(positions - np.median(positions, axis=0), axis=1)
    radius = np.sort(distances)[-1 - max(count // 20, min(3, count // 10))]
    strays = distances > max(10 * radius, LEAST_STRAY)
    if strays.any() and (not radius or distances[strays].min() < 3 * distances[~strays].max()):
        strays[:] = False  # the rest leads there, as when a robot stood parked for most of its log
    if is_track(positions[~strays]):
        strays[~strays] = _off_track(positions[~strays])
    return strays


def _off_track(track: Floats) -> Mask:
    """Short pieces that the track jumps to, far from its long ones. First fixes get less benefit of the doubt."""
    strides = np.linalg.norm(np.diff(track, axis=0), axis=1)
    pieces = np.r_[0, np.cumsum(strides > max(20 * np.quantile(strides, 0.9), LEAST_STRAY))]
    sizes = np.bincount(pieces)[pieces]
    first = np.arange(len(track)) < np.argmax(sizes > sizes.max() / 4)
    short = first | (sizes <= min(sizes.max() / 10, max(10, len(track) / 50)))
    if not 0 < short.mean() <= 0.25:
        return np.zeros(len(track), bool)
    rest = track[~short] - track[~short].mean(axis=0)
    across, along = np.sort(np.ptp(rest @ np.linalg.eigh(rest.T @ rest)[1], axis=0))
    limits = np.maximum(np.where(first, np.sqrt(across * along), along) / 2, LEAST_STRAY)
    gaps = np.zeros(len(track))
    gaps[short] = KDTree(track[~short]).query(track[short])[0]
    return (np.bincount(pieces, gaps <= limits) == 0)[pieces]


def unit_factor(values: Floats, track: bool) -> float | None:
    """The ratio of two groups of readings that look like one quantity in two units; else None."""
    values = values[values != 0]
    if len(values) < 20 or (values.min() < 0 < values.max()):
        return None
    logs = np.log(abs(values))
    # Two groups with nothing between them, each of which varies, as classes would not.
    levels = np.unique(logs)
    if len(levels) >= 20:
        cut = 5 + int(np.diff(levels)[5:-5].argmax())
        low, high = logs[logs <= levels[cut]], logs[logs > levels[cut]]
        narrow, wide = sorted([low.std(), high.std()])
        if levels[cut + 1] - levels[cut] > max(np.log(3), 3 * wide) and wide < 3 * narrow:
            return float(np.exp(np.median(high) - np.median(low)))
    # A track that changes once or twice, for good, by the ratio of two units.
    steps = abs(np.diff(logs))
    leaps = np.flatnonzero(steps > max(0.5, 10 * np.quantile(steps, 0.9)))
    if track and 0 < len(leaps) <= 2 and np.diff([0, *leaps, len(logs)]).min() >= 10:
        for factor in UNIT_FACTORS:
            if (abs(steps[leaps] - np.log(factor)) < 0.02 + min(2 * np.quantile(steps, 0.9), 0.08)).all():
                return factor
    return None

"""Glitches that last several readings, such as a sounder's runs out of range, in a log that is complete."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.belief.screening.outliers import RAISED_SHARE, RAISED_STEPS, WILD_STEPS

FEWEST_READINGS = 30
LONGEST_RUN, LONGEST_SHARE = 12, 0.05  # readings, or this share of the log if that is more
MOST_LEAPS = 5000  # a log with more leaps than this is of a field that leaps
FAR = 0.2  # of the survey's width: across a longer gap in the track, the field itself may leap
CONFIRMS = 0.3  # of its height: another pass that rises this much beside a run shows that it is real
TAPER = 0.2  # of its height: a run whose two ends are lower than this is a peak


def find_glitches(positions: Floats, values: Floats, plateaus: bool = True) -> Mask:
    """Which of a track's readings are in a short run that it leaps into and out of, and no other pass confirms.

    A run that goes on as smoothly as the field does may be a patch with sharp edges. It counts only with `plateaus`.
    """
    found = np.zeros(len(values), bool)
    steps = abs(np.diff(values))
    if len(values) < FEWEST_READINGS or np.count_nonzero(steps) < FEWEST_READINGS / 2:
        return found
    usual = float(np.median(steps[steps > 0]))
    lowest, low, middle, high, highest = np.quantile(values, [0.1, 0.25, 0.5, 0.75, 0.9])
    leap = max(WILD_STEPS * usual, min(1.2 * (highest - lowest), 2.5 * (high - low)))
    strides = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    travel = np.r_[0, np.cumsum(strides)]
    is_near = strides <= FAR * np.ptp(positions, axis=0).max()
    for run, level in _runs(values, np.flatnonzero((steps > leap) & is_near) + 1, leap, middle):
        heights = values[run] - level
        inner = np.median(abs(np.diff(heights))) if len(heights) > 1 else np.inf
        is_stuck = inner == 0 and len(heights) > 2 and np.mean(steps > 0) > 0.5
        if _has_flanks(values, run, level, usual) or not (plateaus or is_stuck or inner > WILD_STEPS * usual):
            continue
        found[run] = is_stuck or not _is_confirmed(positions, travel, values - level, run)
    return found


def _runs(values: Floats, leaps: np.ndarray, leap: float, middle: float) -> Iterator[tuple[slice, float]]:
    """Stretches between two `leaps` that stay away from the level around them, and that level."""
    count = len(values)
    longest = max(LONGEST_RUN, LONGEST_SHARE * count)
    edges, done = np.r_[0, leaps, count], 0
    for number, start in enumerate(edges[:-1].tolist() if 0 < len(leaps) <= MOST_LEAPS else ()):
        for end in edges[number + 1 :].tolist() if start >= done else ():
            if end - start > longest:
                break
            around = values[[row for row in (start - 1, end) if 0 <= row < count]]
            level = float(around[0])
            height = abs(values[start:end] - level).min()
            if height < leap / 2:
                break
            if len(around) == 2:
                returns = np.ptp(around) < min(height / 2, 2 * leap)
            else:  # at an end of the log nothing shows a way back, so the run has to be far out
                returns = height > 3 * leap and abs(level - middle) < 2 * leap
            if returns and abs(values[start:end] - middle).mean() > abs(level - middle):
                yield slice(start, end), level
                done = end
                break


def _has_flanks(values: Floats, run: slice, level: float, usual: float) -> bool:
    """Whether the readings rise to the run and fall from it, as they do over a hot spot."""
    heights = values[run] - level
    if len(heights) > 2 and max(abs(heights[0]), abs(heights[-1])) < TAPER * abs(heights).max():
        return True
    for outside, height in ((values[: run.start][::-1][:4], heights[0]), (values[run.stop :][:4], heights[-1])):
        if len(outside) == 4:
            # On a slope, the nearest reading would have risen anyway.
            near, second, _, fourth = np.sign(height) * outside
            if near - second - max(second - fourth, 0) / 2 > max(RAISED_STEPS * usual, RAISED_SHARE * abs(height)):
                return True
    return False


def _is_confirmed(positions: Floats, travel: Floats, heights: Floats, run: slice) -> bool:
    """Whether other passes rise too, where they come nearest to the run."""
    centre = (run.start + run.stop) // 2
    distances = np.hypot(*(positions - positions[centre]).T)
    other = abs(travel - travel[centre]) > 2 * distances + travel[run.stop - 1] - travel[run.start]
    other[run] = False
    if not other.any():
        return False
    height = np.median(heights[run])
    is_short = run.stop - run.start < 4  # two such glitches may well lie side by side by chance
    beside = other & (distances <= (2.3 if is_short else 1.3) * distances[other].min())
    rising = np.flatnonzero(beside & (heights * np.sign(height) > CONFIRMS * abs(height)))
    passes = np.count_nonzero(np.diff(rising, prepend=-3) > 2)
    return bool(passes > is_short)

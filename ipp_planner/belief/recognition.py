"""Telling counts and rounded readings from the numbers alone, by how neighbouring readings differ."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned, present_name
from ipp_planner.belief.knowledge import Knowledge

MOST_READINGS = 20_000  # that are looked at
FEWEST_READINGS, FEWEST_PAIRS, MANY_PAIRS = 20, 8, 100
NEAR_ZERO = 2  # the lowest reading, at most
# Two Poisson counts of one rate differ, squared, by their sum. A changing rate adds to that; rounding takes from it.
SCATTER_NEAR_ZERO, SCATTER_WITH_ZEROS, SCATTER_ELSEWHERE = (0.7, 1.5), (0.7, 3.0), (0.85, 1.2)
COARSE_STEP = 0.15  # of the readings' spread: finer rounding is lost in the map's other errors
REPEATS = 0.55  # the share of neighbours that are equal; with fewer, noise has made the rounding one more noise


def recognised(readings: Binned, knowledge: Knowledge) -> Knowledge:
    """The knowledge, with what each sensor's single readings show of being counts, or rounded."""
    readouts = dict(knowledge.readouts)
    single = (readings.counts == 1) & ~readings.is_censored
    for name in dict.fromkeys(map(present_name, readings.names)):
        readout = knowledge.readout(name)
        own = readings.is_of([each for each in readings.names if present_name(each) == name])
        rows = np.flatnonzero(single & own)[:MOST_READINGS]
        if readout.counts or len(rows) < FEWEST_READINGS:
            continue
        positions, values = readings.positions[rows], readings.values[rows]
        if readout.counts is None and not readings.is_censored[own].any() and look_like_counts(positions, values):
            if are_whole(readings.values[single & own]):
                readouts[name] = replace(readout, counts=True)
        elif (step := _rounding_step(positions, values)) is not None:
            readouts[name] = replace(readout, rounding=(step, float(values[0])))
    return replace(knowledge, readouts=readouts)


def are_whole(values: Floats) -> bool:
    """Whether all could be counts."""
    return bool(((values >= 0) & (values == np.round(values))).all())


def look_like_counts(positions: Floats, values: Floats) -> bool:
    if len(values) < FEWEST_READINGS or not are_whole(values):
        return False
    others = _neighbours(positions, values)
    sums = values + others
    if (pairs := np.count_nonzero(sums)) < FEWEST_PAIRS:
        return False
    scatter = np.mean(np.minimum((values - others)[sums > 0] ** 2 / sums[sums > 0], 9))  # a hot spot's flank is steep
    if values.min() > NEAR_ZERO:
        return bool(pairs >= MANY_PAIRS and SCATTER_ELSEWHERE[0] < scatter < SCATTER_ELSEWHERE[1])
    low, high = SCATTER_WITH_ZEROS if np.mean(values == 0) > 0.1 else SCATTER_NEAR_ZERO
    return bool(low < scatter < high)


def _rounding_step(positions: Floats, values: Floats) -> float | None:
    levels = np.unique(values)
    if len(levels) < 2 or (step := float(np.diff(levels).min())) < COARSE_STEP * values.std():
        return None
    steps = (levels - levels[0]) / step
    if np.abs(steps - np.round(steps)).max() > 0.02 or np.mean(values == _neighbours(positions, values)) < REPEATS:
        return None
    return float(f"{step:.6g}")


def _neighbours(positions: Floats, values: Floats) -> Floats:
    """The value of each reading's nearest other one."""
    nearest = KDTree(positions).query(positions, 2)[1]
    return values[np.where(nearest[:, 0] == np.arange(len(values)), nearest[:, 1], nearest[:, 0])]

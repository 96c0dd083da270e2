"""Readings that are higher on one day, or in one direction of travel. Both can be levelled."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.field_model import INTERVAL_95
from ipp_planner.mission.logs.groups import MOST_GROUPS, SURE, compare_groups
from ipp_planner.mission.logs.passes import Explanation, Passes, rounded

OUTING_GAP = 900.0  # seconds with no reading, after which the water, the weather or the sensor may have changed
LENIENCY = 2.5  # less evidence is needed than for other faults, as levels do change between outings
SURE_STEP = 0.45  # the misfit below which passes that only lie side by side give a step well enough to level it
CROSSED = 0.15  # of the track: a direction with less is only that of the turns
CORNER = 1.0  # radians turned from the reading before to the one after
LIKELIER = 0.93  # a day's level is a likelier cause than a column or a direction that happens to go with the day
DATED = 1e8  # seconds: a clock that has run for longer counts from 1970
_COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")


def explain_by_outing(passes: Passes, unit: str) -> Iterator[Explanation]:
    """The log's days or outings, if they differ in level where their passes cross or lie side by side."""
    if not (passes.track.is_timed and passes.has_passes):
        return
    stamps = passes.track.stamps
    outings = _outings(stamps)
    if not outings.any() or not (found := compare_groups(passes, outings, leniency=LENIENCY)):
        return
    steps = np.where(abs(found.levels) >= SURE * found.level_stds, found.levels, 0)
    steps -= steps[0]
    if not steps.any():
        return
    names = _names(stamps[np.searchsorted(outings, np.arange(len(steps)))])
    moved = {name: rounded(step, 3) for name, step in zip(names, steps, strict=True) if step}
    listed = ", and ".join(f"{_higher(step, unit)} on {name}" for name, step in list(moved.items())[:4])
    margin = rounded(INTERVAL_95 * found.level_stds.max(), 1)
    can_level = found.cross or found.misfit <= SURE_STEP
    levelled = f"The map is levelled to {names[0]}, to within about {margin:g} {unit}".strip()
    yield Explanation(
        "outing",
        f"the readings are {listed} than on {names[0]}" + f", and {len(moved) - 4} more differ" * (len(moved) > 4),
        levelled
        if can_level
        else "Their passes do not cross, so to level them, drive one lane on both; or map each alone",
        found.misfit,
        LIKELIER * passes.overall(passes.less(steps[outings])),
        {"reference": names[0], "levels": moved, "margin": margin},
        steps[outings] if can_level else None,
    )


def explain_by_direction(passes: Passes, unit: str) -> Iterator[Explanation]:
    """A heading error, as a magnetometer has, or a boat that squats when it goes upstream."""
    if not passes.has_passes:
        return
    headings = passes.track.headings - passes.axis
    along = np.mean(np.cos(2 * headings) > 0)
    offered = [(np.cos(headings), along), (np.sin(headings), 1 - along), (np.cos(2 * headings), min(along, 1 - along))]
    terms = [term for term, share in offered if share > CROSSED]
    columns = np.column_stack(terms)
    drift = np.column_stack([passes.bins.mean(term) for term in terms])
    crossovers, values = passes.crossovers, passes.bins.mean(passes.values)
    fit = crossovers.fit(values, drift)
    sure = abs(fit.levels) >= SURE * fit.level_stds
    if not sure.any():
        return
    fit = crossovers.fit(values, drift[:, sure])
    if not (misfit := passes.misfit_if_clear(fit, int(sure.sum()))):
        return
    levels = columns[:, sure] @ fit.levels
    # A direction that the track never kept to would overstate the gap.
    octants = np.round(passes.track.headings / (np.pi / 4)).astype(int) % 8
    counts = np.bincount(octants, minlength=8)
    usual = np.where(counts >= 0.2 * counts.max(), np.bincount(octants, levels, 8) / np.maximum(counts, 1), np.nan)
    high, low = int(np.nanargmax(usual)), int(np.nanargmin(usual))
    if high == low:
        return
    gap = rounded(usual[high] - usual[low])
    yield Explanation(
        "direction",
        f"the readings are {_higher(gap, unit)} going {_COMPASS[high]} than going {_COMPASS[low]}, "
        "as from a heading error",
        "The map is levelled to the mean of all directions",
        misfit,
        misfit,
        {"gap": gap, "high": _COMPASS[high], "low": _COMPASS[low]},
        _settled_at_corners(levels, passes.values, passes.track.headings),
    )


def _settled_at_corners(levels: Floats, values: Floats, headings: Floats) -> Floats:
    """At a corner the vehicle may have faced along either leg. Between their levels, take the one that fits best."""
    corners = 1 + np.flatnonzero(abs(headings[2:] - headings[:-2]) > CORNER)
    straight = np.setdiff1d(np.arange(len(levels)), corners)
    fitting = values[corners] - np.interp(corners, straight, (values - levels)[straight])
    around = levels[corners + np.array([[-1], [0], [1]])]
    settled = levels.copy()
    settled[corners] = fitting.clip(around.min(axis=0), around.max(axis=0))
    return settled


def _outings(stamps: Floats) -> Ints:
    """Each reading's outing, counted from 0. One ends at a long pause, or where the clock starts again."""
    gaps = np.diff(stamps)
    pauses = np.where(gaps < -60, np.inf, gaps)
    ends = np.flatnonzero(pauses > max(OUTING_GAP, 20 * np.median(gaps)))
    ends = ends[np.argsort(-pauses[ends], kind="stable")[: MOST_GROUPS - 1]]
    return np.searchsorted(np.sort(ends), np.arange(len(stamps)))


def _names(starts: Floats) -> list[str]:
    """Of outings that begin at these times: their dates, with the time of day if that is needed."""
    if ((starts > DATED) & (starts < 1e10)).all():
        moments = [datetime.fromtimestamp(start, UTC) for start in starts]
        days = [f"{moment.day} {moment:%B %Y}" for moment in moments]
        timed = [f"{day} from {moment:%H:%M}" for day, moment in zip(days, moments, strict=True)]
        for names in (days, timed):
            if len(set(names)) == len(names):
                return names
    return [f"outing {number + 1}" for number in range(len(starts))]


def _higher(step: float, unit: str) -> str:
    return " ".join(filter(None, [f"{rounded(abs(step)):g}", unit, "higher" if step > 0 else "lower"]))

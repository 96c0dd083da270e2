"""Readings that a column sorts into groups which disagree: two sounders, several networks, or a flag."""

from __future__ import annotations

import re
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Ints
from ipp_planner.mission.logs.crossovers import Bins, Crossovers
from ipp_planner.mission.logs.passes import TESTS, Explanation, Passes, evidence_for, misfit_if_clear, rounded, spread

MOST_GROUPS = 30  # the smallest beyond these count as one
SMALLEST_GROUP, LEAST_GROUPED = 4, 0.4  # readings, and the share of them that must be in such groups
MOST_COLUMNS = 8
MATTERS = 0.2  # of the error from one pass to the next: a smaller gap between groups is lost in the map's own
SIDE_BY_SIDE = 0.5  # pass spacings: groups whose readings usually lie closer than this read the same ground
SURE = 3.0  # standard errors: a level that is less sure counts as none
CROSSINGS = 8  # tests with a reading of another group close by
LEG_SHARE = 0.9  # of the usual error of a whole leg: the least standard error of a step between two
ABRUPT = 0.45  # the misfit below which a step between two parts of the ground is no longer taken for the field's own
LEAP = 3.0  # of the largest usual steps: readings do not cross a mere threshold with such a jump
SEPARATE = 0.7  # the misfit below which groups that do not differ in level are taken for different fields
# A column with such a title tells where readings came from. Any other may be a class of ground, such as a soil type.
_SOURCES = re.compile(
    r"(?i:sensor|device|serial|probe|sounder|transducer|ssid|network|channel|method|system|component|parameter|"
    r"analyte|quantity|variable|robot|vehicle|boat|source|valid|flag|status|quality|health|operator|"
    r"(?<![a-z])(inst|mac|freq|lab(?![a-z])|laborat|day)|^(i|id|name|type|stat)$)"
)
_PASSES = re.compile(r"line|lane|pass|swath|transect|row|segment|waypoint", re.IGNORECASE)


class Comparison(NamedTuple):
    """Each group's level above that of the largest, and its standard error.

    The groups `overlap` if they read the same ground, and `cross` if they do so here and there. `misfit` is the share
    of their disagreement that is left.
    """

    levels: Floats
    level_stds: Floats
    misfit: float
    overlap: bool
    cross: bool


def compare_groups(passes: Passes, groups: Ints, leniency: float = 0.0) -> Comparison | None:
    """The levels of the groups, numbered from 0, from where they meet. None unless they clearly disagree."""
    bins = passes.binned(groups)
    tested, overlap = _meetings(bins, passes.is_track)
    crossovers, values = Crossovers(bins, tested, bins.positions), bins.mean(passes.values)
    others = np.delete(np.arange(groups.max() + 1), np.bincount(groups).argmax())
    plain = crossovers.fit(values)
    fit = crossovers.fit(values, 1.0 * (bins.groups[:, None] == others))
    levels, level_stds = np.zeros((2, groups.max() + 1))
    levels[others] = fit.levels
    level_stds[others] = fit.level_stds
    misfit = misfit_if_clear(crossovers, plain, fit, evidence_for(len(others)) - leniency)
    cross = bool(np.sum(crossovers.gaps <= SIDE_BY_SIDE * bins.spacing) >= CROSSINGS)
    if misfit:
        levelled = passes.less(levels[groups])
        if passes.has_passes and not cross:
            # Between passes that only lie side by side, the field itself may step as it does between any others.
            level_stds[others] = np.maximum(level_stds[others], LEG_SHARE * passes.crossovers.leg_error(levelled))
        if np.max(abs(levels) * (abs(levels) >= SURE * level_stds)) >= MATTERS * levelled.error:
            return Comparison(levels, level_stds, misfit, overlap, cross)
    if overlap:
        apart = Crossovers(bins, tested, bins.positions, separate=True, worths=crossovers.worths).fit(values)
        if (misfit := misfit_if_clear(crossovers, plain, apart, evidence_for(len(others)))) and misfit <= SEPARATE:
            return Comparison(0 * levels, level_stds, misfit, overlap, cross)
    return None


def explain_by_column(passes: Passes, labels: Mapping[str, np.ndarray], unit: str) -> Iterator[Explanation]:
    """Each way of grouping the readings under which they disagree. `labels` has a text for each, by column title."""
    groupings: dict[bytes, tuple[Ints, list[str]]] = {}
    for title in sorted(labels, key=lambda title: not _SOURCES.search(title)):
        groups = _numbered(labels[title])
        if groups.any() and not _PASSES.search(title):
            groupings.setdefault(groups.tobytes(), (groups, []))[1].append(title)
    for groups, titles in list(groupings.values())[:MOST_COLUMNS]:
        if _are_classes(passes, groups) or not (found := compare_groups(passes, groups)):
            continue
        is_abrupt = passes.is_track and found.misfit <= ABRUPT
        if _SOURCES.search(titles[0]) or found.overlap or is_abrupt:
            overall = passes.overall(passes.less(found.levels[groups])) * (1 + 0.02 * groups.max())
            yield _split(titles, labels, groups, found, overall, unit)


def _numbered(cells: np.ndarray) -> Ints:
    """Each reading's group: 0 for the largest, and one last for all that are tiny.

    All are 0 if most are tiny, as the column then names places or moments.
    """
    counts = Counter(cells.tolist()).most_common(MOST_GROUPS)
    numbers = {cell: number for number, (cell, count) in enumerate(counts) if count >= SMALLEST_GROUP}
    groups = np.array([numbers.get(cell, len(numbers)) for cell in cells.tolist()])
    return groups * (np.mean(groups < len(numbers)) >= LEAST_GROUPED)


def _are_classes(passes: Passes, groups: Ints) -> bool:
    """Whether the groups are ranges of the readings themselves, such as an alarm level, and so only seem to differ."""
    values = passes.values
    ranges = np.array([np.quantile(values[groups == group], [0, 0.5, 1]) for group in range(groups.max() + 1)])
    lowest, middle, highest = ranges[np.argsort(ranges[:, 1])].T
    between = lowest[1:] - highest[:-1]
    if (between < 0).any() or (
        between > np.maximum(0.1 * np.diff(middle), 1.01 * np.diff(np.unique(values)).min())
    ).any():
        return False
    steps, switches = abs(np.diff(values)), np.diff(groups) != 0
    within = steps[~switches & (steps > 0)]
    return not (passes.is_track and len(within) and np.median(steps[switches]) > LEAP * np.quantile(within, 0.95))


def _meetings(bins: Bins, is_track: bool) -> tuple[Ints, bool]:
    """Bins of each group that lie nearest to another group, and whether the groups read the same ground."""
    tested, shared = [], []
    numbers = np.unique(bins.groups)
    share = max(TESTS // len(numbers), 12)
    for number in numbers:
        own = spread(np.flatnonzero(bins.groups == number), 100 * share)
        distances = KDTree(bins.positions[bins.groups != number]).query(bins.positions[own])[0]
        near = np.count_nonzero(distances <= SIDE_BY_SIDE * bins.spacing)
        reach = SIDE_BY_SIDE * bins.spacing if near >= 12 else 1.3 * max(bins.spacing, distances.min())
        tested.append(spread(own[distances <= reach], share))
        shared.append(np.mean(distances <= (SIDE_BY_SIDE if is_track else 0.1) * bins.spacing))
    overlap = np.average(shared, weights=np.bincount(bins.groups)[numbers]) > 0.6
    return np.sort(np.concatenate(tested)), bool(overlap)


def _split(
    titles: list[str], labels: Mapping[str, np.ndarray], groups: Ints, found: Comparison, overall: float, unit: str
) -> Explanation:
    firsts = np.unique(groups, return_index=True)[1][:MOST_GROUPS]
    title = min(titles, key=lambda title: (not _SOURCES.search(title), len(labels[title][firsts[0]])))
    names = labels[title][firsts].tolist()
    levels = found.levels[: len(names)]
    furthest = int(abs(levels).argmax())
    gap = rounded(abs(levels[furthest]))
    if gap:
        size = " ".join(filter(None, [f"{gap:g}", unit, "higher" if levels[furthest] > 0 else "lower"]))
        how = f"those with {title} {names[furthest] or 'empty'} are {size} than those with {names[0] or 'it empty'}"
    else:
        how = "they rise and fall in different places"
    subject = "the sensors disagree" if titles == ["sensor"] else f"the readings are split by {' and '.join(titles)}"
    return Explanation(
        "column",
        f"{subject}: {how}",
        f"Map one alone, as with --where {shlex.quote(f'{title}={names[0]}')}, or each with --by {shlex.quote(title)}",
        found.misfit,
        overall,
        {"columns": titles, "gap": gap, "levels": dict(zip(names, map(float, levels), strict=True))},
    )

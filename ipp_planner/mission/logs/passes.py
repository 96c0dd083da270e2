"""A log laid out for crossover tests, and what a test can conclude."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Ints
from ipp_planner.mission.logs.crossovers import MOST_BINS, Bins, Crossovers, Fit, Layout, pass_spacing
from ipp_planner.mission.logs.track import LoggedTrack, Shift

FEWEST_READINGS = 60  # of a track, for its passes to be compared
TESTS, TURN_TESTS = 240, 60
PRECISION = 0.005  # of the readings' spread
BETTER = 0.82  # an explanation must cut the disagreement to this share
# With this many times the evidence that it needs, a smaller cut will do. No clean log in 300 had over 1.5 times.
AMPLE, SOMEWHAT_BETTER = 2.5, 0.88
CONSISTENT = 3.0  # standard errors, from leg to leg
BEYOND_DOUBT = 0.35  # a misfit that chance does not give even at one hot spot
EVIDENCE, EVIDENCE_EACH = 5.0, 2.0  # log likelihood: for any explanation, and for each number that it fits


@dataclass(frozen=True, eq=False)
class Explanation:
    """A way in which readings are not of one field.

    `finding` is a clause that says so, with its size, and `mend` says what to do or what was done. `facts` go into the
    summary. Allowed for, the readings that show it disagree `misfit` times as much, and all passes `overall` times.
    Where the fault can be levelled, `levels` is what to take from each reading of the track.
    """

    cause: str
    finding: str
    mend: str
    misfit: float
    overall: float
    facts: dict[str, Any] = field(default_factory=dict)
    levels: Floats | None = None


def misfit_if_clear(tests: Crossovers, plain: Fit, explained: Fit, needed: float, most: float = BETTER) -> float | None:
    """The share of the disagreement that an explanation leaves, if that is at `most` and has the evidence `needed`."""
    misfit = math.exp(explained.cost - plain.cost)
    return misfit if misfit <= most and tests.evidence(plain, explained) >= needed else None


def evidence_for(numbers: int) -> float:
    """What an explanation needs that fits so many numbers."""
    return EVIDENCE + EVIDENCE_EACH * numbers


class Passes:
    """The `values` of a track's rows, at the `positions` to which the `shift` in use moves them.

    Unless the log `has_passes`, its readings count as scattered samples, each of which may predict any other.
    """

    def __init__(self, track: LoggedTrack, values: Floats, shift: Shift) -> None:
        self.track = track
        self.values = values
        self.shift = shift
        self.positions = track.placed(shift)[0] if any(shift) else track.positions
        self.is_track = track.is_usable and len(values) >= FEWEST_READINGS
        spacing = pass_spacing(track.positions, track.travel, track.width) if self.is_track else None
        self.has_passes = spacing is not None
        rows = np.arange(len(values))
        if self.is_track:
            self.spacing = spacing or track.width / 30
            self._quadrants = np.round((track.headings - self.axis) / (np.pi / 2)).astype(int) % 4
            travel, legs = track.travel, np.cumsum(np.diff(self._quadrants, prepend=0) != 0)
            self._bin_length = max(self.spacing / 3, travel[-1] / MOST_BINS)
        else:
            places = np.unique(self.positions[:: 1 + len(values) // MOST_BINS], axis=0)
            self.spacing = float(np.median(KDTree(places).query(places, 2)[0][:, 1])) if len(places) > 1 else 1.0
            self._quadrants = 0 * rows
            travel, legs = rows * (3 * track.width + self.spacing), rows
            self._bin_length = self.spacing
        # Where most readings are one value, as sparse counts are, predicting that exactly is no merit.
        tied = np.unique(values, return_counts=True)[1].max() / len(values)
        precision = float(values.std() * max(PRECISION, 0.5 * tied**2))
        self._layout = Layout(self.positions, travel, legs, self.spacing, precision)

    def binned(self, groups: Ints) -> Bins:
        return Bins(self._layout, groups, self._bin_length)

    @cached_property
    def axis(self) -> float:
        """The heading along which, or across which, most of the track runs."""
        return float(np.angle(np.sum(np.exp(4j * self.track.headings))) / 4)

    @cached_property
    def bins(self) -> Bins:
        """Grouped by the four directions of travel, so that the two sides of a turn check each other."""
        return self.binned(self._quadrants)

    @cached_property
    def tested(self) -> Ints:
        """Bins from all along the track, and some at its turns."""
        turns = np.flatnonzero(np.diff(self.bins.groups)) + 1
        return np.union1d(spread(np.arange(len(self.bins)), TESTS), spread(turns, TURN_TESTS))

    @cached_property
    def crossovers(self) -> Crossovers:
        return Crossovers(self.bins, self.tested, self.bins.positions)

    @cached_property
    def plain(self) -> Fit:
        """With the readings taken as one field."""
        return self.less(np.zeros(len(self.values)))

    def less(self, levels: Floats) -> Fit:
        """With these `levels` taken from the readings."""
        return self.crossovers.fit(self.bins.mean(self.values - levels))

    def misfit_if_clear(self, explained: Fit, numbers: int) -> float | None:
        """For an explanation that concerns every pass, and so must show on most of them."""
        clear = partial(misfit_if_clear, self.crossovers, self.plain, explained)
        misfit = clear(evidence_for(numbers)) or clear(AMPLE * evidence_for(numbers), SOMEWHAT_BETTER)
        if misfit and (misfit <= BEYOND_DOUBT or self.crossovers.consistency(self.plain, explained) >= CONSISTENT):
            return misfit
        return None

    def overall(self, fit: Fit) -> float:
        return math.exp(fit.cost - self.plain.cost)


def spread(indices: Ints, count: int) -> Ints:
    """At most `count` of them, from first to last, at uneven steps that cannot fall in with the lanes."""
    if len(indices) <= count:
        return indices
    steps = np.arange(count) + np.random.RandomState(0).rand(count)
    return np.unique(indices[(steps * len(indices) / count).astype(int)])


def rounded(number: float, digits: int = 2) -> float:
    return float(f"{number:.{digits}g}")

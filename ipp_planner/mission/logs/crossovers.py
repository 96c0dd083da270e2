"""Crossover analysis: how well a log's readings are predicted by those of other passes, or of other groups.

A pass agrees with itself whatever is wrong with the sensor, so only its crossings and its neighbours can show a fault.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.belief.kernels import Kernel

MOST_BINS = 20_000
NEAR, FAR = 8, 6  # neighbours from the next passes, and from those beyond them
SEARCHED = 40  # bins among which they are looked for
COARSE = 4  # the far neighbours are among every fourth bin
ALIKE = 1.3  # the likeness of errors along a leg that any field has
TAILS = 4.0  # Student's degrees of freedom: real fields are rough in a few places, which must not decide
# Kernels, with their length scales in pass spacings, and noise. Each explanation is judged with the one that suits it,
# as a model fitted to faulty readings would have learned their zigzag.
MODELS = (
    ("matern32", 5.0, 0.03),
    ("matern52", 3.0, 0.003),
    ("matern52", 3.0, 0.05),
    ("squared_exponential", 2.5, 0.004),
    ("matern12", 8.0, 0.05),
    ("matern32", 3.0, 0.3),
    ("matern32", 2.0, 1.0),
)


class Fit(NamedTuple):
    """For each test: `costs`, which are minus its log likelihood; its `errors`; and those as standard `scores`.

    `cost` is the mean of the costs. `levels` are the coefficients of the drift, and `level_stds` their standard errors.
    """

    costs: Floats
    errors: Floats
    scores: Floats
    cost: float
    levels: Floats
    level_stds: Floats
    model: int = 0  # among MODELS

    @property
    def error(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))


class Layout(NamedTuple):
    """For each reading: its position, the `travel` up to it, and the number of the straight `leg` that it is on.

    `spacing` is the usual distance between passes. Errors below the readings' `precision` count as none.
    """

    positions: Floats
    travel: Floats
    legs: Ints
    spacing: float
    precision: float


class Bins:
    """A log's readings, averaged over each `length` of travel, and apart for each of their `groups`.

    `rows` has a reading from the middle of each bin. The rest is the `Layout`, for the bins.
    """

    def __init__(self, layout: Layout, groups: Ints, length: float) -> None:
        keys = np.floor(layout.travel / length).astype(np.int64) * (groups.max() + 1) + groups
        _, self._bin_of, self._counts = np.unique(keys, return_inverse=True, return_counts=True)
        self.rows = np.argsort(self._bin_of, kind="stable")[np.cumsum(self._counts) - (self._counts + 1) // 2]
        self.positions = np.column_stack([self.mean(axis) for axis in layout.positions.T])
        self.travel = layout.travel[self.rows]
        self.legs = layout.legs[self.rows]
        self.groups = groups[self.rows]
        self.spacing = layout.spacing
        self.precision = layout.precision

    def __len__(self) -> int:
        return len(self.rows)

    def mean(self, cells: Floats) -> Floats:
        """For each bin, of a number for each reading."""
        return np.bincount(self._bin_of, cells) / self._counts


class Crossovers:
    """The bins `tested`, each kriged from the nearest bins of another pass or another group; all at `positions`.

    Only bins `among` serve to predict. If groups are `separate` fields, only other passes of a bin's own group do.
    `gaps` are the distances from each test to the nearest of those.
    `worths` says how much each test counts. Fits can be compared only if they have the same.
    """

    def __init__(
        self,
        bins: Bins,
        tested: Ints,
        positions: Floats,
        among: Ints | None = None,
        separate: bool = False,
        worths: Floats | None = None,
    ) -> None:
        self._bins = bins
        self._tested = tested
        self._separate = separate
        self._legs = np.unique(bins.legs[tested], return_inverse=True)[1]
        among = np.arange(len(bins)) if among is None else among
        near = self._nearest(positions, among, NEAR, SEARCHED, np.zeros((len(tested), 0), int))
        coarse = among[np.floor(bins.travel[among] * 3 / bins.spacing) % COARSE == 0]
        far = self._nearest(positions, coarse if len(coarse) else among, FAR, SEARCHED // 2, near)
        self._members = np.column_stack([near, far, tested])
        self._present = self._members >= 0
        points = (positions @ (1, 1j))[self._members]
        self._distances = abs(points[:, :, None] - points[:, None])
        self.gaps = np.where(self._present[:, :-1], self._distances[:, -1, :-1], np.inf).min(axis=1)
        self.worths = self._worths() if worths is None else worths
        self._kriged: dict[int, tuple[Floats, Floats]] = {}

    def evidence(self, plain: Fit, explained: Fit) -> float:
        """The log likelihood that an explanation gains, for as many tests as are independent.

        Over a field of ridges or furrows, all the errors of a leg are alike, and count as one.
        """
        scores = explained.scores.clip(-2, 2) * self.worths
        alike = np.sum(np.bincount(self._legs, scores) ** 2) / max(np.sum(scores**2 / self.worths), 1e-12)
        return float((plain.cost - explained.cost) * self.worths.sum() / max(alike / ALIKE, 1))

    def consistency(self, plain: Fit, explained: Fit) -> float:
        """The gain in standard errors, from how it varies between legs. A gain at one hot spot scores little."""
        gain = plain.cost - explained.cost
        departures = np.bincount(self._legs, self.worths * (plain.costs - explained.costs - gain))
        return float(gain * self.worths.sum() / max(np.linalg.norm(departures), 1e-12))

    def leg_error(self, fit: Fit) -> float:
        """By how much a whole leg usually lies above or below its neighbours."""
        counts = np.bincount(self._legs)
        return float(np.sqrt(np.average((np.bincount(self._legs, fit.errors) / counts) ** 2, weights=counts**2)))

    def fit(self, values: Floats, drift: Floats | None = None, models: Iterable[int] = range(len(MODELS))) -> Fit:
        """With the best of these `models`. `values` and each column of `drift` have a number for each bin."""
        drift = np.zeros((len(values), 0)) if drift is None else drift
        fits = []
        for model in models:
            contrasts, stds = self._krige(model)
            errors = np.sum(contrasts * values[self._members], axis=1)
            columns = np.einsum("tk,tkc->tc", contrasts, drift[self._members])
            fits.append(_robust_fit(errors, columns, stds, self.worths, self._bins.precision)._replace(model=model))
        return min(fits, key=lambda fit: fit.cost)

    def _worths(self) -> Floats:
        """Tests that lie closer to each other than to their nearest neighbours have much the same error."""
        points = self._bins.positions[self._tested] @ (1, 1j)
        return 1 / np.sum(abs(points[:, None] - points) <= 0.75 * self.gaps[:, None], axis=1)

    def _nearest(self, positions: Floats, among: Ints, count: int, searched: int, taken: Ints) -> Ints:
        """For each tested bin, the nearest that may predict it and are not `taken`; -1 for none."""
        bins, tested = self._bins, self._tested[:, None]
        tree = KDTree(positions[among], balanced_tree=False, compact_nodes=False)
        found = among[tree.query(positions[self._tested], range(1, min(searched, len(among)) + 1))[1]]
        logged = bins.positions @ (1, 1j)
        other_pass = is_other_pass(
            bins.travel[found] - bins.travel[tested], logged[found] - logged[tested], bins.spacing
        )
        other_group = bins.groups[found] != bins.groups[tested]
        usable = other_pass & ~other_group if self._separate else other_pass | other_group
        usable &= ~(found[:, :, None] == taken[:, None]).any(axis=2)
        first = np.argsort(~usable, axis=1, kind="stable")[:, :count]
        return np.take_along_axis(np.where(usable, found, -1), first, axis=1)

    def _krige(self, model: int) -> tuple[Floats, Floats]:
        """The contrasts that give each test's error from its members' values, and that error's relative size."""
        if model not in self._kriged:
            kind, length_scale, noise = MODELS[model]
            covariances = Kernel(kind, length_scale * self._bins.spacing).at_distance(self._distances)
            covariances += 1e3  # for a mean that is not known
            covariances *= self._present[:, :, None] & self._present[:, None]
            np.einsum("tkk->tk", covariances)[...] += noise**2 + ~self._present
            weights = np.linalg.solve(covariances[:, :-1, :-1], covariances[:, :-1, -1:])[..., 0]
            contrasts = np.column_stack([-weights, np.ones(len(weights))])
            variances = np.sum(contrasts * covariances[:, -1], axis=1)
            contrasts[~self._present[:, :-1].any(axis=1)] = 0
            self._kriged[model] = contrasts, np.sqrt(np.maximum(variances, noise**2))
        return self._kriged[model]


def is_other_pass(along: Floats, straight: np.ndarray, spacing: float) -> Mask:
    """Whether the way `along` the track between two readings is far longer than the `straight` one."""
    return np.asarray(abs(along) > 2 * abs(straight) + spacing / 2)


def pass_spacing(positions: Floats, travel: Floats, width: float) -> float | None:
    """The usual distance from a track to the next pass beside it. None if it has hardly any."""
    marks = np.unique(np.searchsorted(travel, np.linspace(0, travel[-1], MOST_BINS // 2)).clip(max=len(travel) - 1))
    points, along = positions[marks] @ (1, 1j), travel[marks]
    tested = np.unique(np.linspace(0, len(marks) - 1, 60).astype(int))[:, None]
    distances = abs(points - points[tested])
    distances[~is_other_pass(along - along[tested], distances, width / 25)] = np.inf
    gaps = distances.min(axis=1)
    if np.isfinite(gaps).mean() < 0.3:
        return None
    # Where passes cross or repeat, the gaps between them still set the scale.
    return max(float(np.quantile(gaps[np.isfinite(gaps)], 0.7)), width**2 / (4 * travel[-1]) / 2, width / 500)


def _robust_fit(errors: Floats, columns: Floats, stds: Floats, worths: Floats, least: float) -> Fit:
    """Student's t regression of the errors on the columns, by reweighted least squares."""
    scaled, design = errors / stds, columns / stds[:, None]
    weights = worths
    ridge = 1e-9 * (np.sum(design**2) or 1.0) * np.eye(columns.shape[1])
    for _ in range(6):
        information = (design.T * weights) @ design + ridge
        levels = np.linalg.solve(information, (design.T * weights) @ scaled)
        squares = (scaled - design @ levels) ** 2 + (least / stds) ** 2
        variance = np.mean(weights * squares) / np.mean(weights)
        weights = worths * (TAILS + 1) / (TAILS + squares / variance)
    costs = (np.log(variance * stds**2) + (TAILS + 1) * np.log1p(squares / (TAILS * variance))) / 2
    return Fit(
        costs=costs,
        scores=(scaled - design @ levels) / np.sqrt(variance),
        cost=float(np.average(costs, weights=worths)),
        errors=errors - columns @ levels,
        levels=levels,
        level_stds=np.sqrt(variance * np.diag(np.linalg.inv(information))),
    )

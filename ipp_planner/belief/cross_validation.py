"""How well a model predicts readings that it has not seen, across gaps like those that the map has to bridge.

A reading on a track is easy to predict from the next one. So each is predicted without the readings in a disc around
it (buffered leave-one-out), and the discs' radii are like the distances from the mapped places to their readings.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ipp_planner.arrays import Floats, Mask
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.covariates import Covariate
from ipp_planner.belief.drift import Design, Drift, Term
from ipp_planner.belief.field_model import INTERVAL_95, FieldModel
from ipp_planner.belief.likelihood import Likelihood
from ipp_planner.belief.neighbourhoods import Neighbourhoods, coarse_to_fine, take_nearest
from ipp_planner.belief.prediction import Prediction
from ipp_planner.belief.propagation import bounds

MOST_TESTS, FEWEST_BINS = 500, 5
# Radii over gaps. A track on both sides of a disc tells more than one that passes as far away, while leaving out a
# scattered sample opens a gap by itself.
ON_TRACKS, SCATTERED = 1.6, 0.4
LEVELS, NEIGHBOURS = 4, 9  # neighbours come from ever sparser levels of the bins, so that other tracks are among them


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Readings, and what the model made of each without its surroundings. `predicted` includes the sensor's noise.

    `averages` is the mean of the readings that were left, and `block` the typical width of the discs. `covered` marks
    the readings that fit their 95% interval, and `censored` those that are only an upper limit.
    """

    values: Floats
    predicted: Prediction
    averages: Floats
    block: float
    covered: Mask
    censored: Mask

    def _error(self, guesses: Floats) -> float:
        errors = guesses - self.values
        return float(np.sqrt(np.mean(np.where(self.censored, np.maximum(errors, 0), errors) ** 2)))

    def figures(self) -> dict[str, float]:
        return {
            "rmse": self._error(self.predicted.mean),
            "rmse_of_average": self._error(self.averages),
            "coverage": float(np.mean(self.covered)),
            "points": len(self.values),
            "block": self.block,
        }


class GapTests:
    """One test for each of `radii`, as far as there are bins. `binned` is in the order of `coarse_to_fine`."""

    def __init__(self, binned: Binned, radii: Floats) -> None:
        tested = np.arange(min(len(radii), len(binned)))  # the first bins are spread evenly, as the map's cells are
        distances = cdist(binned.positions[tested], binned.positions)
        radii = np.minimum(radii[tested], distances.max(axis=1) / 2)
        kept = distances > radii[:, None]
        distances[~kept] = np.inf
        sizes = np.geomspace(len(binned), min(4 * NEIGHBOURS, len(binned)), LEVELS).round().astype(int)
        members = np.column_stack([*(take_nearest(distances[:, :size], NEIGHBOURS) for size in sizes), tested])
        self._tests, self._radii = Neighbourhoods(binned, members), radii
        self._averages = np.array([binned.values[row].mean() if row.any() else binned.values.mean() for row in kept])

    def __call__(self, model: FieldModel, withheld: Collection[Term] = (), doubt: float = 0.0) -> HeldOut:
        """`withheld` covariates are left out with each reading. Interpolating them adds the variance `doubt`."""
        process, tested = model.process, self._tests.predicted
        errors, variances, _ = self._tests.residuals(process)
        if withheld:
            errors, variances = errors + self._interpolation_errors(process.drift, withheld), variances + doubt
        if model.roughness is not None:
            noise = process.sensor_variances(tested)
            variances = noise + np.maximum(variances - noise, 0) * model.roughness(tested.positions, self._radii)
        if tested.sites is not None:
            variances = np.maximum(variances - tested.sites[:, 1], 1e-9 * variances)
        # A sensor's noise can take a reading of a non-negative field below zero.
        bounded = model.non_negative and self._tests.binned.values.min() >= 0
        predicted = Prediction(process.values(tested) - errors, np.sqrt(variances), process.transform, bounded)
        if bank := process.likelihood.bank:
            assert tested.shore_distances is not None
            shares = bank.reading_shares(tested.shore_distances)
            predicted = replace(predicted, shares=shares, shore_value=bank.shore.value)
        covered, block = _fits(process.likelihood, tested, predicted), 2 * float(np.median(self._radii))
        return HeldOut(tested.values, predicted, self._averages, block, covered, tested.is_censored)

    def _interpolation_errors(self, drift: Drift, terms: Collection[Term]) -> Floats:
        """What these terms add at each test, less what inverse distance weighting of its neighbours makes of that."""
        tests = self._tests
        is_own = np.array([term in terms for term in drift.terms for _ in term.names])
        effects = drift.expected(Design.certain(tests.design(drift).columns * is_own))[tests.members]
        places = tests.binned.positions[tests.members]
        distances = np.linalg.norm(places[:, :-1] - places[:, -1:], axis=2)
        weights = tests.present[:, :-1] / np.maximum(distances, 1e-6) ** 3 + 1e-300
        return np.asarray(effects[:, -1] - np.average(effects[:, :-1], 1, weights))


def _fits(likelihood: Likelihood, tested: Binned, predicted: Prediction) -> Mask:
    """Whether each reading could have come from within its interval."""
    low, high = bounds(likelihood, tested)
    fits = (predicted.lower <= high) & (low <= predicted.upper)
    if (counted := tested.is_of(likelihood.counted)).any():
        margins = INTERVAL_95 * np.sqrt(predicted.std**2 + predicted.mean / tested.counts) + 0.5 / tested.counts
        fits |= counted & (np.abs(tested.values - predicted.mean) <= margins)
    return fits


def hold_out(model: FieldModel, binned: Binned, points: Floats) -> HeldOut | None:
    """With the model fixed, for a map of `points`; None if the readings are at too few places."""
    if len(np.unique(binned.positions, axis=0)) < FEWEST_BINS:
        return None
    tree, random = KDTree(binned.positions), np.random.RandomState(0)
    points = points[random.randint(len(points), size=MOST_TESTS)]
    gaps = tree.query(points)[0]
    stride = np.median(tree.query(binned.positions, 2)[0][:, 1])
    scatter = min(stride / max(np.median(gaps), 1e-9), 1) ** 2
    tests = GapTests(coarse_to_fine(binned), gaps * np.interp(scatter, (0, 1), (ON_TRACKS, SCATTERED)))
    drift, unread = model.process.drift, points[gaps >= np.median(gaps)]
    withheld = [term for term in drift.terms if _is_known_only_where_read(term, binned, unread)]
    return tests(model, withheld, float(drift.doubt(drift.at(points), drift.fitted).mean()) if withheld else 0.0)


def _is_known_only_where_read(term: Term, binned: Binned, unread: Floats) -> bool:
    """As another column of the same samples is. A reading that kept it would be easier to predict than the map."""
    if not isinstance(term, Covariate):
        return False
    at_readings = term.surface(binned.positions[:: len(binned) // MOST_TESTS + 1])[1]
    least, usual = np.quantile(term.surface(unread)[1], (0.05, 0.5))
    return bool(np.median(at_readings) < usual / 2 < least)

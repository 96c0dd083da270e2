"""The plainest check of a map: where the readings were taken, it must average what they do."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.kriging import Posterior
from ipp_planner.belief.prediction import Prediction

CHECKS, CHECKS_WITH_TRANSFORM = 300, 2000
MOST_LIFT = 0.7  # in logs: beyond a factor of two the model is wrong, and is not to be patched
CLEARLY = 4.0  # standard errors
SHARE_OF_SPREAD, SHARE_OF_MEAN = 0.2, 0.1  # a difference matters beyond the first; for a positive field, either


class Bias(NamedTuple):
    mapped: float
    read: float


def checked_map(posterior: Posterior, points: Floats) -> tuple[Posterior, Prediction, Bias | None]:
    """The posterior, its map of the points, and the two averages if they disagree.

    A logarithm's noise raises the readings' mean, and kriging the logarithm loses that. So such a map is first lifted
    to the readings' mean (smearing), and the posterior that is returned keeps the lift.
    """
    own, transform = posterior.own, posterior.process.transform
    own = own[np.random.RandomState(0).permutation(len(own))[: CHECKS_WITH_TRANSFORM if transform else CHECKS]]
    both = posterior.predict(np.vstack([points, own.positions]))
    mapped, at_readings = np.split(np.arange(len(points) + len(own)), [len(points)])
    if len(own) < 2:
        return posterior, both[mapped], None
    weights = 1 / own.noise_shares

    def errors(lift: float) -> Floats:
        found = both[at_readings]
        differences = replace(found, normal_mean=found.normal_mean + lift).mean - own.values
        return np.where(own.is_censored, np.maximum(differences, 0), differences)

    lift = 0.0
    if transform and not own.is_censored.any() and errors(-MOST_LIFT) @ weights < 0 < errors(MOST_LIFT) @ weights:
        from scipy.optimize import brentq  # which takes longer to load than most maps to check

        lift = float(brentq(lambda lift: errors(lift) @ weights, -MOST_LIFT, MOST_LIFT, xtol=1e-4))
        posterior = copy.copy(posterior)
        posterior.model = replace(posterior.model, lift=posterior.model.lift + lift)

    left, read = errors(lift), float(np.average(own.values, weights=weights))
    difference = float(np.average(left, weights=weights))
    matters = min(SHARE_OF_SPREAD * own.values.std(), SHARE_OF_MEAN * read if own.values.min() >= 0 else np.inf)
    chance = CLEARLY * left.std() * np.linalg.norm(weights) / weights.sum()
    # A map smooths: without readings that vary, it may stay as far from them as their noise allows.
    noise = float(np.mean(own.sensor_variances(posterior.model)) / len(own)) ** 0.5
    is_biased = abs(difference) > max(matters, chance, 2 * noise, 1e-6 * abs(read))
    prediction = replace(both[mapped], normal_mean=both.normal_mean[mapped] + lift)
    return posterior, prediction, Bias(read + difference, read) if is_biased else None

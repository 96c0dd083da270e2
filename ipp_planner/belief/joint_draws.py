"""Whole fields that the readings allow, for the interval of a sum such as a volume (conditional simulation).

Errors at neighbouring places go together, so a sum's interval cannot be had from each place's own (block kriging:
Chilès and Delfiner, Geostatistics, chapter 3). Some errors are common to much of the area. They are small beside one
place's error, yet do not average out, so they are drawn too: those of the fitted mean and variance, and that of the
unread strip along the edge.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial import KDTree
from scipy.special import ndtri

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import blur_variances
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.belief.kriging import Posterior
from ipp_planner.belief.neighbourhoods import coarse_to_fine
from ipp_planner.belief.prediction import Prediction

DRAWS = 600  # the ends of a 95% interval are then steady to about 5% of its half width
TREND_BINS = 400
TREND_EVIDENCE = 2.5  # standard errors that a trend towards the edge must exceed
FEWEST_DEGREES = 2


def joint_draws(
    posterior: Posterior,
    points: Floats,
    prediction: Prediction,
    stated: FieldPrior,
    to_edge: Callable[[Floats], Floats] | None = None,
) -> Floats:
    """Rows that are each a whole field at up to a few thousand `points`, in the field's unit. They are seeded.

    Args:
        prediction: The posterior's at those points.
        stated: What the user gave of the model, which is taken as certain.
        to_edge: Gives the metres from rows of x and y to the area's edge, if that is a real boundary.
    """
    random, bank = np.random.RandomState(0), posterior.process.likelihood.bank
    errors = posterior.scores(points, DRAWS // 2, random) * prediction.normal_std
    mean_error, edge_trend = _unfitted(posterior, points, None if bank else to_edge)
    if stated.mean is None and not posterior.process.drift.mean_std:
        errors += random.randn(len(errors), 1) * mean_error
    if stated.std is None and len(posterior.own):  # Student's t
        degrees = max(len(posterior.own) - 1, FEWEST_DEGREES)
        errors *= np.sqrt(degrees / random.chisquare(degrees, (len(errors), 1)))
    errors = np.vstack([errors, -errors])  # mirrored, so that a symmetric interval comes out so
    common = random.permutation(_even_scores(DRAWS))[:, None]
    errors += 0.75 * (1 + common) * edge_trend  # from a little the other way to twice as far
    draws = prediction.at_score(errors / np.maximum(prediction.normal_std, 1e-150))
    if bank is None or prediction.shares is None:
        return draws
    less, more = bank.strip_doubts(bank.shore.distances(points))
    heights = (prediction.mean - bank.shore.value) / np.maximum(prediction.shares, 1e-9)
    draws = draws + heights * common * np.where(common < 0, less, more)
    return draws.clip(0) if prediction.non_negative else draws


def _even_scores(count: int) -> Floats:
    return ndtri((np.arange(count) + 0.5) / count)


def _unfitted(
    posterior: Posterior, points: Floats, to_edge: Callable[[Floats], Floats] | None
) -> tuple[Floats, Floats]:
    """On the normal scale: what one standard error of the mean adds at each point, and what a trend towards the edge.

    Kriging levels off beyond the last reading. If the readings fall or rise towards the edge all round, as a lake's
    do, the whole unread strip is wrong the same way. Both are found by generalized least squares.
    """
    process, nothing = posterior.process, np.zeros(len(points))
    if not len(posterior.own):
        return nothing, nothing
    binned = coarse_to_fine(posterior.own)[np.arange(min(len(posterior.own), TREND_BINS))]
    noise = process.sensor_variances(binned) + blur_variances(process.covariance, binned.spreads)
    factor = cho_factor(process.covariance(binned.positions, binned.positions) + np.diag(noise), check_finite=False)
    places = np.vstack([binned.positions, points])
    columns = np.ones((len(places), 1))
    if to_edge is not None and len(binned) > TREND_BINS / 20:
        distances = to_edge(places)
        outer = points[distances[len(binned) :] <= np.quantile(distances[len(binned) :], 0.05)]
        strip = np.median(KDTree(posterior.own.positions).query(outer)[0]) + np.quantile(distances, 0.05)
        columns = np.column_stack([columns, np.exp(-distances / strip)])
    read, solved = columns[: len(binned)], cho_solve(factor, columns[: len(binned)], check_finite=False)
    unexplained = columns[len(binned) :] - process.covariance(points, binned.positions) @ solved
    information = read.T @ solved
    mean_error = unexplained[:, 0] / np.sqrt(information[0, 0])
    if columns.shape[1] == 1:
        return mean_error, nothing
    covariance = np.linalg.pinv(information)
    residuals = process.values(binned) - process.drift.expected(process.drift.at_readings(binned))
    slope = (covariance @ solved.T @ residuals)[1]
    beyond_chance = np.sqrt(max(slope**2 - TREND_EVIDENCE**2 * covariance[1, 1], 0))
    return mean_error, np.sign(slope) * beyond_chance * unexplained[:, 1]

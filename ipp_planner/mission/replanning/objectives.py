"""A mission's objective, as the planner's: the adaptive ones weigh the variance by where it matters."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.binning import Pooled
from ipp_planner.belief.kriging import predict
from ipp_planner.mission.config import SIGNS
from ipp_planner.mission.environment.planning_model import Chart
from ipp_planner.planning.objectives.optimality import LogDeterminant, Objective, Trace

CURIOSITY = 0.03  # the weight of ground far below a threshold, as a share of the mean: the model may be wrong
NOISES_ABOVE = 1.5  # the plain's ripples, in standard deviations of the sensor's noise
LEAST_RISE = 0.1  # of the highest hill, for another to be worth climbing
OPTIMISM = 0.5  # standard deviations: without any, a pass over a hill's flank looks like one over its top


def outlook(chart: Chart, pooled: Pooled) -> tuple[Floats, Floats]:
    """The mean and standard deviation over the ground, in standard deviations from the prior mean."""
    targets = chart.targets
    belief = targets.belief(*scaled(chart, pooled))
    vectors = targets.ground_vectors
    variances = np.ravel(vectors.multiply(vectors @ belief.covariance).sum(axis=1))
    return vectors @ belief.mean, np.sqrt(variances + targets.remainder)


def scaled(chart: Chart, pooled: Pooled) -> tuple[Floats, Floats, Floats]:
    """The readings as the targets take them: positions, values and noise variances."""
    coarse, std = pooled.coarsened(chart.targets.spacing / 2), chart.model.kernel.std
    return coarse.positions, (coarse.values - chart.model.mean) / std, coarse.sensor_variances(chart.model) / std**2


def objective_for(chart: Chart, pooled: Pooled) -> Objective:
    mission, targets, model = chart.territory.mission, chart.targets, chart.model
    if mission.objective == "entropy":
        return LogDeterminant()
    if mission.objective not in ("above", *SIGNS) or not len(pooled):
        return Trace(targets.weights())

    def evened(interest: Floats) -> Floats:
        return interest / max(float(targets.shares @ interest), 1e-3)

    mean, std = outlook(chart, pooled)
    if mission.objective == "above" and mission.threshold is not None:
        chance = ndtr((mean - (mission.threshold - model.mean) / model.kernel.std) / std)
        return Trace(targets.weights(evened(chance) + CURIOSITY))
    heights = SIGNS[mission.objective] * mean
    z = (heights - heights.max()) / std
    improvement = z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    # Hot spots are steeper than a Gaussian process expects: any raised ground may be the foot of a higher one.
    rise = _rise(chart, heights)
    return Trace(targets.weights(1 + evened(np.sqrt(rise)) + (evened(improvement) / 2 if rise.any() else 0)))


def _rise(chart: Chart, heights: Floats) -> Floats:
    """From 0 on the plain to 1 at the top. Ripples of noise on flat ground, which are not worth circling, stay 0."""
    learned = chart.territory.mission.field.std is None  # only then can the std shrink to the ripples' size
    plain = np.median(heights) + learned * NOISES_ABOVE * chart.stream[0] ** 0.5
    return np.maximum(heights - plain, 0) / max(heights.max() - plain, 1e-9)


def summits(chart: Chart, pooled: Pooled, position: Floats) -> list[int]:
    """In a search for a peak, the tops of the highest hill and of the one at hand, while they promise more than has
    been read: variance alone would only pass near them."""
    sign = SIGNS.get(chart.territory.mission.objective)
    if sign is None or len(pooled) < 10:
        return []
    ground, rise = chart.targets.ground, _rise(chart, sign * outlook(chart, pooled)[0])
    at_hand = rise * (np.linalg.norm(ground - position, axis=1) < chart.model.kernel.length_scale)
    tops = dict.fromkeys(int(hills.argmax()) for hills in (rise, at_hand) if hills.max() > LEAST_RISE)
    return [node for top in tops if (node := _unread_top(chart, pooled, ground[top], sign)) is not None]


def _unread_top(chart: Chart, pooled: Pooled, top: Floats, sign: int) -> int | None:
    length_scale = chart.model.kernel.length_scale

    def nearest(points: Floats, count: int, reach: float = length_scale) -> Ints:
        distances = np.linalg.norm(points - top, axis=1)
        order = np.argsort(distances)[:count]
        return order[distances[order] <= max(distances.min(), reach)]

    nodes, coarse = nearest(chart.roadmap.positions, 40), pooled.coarsened(length_scale / 8)
    # Against the readings' own places: beside their coarse averages, a top that has been read would promise for ever.
    points = np.vstack([chart.roadmap.positions[nodes], pooled.positions[nearest(pooled.positions, 300)]])
    mean, std = predict(chart.model, coarse[nearest(coarse.positions, 150, np.inf)], points)
    heights = sign * mean + OPTIMISM * std
    promise = heights[: len(nodes)].max() - heights[len(nodes) :].max()
    return int(nodes[np.argmax(heights[: len(nodes)])]) if promise > 0.01 * chart.model.kernel.std else None

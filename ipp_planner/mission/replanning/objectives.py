"""A mission's objective, as the planner's: the adaptive ones weigh the variance by where it matters."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.kriging import predict
from ipp_planner.mission.config import SIGNS
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.planning.objectives.optimality import LogDeterminant, Objective, Trace

CURIOSITY = 0.03  # the weight of ground far below a threshold, as a share of the mean: the model may be wrong
NOISES_ABOVE = 1.5  # the plain's ripples, in standard deviations of the sensor's noise
LEAST_RISE = 0.1  # of the highest hill, for another to be worth climbing
OPTIMISM = 0.5  # standard deviations: without any, a pass over a hill's flank looks like one over its top


def posterior(planning_model: PlanningModel, binned: Binned) -> tuple[Floats, Floats]:
    """The mean and standard deviation over the ground, in standard deviations from the prior mean."""
    targets = planning_model.targets
    belief = targets.belief(*scaled(planning_model, binned))
    vectors = targets.ground_vectors
    variances = np.ravel(vectors.multiply(vectors @ belief.covariance).sum(axis=1))
    return vectors @ belief.mean, np.sqrt(variances + targets.residual_variance)


def scaled(planning_model: PlanningModel, binned: Binned) -> tuple[Floats, Floats, Floats]:
    """The readings as the targets take them: positions, values and noise variances."""
    coarse, std = binned.coarsened(planning_model.targets.spacing / 2), planning_model.model.kernel.std
    return (
        coarse.positions,
        (coarse.values - planning_model.model.mean) / std,
        coarse.sensor_variances(planning_model.model) / std**2,
    )


def objective_for(planning_model: PlanningModel, binned: Binned) -> Objective:
    mission, targets, model = planning_model.reachable_region.mission, planning_model.targets, planning_model.model
    if mission.objective == "entropy":
        return LogDeterminant()
    if mission.objective not in ("above", *SIGNS) or not len(binned):
        return Trace(targets.weights())

    def evened(interest: Floats) -> Floats:
        return interest / max(float(targets.shares @ interest), 1e-3)

    mean, std = posterior(planning_model, binned)
    if mission.objective == "above" and mission.threshold is not None:
        chance = ndtr((mean - (mission.threshold - model.mean) / model.kernel.std) / std)
        return Trace(targets.weights(evened(chance) + CURIOSITY))
    heights = SIGNS[mission.objective] * mean
    z = (heights - heights.max()) / std
    improvement = z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    # Hot spots are steeper than a Gaussian process expects: any raised ground may be the foot of a higher one.
    rise = _rise(planning_model, heights)
    return Trace(targets.weights(1 + evened(np.sqrt(rise)) + (evened(improvement) / 2 if rise.any() else 0)))


def _rise(planning_model: PlanningModel, heights: Floats) -> Floats:
    """From 0 on the plain to 1 at the top. Ripples of noise on flat ground, which are not worth circling, stay 0."""
    learned = (
        planning_model.reachable_region.mission.field.std is None
    )  # only then can the std shrink to the ripples' size
    plain = np.median(heights) + learned * NOISES_ABOVE * planning_model.stream[0] ** 0.5
    return np.maximum(heights - plain, 0) / max(heights.max() - plain, 1e-9)


def candidate_peaks(planning_model: PlanningModel, binned: Binned, position: Floats) -> list[int]:
    """In a search for a peak, the tops of the highest hill and of the one at hand, while they promise more than has
    been read: variance alone would only pass near them."""
    sign = SIGNS.get(planning_model.reachable_region.mission.objective)
    if sign is None or len(binned) < 10:
        return []
    ground, rise = planning_model.targets.ground, _rise(planning_model, sign * posterior(planning_model, binned)[0])
    at_hand = rise * (np.linalg.norm(ground - position, axis=1) < planning_model.model.kernel.length_scale)
    tops = dict.fromkeys(int(hills.argmax()) for hills in (rise, at_hand) if hills.max() > LEAST_RISE)
    return [node for top in tops if (node := _unread_top(planning_model, binned, ground[top], sign)) is not None]


def _unread_top(planning_model: PlanningModel, binned: Binned, top: Floats, sign: int) -> int | None:
    length_scale = planning_model.model.kernel.length_scale

    def nearest(points: Floats, count: int, reach: float = length_scale) -> Ints:
        distances = np.linalg.norm(points - top, axis=1)
        order = np.argsort(distances)[:count]
        return order[distances[order] <= max(distances.min(), reach)]

    nodes, coarse = nearest(planning_model.roadmap.positions, 40), binned.coarsened(length_scale / 8)
    # Against the readings' own places: beside their coarse averages, a top that has been read would promise for ever.
    points = np.vstack([planning_model.roadmap.positions[nodes], binned.positions[nearest(binned.positions, 300)]])
    mean, std = predict(planning_model.model, coarse[nearest(coarse.positions, 150, np.inf)], points)
    heights = sign * mean + OPTIMISM * std
    promise = heights[: len(nodes)].max() - heights[len(nodes) :].max()
    return int(nodes[np.argmax(heights[: len(nodes)])]) if promise > 0.01 * planning_model.model.kernel.std else None

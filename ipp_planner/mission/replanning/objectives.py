"""A mission's objective over its survey area, as the A or D criterion that planners minimise."""

from __future__ import annotations

import numpy as np

from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.kriging import predict
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.planning.objectives.adaptive import Posterior, WeightedVariance
from ipp_planner.planning.objectives.mission_goals import Extremum
from ipp_planner.planning.objectives.objective import Objective
from ipp_planner.planning.objectives.optimality import LogDeterminant, Trace

INFORMED_BINS = 300
NOISE_FLOOR = 1.5  # standard deviations of the sensor's noise, below which a rise is no peak
LEAST_PROMINENCE = 0.1  # of the highest peak, for another to be worth a visit
OPTIMISM = 0.5  # standard deviations: without any, a pass over a peak's flank looks like one over its top


def objective_for(planning_model: PlanningModel, binned: Binned) -> Objective:
    objective = planning_model.mission.criterion
    if isinstance(objective, LogDeterminant):
        return objective
    return Trace(planning_model.targets.weights(interest(planning_model, binned)))


def interest(planning_model: PlanningModel, binned: Binned) -> Floats:
    """The weight of the variance at each of the prediction points' samples of the area."""
    objective, targets = planning_model.mission.criterion, planning_model.targets
    if isinstance(objective, WeightedVariance) and len(binned):
        return objective.checked_weights(posterior(planning_model, binned))
    # The real error is the variance that the kernel gives, times the roughness.
    roughness = planning_model.model.variance_weights(targets.samples)
    return roughness / (targets.shares @ roughness)


def posterior(planning_model: PlanningModel, binned: Binned) -> Posterior:
    """The planner's belief over the survey area, in the field's unit."""
    targets, model = planning_model.targets, planning_model.model
    learned = planning_model.mission.field.std is None  # only then can the std shrink to the size of the noise
    floor, unit = learned * NOISE_FLOOR * planning_model.stream[0] ** 0.5, model.kernel.std
    if model.is_informed:  # which the prediction points cannot stand in for
        mean, std = predict(model, binned.capped(targets.spacing / 2, INFORMED_BINS), targets.samples)
        return Posterior(mean, np.maximum(std, 1e-6 * unit), targets.shares, unit * floor)
    belief, vectors = targets.belief(*scaled(planning_model, binned)), targets.sample_vectors
    variances = np.ravel(vectors.multiply(vectors @ belief.covariance).sum(axis=1)) + targets.residual_variance
    return Posterior(model.mean + unit * (vectors @ belief.mean), unit * variances**0.5, targets.shares, unit * floor)


def scaled(planning_model: PlanningModel, binned: Binned) -> tuple[Floats, Floats, Floats]:
    """The readings as the prediction points take them: positions, standardised values and noise variances."""
    coarse, model = binned.coarsened(planning_model.targets.spacing / 2), planning_model.model
    std = model.kernel.std
    return coarse.positions, (coarse.values - model.mean) / std, coarse.sensor_variances(model) / std**2


def candidate_peaks(planning_model: PlanningModel, binned: Binned, position: Floats) -> list[int]:
    """In a search for an extremum, the nodes on the highest peak and on the nearest, until they have been sampled.

    Weighted variance alone would only pass near them.
    """
    objective = planning_model.mission.criterion
    if not isinstance(objective, Extremum) or len(binned) < 10 or planning_model.mission.knowledge.guide:
        return []
    points, rise = planning_model.targets.samples, objective.prominence(posterior(planning_model, binned))
    nearby = rise * (np.linalg.norm(points - position, axis=1) < planning_model.model.feature_size)
    tops = dict.fromkeys(int(peaks.argmax()) for peaks in (rise, nearby) if peaks.max() > LEAST_PROMINENCE)
    nodes = (_unsampled_peak(planning_model, binned, points[top], objective.sign) for top in tops)
    return [node for node in nodes if node is not None]


def _unsampled_peak(planning_model: PlanningModel, binned: Binned, top: Floats, sign: int) -> int | None:
    length_scale = planning_model.model.feature_size

    def nearest(points: Floats, count: int, reach: float = length_scale) -> Ints:
        distances = np.linalg.norm(points - top, axis=1)
        order = np.argsort(distances)[:count]
        return order[distances[order] <= max(distances.min(), reach)]

    nodes, coarse = nearest(planning_model.roadmap.positions, 40), binned.coarsened(length_scale / 8)
    # Compared at the readings' own places: against their coarse averages, a sampled peak would keep looking unsampled.
    points = np.vstack([planning_model.roadmap.positions[nodes], binned.positions[nearest(binned.positions, 300)]])
    mean, std = predict(planning_model.model, coarse[nearest(coarse.positions, 150, np.inf)], points)
    heights = sign * mean + OPTIMISM * std
    gain = heights[: len(nodes)].max() - heights[len(nodes) :].max()
    return int(nodes[np.argmax(heights[: len(nodes)])]) if gain > 0.01 * planning_model.model.kernel.std else None

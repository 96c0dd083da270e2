"""How well the map predicts readings that it has not seen."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned, group_rows
from ipp_planner.belief.field_model import INTERVAL_95, FieldModel
from ipp_planner.belief.kriging import predict

FOLDS, MOST_TESTS, FEWEST_BLOCKS = 10, 500, 5


def cross_validate(model: FieldModel, binned: Binned, ground: Floats) -> dict[str, float] | None:
    """Ten-fold cross-validation by square blocks, with the model fixed; None if the readings are too few.

    A reading on a track is easy to predict from the next one. The blocks are sized so that a held-out reading lies
    about as far from the rest as the points of `ground` do: four such gaps wide for tracks, one for scattered
    samples.
    """
    if len(binned) < FEWEST_BLOCKS:
        return None
    tree = KDTree(binned.positions)
    gap, stride = np.median(tree.query(ground)[0]), np.median(tree.query(binned.positions, 2)[0][:, 1])
    block = max(min(max(4 * gap - 3 * stride, gap), np.ptp(binned.positions, axis=0).max() / FEWEST_BLOCKS), 1e-6)
    blocks = group_rows(np.floor((binned.positions - binned.positions.min(axis=0)) / block))
    if blocks.max() + 1 < FEWEST_BLOCKS:
        return None
    random = np.random.RandomState(0)
    folds = random.permutation(blocks.max() + 1)[blocks] % FOLDS
    tested = random.permutation(len(binned))[:MOST_TESTS]
    errors, naive_errors, stds = np.empty((3, len(tested)))
    for fold in np.unique(folds[tested]):
        rows = folds[tested] == fold
        known, held_out = binned[folds != fold], binned[tested[rows]]
        mean, std = predict(model, known, held_out.positions)
        errors[rows], naive_errors[rows] = mean - held_out.values, known.values.mean() - held_out.values
        stds[rows] = np.sqrt(std**2 + held_out.noise_variances(model))
    return {
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "rmse_of_average": float(np.sqrt(np.mean(naive_errors**2))),
        "coverage": float(np.mean(np.abs(errors) <= INTERVAL_95 * stds)),
        "points": len(tested),
        "block": float(block),
    }

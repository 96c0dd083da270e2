"""How well a model predicts readings that it has not seen, across gaps like those that the map has to bridge.

A reading on a track is easy to predict from the next one. So each is predicted without the readings in a disc around
it (buffered leave-one-out), and the discs' radii are like the distances from the mapped places to their readings.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.neighbourhoods import Neighbourhoods, coarse_to_fine, take_nearest
from ipp_planner.belief.prediction import Prediction

MOST_TESTS, FEWEST_BINS = 500, 5
# Radii over gaps. A track on both sides of a disc tells more than one that passes as far away, while leaving out a
# scattered sample opens a gap by itself.
ON_TRACKS, SCATTERED = 1.6, 0.4
LEVELS, NEIGHBOURS = 4, 9  # neighbours come from ever sparser levels of the bins, so that other tracks are among them


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Readings, and what the model made of each without its surroundings. `predicted` includes the sensor's noise.

    `averages` is the mean of the readings that were left, and `block` the typical width of the discs.
    """

    values: Floats
    predicted: Prediction
    averages: Floats
    block: float

    @property
    def covered(self) -> np.ndarray:
        return (self.predicted.lower <= self.values) & (self.values <= self.predicted.upper)

    def figures(self) -> dict[str, float]:
        return {
            "rmse": float(np.sqrt(np.mean((self.predicted.mean - self.values) ** 2))),
            "rmse_of_average": float(np.sqrt(np.mean((self.averages - self.values) ** 2))),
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

    def __call__(self, model: FieldModel) -> HeldOut:
        process, tested = model.process, self._tests.predicted
        errors, variances, _ = self._tests.residuals(process)
        if model.roughness is not None:
            noise = process.sensor_variances(tested)
            variances = noise + np.maximum(variances - noise, 0) * model.roughness(tested.positions, self._radii)
        # A sensor's noise can take a reading of a non-negative field below zero.
        bounded = model.non_negative and self._tests.binned.values.min() >= 0
        predicted = Prediction(process.values(tested) - errors, np.sqrt(variances), process.transform, bounded)
        return HeldOut(tested.values, predicted, self._averages, 2 * float(np.median(self._radii)))


def hold_out(model: FieldModel, binned: Binned, points: Floats) -> HeldOut | None:
    """With the model fixed, for a map of `points`; None if the readings are at too few places."""
    if len(np.unique(binned.positions, axis=0)) < FEWEST_BINS:
        return None
    tree, random = KDTree(binned.positions), np.random.RandomState(0)
    gaps = tree.query(points[random.randint(len(points), size=MOST_TESTS)])[0]
    stride = np.median(tree.query(binned.positions, 2)[0][:, 1])
    scatter = min(stride / max(np.median(gaps), 1e-9), 1) ** 2
    return GapTests(coarse_to_fine(binned), gaps * np.interp(scatter, (0, 1), (ON_TRACKS, SCATTERED)))(model)

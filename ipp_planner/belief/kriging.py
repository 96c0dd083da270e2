"""The one posterior: Gaussian process regression (kriging) at any points, and joint draws from it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.drift import Offsets
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.prediction import Prediction
from ipp_planner.belief.regression import Regression


class Posterior:
    """The field, without sensor noise, given the readings. Make one with `condition`."""

    def __init__(self, model: FieldModel, binned: Binned, expected: Binned | None) -> None:
        self.model, self.binned, self.process = model, binned, model.process
        self._read = self._planned = Regression(self.process, binned)
        if expected is not None and len(expected):
            expected = replace(expected, values=np.full(len(expected), model.mean))
            self._planned = Regression(self.process, binned.joined(expected))

    def predict(self, points: ArrayLike) -> Prediction:
        places = np.asarray(points, float).reshape(-1, 2)
        mean, variance = self._read.at(places)
        if self._planned is not self._read:
            _, variance = self._planned.at(places)
        if self.model.roughness is not None:
            variance = variance * self.model.roughness(places)
        return Prediction(mean, np.sqrt(variance), self.process.transform, self.model.non_negative)

    def draw(self, points: Floats, count: int, random: np.random.RandomState) -> Floats:
        """`count` rows, each a whole field that the readings allow, at up to a few thousand points."""
        spectrum, modes = np.linalg.eigh(self._planned.correlations(points))
        scores = random.randn(count, len(points)) @ (modes * np.sqrt(spectrum.clip(0))).T
        return self.predict(points).at_score(scores)

    def offsets(self) -> dict[str, tuple[float, float]]:
        """For each sensor with a level of its own: how much higher it reads than the field, and the std of that."""
        drift, (weights, covariance) = self.process.drift, self._read.coefficients
        found: dict[str, tuple[float, float]] = {}
        for term, block in drift.blocks.items():
            if isinstance(term, Offsets):
                scales = drift.scales[block]
                levels, stds = scales * weights[block], scales * np.sqrt(np.diag(covariance)[block])
                found |= dict(zip(term.sensors, zip(levels.tolist(), stds.tolist(), strict=True), strict=True))
        return found


def condition(model: FieldModel, binned: Binned, expected: Binned | None = None) -> Posterior:
    """Readings that are only `expected` narrow the uncertainty too; their values are ignored."""
    return Posterior(model, binned, expected)


def predict(
    model: FieldModel, binned: Binned, points: ArrayLike, expected: Binned | None = None
) -> tuple[Floats, Floats]:
    """The posterior's mean and standard deviation at each row of `points`."""
    prediction = condition(model, binned, expected).predict(points)
    return prediction.mean, prediction.std

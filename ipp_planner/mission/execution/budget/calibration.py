"""What driving really takes of a limit, learned from what it has taken so far."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats

DOUBTS = 2.0  # standard deviations of an estimate that are kept in hand
SCATTER = 0.25  # of a sample about the fit, as a share of a typical sample, until the samples show otherwise
SCATTER_WEIGHT = 3.0  # samples' worth
FEWEST_SAMPLES = 0.5  # a count that fades, so "at least one"

Shift = tuple[float, float, float]  # metres along x, along y, and up
NO_SHIFT: Shift = (0.0, 0.0, 0.0)


class Prior(NamedTuple):
    """What is believed before any driving. With no `gain`, nothing is known of it.

    `drift` is the standard deviation of what a metre along x or y adds, and `rise` the mean and standard deviation of
    what a metre upwards adds. All three are in the average metre's usage.
    """

    gain: float | None
    gain_std: float
    drift: float
    rise: tuple[float, float]


class Calibration:
    """Bayesian regression of the real usage on the modelled one, and on the shift along x, along y and upwards.

    The shift stands for a slope, a current or a wind that the model lacks, which makes the way back dearer than the way
    out. A direction that has not been driven stays in doubt. Samples fade over `memory`, in units of the real usage.
    `per_metre` is the modelled usage of a level metre. `sums` is the checkpoint of an earlier process.
    """

    def __init__(self, prior: Prior, per_metre: float, memory: float, sums: Sequence[float] = ()) -> None:
        self._prior = prior
        self._per_metre = per_metre
        self._memory = memory
        self._sums = np.array(sums, float) if len(sums) else np.zeros(27)
        self._fit()

    @property
    def sums(self) -> list[float]:
        """The count of samples, their metres, and the products of their regressors and usage."""
        return self._sums.tolist()

    @property
    def is_measured(self) -> bool:
        return bool(self._sums[0] > FEWEST_SAMPLES)

    @property
    def gain(self) -> float | None:
        """The real usage for each modelled unit on a round trip; None while nothing is known."""
        return self._coefficients[0] if self._coefficients else None

    def add(self, modelled: float, shift: Shift, metres: float, used: float) -> None:
        """One sample: a stretch of so many metres, and what it really took."""
        if modelled > 0 and metres > 0 and used > 0:
            row = np.array([modelled, *shift, used]) / math.sqrt(modelled)
            fading = math.exp(-used / self._memory)
            self._sums = fading * self._sums + np.r_[1.0, metres, np.outer(row, row).ravel()]
            self._fit()

    def expected(self, modelled: float, shift: Shift) -> float:
        """The usage of a stretch; zero while nothing is known."""
        if not self._coefficients:
            return 0.0
        gain, east, north, up = self._coefficients
        return max(gain * modelled + east * shift[0] + north * shift[1] + up * shift[2], 0.0)

    def std(self, modelled: float, shift: Shift) -> float:
        """The standard deviation of `expected`."""
        row = np.array([modelled, *shift])
        return math.sqrt(max(row @ self._covariance @ row, 0.0))

    def _fit(self) -> None:
        prior, (count, metres), products = self._prior, self._sums[:2], self._sums[2:].reshape(5, 5)
        self._coefficients: list[float] = []
        self._covariance: Floats = np.zeros((4, 4))
        has_samples = self.is_measured
        if not has_samples and prior.gain is None:
            return
        ratio = products[0, 4] / products[0, 0] if has_samples else prior.gain or 0.0
        metre = products[0, 4] / metres if has_samples else ratio * self._per_metre
        mean = np.array([prior.gain or ratio, 0.0, 0.0, prior.rise[0] * metre])
        stds = np.array([prior.gain_std * mean[0], prior.drift * metre, prior.drift * metre, prior.rise[1] * metre])
        self._covariance = np.diag(stds**2)
        if has_samples:
            usual = (SCATTER * ratio) ** 2 * products[0, 0] / count
            variance = usual
            for _ in range(2):  # the second time with the scatter that the first fit leaves
                scaled = products[:4, :4] * np.outer(stds, stds) / variance
                self._covariance = np.linalg.inv(scaled + np.eye(4)) * np.outer(stds, stds)
                fitted = mean + self._covariance @ (products[:4, 4] - products[:4, :4] @ mean) / variance
                residuals = np.r_[-fitted, 1.0] @ products @ np.r_[-fitted, 1.0]
                variance = (SCATTER_WEIGHT * usual + max(residuals, 0.0)) / (SCATTER_WEIGHT + count)
            mean = np.r_[max(fitted[0], 0.2 * ratio), fitted[1:]]
        self._coefficients = mean.tolist()


class Sample:
    """A stretch that is still being driven, and what it has taken so far."""

    def __init__(self) -> None:
        self.modelled = self.metres = self.used = 0.0
        self.shift = NO_SHIFT

    def extend(self, modelled: float, shift: Shift, metres: float) -> None:
        self.modelled += modelled
        self.metres += metres
        self.shift = self.shift[0] + shift[0], self.shift[1] + shift[1], self.shift[2] + shift[2]

    def teach(self, calibration: Calibration) -> None:
        calibration.add(self.modelled, self.shift, self.metres, self.used)

"""The field's statistics: what the user states, and the complete model that fitting makes of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.covariance import Covariance
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.transform import LogTransform

if TYPE_CHECKING:
    from ipp_planner.belief.binning import Binned
    from ipp_planner.belief.roughness import Roughness

# Noise as a share of the field's std: what is assumed of an unknown sensor, and the least that keeps the algebra sound.
USUAL_NOISE, LEAST_NOISE = 0.1, 1e-3
INTERVAL_95 = 1.96  # stds either side of the mean


@dataclass(frozen=True)
class FieldPrior:
    """What is left as None is learned from the readings."""

    kernel: str | None = None
    length_scale: float | None = None
    std: float | None = None
    mean: float | None = None

    @property
    def is_complete(self) -> bool:
        """Whether it states the whole covariance, which is then used as it is."""
        return None not in (self.kernel, self.length_scale, self.std)


@dataclass(frozen=True)
class GaussianProcess:
    """Of the field's values, or of their `transform`. The noise of the sensors in `additive` is in the field's unit
    even so; all else is in the transform's."""

    covariance: Covariance
    mean: float
    noise_stds: Mapping[str, float]
    transform: LogTransform | None = None
    additive: frozenset[str] = frozenset()

    def values(self, binned: Binned) -> Floats:
        return binned.values if self.transform is None else self.transform(binned.values)

    def noise_gains(self, binned: Binned) -> Floats:
        """What each bin's sensor noise is multiplied by."""
        if self.transform is None:
            return np.ones(len(binned))
        additive = np.array([name in self.additive for name in binned.names])[binned.sensors]
        return np.where(additive, self.transform.slope(binned.values), 1.0)

    def sensor_variances(self, binned: Binned) -> Floats:
        """Never zero. A sensor that the process does not know is taken to be as bad as its worst."""
        std = self.covariance.std
        alike = [noise for name, noise in self.noise_stds.items() if name not in self.additive]
        worst = max(alike, default=USUAL_NOISE * std)
        noises = np.array([self.noise_stds.get(name, worst) for name in binned.names])[binned.sensors]
        return np.maximum(noises * self.noise_gains(binned), LEAST_NOISE * std) ** 2 * binned.noise_shares


@dataclass(frozen=True)
class FieldModel:
    """`kernel`, `mean` and `noise_stds` are the best single-kernel model: planners use it, and a mission can state it.

    The map is made by `full` where that fits better. `roughness` scales the map's variance from place to place,
    `route_roughness` does so for planners, and a `non_negative` field is never mapped below zero. `search_starts`
    lets the next fit begin where this one ended.
    """

    kernel: Kernel
    mean: float
    noise_stds: Mapping[str, float]
    full: GaussianProcess | None = None
    roughness: Roughness | None = None
    route_roughness: Roughness | None = None
    non_negative: bool = False
    search_starts: Mapping[object, Mapping[str, float]] = field(default_factory=dict, compare=False, repr=False)

    @property
    def process(self) -> GaussianProcess:
        return self.full or GaussianProcess(Covariance((self.kernel,)), self.mean, self.noise_stds)

    @property
    def feature_size(self) -> float:
        """About how wide the field's hills are: the geometric mean of its length scales, weighted by their heights."""
        lengths, stds = np.transpose([(kernel.length_scale, kernel.std) for kernel in self.process.covariance.scales])
        return float(np.prod(lengths ** (stds / stds.sum())))

    def noise_std(self, sensor: str) -> float:
        """Never zero. A sensor that the model does not know is taken to be as bad as its worst."""
        worst = max(self.noise_stds.values(), default=USUAL_NOISE * self.kernel.std)
        return max(self.noise_stds.get(sensor, worst), LEAST_NOISE * self.kernel.std)

    def variance_weights(self, points: Floats) -> Floats:
        """How much more than `kernel` says the field varies at each point."""
        return np.ones(len(points)) if self.route_roughness is None else self.route_roughness(points)

"""How readings come from the field: each sensor's noise, and the transform under which the field is normal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.transform import LogTransform

# Noise as a share of the field's std: what is assumed of an unknown sensor, and the least that keeps the algebra sound.
USUAL_NOISE, LEAST_NOISE = 0.1, 1e-3


@dataclass(frozen=True)
class Likelihood:
    """The noise of the sensors in `additive` is in the field's unit; that of the others is in the transform's."""

    noise_stds: Mapping[str, float]
    transform: LogTransform | None = None
    additive: frozenset[str] = frozenset()

    def values(self, binned: Binned) -> Floats:
        """On the scale on which the field is normal."""
        return binned.values if self.transform is None else self.transform(binned.values)

    def variances(self, binned: Binned, field_std: float) -> Floats:
        """Of those values' errors, and never zero. A sensor that is not known is taken to be as bad as the worst."""
        alike = [noise for name, noise in self.noise_stds.items() if name not in self.additive]
        worst = max(alike, default=USUAL_NOISE * field_std)
        noises = np.array([self.noise_stds.get(name, worst) for name in binned.names])[binned.sensors]
        if self.transform is not None and self.additive:
            noises = noises * np.where(binned.is_of(self.additive), self.transform.slope(binned.values), 1.0)
        return np.maximum(noises, LEAST_NOISE * field_std) ** 2 * binned.noise_shares

    def log_jacobian(self, binned: Binned) -> float:
        """What makes densities under different transforms comparable."""
        return 0.0 if self.transform is None else float(np.sum(np.log(self.transform.slope(binned.values))))

"""The field's statistics: what the user states, and the complete model that fitting makes of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ipp_planner.belief.kernels import Kernel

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


@dataclass(frozen=True)
class FieldModel:
    kernel: Kernel
    mean: float
    noise_stds: Mapping[str, float]

    def noise_std(self, sensor: str) -> float:
        """Never zero. A sensor that the model does not know is taken to be as bad as its worst."""
        worst = max(self.noise_stds.values(), default=USUAL_NOISE * self.kernel.std)
        return max(self.noise_stds.get(sensor, worst), LEAST_NOISE * self.kernel.std)

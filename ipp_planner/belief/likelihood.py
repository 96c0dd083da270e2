"""How readings come from the field: each sensor's noise, the transform under which the field is normal, the bank along
a shore, and which readings are counted or rounded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.shore import Bank
from ipp_planner.belief.transform import LogTransform

# Noise as a share of the field's std: what is assumed of an unknown sensor, and the least that keeps the algebra sound.
USUAL_NOISE, LEAST_NOISE = 0.1, 1e-3


@dataclass(frozen=True)
class Likelihood:
    """The noise of the sensors in `additive` is in the field's unit; that of the others is in the transform's.

    Sensors that are `counted` give Poisson counts, and those in `roundings` are rounded as a `Readout` says. For them,
    and for censored readings, the noise is what comes before the counting, the rounding or the limit.
    """

    noise_stds: Mapping[str, float]
    transform: LogTransform | None = None
    additive: frozenset[str] = frozenset()
    counted: frozenset[str] = frozenset()
    roundings: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    bank: Bank | None = None

    def is_normal(self, binned: Binned) -> Mask:
        """Which bins are the field plus normal noise. The others need `sites`."""
        return ~(binned.is_censored | binned.is_of({*self.counted, *self.roundings}))

    def placed(self, binned: Binned) -> Binned:
        """With their distances from the shore, if there is one."""
        if self.bank is None or binned.shore_distances is not None:
            return binned
        return replace(binned, shore_distances=self.bank.shore.distances(binned.positions))

    def to_normal(self, values: Floats, binned: Binned) -> Floats:
        """One value for each bin, on the scale on which the field is normal."""
        values = self._off_bank(values, binned)
        return values if self.transform is None else self.transform(values)

    def from_normal(self, normals: Floats, binned: Binned) -> Floats:
        """The inverse of `to_normal`, for one or more rows."""
        values = normals if self.transform is None else self.transform.inverse(normals)
        if self.bank is None:
            return values
        return self.bank.shore.value + (values - self.bank.shore.value) * self._shares(binned)

    def slopes(self, values: Floats, binned: Binned) -> Floats:
        """Of `to_normal`."""
        slopes = 1 / self._shares(binned)
        return slopes if self.transform is None else slopes * self.transform.slope(self._off_bank(values, binned))

    def values(self, binned: Binned) -> Floats:
        """The readings on the normal scale, or the sites that stand for them."""
        values = self.to_normal(binned.values, binned)
        return values if binned.sites is None else np.where(binned.sites[:, 1] > 0, binned.sites[:, 0], values)

    def variances(self, binned: Binned, field_std: float) -> Floats:
        """Of those values' errors, and never zero. A sensor that is not known is taken to be as bad as the worst."""
        alike = [noise for name, noise in self.noise_stds.items() if name not in self.additive]
        worst = max(alike, default=USUAL_NOISE * field_std)
        noises = np.array([self.noise_stds.get(name, worst) for name in binned.names])[binned.sensors]
        if self.transform is not None and self.additive:
            noises = noises * np.where(binned.is_of(self.additive), self.transform.slope(binned.values), 1.0)
        variances = np.maximum(noises, LEAST_NOISE * field_std) ** 2 * binned.noise_shares
        if self.bank is not None:
            assert binned.shore_distances is not None
            variances = (variances + self.bank.edge_variances(binned.shore_distances)) / self._shares(binned) ** 2
        return variances if binned.sites is None else variances + binned.sites[:, 1]

    def log_jacobian(self, binned: Binned) -> float:
        """What makes densities under different transforms and banks comparable."""
        if self.transform is None and self.bank is None:
            return 0.0
        return float(np.sum(np.log(self.slopes(binned.values, binned))))

    def _shares(self, binned: Binned) -> Floats:
        if self.bank is None:
            return np.ones(len(binned))
        assert binned.shore_distances is not None
        return self.bank.reading_shares(binned.shore_distances)

    def _off_bank(self, values: Floats, binned: Binned) -> Floats:
        if self.bank is None:
            return values
        return self.bank.shore.value + (values - self.bank.shore.value) / self._shares(binned)

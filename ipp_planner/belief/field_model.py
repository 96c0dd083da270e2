"""The field's statistics: what the user states, and the complete model that fitting makes of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import present_name
from ipp_planner.belief.covariance import Anisotropy, Covariance
from ipp_planner.belief.covariates import Covariate
from ipp_planner.belief.drift import Drift
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.likelihood import LEAST_NOISE, USUAL_NOISE, Likelihood
from ipp_planner.belief.process import GaussianProcess
from ipp_planner.belief.roughness import Roughness

MOST_EXPLAINED = 10.0  # times the unexplained std, for planners, whose updates would lose their digits
INTERVAL_95 = 1.96  # stds either side of the mean
STD_PER_MAD = 1.4826  # of a normal distribution, whose median absolute deviation outliers hardly move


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


class Proxy(NamedTuple):
    """Another quantity, whose map is a covariate of the field."""

    model: FieldModel
    sensors: frozenset[str]


@dataclass(frozen=True)
class FieldModel:
    """`kernel`, `mean` and `noise_stds` are the best single-kernel model: planners use it, and a mission can state it.

    The map is made by `full` where that fits better. `roughness` scales the map's variance from place to place,
    `route_roughness` does so for planners, and a `non_negative` field is never mapped below zero. `search_starts`
    lets the next fit begin where this one ended.

    If earlier readings are out of date, `change` is how much higher the new ones are, and their own model, `earlier`,
    is among the `proxies`. `lift` is added to a transformed field, so that its map has the readings' mean.
    """

    kernel: Kernel
    mean: float
    noise_stds: Mapping[str, float]
    full: GaussianProcess | None = None
    roughness: Roughness | None = None
    route_roughness: Roughness | None = None
    non_negative: bool = False
    proxies: Mapping[str, Proxy] = field(default_factory=dict)
    change: float | None = None
    earlier: FieldModel | None = field(default=None, compare=False, repr=False)
    lift: float = 0.0
    search_starts: Mapping[object, Mapping[str, float]] = field(default_factory=dict, compare=False, repr=False)

    @property
    def process(self) -> GaussianProcess:
        return self.full or GaussianProcess(Covariance((self.kernel,)), Drift(self.mean), Likelihood(self.noise_stds))

    @property
    def is_informed(self) -> bool:
        """Whether it has more than a kernel can tell: covariates, a shore, or counts."""
        likelihood = self.process.likelihood
        return bool(self.covariates or self.proxies or likelihood.bank or likelihood.counted)

    @property
    def covariates(self) -> list[Covariate]:
        """Those in use that the user gave, and not the proxies."""
        return [
            term for term in self.process.drift.terms if isinstance(term, Covariate) and term.name not in self.proxies
        ]

    def covariate_columns(self, points: Floats) -> Floats:
        """Their columns of the drift, with coefficients whose prior variance is that of what they leave unexplained."""
        drift = replace(self.process.drift, terms=tuple(self.covariates))
        return drift.at(points).columns * np.minimum(drift.scales / self.process.covariance.std, MOST_EXPLAINED)

    @property
    def anisotropy(self) -> Anisotropy | None:
        return self.process.covariance.anisotropy

    @property
    def feature_size(self) -> float:
        """About how wide the field's hills are: the geometric mean of its length scales, weighted by their heights."""
        lengths, stds = np.transpose([(kernel.length_scale, kernel.std) for kernel in self.process.covariance.scales])
        return float(np.prod(lengths ** (stds / stds.sum())))

    def noise_std(self, sensor: str) -> float:
        """Never zero. A sensor that the model does not know is taken to be as bad as its worst."""
        worst = max(self.noise_stds.values(), default=USUAL_NOISE * self.kernel.std)
        noise = self.noise_stds.get(sensor, self.noise_stds.get(present_name(sensor), worst))
        return max(noise, LEAST_NOISE * self.kernel.std)

    def variance_weights(self, points: Floats) -> Floats:
        """How much more than `kernel` says the field varies at each point."""
        weights = np.ones(len(points)) if self.route_roughness is None else self.route_roughness(points)
        drift, bank = self.process.drift, self.process.likelihood.bank
        if self.covariates and not self.proxies:  # in a covariate's gap, the readings have to tell what it does not
            weights = weights + drift.doubt(drift.at(points), drift.fitted) / self.process.covariance.std**2
        if bank is not None:
            weights = weights * (bank.shares(bank.shore.distances(points)) ** 2 + 1e-3)
        return weights

"""The one model of a field: a covariance, a drift and a likelihood."""

from __future__ import annotations

from dataclasses import dataclass

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.covariance import Covariance
from ipp_planner.belief.drift import Drift
from ipp_planner.belief.likelihood import Likelihood
from ipp_planner.belief.transform import LogTransform


@dataclass(frozen=True)
class GaussianProcess:
    """The covariance and the drift are of the field's values, or of their transform if the likelihood has one."""

    covariance: Covariance
    drift: Drift
    likelihood: Likelihood

    @property
    def transform(self) -> LogTransform | None:
        return self.likelihood.transform

    def values(self, binned: Binned) -> Floats:
        return self.likelihood.values(binned)

    def sensor_variances(self, binned: Binned) -> Floats:
        return self.likelihood.variances(binned, self.covariance.std)

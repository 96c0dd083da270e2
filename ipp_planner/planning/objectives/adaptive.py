"""Objectives that depend on the values read, and so change as a route is walked."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ipp_planner.arrays import Floats
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.errors import InputError
from ipp_planner.planning.objectives.objective import Objective
from ipp_planner.planning.objectives.optimality import Trace
from ipp_planner.planning.problem import validation
from ipp_planner.planning.problem.measurement_model import MeasurementModel

LEAST_WEIGHT = 1e-6  # of the mean weight, so that a walk with nothing promising left still explores


@dataclass(frozen=True, eq=False)
class Posterior:
    """The belief at some points, in the field's unit. Each stands for `shares` of the area, which sum to 1.

    A rise of less than `noise_floor` may be sensor noise.
    """

    mean: Floats
    std: Floats
    shares: Floats
    noise_floor: float = 0.0

    @classmethod
    def of(cls, belief: Gaussian) -> Posterior:
        return cls(belief.mean, belief.std, np.full(len(belief.mean), 1 / len(belief.mean)))

    def normalized(self, weights: Floats) -> Floats:
        """Scaled to a mean of 1 over the area, unless they are all but zero."""
        return weights / max(float(self.shares @ weights), 1e-3)


class WeightedVariance(Objective):
    """The sum of each point's variance times a weight that follows the readings. Subclass it and give `weights`."""

    adaptive = True

    @abstractmethod
    def weights(self, posterior: Posterior) -> Floats:
        """How much the variance matters at each of the posterior's points: zero or more."""

    def checked_weights(self, posterior: Posterior) -> Floats:
        weights = np.asarray(self.weights(posterior), float)
        if weights.shape != posterior.mean.shape or not (np.isfinite(weights) & (weights >= 0)).all():
            raise InputError(
                f"{type(self).__name__}.weights gave {np.array2string(weights, threshold=6)} of shape {weights.shape}. "
                f"Return {len(posterior.mean)} finite numbers of zero or more, one for each of posterior.mean.",
                objective=self.name,
            )
        return weights + (LEAST_WEIGHT * weights.mean() or 1.0)

    def value(self, belief: Gaussian) -> float:
        return float(np.dot(self.weights(Posterior.of(belief)), belief.std**2))

    def gains(self, belief: Gaussian, sites: MeasurementModel) -> Floats:
        return self.frozen(belief).gains(belief, sites)

    def frozen(self, belief: Gaussian) -> Trace:
        return Trace(np.diag(self.checked_weights(Posterior.of(belief))))


class Acquisition(WeightedVariance):
    """A sum of an acquisition function. A reading earns of each point's term the share of variance that it removes."""

    @abstractmethod
    def stakes(self, mean: Floats, std: Floats) -> Floats:
        """The acquisition function at each point."""

    def weights(self, posterior: Posterior) -> Floats:
        return self.stakes(posterior.mean, posterior.std) / posterior.std**2


def unit_improvement(z: Floats) -> Floats:
    """The expected positive part of a normal with mean `z` and a standard deviation of 1."""
    return (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi)).clip(min=0)


def _shortfalls(mean: Floats, maximize: bool) -> Floats:
    """How far each mean is from the best of them."""
    return mean.max() - mean if maximize else mean - mean.min()


@dataclass(frozen=True)
class ExpectedImprovement(Acquisition):
    """The targets' summed expected improvement on the lowest mean, one of the paper's adaptive objectives.

    Args:
        maximize: Look for the highest value, and not the lowest.
    """

    name = "expected_improvement"
    maximize: bool = False

    def stakes(self, mean: Floats, std: Floats) -> Floats:
        return std * unit_improvement(-_shortfalls(mean, self.maximize) / std)


@dataclass(frozen=True)
class ConfidenceBound(Acquisition):
    """How far the targets' `mean - width * std` reach below the lowest mean, summed: the paper's confidence bound.

    Args:
        maximize: Look for the highest value, and not the lowest.
        width: In standard deviations. A wider one explores more.
    """

    name = "confidence_bound"
    maximize: bool = False
    width: float = 1.0

    def __post_init__(self) -> None:
        validation.number("width", self.width)

    def stakes(self, mean: Floats, std: Floats) -> Floats:
        return (self.width * std - _shortfalls(mean, self.maximize)).clip(min=0)


@dataclass(frozen=True)
class RegionVariance(Acquisition):
    """The summed variance of the targets where `mean + width * std` reaches a threshold, as in the paper's Table 1.

    Args:
        threshold: In the field's unit.
        width: In standard deviations. A wider one counts more targets.
    """

    name = "region_variance"
    threshold: float
    width: float = 1.0

    def __post_init__(self) -> None:
        validation.array("threshold", self.threshold)
        validation.number("width", self.width, or_zero=True)

    def stakes(self, mean: Floats, std: Floats) -> Floats:
        return np.where(mean + self.width * std >= self.threshold, std**2, 0.0)

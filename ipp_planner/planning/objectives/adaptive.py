"""Objectives that depend on the values read, and so change as a route is walked."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ipp_planner.arrays import Floats
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.planning.objectives.optimality import Objective, Trace
from ipp_planner.planning.problem import validation
from ipp_planner.planning.problem.measurement_model import MeasurementModel

LEAST_INTEREST = 1e-6  # of any target's variance, so that a walk with nothing promising left still explores


class Adaptive(Objective):
    """A sum of stakes, one for each target. A reading earns of each stake the share of variance that it removes."""

    adaptive = True

    @abstractmethod
    def stakes(self, mean: Floats, std: Floats) -> Floats: ...

    def value(self, belief: Gaussian) -> float:
        return float(self.stakes(belief.mean, belief.std).sum())

    def gains(self, belief: Gaussian, sites: MeasurementModel) -> Floats:
        return self.frozen(belief).gains(belief, sites)

    def frozen(self, belief: Gaussian) -> Trace:
        weights = self.stakes(belief.mean, belief.std) / belief.std**2
        return Trace(np.diag(weights + (LEAST_INTEREST * weights.mean() or 1.0)))


def _shortfalls(mean: Floats, maximize: bool) -> Floats:
    """How far each mean is from the best of them."""
    return mean.max() - mean if maximize else mean - mean.min()


@dataclass(frozen=True)
class ExpectedImprovement(Adaptive):
    """By how much the targets are expected to lie below the lowest mean, or with `maximize` above the highest."""

    name = "expected_improvement"
    maximize: bool = False

    def stakes(self, mean: Floats, std: Floats) -> Floats:
        z = -_shortfalls(mean, self.maximize) / std
        return std * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi)).clip(min=0)


@dataclass(frozen=True)
class ConfidenceBound(Adaptive):
    """How far `mean - width * std` reaches below the lowest mean; mirrored with `maximize`. Wider explores more."""

    name = "confidence_bound"
    maximize: bool = False
    width: float = 1.0

    def __post_init__(self) -> None:
        validation.number("width", self.width)

    def stakes(self, mean: Floats, std: Floats) -> Floats:
        return (self.width * std - _shortfalls(mean, self.maximize)).clip(min=0)


@dataclass(frozen=True)
class RegionVariance(Adaptive):
    """The summed variance of the targets where `mean + width * std` reaches `threshold`."""

    name = "region_variance"
    threshold: float
    width: float = 1.0

    def __post_init__(self) -> None:
        validation.array("threshold", self.threshold)
        validation.number("width", self.width, or_zero=True)

    def stakes(self, mean: Floats, std: Floats) -> Floats:
        return np.where(mean + self.width * std >= self.threshold, std**2, 0.0)

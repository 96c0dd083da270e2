"""The one posterior: Gaussian process regression (kriging) at any points, and joint draws from it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.covariates import Covariate
from ipp_planner.belief.drift import Coefficients, Offsets
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.prediction import Prediction
from ipp_planner.belief.process import GaussianProcess
from ipp_planner.belief.propagation import pooled, with_first_sites, with_sites
from ipp_planner.belief.regression import Regression


class Posterior:
    """The field, without sensor noise, given the readings. Make one with `condition`.

    `binned` has the readings of every quantity. `proxies` are the other quantities' posteriors, and `process` is the
    model's with their maps as its covariates.
    """

    def __init__(self, model: FieldModel, binned: Binned, expected: Binned | None) -> None:
        self.model, self.binned = model, binned
        self._expected = expected if expected is not None and len(expected) else None
        self.proxies = {
            name: Posterior(
                proxy.model,
                binned.only(binned.is_of(proxy.sensors)),
                expected and expected.only(expected.is_of(proxy.sensors)),
            )
            for name, proxy in model.proxies.items()
        }
        self.process = self._with_proxies(model.process)

    @cached_property
    def own(self) -> Binned:
        """The field's own readings, as the process takes them."""
        likelihood, binned = self.process.likelihood, self.of_field(self.binned)
        if likelihood.is_normal(binned).all():
            return likelihood.placed(binned)
        return with_sites(self.process, pooled(likelihood, binned))

    def predict(self, points: ArrayLike) -> Prediction:
        places, model, bank = np.asarray(points, float).reshape(-1, 2), self.model, self.process.likelihood.bank
        mean, variance = self._read.at(places)
        if self._planned is not self._read:
            _, variance = self._planned.at(places)
        if model.roughness is not None:
            variance = variance * model.roughness(places)
        prediction = Prediction(mean + model.lift, np.sqrt(variance), self.process.transform, model.non_negative)
        if bank is None:
            return prediction
        distances = bank.shore.distances(places)
        shares = bank.shares(distances)
        heights = 1.0 if self.process.transform else mean - bank.shore.value
        std = np.hypot(prediction.normal_std, heights * bank.share_stds(distances) / np.maximum(shares, 1e-9))
        return replace(prediction, normal_std=std, shares=shares, shore_value=bank.shore.value)

    def surface(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation."""
        prediction = self.predict(points)
        return prediction.mean, prediction.std

    def draw(self, points: Floats, count: int, random: np.random.RandomState) -> Floats:
        """`count` rows, each a whole field that the readings allow, at up to a few thousand points."""
        return self.predict(points).at_score(self.scores(points, count, random))

    def scores(self, points: Floats, count: int, random: np.random.RandomState) -> Floats:
        """`count` rows of the errors at the points, each over its standard deviation on the normal scale."""
        return correlated_normals(self.correlations(points), count, random)

    def correlations(self, points: Floats) -> Floats:
        """Of the errors at up to a few thousand points, on the normal scale."""
        return self._planned.correlations(points)

    @property
    def coefficients(self) -> Coefficients:
        return self._read.coefficients

    def offsets(self) -> dict[str, tuple[float, float]]:
        """For each sensor with a level of its own: how much higher it reads than the field, and the std of that."""
        drift, (weights, covariance) = self.process.drift, self.coefficients
        found: dict[str, tuple[float, float]] = {}
        for term, block in drift.blocks.items():
            if isinstance(term, Offsets):
                scales = drift.scales[block]
                levels, stds = scales * weights[block], scales * np.sqrt(np.diag(covariance)[block])
                found |= dict(zip(term.sensors, zip(levels.tolist(), stds.tolist(), strict=True), strict=True))
        return found

    @cached_property
    def _read(self) -> Regression:
        return Regression(self.process, self.own)

    @cached_property
    def _planned(self) -> Regression:
        if self._expected is None or not len(expected := self.of_field(self._expected)):
            return self._read
        likelihood = self.process.likelihood
        both = self.own.joined(replace(expected, values=np.full(len(expected), self.model.mean)))
        if not likelihood.is_normal(both).all():
            both = with_first_sites(likelihood, both, self.process.covariance.std)
            if both.sites is not None and self.own.sites is not None:
                both.sites[: len(self.own)] = self.own.sites
        return Regression(self.process, likelihood.placed(both))

    def of_field(self, binned: Binned) -> Binned:
        """Without the other quantities' readings, and those that are out of date."""
        foreign = {sensor for proxy in self.model.proxies.values() for sensor in proxy.sensors}
        return binned.only(~binned.is_of(foreign)).as_present()

    def _with_proxies(self, process: GaussianProcess) -> GaussianProcess:
        terms = tuple(
            replace(term, surface=self.proxies[term.name].surface)
            if isinstance(term, Covariate) and term.name in self.proxies
            else term
            for term in process.drift.terms
        )
        return replace(process, drift=replace(process.drift, terms=terms))


def correlated_normals(covariance: Floats, count: int, random: np.random.RandomState) -> Floats:
    """`count` rows with a mean of zero. The factor is pivoted, as a smooth field's covariance is all but singular."""
    factor, pivots, rank, _ = lapack.dpstrf(covariance, lower=1)
    return (random.randn(count, rank) @ np.tril(factor)[:, :rank].T)[:, np.argsort(pivots)]


def condition(model: FieldModel, binned: Binned, expected: Binned | None = None) -> Posterior:
    """Readings that are only `expected` narrow the uncertainty too; their values are ignored."""
    return Posterior(model, binned, expected)


def predict(
    model: FieldModel, binned: Binned, points: ArrayLike, expected: Binned | None = None
) -> tuple[Floats, Floats]:
    """The posterior's mean and standard deviation at each row of `points`."""
    return condition(model, binned, expected).surface(np.asarray(points, float))

"""Choosing the field's model: one kernel, unless two scales, a transform, a trend or anisotropy clearly wins.

A part must raise the likelihood clearly. The likelihood hears mostly of short distances, so the part must also hold
its own at predicting readings across the gaps between the tracks.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.covariance import Anisotropy, Covariance
from ipp_planner.belief.cross_validation import GapTests
from ipp_planner.belief.drift import Term
from ipp_planner.belief.field_model import FieldModel, FieldPrior
from ipp_planner.belief.hyperparameters import OTHER_KERNELS, USUAL_KERNEL, Fit, Form, Search, stretched
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.neighbourhoods import Neighbourhoods, earlier_neighbours, typical_gap
from ipp_planner.belief.process import GaussianProcess
from ipp_planner.belief.roughness import Roughness, fit_roughness
from ipp_planner.belief.transform import LogTransform


class _Trial(NamedTuple):
    """What a part must show: a gain in log likelihood beyond what its priors charge, and the most held-out error that
    it may have, over that without it."""

    evidence: float
    error: float


TWO_SCALES, TRANSFORM, TREND = _Trial(0.0, 1.1), _Trial(5.0, 1.05), _Trial(4.0, 1.02)
ANISOTROPY = _Trial(5.0, 0.85)  # tracks show their own direction far better than any other, so it has most to prove
REAL_GROUND = _Trial(3.0, 1.1)  # two scales that no single kernel can stand in for
FEWEST_BINS = 30  # for anything but one kernel
TESTS = 250
PARALLEL, PARALLEL_IN_A_REFIT = 0.5, 0.85  # tracks that are worth a second search for anisotropy; live, time is short
BOUNDED_SKEW = 0.5
LEAST_SKEW, LEAST_SPAN = 1.35, 5.0  # for a transform: the readings' skewness, and the highest over the lowest
# Shares of the readings' mean; the last is no transform. A smaller one would make much of readings that are all but 0.
SHIFTS = (0.1, 0.3, 1.0, 1e3)
NEARLY = 0.9
SITES_LEAST = 1.0  # roughness: sites are made to agree with their neighbours, which does not show a flat field
FEWEST_RESIDUALS, MOST_RESIDUALS, RESIDUAL_NEIGHBOURS = 700, 3000, 12


def fit_field_model(
    binned: Binned,
    prior: FieldPrior,
    noise_stds: Mapping[str, float | None],
    extent: float,
    previous: FieldModel | None = None,
    terms: tuple[Term, ...] = (),
) -> FieldModel:
    """The best model that keeps all that `prior` and `noise_stds` state, with these `terms` in its drift.

    The other arguments are `fit_hyperparameters`'s.
    """
    return select_model(Search(binned, prior, noise_stds, extent, previous, terms))


def select_model(search: Search) -> FieldModel:
    if not search.has_work:
        return replace(search.single_kernel_model(None), full=None if search.is_plain else search.first_guess())
    fit = search.best_single_kernel()
    model = replace(search.single_kernel_model(fit.process), full=None if search.is_plain else fit.process)
    if search.prior.is_complete:
        return model
    model = replace(model, non_negative=is_non_negative(search.binned, model))
    return model if len(search.binned) < FEWEST_BINS else _Selection(search, model).best(fit)


def is_non_negative(binned: Binned, model: FieldModel) -> bool:
    """Whether no reading is below zero by more than a little noise. A few readings may all be positive by chance."""
    if not len(binned) or not np.ptp(binned.values):
        return False
    lowest = int(np.argmin(binned.values))
    noise = model.noise_std(binned.names[binned.sensors[lowest]])
    none_below = -binned.values[lowest] <= min(4 * noise, 0.1 * binned.values.std())
    if none_below and binned.values[lowest] < 0 and len(binned) >= FEWEST_BINS:  # a glitch inflates both of those
        nearest = KDTree(binned.positions).query(binned.positions[:TESTS], 2)[1][:, 1]
        none_below = -binned.values[lowest] <= 6 * np.median(np.abs(binned.values[nearest] - binned.values[:TESTS]))
    return bool(none_below and (len(binned) >= FEWEST_BINS or _looks_bounded(binned.values)))


def _looks_bounded(values: Floats) -> bool:
    """Whether the readings crowd towards their low end, as concentrations and counts do."""
    return bool(values.min() == 0 or skewness(values) > BOUNDED_SKEW)


def skewness(values: Floats) -> float:
    return float(np.mean(((values - values.mean()) / values.std()) ** 3))


class _Selection:
    def __init__(self, search: Search, simple: FieldModel) -> None:
        self._parallel = PARALLEL_IN_A_REFIT if search.is_refit else PARALLEL
        self._search, self._simple, self._binned = search, simple, search.binned
        self._gap = typical_gap(search.binned.positions, search.extent)

    def best(self, simple: Fit) -> FieldModel:
        prior, fit = self._search.prior, simple
        if prior.length_scale is None:
            # Matern 1/2 has some of every scale. On real ground two smoother kernels bridge the gaps better.
            is_rough = prior.kernel is None and fit.form.kernel == "matern12"
            form = Form(USUAL_KERNEL if is_rough else fit.form.kernel, two_scales=True)
            fit = self._better(fit, form, REAL_GROUND if is_rough else TWO_SCALES)
        plain = fit
        if prior.std is None and prior.mean is None:
            if transform := self._transform(fit):
                fit = self._better(fit, replace(fit.form, transform=transform), TRANSFORM)
            fit = self._better(fit, replace(fit.form, trend=True), TREND)
        if prior.length_scale is None:
            fit = self._with_anisotropy(fit)

        # A field that no single kernel fits is real ground, which is never stationary either.
        on_trial = plain.cost > simple.cost - REAL_GROUND.evidence
        roughness = self._roughness(fit.process, on_trial)
        model = replace(self._simple, roughness=roughness, route_roughness=roughness)
        if fit is simple:
            return model
        if fit.form.transform:  # routes are to lower the error in the field's own unit
            model = replace(model, route_roughness=self._roughness(plain.process, on_trial))
        elif fit.form.trend and not _looks_bounded(self._binned.values):  # a plane may well cross zero
            model = replace(model, non_negative=False)
        if plain is not simple:
            kernel = _matching_kernel(plain.process.covariance, self._gap, prior)
            single = self._search.single_kernel_model(replace(plain.process, covariance=Covariance((kernel,))))
            model = replace(model, kernel=kernel, mean=single.mean, noise_stds=single.noise_stds)
        return replace(model, full=fit.process)

    def _better(self, fit: Fit, form: Form, trial: _Trial, start: Mapping[str, float] | None = None) -> Fit:
        to_beat = fit.cost - trial.evidence
        other = self._search.fit(form, start or fit.logs, to_beat, afresh=start is not None)
        return other if other.cost < to_beat and self._error(other) <= trial.error * self._error(fit) else fit

    def _with_anisotropy(self, fit: Fit) -> Fit:
        form = replace(fit.form, anisotropic=True)
        best = self._better(fit, form, ANISOTROPY)
        # From isotropy, a search cannot feel that parallel tracks far apart are alike, as a river's sections are.
        if best is fit and (heading := _track_direction(self._binned.positions, self._parallel)) is not None:
            return self._better(fit, form, ANISOTROPY, stretched(fit.logs, Anisotropy(heading + math.pi / 2, 10.0)))
        return best

    def _error(self, fit: Fit) -> float:
        return self._tests(replace(self._simple, full=fit.process)).figures()["rmse"]

    @cached_property
    def _tests(self) -> GapTests:
        return GapTests(self._binned, 2 * self._gap * np.random.RandomState(0).rand(TESTS))

    def _transform(self, fit: Fit) -> LogTransform | None:
        """For skewed readings: the mildest that makes the residuals of the fit's own kriging weights NEARLY as much
        likelier as the best does. One that is too strong trusts low readings too far, and overshoots the high ones."""
        values, terms = self._binned.values, self._search.likelihood.terms
        if self._binned.sites is not None or self._search.reading.bank:
            return None
        skew = skewness(values)
        if not self._simple.non_negative or skew < LEAST_SKEW or values.max() < LEAST_SPAN * values.min():
            return None
        contrasts, variances = terms.contrasts(fit.process)

        def cost(transform: LogTransform) -> float:
            logs = transform(terms.binned.values)
            errors = np.sum(contrasts * (logs - logs.mean())[terms.members], axis=1)
            jacobian = np.mean(np.log(transform.slope(terms.predicted.values)))
            return 0.5 * math.log(np.mean(errors**2 / variances)) - float(jacobian)

        transforms = [LogTransform(float(share * values.mean()), float(values.max())) for share in SHIFTS]
        gains = cost(transforms[-1]) - np.array([cost(transform) for transform in transforms[:-1]])
        return transforms[np.flatnonzero(gains >= NEARLY * gains.max())[-1]] if gains.max() > 0 else None

    def _roughness(self, process: GaussianProcess, on_trial: bool) -> Roughness | None:
        extent, terms = self._search.extent, self._residual_terms
        gap = min(max(self._gap, extent / math.sqrt(MOST_RESIDUALS)), extent / 14)
        roughness = fit_roughness(terms.predicted.positions, terms.residuals(process), gap, on_trial)
        return roughness if roughness is None or self._binned.sites is None else replace(roughness, least=SITES_LEAST)

    @cached_property
    def _residual_terms(self) -> Neighbourhoods:
        count = int(np.clip((self._search.extent / self._gap) ** 2, FEWEST_RESIDUALS, MOST_RESIDUALS))
        positions = self._binned.positions[:count]
        members = earlier_neighbours(positions, np.arange(len(positions)), RESIDUAL_NEIGHBOURS)
        return Neighbourhoods(self._binned, members)


def _track_direction(positions: Floats, parallel: float) -> float | None:
    """The angle of the lines that the readings lie on, if they are `parallel` enough, from 0 to 1."""
    nearest = KDTree(positions).query(positions[:TESTS], 2)[1][:, 1]
    x, y = (positions[nearest] - positions[:TESTS]).T
    mean = np.mean(np.exp(2j * np.arctan2(y, x)))
    return float(np.angle(mean)) / 2 if abs(mean) > parallel else None


def _matching_kernel(covariance: Covariance, gap: float, prior: FieldPrior) -> Kernel:
    """The single kernel of the same variance whose variogram is nearest over the distances between tracks."""
    lags = gap * np.geomspace(0.5, 4, 8)

    def logs(correlations: Floats) -> Floats:
        return np.log(np.maximum(1 - correlations, 1e-12))

    wanted, options = logs(covariance.at_distance(lags) / covariance.std**2), []
    lengths = np.geomspace(covariance.scales[0].length_scale / 2, 2 * covariance.scales[-1].length_scale, 60)
    for kind in [prior.kernel] if prior.kernel else [USUAL_KERNEL, *OTHER_KERNELS]:
        misses = np.sum((logs(Kernel(kind, 1.0).at_distance(lags / lengths[:, None])) - wanted) ** 2, axis=1)
        options.append((misses.min(), kind, float(lengths[misses.argmin()])))
    return Kernel(*min(options)[1:], prior.std or covariance.std)

"""Fitting the field's model with all that is known: covariates, other quantities, a shore, and how the sensors read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from ipp_planner.belief.binning import Binned, earlier_name
from ipp_planner.belief.change import change_since
from ipp_planner.belief.covariates import RANKS, Covariate
from ipp_planner.belief.drift import Term
from ipp_planner.belief.field_model import FieldModel, FieldPrior, Proxy
from ipp_planner.belief.hyperparameters import Form, Search, fit_hyperparameters
from ipp_planner.belief.knowledge import Knowledge
from ipp_planner.belief.kriging import condition
from ipp_planner.belief.likelihood import Likelihood
from ipp_planner.belief.model_selection import fit_field_model, is_non_negative, select_model, skewness
from ipp_planner.belief.neighbourhoods import coarse_to_fine
from ipp_planner.belief.propagation import pooled, with_first_sites, with_sites
from ipp_planner.belief.shore import USUAL_BANK, Bank, CrossSection, Shore
from ipp_planner.belief.transform import LogTransform

EARLIER = "earlier readings"  # the quantity that they become once they are out of date
PROXY_LINE, PROXY_CURVE = 0.9, 0.08  # a sensor is carried because it follows the field, and a few samples calibrate it
COVARIATE_EVIDENCE, FEWEST_TO_DROP = 0.0, 12  # with so many bins, a covariate that gains no more is left out
LEAST_RANGE = 0.2  # of a covariate's over the area: readings that span less are not made to stand for it
OUTDATED_NOISE = 3.0  # of the field's std: what planners take for the noise of readings that are out of date
FIT_BINS, REFIT_BINS = 1000, 400  # where every step of the fit needs kriging; live, time is short
ROUNDS, SWEEPS = 4, 3  # of fitting, and of expectation propagation between two fits
BANK_WIDTHS = np.geomspace(1 / 400, 1.2, 9)  # of the shore's extent
BANK_EVIDENCE = 2.0  # widths within this much log likelihood of the best cannot be told apart
FEWEST_FOR_SECTION = 30  # bins
SMALL_SHIFT = 1e-3  # of the readings' mean, for a logarithm that never meets a reading of zero
CENSORED_SKEW = 1.0


def fit_informed_model(
    binned: Binned,
    prior: FieldPrior,
    noise_stds: Mapping[str, float | None],
    extent: float,
    knowledge: Knowledge,
    previous: FieldModel | None = None,
) -> FieldModel:
    """As `fit_field_model`, where `binned` may also have other quantities' readings, and earlier ones."""
    quantities = knowledge.quantities
    foreign = {sensor for sensors in quantities.values() for sensor in sensors}
    own_noise = {name: std for name, std in noise_stds.items() if name not in foreign}
    own = binned.only(~binned.as_present().is_of(foreign))
    if not len(own) and prior.mean and prior.mean > 0:  # a plan has only the stated rate to go by
        own_noise |= {name: prior.mean**0.5 for name in own_noise if knowledge.readout(name).counts}
    change, earlier = change_since(own, prior, own_noise, extent, previous)

    proxies: dict[str, Proxy] = {}
    terms: list[Term] = [_ranked_at(own, covariate) for covariate in knowledge.covariates]
    for name, sensors in quantities.items():
        sensors |= {earlier_name(sensor) for sensor in sensors}
        readings = binned.only(binned.is_of(sensors))
        noises = {sensor: std for sensor, std in noise_stds.items() if sensor in sensors}
        readouts = {sensor: replace(knowledge.readout(sensor), measures="") for sensor in noises}
        before = previous.proxies[name].model if previous and name in previous.proxies else None
        model = fit_informed_model(readings, FieldPrior(), noises, extent, Knowledge(readouts=readouts), before)
        proxies[name] = Proxy(model, sensors)
    if change is not None and earlier is not None:
        proxies[EARLIER] = Proxy(earlier, frozenset(map(earlier_name, own.as_present().names)))
        own = own.only(~own.is_earlier)
    for name, proxy in proxies.items():
        readings = binned.only(binned.is_of(proxy.sensors))
        terms.append(_as_covariate(name, proxy.model, readings, previous is not None))

    fit = partial(_Quantity, own.as_present(), prior, own_noise, extent, knowledge, previous=previous)
    model = fit(terms=tuple(terms)).model()
    if (drift := model.process.drift).fitted is not None and len(own) >= FEWEST_TO_DROP:
        useful = tuple(term for term in terms if drift.evidence(term) > COVARIATE_EVIDENCE)
        model = model if len(useful) == len(terms) else fit(terms=useful).model()
    model = replace(model, proxies=proxies, change=change, earlier=earlier)
    return _for_planners(model, prior, knowledge.guide) if proxies else model


def _ranked_at(binned: Binned, covariate: Covariate) -> Covariate:
    """With the quantiles that it has at the readings, so that its curve bends where they can show it."""
    if len(binned) < FEWEST_TO_DROP:
        return covariate
    values, _ = covariate.surface(binned.positions)
    is_varied = np.ptp(values) > LEAST_RANGE * np.ptp(covariate.quantiles)
    return replace(covariate, quantiles=np.quantile(values, RANKS)) if is_varied else covariate


def _as_covariate(name: str, model: FieldModel, readings: Binned, is_refit: bool) -> Covariate:
    if is_refit:
        readings = readings.capped(model.kernel.length_scale / 20, 2 * REFIT_BINS)
    quantiles = model.mean + model.kernel.std * ndtri(RANKS.clip(0.002, 0.998))
    if len(readings) > len(RANKS) / 4 and np.ptp(readings.values):
        quantiles = np.quantile(readings.values, RANKS)
    return Covariate(name, condition(model, readings).surface, quantiles, PROXY_LINE, PROXY_CURVE)


def _for_planners(model: FieldModel, prior: FieldPrior, guide: str) -> FieldModel:
    """Planners know one field. To them, a proxy's sensor reads it as well as it reads its own quantity."""
    noise_stds, std = dict(model.noise_stds), model.kernel.std
    for name, (proxy, sensors) in model.proxies.items():
        for sensor in sensors:
            share = OUTDATED_NOISE if name == EARLIER else proxy.noise_std(sensor) / proxy.kernel.std
            noise_stds[sensor] = share * std
    model = replace(model, noise_stds=noise_stds)
    if guide in model.proxies and prior.length_scale is None:
        proxy = model.proxies[guide].model
        return replace(model, kernel=replace(proxy.kernel, std=std), route_roughness=proxy.route_roughness)
    return model


class _Quantity:
    """The readings of one quantity, and the fit to them."""

    def __init__(
        self,
        binned: Binned,
        prior: FieldPrior,
        noise_stds: Mapping[str, float | None],
        extent: float,
        knowledge: Knowledge,
        terms: tuple[Term, ...],
        previous: FieldModel | None,
    ) -> None:
        self._binned, self._prior, self._noise_stds, self._extent = binned, prior, noise_stds, extent
        self._shore, self._terms, self._previous = knowledge.shore, terms, previous
        readouts = {name: knowledge.readout(name) for name in binned.names}
        counted = frozenset(name for name, readout in readouts.items() if readout.counts)
        roundings = {name: readout.rounding for name, readout in readouts.items() if readout.rounding}
        self._likelihood = Likelihood({}, counted=counted, roundings=roundings)

    def model(self) -> FieldModel:
        binned, prior, likelihood = self._binned, self._prior, self._likelihood
        is_normal = likelihood.is_normal(binned).all()
        if is_normal and not self._terms and self._shore is None:
            return fit_field_model(binned, prior, self._noise_stds, self._extent, self._previous)

        plain = fit_hyperparameters(binned, prior, self._noise_stds, self._extent)
        non_negative = bool(likelihood.counted) or is_non_negative(binned, plain)
        likelihood = replace(likelihood, transform=self._transform())
        # What the user states is of the whole field, in its own unit.
        if likelihood.transform:
            prior = replace(prior, std=None, mean=None)
        elif self._terms:
            prior = replace(prior, std=None)
        noise_stds = {**self._noise_stds, **dict.fromkeys(likelihood.counted)}
        search = partial(Search, prior=prior, noise_stds=noise_stds, extent=self._extent, terms=self._terms)
        if self._shore is not None:
            likelihood = replace(likelihood, bank=self._bank(self._shore, plain))
            non_negative &= self._shore.value >= 0
            # After the bank, whose width it would leave wholly in doubt.
            if self._shore.is_narrow and len(binned) >= FEWEST_FOR_SECTION:
                search = partial(search, terms=(*self._terms, CrossSection(self._shore)))
        if is_normal:
            model = select_model(search(binned, previous=self._previous, reading=likelihood))
        else:
            model = self._by_propagation(search, likelihood, plain)

        kernel, planners_noise = replace(model.kernel, std=plain.kernel.std), model.noise_stds
        if likelihood.transform or not is_normal:
            kernel, planners_noise = plain.kernel, plain.noise_stds
        model = replace(model, full=model.process, non_negative=non_negative)
        return replace(model, kernel=kernel, mean=plain.mean, noise_stds=planners_noise)

    def _transform(self) -> LogTransform | None:
        """A rate is a logarithm's exponential, and so is a skewed concentration whose low end a limit hides."""
        binned = self._binned
        if not len(binned):
            return None
        if self._likelihood.counted:
            least = 1 / binned.counts.sum()
            return LogTransform(SMALL_SHIFT * max(binned.values.mean(), least), max(binned.values.max(), 3 * least))
        values = binned.values
        is_wide = binned.is_censored.any() and values.max() > 3 * values.min() > 0
        if is_wide and skewness(values) > CENSORED_SKEW:
            return LogTransform(SMALL_SHIFT * float(values.min()), float(values.max()))
        return None

    def _by_propagation(self, search: partial[Search], likelihood: Likelihood, plain: FieldModel) -> FieldModel:
        """Sites and hyperparameters in turn."""
        limit = FIT_BINS if self._previous is None else REFIT_BINS
        if likelihood.counted:
            binned = pooled(likelihood, self._binned, limit)
        else:  # an average would blur which readings were beyond a limit
            binned = coarse_to_fine(self._binned)[np.arange(min(limit, len(self._binned)))]
        first = likelihood.values(with_first_sites(likelihood, binned, 1.0))
        spread = float(first.std()) if first.std() > 1e-9 * np.abs(first).max() else 0.0
        units = float(first.mean()), spread or (1.0 if likelihood.transform else plain.kernel.std)
        binned, model = with_first_sites(likelihood, binned, units[1]), self._previous
        for _ in range(ROUNDS):
            fits = search(binned, previous=model, reading=likelihood, units=units)
            process = fits.best_single_kernel().process if fits.has_work else fits.first_guess()
            binned, model = with_sites(process, binned, SWEEPS), fits.single_kernel_model(process)
        return select_model(search(binned, previous=model, reading=likelihood, units=units))

    def _bank(self, shore: Shore, plain: FieldModel) -> Bank:
        """The likeliest width. Of those that the readings cannot tell apart, a narrow one: it does the least harm."""
        binned, widths = self._binned, BANK_WIDTHS * shore.extent
        height = float(np.abs(binned.values - shore.value).mean()) if len(binned) else plain.kernel.std
        bank = Bank(shore, USUAL_BANK * shore.extent, height, widths[0], widths[-1])
        prior = replace(self._prior, std=None, mean=None)
        search = Search(binned, prior, self._noise_stds, self._extent, None, self._terms, Likelihood({}, bank=bank))
        if not search.has_work:
            return bank
        assert search.binned.shore_distances is not None
        bank, costs = replace(bank, unread=float(np.quantile(search.binned.shore_distances, 0.02))), []
        for width in widths:
            search.reading = replace(search.reading, bank=replace(bank, width=width))
            costs.append(search.fit(Form(plain.kernel.type), {}).cost)
        fine = np.geomspace(widths[0], widths[-1], 61)
        profile = np.interp(np.log(fine), np.log(widths), costs)
        allowed = fine[profile <= profile.min() + BANK_EVIDENCE]
        width = allowed[0] ** 0.6 * allowed[-1] ** 0.4
        return replace(bank, width=float(width), narrowest=float(allowed[0]), widest=float(allowed[-1]))

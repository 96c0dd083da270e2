"""Hyperparameter fitting: what the user left out of the model, by maximum likelihood with weak, unit-free priors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.covariance import Anisotropy, Covariance
from ipp_planner.belief.drift import Drift, Plane, Term
from ipp_planner.belief.field_model import FieldModel, FieldPrior
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.likelihood import LEAST_NOISE, USUAL_NOISE, Likelihood
from ipp_planner.belief.marginal_likelihood import MarginalLikelihood, Score
from ipp_planner.belief.neighbourhoods import coarse_to_fine
from ipp_planner.belief.process import GaussianProcess
from ipp_planner.belief.transform import LogTransform

USUAL_KERNEL, OTHER_KERNELS = "matern32", ("matern12", "matern52")
KERNEL_EVIDENCE = 2.0  # the gain in log likelihood for which the usual kernel is given up
FEWEST_BINS = 4
LEAST_UNEXPLAINED = 0.15  # of the variance, by covariates that no reading has tried yet
MOST_STEPS, LONGEST_STEP, ENOUGH = 20, 1.2, 0.2  # of the search; it ends when a step promises less than ENOUGH


class _Prior(NamedTuple):
    """A parameter's usual value and limits, and the widths, in logs, of its prior below and above the usual."""

    usual: float
    low: float
    high: float
    below: float
    above: float


# Lengths are shares of the extent, and deviations shares of the readings' spread. A single length scale that is too
# long leaves places unvisited, while one too short only costs some efficiency, so its prior is tighter above.
_ONE_SCALE = {"length": _Prior(0.1, 1e-3, 0.5, 0.8, 0.5), "std": _Prior(1.0, 1e-2, 1e3, 1.5, 1.5)}
_TWO_SCALES = {
    "fine length": _Prior(0.03, 2e-4, 0.3, 1.2, 1.2),
    "fine std": _Prior(0.4, 1e-3, 1e2, 1.5, 1.5),
    "broad length": _Prior(0.25, 5e-3, 2.0, 0.8, 0.7),
    "broad std": _Prior(1.0, 1e-2, 1e2, 1.0, 1.0),
}
_ANISOTROPY = dict.fromkeys(("stretch along x", "stretch along x = y"), _Prior(1.0, 0.01, 100.0, 1.0, 1.0))
_STRETCHED = {"length": _Prior(0.15, 1e-3, 3.0, 1.0, 1.0)}  # the geometric mean of the long and the short axis
_COEFFICIENT = _Prior(1.0, 1e-3, 1e2, 1.0, 1.0)  # each term of the drift has its own usual value
_NOISE = _Prior(USUAL_NOISE, LEAST_NOISE / 10, 1e3, 1.5, 1.5)


@dataclass(frozen=True)
class Form:
    """Which parts a model has."""

    kernel: str
    two_scales: bool = False
    anisotropic: bool = False
    trend: bool = False
    transform: LogTransform | None = None


class Fit(NamedTuple):
    """`cost` is minus the log posterior, and `logs` has the logs of the parameters, in the units of their priors."""

    form: Form
    process: GaussianProcess
    cost: float
    logs: dict[str, float]


def fit_hyperparameters(
    binned: Binned,
    prior: FieldPrior,
    noise_stds: Mapping[str, float | None],
    extent: float,
    previous: FieldModel | None = None,
) -> FieldModel:
    """The best single-kernel model that keeps all that `prior` and `noise_stds` state.

    `extent` is the root of the area. Sensors in `binned` that `noise_stds` does not name are learned too. `previous`
    only shortens the search.
    """
    search = Search(binned, prior, noise_stds, extent, previous)
    return search.single_kernel_model(search.best_single_kernel().process if search.has_work else None)


def stretched(logs: Mapping[str, float], anisotropy: Anisotropy) -> dict[str, float]:
    """An isotropic fit's logs, with its features drawn out along one direction and as wide as they were."""
    stretch = math.log(anisotropy.ratio)
    longer = {name: log + stretch / 2 for name, log in logs.items() if name.endswith("length")}
    turned = stretch * math.cos(2 * anisotropy.angle), stretch * math.sin(2 * anisotropy.angle)
    return {**logs, **longer, **dict(zip(_ANISOTROPY, turned, strict=True))}


def _spread(values: Floats) -> float:
    """The standard deviation, or 0 where it is only rounding."""
    spread = float(np.std(values)) if len(values) else 0.0
    return spread if spread > 1e-13 * np.abs(values).max(initial=0) else 0.0


class Search:
    """Fits any `Form` to one set of readings. Every form has the drift's `terms`, and all that `reading` has but noise.

    `units` are the level and the spread on the normal scale, where the readings' sites do not show them.
    """

    def __init__(
        self,
        binned: Binned,
        prior: FieldPrior,
        noise_stds: Mapping[str, float | None],
        extent: float,
        previous: FieldModel | None,
        terms: tuple[Term, ...] = (),
        reading: Likelihood | None = None,
        units: tuple[float, float] | None = None,
    ) -> None:
        self.terms, self.reading, self._units = terms, reading or Likelihood({}), units
        self.is_refit = previous is not None
        self.is_plain = not terms and reading is None
        binned = self.reading.placed(binned)
        self.starts = dict(previous.search_starts) if previous else {}
        self.prior, self.extent, self._sensors = prior, extent, [*noise_stds, *binned.names]
        self._stated = {name: std for name, std in noise_stds.items() if std is not None}
        self._learned = [name for name in binned.names if name not in self._stated]
        self._guess = self._first_guess(binned.values)
        unknown = not prior.is_complete or prior.mean is None or self._learned or not self.is_plain
        self._centre = tuple(binned.positions.mean(axis=0).tolist()) if len(binned) else (0.0, 0.0)
        self.has_work = bool(unknown and len(binned) >= FEWEST_BINS and _spread(binned.values))
        if self.has_work:
            self.binned = coarse_to_fine(binned)
            self.likelihood = MarginalLikelihood(self.binned, prior.mean is not None)

    def single_kernel_model(self, process: GaussianProcess | None) -> FieldModel:
        """With a noise for every sensor. Without a process, it is the first guess."""
        model = self._guess
        if process is not None:
            model = FieldModel(process.covariance.scales[0], process.drift.mean, process.likelihood.noise_stds)
        usual = dict.fromkeys(self._sensors, USUAL_NOISE * model.kernel.std)
        model = replace(model, noise_stds={**usual, **model.noise_stds}, search_starts=self.starts)
        return replace(model, noise_stds={name: model.noise_std(name) for name in model.noise_stds})

    def first_guess(self) -> GaussianProcess:
        """With the usual value of every parameter, for readings that are too few to fit."""
        form = Form(self._guess.kernel.type)
        usual = {name: prior.usual for name, prior in self._priors(form).items()}
        explained = sum(std**2 for term in self.terms for std in term.usual_stds.values())
        usual["std"] = max(1 - explained, LEAST_UNEXPLAINED) ** 0.5
        process = self._process(form, usual, *(self._units or (self._guess.mean, self._guess.kernel.std)))
        noise_stds = dict.fromkeys(self._sensors, USUAL_NOISE * process.covariance.std) | {
            **process.likelihood.noise_stds
        }
        return replace(process, likelihood=replace(process.likelihood, noise_stds=noise_stds))

    def best_single_kernel(self) -> Fit:
        best = usual = self.fit(Form(self._guess.kernel.type), {})
        # Sites are made to agree with their neighbours, so they are no evidence of a smoother field.
        others = OTHER_KERNELS if self.binned.sites is None else OTHER_KERNELS[:1]
        for kernel in others if self.prior.kernel is None else ():
            other = self.fit(Form(kernel), usual.logs, usual.cost)
            best = other if other.cost < usual.cost - KERNEL_EVIDENCE else best
            if other.cost < usual.cost:  # rougher is likelier, so smoother is not
                break
        return best

    def fit(self, form: Form, start: Mapping[str, float], to_beat: float = math.inf, afresh: bool = False) -> Fit:
        """Fisher scoring, damped as by Levenberg and Marquardt. It gives up once the cost `to_beat` is out of reach.

        It starts from the previous model's fit of this form, unless `afresh`, or else from the logs in `start`.
        """
        key = form.kernel, form.two_scales, form.anisotropic, form.trend, form.transform is None
        start = start if afresh else self.starts.get(key, start)
        priors = self._priors(form)
        usual, low, high = np.log([prior[:3] for prior in priors.values()]).reshape(-1, 3).T
        below, above = np.reshape([prior[3:] for prior in priors.values()], (-1, 2)).T
        values = self.binned.values if form.transform is None else form.transform(self.binned.values)
        units = (self._guess.mean, self._guess.kernel.std) if form.transform is None else (values.mean(), values.std())
        units = self._units or units

        def process_at(logs: Floats) -> GaussianProcess:
            return self._process(form, dict(zip(priors, np.exp(logs).tolist(), strict=True)), *map(float, units))

        def score_at(logs: Floats) -> Score:
            score = self.likelihood(
                process_at(logs), [process_at(logs + step) for step in 1e-5 * np.eye(len(logs))], 1e-5
            )
            stiffness = np.where(logs > usual, above, below) ** -2.0
            pulls = stiffness * (logs - usual)
            cost = score.cost + 0.5 * float(pulls @ (logs - usual))
            information = score.information + np.diag(stiffness)
            return score._replace(cost=cost, slope=score.slope + pulls, information=information)

        logs = np.clip([start.get(name, default) for name, default in zip(priors, usual, strict=True)], low, high)
        score, damping = score_at(logs), 0.5
        for taken in range(MOST_STEPS):
            free = ~np.where(score.slope > 0, logs <= low, logs >= high)
            step = np.zeros(len(logs))
            curvature = score.information[free][:, free] + damping * np.eye(free.sum())
            step[free] = -np.linalg.solve(curvature, score.slope[free])
            promise = -step @ score.slope
            if promise < ENOUGH or (taken and score.cost - 2 * promise > to_beat):
                break
            trial = np.clip(logs + step / max(np.abs(step).max() / LONGEST_STEP, 1), low, high)
            if (tried := score_at(trial)).cost < score.cost:
                logs, score, damping = trial, tried, damping / 3
            else:
                damping = 5 * damping + 3
        process = process_at(logs)
        fitted = score.coefficients if process.drift.terms else None
        process = replace(process, drift=replace(process.drift, mean=score.mean, fitted=fitted))
        self.starts[key] = ended = dict(zip(priors, logs.tolist(), strict=True))
        return Fit(form, process, score.cost, ended)

    def _priors(self, form: Form) -> dict[str, _Prior]:
        """Of the parameters that are to be fitted."""
        priors = (_TWO_SCALES if form.two_scales else _ONE_SCALE) | {f"noise {name}": _NOISE for name in self._learned}
        priors |= _ANISOTROPY if form.anisotropic else {}
        for term in self._terms(form):
            priors |= {name: _COEFFICIENT._replace(usual=usual) for name, usual in term.usual_stds.items()}
        priors |= _STRETCHED if form.anisotropic and not form.two_scales else {}
        stated = {"length": self.prior.length_scale, "std": self.prior.std}
        return {name: prior for name, prior in priors.items() if stated.get(name) is None}

    def _terms(self, form: Form) -> tuple[Term, ...]:
        return (*self.terms, Plane(self._centre, self.extent)) if form.trend else self.terms

    def _process(self, form: Form, given: Mapping[str, float], level: float, unit: float) -> GaussianProcess:
        scales = tuple(
            Kernel(
                form.kernel,
                self.prior.length_scale or given[f"{part}length"] * self.extent,
                given.get(f"{part}std", 1.0) * unit,
            )
            for part in (("fine ", "broad ") if form.two_scales else ("",))
        )
        if self.prior.std:
            total = math.hypot(*(kernel.std for kernel in scales))
            scales = tuple(replace(kernel, std=self.prior.std * (kernel.std / total)) for kernel in scales)
        anisotropy = None
        if form.anisotropic:  # by two stretches, which unlike a ratio and an angle are smooth at isotropy
            straight, diagonal = (math.log(given[name]) for name in _ANISOTROPY)
            anisotropy = Anisotropy(math.atan2(diagonal, straight) / 2, math.exp(math.hypot(straight, diagonal)))
        covariance = Covariance(scales, anisotropy, self._centre)
        terms = self._terms(form)
        stds = {name: given[name] * unit for term in terms for name in term.names}
        drift = Drift(level, terms, stds, unit if (terms or not self.is_plain) and self.prior.mean is None else 0.0)
        noise_stds = {name: given[f"noise {name}"] * unit for name in self._learned} | self._stated
        transform = form.transform or self.reading.transform
        additive = frozenset(self._stated if transform else ())
        likelihood = replace(self.reading, noise_stds=noise_stds, transform=transform, additive=additive)
        return GaussianProcess(covariance, drift, likelihood)

    def _first_guess(self, values: Floats) -> FieldModel:
        prior, level = self.prior, float(np.mean(values)) if len(values) else 0.0
        mean = level if prior.mean is None else prior.mean
        spread = math.hypot(_spread(values), level - mean if len(values) else 0)
        # Nobody surveys with a sensor that cannot see the field, so its noise hints at the unit before readings do.
        noise = max(self._stated.values(), default=0)
        std = prior.std or (max(spread, 3 * noise) if spread else noise / USUAL_NOISE) or 0.1 * abs(mean) or 1.0
        length_scale = prior.length_scale or _ONE_SCALE["length"].usual * self.extent
        return FieldModel(Kernel(prior.kernel or USUAL_KERNEL, length_scale, std), mean, self._stated)

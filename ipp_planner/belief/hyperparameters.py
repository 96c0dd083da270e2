"""Learning whatever the user left out of the field's model, by maximum likelihood with weak, unit-free priors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import LEAST_NOISE, USUAL_NOISE, FieldModel, FieldPrior
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.likelihood import Likelihood

USUAL_KERNEL, OTHER_KERNELS = "matern32", ("matern12", "matern52")
KERNEL_EVIDENCE = 2.0  # the gain in log likelihood for which the usual kernel is given up
# Length scales as shares of the extent, and the priors' widths in logs. A scale that is too long leaves ground
# unvisited, while one too short only costs some efficiency, so the prior is tighter above.
SHORTEST, USUAL_LENGTH, LONGEST = 1e-3, 0.1, 0.5
WIDTH_SHORTER, WIDTH_LONGER, WIDTH_STD, WIDTH_NOISE = 0.8, 0.5, 1.5, 1.5
FEWEST_POOLS = 4


def fit_hyperparameters(
    binned: Binned,
    prior: FieldPrior,
    noise_stds: Mapping[str, float | None],
    extent: float,
    previous: FieldModel | None = None,
) -> FieldModel:
    """A complete model that keeps all that `prior` and `noise_stds` state. `extent` is the root of the area.

    Sensors in `binned` that `noise_stds` does not name are learned too. `previous` only shortens the search.
    """
    stated = {name: std for name, std in noise_stds.items() if std is not None}
    model = _first_guess(binned, prior, stated, extent)
    unknown = None in (prior.kernel, prior.length_scale, prior.std, prior.mean) or set(binned.names) - set(stated)
    if unknown and len(binned) >= FEWEST_POOLS and _spread(binned.values):
        model = _Search(binned, prior, model, extent).best(previous)
    usual = USUAL_NOISE * model.kernel.std
    model = replace(
        model, noise_stds={**dict.fromkeys([*noise_stds, *binned.names], usual), **model.noise_stds, **stated}
    )
    return replace(model, noise_stds={name: model.noise_std(name) for name in model.noise_stds})


def _spread(values: Floats) -> float:
    """The standard deviation, or 0 where it is only rounding."""
    spread = float(np.std(values)) if len(values) else 0.0
    return spread if spread > 1e-13 * np.abs(values).max(initial=0) else 0.0


def _first_guess(binned: Binned, prior: FieldPrior, stated: dict[str, float], extent: float) -> FieldModel:
    level = float(np.mean(binned.values)) if len(binned) else 0.0
    mean = level if prior.mean is None else prior.mean
    spread = math.hypot(_spread(binned.values), level - mean if len(binned) else 0)
    # Nobody surveys with a sensor that cannot see the field, so its noise hints at the unit before readings do.
    noise = max(stated.values(), default=0)
    std = prior.std or (max(spread, 3 * noise) if spread else noise / USUAL_NOISE) or 0.1 * abs(mean) or 1.0
    kernel = Kernel(prior.kernel or USUAL_KERNEL, prior.length_scale or USUAL_LENGTH * extent, std)
    return FieldModel(kernel, mean, stated)


class _Search:
    """Works on the logs of length scale, std and each sensor's noise, in units of the first guess."""

    def __init__(self, binned: Binned, prior: FieldPrior, guess: FieldModel, extent: float) -> None:
        self._guess, self._names, self._kernel_is_free = guess, binned.names, prior.kernel is None
        standard = replace(binned, values=(binned.values - guess.mean) / guess.kernel.std)
        self._likelihood = Likelihood(standard, None if prior.mean is None else 0.0)
        self._start = self._logs(guess, dict.fromkeys(binned.names, USUAL_NOISE * guess.kernel.std))
        learned = [name not in guess.noise_stds for name in binned.names]
        self._free = np.array([prior.length_scale is None, prior.std is None, *learned])
        lengths = np.array([SHORTEST, LONGEST]) * extent / guess.kernel.length_scale
        self._bounds = np.log([lengths, (1e-2, 1e3), *[(LEAST_NOISE, 1e3)] * len(learned)])[self._free]

    def best(self, previous: FieldModel | None) -> FieldModel:
        kind = self._guess.kernel.type
        starts = [self._start[self._free]]
        if previous is not None:
            warm = self._logs(previous, {name: previous.noise_std(name) for name in self._names})
            starts.append(np.clip(warm[self._free], *self._bounds.T))
            starts.sort(key=lambda start: self._cost(start, kind)[0])
        cost, free = self._descend(starts[0], kind)
        options = [(cost - KERNEL_EVIDENCE, kind, free)]
        for other in OTHER_KERNELS if self._kernel_is_free else ():
            other_cost, other_free = self._descend(free, other)
            options.append((other_cost, other, other_free))
            if other_cost < cost:  # rougher is likelier, so smoother is not
                break
        _, kind, free = min(options, key=lambda option: option[0])
        logs, scale = self._all(free), self._guess.kernel.std
        kernel, noises = self._parts(logs, kind)
        mean = self._guess.mean + scale * self._likelihood(kernel, noises)[2]
        noise_stds = dict(zip(self._names, (scale * noises).tolist(), strict=True))
        return FieldModel(replace(kernel, std=scale * kernel.std), mean, noise_stds)

    def _descend(self, start: Floats, kind: str) -> tuple[float, Floats]:
        if not len(start):
            return self._cost(start, kind)[0], start
        limits = {"maxfun": 25, "ftol": 1e-5, "gtol": 0.05}
        found = minimize(self._cost, start, (kind,), "L-BFGS-B", jac=True, bounds=self._bounds, options=limits)
        return float(found.fun), found.x

    def _cost(self, free: Floats, kind: str) -> tuple[float, Floats]:
        """Minus the log posterior, and its slope."""
        logs = self._all(free)
        cost, slope, _ = self._likelihood(*self._parts(logs, kind))
        widths = np.array([WIDTH_LONGER if logs[0] > 0 else WIDTH_SHORTER, WIDTH_STD, *[WIDTH_NOISE] * len(logs[2:])])
        misses = np.concatenate([logs[:2], logs[2:] - logs[1] - math.log(USUAL_NOISE)]) * self._free
        pulls = misses / widths**2
        cost += 0.5 * float(misses @ pulls)
        pulls[1] -= pulls[2:].sum()
        return cost, (slope + pulls)[self._free]

    def _logs(self, model: FieldModel, unstated: Mapping[str, float]) -> Floats:
        unit = self._guess.kernel
        noises = [max(self._guess.noise_stds.get(name, unstated[name]) / unit.std, 1e-9) for name in self._names]
        return np.log([model.kernel.length_scale / unit.length_scale, model.kernel.std / unit.std, *noises])

    def _all(self, free: Floats) -> Floats:
        logs = self._start.copy()
        logs[self._free] = free
        return logs

    def _parts(self, logs: Floats, kind: str) -> tuple[Kernel, Floats]:
        return Kernel(kind, self._guess.kernel.length_scale * math.exp(logs[0]), math.exp(logs[1])), np.exp(logs[2:])

"""The field that a simulation hides from its planners."""

from __future__ import annotations

import zlib
from collections.abc import Callable

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.shore import USUAL_BANK, Bank
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.geofence import mission_grid

WAVES = 2000
PROXY_CORRELATION = 0.9  # with the field, of a quantity whose truth is not given
USUAL_RATE, RATE_SPREAD = 10.0, 0.5  # of a counted field that the mission says nothing of; the spread is in logs


def random_source(mission: Mission, *names: str) -> np.random.Generator:
    """A stream of its own for each use, so that adding one never changes another."""
    return np.random.default_rng([mission.simulation.seed, *(zlib.crc32(name.encode()) for name in names)])


def true_field(mission: Mission) -> Callable[[Floats], Floats]:
    """The mission's own truth, or else a draw from its prior, with usual values for what that leaves out."""
    if mission.simulation.truth is not None:
        return mission.simulation.truth
    field, shore = _drawn_field(mission), mission.knowledge.shore
    if shore is None:
        return field
    bank = Bank(shore, USUAL_BANK * shore.extent, 0.0, 0.0, 0.0)
    return lambda points: shore.value + (field(points) - shore.value) * bank.shares(shore.distances(points))


def _drawn_field(mission: Mission) -> Callable[[Floats], Floats]:
    prior, random = mission.field, random_source(mission, "truth")
    if not _is_counted(mission, ""):
        return draw_field(_kernel(mission, prior.std or 1.0), prior.mean or 0.0, random)
    rate = prior.mean if prior.mean and prior.mean > 0 else USUAL_RATE
    spread = float(np.sqrt(np.log1p((prior.std / rate) ** 2))) if prior.std else RATE_SPREAD
    logs = draw_field(_kernel(mission, spread), -(spread**2) / 2, random)
    return lambda points: rate * np.exp(logs(points))


def other_truths(mission: Mission, field: Callable[[Floats], Floats]) -> dict[str, Callable[[Floats], Floats]]:
    """Of the other quantities. One that the mission does not give follows the field, but for a part of its own."""
    given = mission.simulation.truths or {}
    return {name: given.get(name) or _proxy(mission, name, field) for name in mission.knowledge.quantities}


def level_and_spread(mission: Mission, truth: Callable[[Floats], Floats]) -> tuple[float, float]:
    grid = mission_grid(mission)
    if grid is None or not len(free := np.argwhere(grid.free(mission.free_up_to))[:, ::-1] + 0.5):
        return 0.0, 1.0
    values = truth(grid.to_world(free[:: len(free) // 1000 + 1]))
    return float(np.mean(values)), float(np.std(values))


def _proxy(mission: Mission, name: str, field: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    level, spread = level_and_spread(mission, field)
    own = draw_field(_kernel(mission, (1 - PROXY_CORRELATION**2) ** 0.5), 0.0, random_source(mission, "truth", name))
    noises = [sensor.noise_std or 0 for robot in mission.robots for sensor in robot.sensors if sensor.measures == name]
    unit, is_counted = 10 * max(noises) or 1.0, _is_counted(mission, name)

    def proxy(points: Floats) -> Floats:
        scores = PROXY_CORRELATION * (field(points) - level) / (spread or 1.0) + own(points)
        return USUAL_RATE * np.exp(RATE_SPREAD * scores) if is_counted else unit * scores

    return proxy


def _is_counted(mission: Mission, quantity: str) -> bool:
    return any(each.counts and each.measures == quantity for each in mission.knowledge.readouts.values())


def _kernel(mission: Mission, std: float) -> Kernel:
    grid, prior = mission_grid(mission), mission.field
    extent = 30.0 if grid is None else max(grid.free(mission.free_up_to).sum(), 1) ** 0.5 * grid.resolution
    return Kernel(prior.kernel or "matern32", prior.length_scale or extent / 6, std)


def draw_field(kernel: Kernel, mean: float, random: np.random.Generator) -> Callable[[Floats], Floats]:
    """A sum of waves from the kernel's spectrum."""
    frequencies = kernel.frequencies(WAVES, random)
    phases = random.uniform(0, 2 * np.pi, WAVES)
    heights = kernel.std * np.sqrt(2 / WAVES) * random.standard_normal(WAVES)

    def field(points: Floats) -> Floats:
        batches = np.array_split(np.reshape(points, (-1, 2)), len(points) // 1000 + 1)
        return mean + np.concatenate([np.cos(batch @ frequencies + phases) @ heights for batch in batches])

    return field

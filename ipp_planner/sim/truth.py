"""The field that a simulation hides from its planners."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.kernels import Kernel
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.geofence import mission_grid
from ipp_planner.sim.sensors import random_source

WAVES = 2000


def true_field(mission: Mission) -> Callable[[Floats], Floats]:
    """The mission's own truth, or else a draw from its prior, with usual values for what that leaves out."""
    if mission.simulation.truth is not None:
        return mission.simulation.truth
    grid, prior = mission_grid(mission), mission.field
    extent = 30.0 if grid is None else max(grid.free(mission.free_up_to).sum(), 1) ** 0.5 * grid.resolution
    kernel = Kernel(prior.kernel or "matern32", prior.length_scale or extent / 6, prior.std or 1.0)
    return draw_field(kernel, prior.mean or 0.0, random_source(mission, "truth"))


def draw_field(kernel: Kernel, mean: float, random: np.random.Generator) -> Callable[[Floats], Floats]:
    """A sum of waves from the kernel's spectrum."""
    frequencies = kernel.frequencies(WAVES, random)
    phases = random.uniform(0, 2 * np.pi, WAVES)
    heights = kernel.std * np.sqrt(2 / WAVES) * random.standard_normal(WAVES)

    def field(points: Floats) -> Floats:
        batches = np.array_split(np.reshape(points, (-1, 2)), len(points) // 1000 + 1)
        return mean + np.concatenate([np.cos(batch @ frequencies + phases) @ heights for batch in batches])

    return field

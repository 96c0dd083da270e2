"""Load and compile what a method needs, so that no time limit pays for it."""

from __future__ import annotations

from functools import cache

import numpy as np

from ipp_planner.belief.kernels import Kernel
from ipp_planner.planning.planners.planner import PLANNERS, plan_routes
from ipp_planner.planning.problem.builder import make_problem
from ipp_planner.planning.problem.graph_input import grid_edges
from ipp_planner.planning.problem.problem import Options

SIDE = 3


@cache
def warm_up(method: str) -> None:
    """Solve a toy problem with the method, once in each process."""
    if PLANNERS[method].compiled:
        from ipp_planner.planning.runtime.precompile import precompile

        precompile()
    positions = np.column_stack(np.divmod(np.arange(SIDE * SIDE), SIDE))
    for objective in filter(PLANNERS[method].serves, "AD"):
        problem = make_problem(
            grid_edges(SIDE),
            [(0, 1, 5)],
            positions=positions,
            kernel=Kernel("matern32", 1.0),
            targets=[[0.2, 1.9], [1.7, 0.4]],
            noise_std=0.5,
            objective=objective,
        )
        plan_routes(problem, method, Options(iterations=50))

"""Informative path planning: where to drive to map a field."""

import importlib
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

from ipp_planner.errors import (
    InfeasibleError,
    InputError,
    IppError,
    MissingDependencyError,
    TooLargeError,
    UnsupportedError,
)

if TYPE_CHECKING:
    from ipp_planner.api.comparison import compare
    from ipp_planner.api.estimation import estimate
    from ipp_planner.api.missions import plan, simulate
    from ipp_planner.api.result import Result
    from ipp_planner.belief.kernels import Kernel, register_kernel
    from ipp_planner.formats.export.solution_plot import plot
    from ipp_planner.formats.mission.loader import load_mission
    from ipp_planner.formats.problem_file import load_problem
    from ipp_planner.planning.objectives.adaptive import (
        ConfidenceBound,
        ExpectedImprovement,
        RegionVariance,
        WeightedVariance,
    )
    from ipp_planner.planning.objectives.mission_goals import Exceedance
    from ipp_planner.planning.objectives.table import register_objective
    from ipp_planner.planning.planners.planner import register_planner
    from ipp_planner.planning.problem.builder import make_problem
    from ipp_planner.planning.problem.problem import Problem
    from ipp_planner.planning.solve import Solution, evaluate, lower_bound, select_sensors, solve
    from ipp_planner.planning.solve_at_intervals import solve_at_intervals

__path__ = extend_path(__path__, __name__)  # The generated ROS messages lie in the colcon install space.

__all__ = [
    "ConfidenceBound",
    "Exceedance",
    "ExpectedImprovement",
    "InfeasibleError",
    "InputError",
    "IppError",
    "Kernel",
    "MissingDependencyError",
    "Problem",
    "RegionVariance",
    "Result",
    "Solution",
    "TooLargeError",
    "UnsupportedError",
    "WeightedVariance",
    "compare",
    "estimate",
    "evaluate",
    "load_mission",
    "load_problem",
    "lower_bound",
    "make_problem",
    "plan",
    "plot",
    "register_kernel",
    "register_objective",
    "register_planner",
    "select_sensors",
    "simulate",
    "solve",
    "solve_at_intervals",
]

# Imported on first use: every node imports this file, and most need neither numba nor matplotlib.
_MODULES = {
    "api.comparison": ["compare"],
    "api.estimation": ["estimate"],
    "api.missions": ["plan", "simulate"],
    "api.result": ["Result"],
    "formats.mission.loader": ["load_mission"],
    "planning.objectives.table": ["register_objective"],
    "planning.planners.planner": ["register_planner"],
    "belief.kernels": ["Kernel", "register_kernel"],
    "formats.problem_file": ["load_problem"],
    "formats.export.solution_plot": ["plot"],
    "planning.objectives.adaptive": ["ConfidenceBound", "ExpectedImprovement", "RegionVariance", "WeightedVariance"],
    "planning.objectives.mission_goals": ["Exceedance"],
    "planning.solve_at_intervals": ["solve_at_intervals"],
    "planning.problem.builder": ["make_problem"],
    "planning.problem.problem": ["Problem"],
    "planning.solve": ["Solution", "evaluate", "lower_bound", "select_sensors", "solve"],
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

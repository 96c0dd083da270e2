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
    from ipp_planner.belief.kernels import Kernel
    from ipp_planner.formats.export.solution_plot import plot
    from ipp_planner.formats.problem_file import load_problem
    from ipp_planner.planning.objectives.adaptive import ConfidenceBound, ExpectedImprovement, RegionVariance
    from ipp_planner.planning.problem.builder import make_problem
    from ipp_planner.planning.problem.problem import Problem
    from ipp_planner.planning.solve import Solution, evaluate, lower_bound, select_sensors, solve

__path__ = extend_path(__path__, __name__)  # The generated ROS messages lie in the colcon install space.

__all__ = [
    "ConfidenceBound",
    "ExpectedImprovement",
    "InfeasibleError",
    "InputError",
    "IppError",
    "Kernel",
    "MissingDependencyError",
    "Problem",
    "RegionVariance",
    "Solution",
    "TooLargeError",
    "UnsupportedError",
    "evaluate",
    "load_problem",
    "lower_bound",
    "make_problem",
    "plot",
    "select_sensors",
    "solve",
]

# Imported on first use: every node imports this file, and most need neither numba nor matplotlib.
_MODULES = {
    "belief.kernels": ["Kernel"],
    "formats.problem_file": ["load_problem"],
    "formats.export.solution_plot": ["plot"],
    "planning.objectives.adaptive": ["ConfidenceBound", "ExpectedImprovement", "RegionVariance"],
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

"""The table of objectives by name, for `make_problem` and for a mission's `objective`."""

from __future__ import annotations

from ipp_planner.errors import InputError
from ipp_planner.planning.objectives.adaptive import WeightedVariance
from ipp_planner.planning.objectives.mission_goals import Exceedance, Extremum
from ipp_planner.planning.objectives.objective import Objective
from ipp_planner.planning.objectives.optimality import InformationTrace, LogDeterminant, MutualInformation, Trace
from ipp_planner.registry import Registry

PAPER_NAMES = ("A", "B", "D", "mutual_information")  # problem files have these; missions have the others


def _outside_objective(name: str, objective: object) -> Objective:
    if not isinstance(objective, WeightedVariance):
        raise InputError(
            f"The objective {name} is {objective!r}. Give an instance of a subclass of WeightedVariance.", name=name
        )
    return objective


OBJECTIVES: Registry[Objective] = Registry(
    "objective",
    {
        "A": Trace(),
        "B": InformationTrace(),
        "D": LogDeterminant(),
        "mutual_information": MutualInformation(),
        "variance": Trace(),
        "entropy": LogDeterminant(),
        "maximum": Extremum(1),
        "minimum": Extremum(-1),
        "above": Exceedance(),
    },
    _outside_objective,
)


def register_objective(name: str, objective: WeightedVariance) -> None:
    """Add an objective that `make_problem` and a mission's `objective` can name.

    Args:
        name: What they call it.
        objective: An instance of your subclass of `WeightedVariance`.
    """
    OBJECTIVES.register(name, objective)


def mission_objectives() -> list[str]:
    return [name for name in OBJECTIVES if name not in PAPER_NAMES]

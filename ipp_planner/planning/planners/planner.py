"""The table of methods, and the one door to them."""

from __future__ import annotations

import importlib
from dataclasses import dataclass, replace
from functools import cache

from ipp_planner.errors import InputError, UnsupportedError
from ipp_planner.planning.problem.problem import Method, Options, Plan, Problem
from ipp_planner.planning.routing.must_visit import share_stops
from ipp_planner.planning.routing.receding_horizon import replanning

DEFAULT_METHOD = "aspo-refine"
ANY_OBJECTIVE = ("A", "B", "D", "adaptive")


@dataclass(frozen=True)
class Entry:
    """Where a method lives, and what it serves. One that `steps` takes readings by itself as it walks."""

    module: str
    function: str
    objectives: tuple[str, ...] = ANY_OBJECTIVE
    steps: bool = False
    visits_once: bool = False
    uses_aspo: bool = True

    def load(self) -> Method:
        """Imported only when used, as some methods bring a compiler or a solver with them."""
        return getattr(importlib.import_module(f"ipp_planner.planning.{self.module}"), self.function)


METHODS = {
    "aspo-refine": Entry("planners.annealing.planner", "aspo_refine"),
    "aspo": Entry("planners.aspo.planner", "aspo", steps=True),
    "exact": Entry("planners.mip.outer_approximation", "exact", ("A", "B", "D"), visits_once=True),
    "b-milp": Entry("planners.mip.outer_approximation", "b_milp", ("A", "B", "D"), visits_once=True),
    "dutta-mip": Entry("planners.mip.dutta", "dutta_mip", ("A",), visits_once=True),
    "relax-round": Entry("planners.relax_round", "relax_round", ("A", "B", "D"), uses_aspo=False),
    "mcts": Entry("planners.mcts.planner", "mcts", steps=True, uses_aspo=False),
    "greedy": Entry("planners.greedy", "greedy", steps=True, uses_aspo=False),
    "random": Entry("planners.greedy", "random", steps=True, uses_aspo=False),
}


def plan_routes(problem: Problem, method: str, options: Options) -> Plan:
    """A feasible walk for each agent, or an error that says why there is none.

    An adaptive objective follows the readings of `options.read`. Without those, it stays as it is believed now.
    """
    entry = method_for(problem, method, options)
    share_stops(problem)
    if not (problem.objective.adaptive and options.read):
        frozen = replace(problem, objective=problem.objective.frozen(problem.belief))
        return entry.load()(frozen, replace(options, read=None))
    options = replace(options, read=cache(options.read))
    return entry.load()(problem, options) if entry.steps else replanning(problem, options, entry.load())


def method_for(problem: Problem, method: str, options: Options) -> Entry:
    if method not in METHODS:
        cause = "lawnmower is for missions only" if method == "lawnmower" else f"There is no method {method!r}"
        raise InputError(f"{cause}. Use one of: {', '.join(METHODS)}.", method=method)
    kind = "adaptive" if problem.objective.adaptive else problem.objective.name
    if kind not in METHODS[method].objectives:
        able = ", ".join(name for name, entry in METHODS.items() if kind in entry.objectives)
        raise UnsupportedError(
            f"The method {method} cannot serve the objective {problem.objective.name}. Use one of: {able}.",
            method=method,
            objective=problem.objective.name,
        )
    if options.visit_once and not METHODS[method].visits_once:
        able = ", ".join(name for name, entry in METHODS.items() if entry.visits_once)
        raise UnsupportedError(f"The method {method} cannot forbid revisits. Use one of: {able}.", method=method)
    return METHODS[method]

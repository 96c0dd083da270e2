"""The planner interface, the table of planners, and the one function that runs them."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TypeAlias

from ipp_planner.errors import InputError, UnsupportedError
from ipp_planner.planning.objectives.optimality import InformationTrace, LogDeterminant, Trace
from ipp_planner.planning.problem.problem import Method, Options, Plan, Problem
from ipp_planner.planning.routing.must_visit import share_stops, shortest_walk
from ipp_planner.planning.routing.receding_horizon import replanning
from ipp_planner.planning.routing.route_check import checked_plan
from ipp_planner.registry import Registry

PlannerFunction: TypeAlias = Callable[[Problem, Options], Sequence[Sequence[int]]]

DEFAULT_METHOD = "aspo-refine"
CRITERIA = {"A": Trace, "B": InformationTrace, "D": LogDeterminant}
FIXED = tuple(CRITERIA)
FIXED_OR_ADAPTIVE = (*FIXED, "adaptive")


@dataclass(frozen=True)
class Planner:
    """A planning method and what it can do. Other code asks these flags, never the method's name."""

    function: str | Method  # as `module:name` in this package, so that its compiler or solver loads only when used
    objectives: tuple[str, ...] | None = FIXED_OR_ADAPTIVE  # None: any, through `value` and `gains`
    steps: bool = False  # takes readings itself as it walks
    visits_once: bool = False  # can forbid revisits
    compiled: bool = False  # runs the compiled ASPO loops
    anytime: bool = False  # more time or iterations give a better route
    improves_warm_start: bool = False  # never gives a worse route than its warm start
    keeps_route: bool = False  # drives a mission's plain lanes, and only ever shortens them
    needs_roadmap: bool = False  # works on a mission's roadmap only

    def load(self) -> Method:
        if callable(self.function):
            return self.function
        module, _, name = self.function.partition(":")
        return getattr(importlib.import_module(f"{__package__}.{module}"), name)

    def serves(self, kind: str) -> bool:
        return self.objectives is None or kind in self.objectives


def _shortest_walks(problem: Problem, options: Options) -> Plan:
    """What is left for a method that lays lanes, where none fit."""
    shares = zip(problem.agents, share_stops(problem), strict=True)
    return Plan([shortest_walk(problem.graph, agent, stops) for agent, stops in shares])


def _outside_planner(name: str, function: PlannerFunction) -> Planner:
    if not callable(function):
        raise InputError(f"The planner {name} is {function!r}. Give a function of (problem, options).", name=name)
    return Planner(partial(checked_plan, name, function), objectives=None)


PLANNERS: Registry[Planner] = Registry(
    "planner",
    {
        "aspo-refine": Planner("annealing.planner:aspo_refine", compiled=True, anytime=True, improves_warm_start=True),
        "aspo": Planner("aspo.planner:aspo", steps=True, compiled=True, anytime=True),
        "exact": Planner("mip.outer_approximation:exact", FIXED, visits_once=True, compiled=True),
        "b-milp": Planner("mip.outer_approximation:b_milp", FIXED, visits_once=True, compiled=True),
        "dutta-mip": Planner("mip.dutta:dutta_mip", ("A",), visits_once=True, compiled=True),
        "relax-round": Planner("relax_round:relax_round", FIXED),
        "mcts": Planner("mcts.planner:mcts", steps=True),
        "greedy": Planner("greedy:greedy", None, steps=True),
        "random": Planner("greedy:random", None, steps=True),
        "lawnmower": Planner(_shortest_walks, keeps_route=True, needs_roadmap=True),
    },
    _outside_planner,
)
METHODS = tuple(name for name in PLANNERS.built_in if not PLANNERS[name].needs_roadmap)  # those for any graph


def register_planner(name: str, planner: PlannerFunction) -> None:
    """Add a planner that `solve` and a mission's `method` can name. Its routes are checked like any others.

    Args:
        name: What they call it.
        planner: A function `(problem, options)` that gives a list of node indices for each agent.
    """
    PLANNERS.register(name, planner)


def plan_routes(problem: Problem, method: str | PlannerFunction, options: Options) -> Plan:
    """A feasible walk for each agent, or an error that says why there is none.

    An adaptive objective follows the readings of `options.read`. Without those, it is frozen at the current belief.
    """
    planner = planner_for(problem, method, options)
    share_stops(problem)
    if not (problem.objective.adaptive and options.read):
        frozen = replace(problem, objective=problem.objective.frozen(problem.belief))
        return planner.load()(frozen, replace(options, read=None))
    options = replace(options, read=cache(options.read))
    return planner.load()(problem, options) if planner.steps else replanning(problem, options, planner.load())


def planner_for(problem: Problem, method: str | PlannerFunction, options: Options) -> Planner:
    """The named planner, or the caller's own, once it is known to serve this problem."""
    name = getattr(method, "__name__", "given") if callable(method) else method
    usable = [other for other in PLANNERS if other in METHODS or other not in PLANNERS.built_in]
    if callable(method):
        planner = _outside_planner(name, method)
    elif method not in PLANNERS:
        raise InputError(f"There is no method {method!r}. Use one of: {', '.join(usable)}.", method=method)
    else:
        planner = PLANNERS[method]
    if planner.needs_roadmap and (problem.sites.of_edge < 0).all():
        raise InputError(f"{name} is for missions only. Use one of: {', '.join(usable)}.", method=name)
    if not planner.serves(kind := _objective_kind(problem)):
        able = ", ".join(other for other in METHODS if PLANNERS[other].serves(kind))
        raise UnsupportedError(
            f"The method {name} cannot serve the objective {problem.objective.name}. Use one of: {able}.",
            method=name,
            objective=problem.objective.name,
        )
    if options.visit_once and not planner.visits_once:
        able = ", ".join(other for other in METHODS if PLANNERS[other].visits_once)
        raise UnsupportedError(f"The method {name} cannot forbid revisits. Use one of: {able}.", method=name)
    return planner


def _objective_kind(problem: Problem) -> str:
    """A, B, D or adaptive; `other` for one that does not freeze to any of the three criteria."""
    frozen = problem.objective.frozen(problem.belief)
    criterion = next((name for name, kind in CRITERIA.items() if isinstance(frozen, kind)), "other")
    return "adaptive" if problem.objective.adaptive and criterion != "other" else criterion

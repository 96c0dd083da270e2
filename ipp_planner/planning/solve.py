"""The library's way to solve a problem, bound it, score routes and choose sensors, all in the user's node names."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.errors import InfeasibleError, UnsupportedError
from ipp_planner.planning.bounds.flow_constraints import Program
from ipp_planner.planning.bounds.lower_bound import gap, relaxed_bound
from ipp_planner.planning.objectives.optimality import MutualInformation
from ipp_planner.planning.planners.planner import (
    CRITERIA,
    DEFAULT_METHOD,
    PLANNERS,
    PlannerFunction,
    plan_routes,
    planner_for,
)
from ipp_planner.planning.problem import validation
from ipp_planner.planning.problem.builder import node_finder
from ipp_planner.planning.problem.problem import Options, Plan, Problem
from ipp_planner.planning.routing.local_search import polish as swap_polish
from ipp_planner.planning.routing.must_visit import is_feasible, share_stops
from ipp_planner.planning.routing.sensor_selection import assign_sensors, with_precise_nodes
from ipp_planner.planning.routing.sequential_allocation import after_walking
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.planning.runtime.precompile import warm_up
from ipp_planner.planning.runtime.threads import one_blas_thread

BOUND_SECONDS = 20.0
METHOD_SHARE = 0.97  # of the time limit; the rest is for what follows the method
POLISH_SHARE, SELECTION_SHARE = 0.2, 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """What `solve` found.

    Attributes:
        paths: A list of nodes for each agent.
        precise_nodes: Where the precise sensor is used.
        objective: The value that these readings leave. Lower is better.
        seconds: Of solving, without compiling and the bound.
        optimal: True only with proof.
        lower_bound: A value that no routes lie below, with `bound` or from a method that has one; else None.
        gap: `objective / lower_bound - 1` for A, and `exp(delta) - 1` for D. None with no bound, or one of 0.
        delta: `(objective - lower_bound)` for each target.
        mean: The belief's mean at the targets. It moves only with `read`.
        covariance: The belief's covariance at the targets.
    """

    paths: list[list[Hashable]]
    precise_nodes: list[Hashable]
    objective: float
    seconds: float
    optimal: bool
    lower_bound: float | None = None
    gap: float | None = None
    delta: float | None = None
    mean: Floats = field(repr=False)
    covariance: Floats = field(repr=False)


@one_blas_thread()
def solve(
    problem: Problem,
    method: str | PlannerFunction = DEFAULT_METHOD,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    horizon: int = 1,
    polish: bool = False,
    visit_once: bool = False,
    bound: bool = False,
    bound_time_limit: float = BOUND_SECONDS,
    read: Callable[[Hashable], float] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Solution:
    """Find a walk for each agent, within its budget, whose readings leave the lowest objective.

    The problem and the method `aspo` are those of Ott, Kochenderfer and Boyd, "Approximate Sequential Optimization
    for Informative Path Planning". The default, `aspo-refine`, anneals whole routes.

    Args:
        problem: From `make_problem` or `load_problem`.
        method: A name, or a function `(problem, options)` that gives a list of node indices for each agent.
        time_limit: Seconds of solving, without compiling and the bound. By default it is 3 for `aspo-refine` and 120
            for the integer programs, and the other methods run to their end.
        iterations: A limit by count. With it and no time limit, a seed reproduces the result.
        seed: Of the method's random choices.
        horizon: Steps between two replans of `aspo`, or of `aspo-refine` under an adaptive objective.
        polish: Apply the paper's swaps to the routes.
        visit_once: Hold an integer program to the paper's paths, which pass no node twice.
        bound: Add a lower bound, and the gap to it.
        bound_time_limit: The most seconds to work on that bound.
        read: Gives the reading at a node. It is asked once for each, as the walk gets there. An adaptive objective
            needs it.
        progress: Is given the share of the work that is done, from 0 to 1.

    Raises:
        InfeasibleError: If a goal or a must-visit node is out of reach.
        UnsupportedError: If the method cannot serve the objective or an option.
    """
    options = Options(
        iterations=None if iterations is None else validation.count("iterations", iterations, 1),
        seed=validation.count("seed", seed) % 2**31,
        horizon=validation.count("horizon", horizon, 1),
        read=read and _reader(problem, read),
        progress=progress and (lambda done: progress(done / (1 + bound))),
        visit_once=visit_once,
    )
    limit = None if time_limit is None else validation.number("time_limit", time_limit)
    validation.number("bound_time_limit", bound_time_limit)
    planner_for(problem, method, options)
    if problem.objective.adaptive and (polish or not read):
        raise UnsupportedError(
            f"The objective {problem.objective.name} follows the readings as the route is walked. "
            "Pass read=, a function from a node to its reading, and leave polish off.",
            objective=problem.objective.name,
        )
    share_stops(problem)
    program = _program(problem) if bound else None
    if method in PLANNERS.built_in:
        warm_up(str(method))

    clock = Clock(limit)
    share = METHOD_SHARE - POLISH_SHARE * polish - SELECTION_SHARE * bool(problem.precise)
    plan = plan_routes(problem, method, replace(options, time_limit=clock.share(share)))
    if polish:
        plan = swap_polish(problem, plan, replace(options, time_limit=clock.share(0.8), iterations=None))
    if options.read:
        mean = after_walking(problem, plan, options.read).belief.mean
        problem = replace(problem, belief=Gaussian(mean, problem.belief.covariance))
    plan = with_precise_nodes(problem, plan)
    seconds = clock.elapsed

    if program and not plan.optimal:
        relaxed = relaxed_bound(
            program, bound_time_limit, progress=progress and (lambda done: progress((1 + done) / 2))
        )
        plan = replace(plan, lower_bound=relaxed if plan.lower_bound is None else max(relaxed, plan.lower_bound))
    return _solution(problem, plan, seconds)


@one_blas_thread()
def lower_bound(problem: Problem, *, time_limit: float = BOUND_SECONDS, cuts: bool = True) -> float:
    """A value of the objective that no feasible routes lie below, from the paper's convex relaxation.

    Args:
        problem: With the objective A, B, D or mutual information.
        time_limit: In seconds. The bound is valid however early it is stopped.
        cuts: Tighten the relaxation with connectivity cuts. Without them it is the paper's.
    """
    share_stops(problem)
    return _reported(problem, relaxed_bound(_program(problem), validation.number("time_limit", time_limit), cuts=cuts))


def evaluate(problem: Problem, paths: Sequence[Sequence[Hashable]], precise_nodes: Sequence[Hashable] = ()) -> float:
    """The objective that any routes leave. An adaptive objective is judged on the prior mean.

    Args:
        problem: From `make_problem` or `load_problem`.
        paths: A list of nodes for each agent.
        precise_nodes: The nodes of the routes at which the precise sensor is used.

    Raises:
        InfeasibleError: If a route leaves the edges, misses an end or a must-visit node, or exceeds its budget.
    """
    plan = _feasible_plan(problem, paths, precise_nodes)
    return problem.value(plan.paths, plan.precise_nodes)


@one_blas_thread()
def select_sensors(
    problem: Problem, paths: Sequence[Sequence[Hashable]], noise_stds: Sequence[float]
) -> list[Hashable]:
    """Where along given routes to use some extra sensors, once each, as in the paper's multimodal sensing.

    Args:
        problem: From `make_problem` or `load_problem`.
        paths: A feasible list of nodes for each agent.
        noise_stds: For each sensor, the standard deviation of its reading, in the field's unit.

    Returns:
        A node for each sensor. No two are the same.
    """
    routes = _feasible_plan(problem, paths, ()).paths
    variances = [validation.number(f"noise_stds[{index}]", std) ** 2 for index, std in enumerate(noise_stds)]
    nodes = np.unique(np.concatenate(routes))
    if len(variances) > len(nodes):
        raise validation.wrong(
            "noise_stds", noise_stds, f"at most {len(nodes)} sensors, as the routes have so many nodes"
        )
    rows = assign_sensors(problem.belief_after(routes), problem.objective, problem.sites.vectors[nodes], variances)
    return [problem.label(nodes[rows[sensor]]) for sensor in range(len(variances))]


def _feasible_plan(problem: Problem, paths: Sequence[Sequence[Hashable]], precise: Sequence[Hashable]) -> Plan:
    node = node_finder(problem.graph.size, problem.labels)
    if len(paths) != len(problem.agents) or not all(isinstance(p, Sequence | np.ndarray) and len(p) for p in paths):
        raise validation.wrong("paths", paths, f"a list of nodes for each of the {len(problem.agents)} agents")
    routes = [[node(f"paths[{i}][{k}]", label) for k, label in enumerate(path)] for i, path in enumerate(paths)]
    if not is_feasible(problem, routes):
        costs = [problem.graph.cost_of(route) for route in routes]
        raise InfeasibleError(
            f"These routes, which cost {costs}, are not feasible. Each must follow edges from its start to its goal "
            "within its budget, and together they must pass every must-visit node.",
            costs=costs,
        )
    sensed = tuple(node("precise_nodes", label) for label in precise)
    uses = problem.precise.uses if problem.precise else 0
    if len(sensed) > min(uses, len(np.intersect1d(sensed, np.concatenate(routes)))):
        raise validation.wrong("precise_nodes", precise, f"at most {uses} distinct nodes of the routes")
    return Plan(routes, precise_nodes=sensed)


def _reader(problem: Problem, read: Callable[[Hashable], float]) -> Callable[[int], float]:
    @cache
    def reading(node: int) -> float:
        label = problem.label(node)
        return float(validation.array(f"The reading at node {label!r}", read(label)))

    return lambda site: reading(int(site))


def _program(problem: Problem) -> Program:
    if problem.objective.adaptive:
        name = problem.objective.name
        raise UnsupportedError(f"There is no bound for the adaptive objective {name}. Leave it out.", objective=name)
    frozen = problem.objective.frozen(problem.belief)
    if not isinstance(frozen, tuple(CRITERIA.values())):
        raise UnsupportedError(
            f"There is no bound for the objective {frozen.name}. Leave it out.", objective=frozen.name
        )
    return Program(replace(problem, objective=frozen), "the bound")


def _reported(problem: Problem, value: float) -> float:
    """A value of A, B or D, in terms of the problem's objective."""
    if isinstance(problem.objective, MutualInformation):
        return (value - problem.objective.prior_log_determinant) / 2
    return value


def _solution(problem: Problem, plan: Plan, seconds: float) -> Solution:
    belief = problem.belief_after(plan.paths, plan.precise_nodes)
    solution = Solution(
        paths=[[problem.label(node) for node in path] for path in plan.paths],
        precise_nodes=[problem.label(node) for node in plan.precise_nodes],
        objective=problem.objective.value(belief),
        seconds=seconds,
        optimal=plan.optimal,
        mean=belief.mean,
        covariance=belief.covariance,
    )
    if plan.lower_bound is None and not plan.optimal:
        return solution
    value = problem.objective.frozen(problem.belief).value(belief)
    least = value if plan.optimal or plan.lower_bound is None else min(plan.lower_bound, value)  # the two round apart
    delta = (value - least) / len(belief.mean)
    return replace(solution, lower_bound=_reported(problem, least), gap=gap(problem, value, least), delta=delta)

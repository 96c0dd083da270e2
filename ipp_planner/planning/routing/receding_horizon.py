"""Adaptive objectives for a method that plans whole routes: plan, take a few steps, read, and plan the rest again."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from functools import partial

from ipp_planner.errors import InfeasibleError
from ipp_planner.planning.problem.problem import Method, Options, Plan, Problem
from ipp_planner.planning.routing.must_visit import shortest_walk
from ipp_planner.planning.routing.sequential_allocation import after_walking, in_turn
from ipp_planner.planning.runtime.deadline import Clock

DEFAULT_SECONDS = 3.0
FIRST_SHARE = 0.1  # of the effort, for the plan that has no earlier one to start from
LEAST_SECONDS = 0.02  # a shorter replan is spent on setting up, so the steps go on until this much is saved


def replanning(problem: Problem, options: Options, method: Method) -> Plan:
    """Replan every `horizon` steps. The time limit and the iterations are spread over the whole walk."""
    if options.time_limit is None and options.iterations is None:
        options = replace(options, time_limit=DEFAULT_SECONDS)
    return in_turn(problem, options, partial(_walk, method))


def _walk(method: Method, problem: Problem, options: Options) -> Plan:
    clock, (agent,), graph = Clock(options.time_limit), problem.agents, problem.graph
    path, route = [agent.start], shortest_walk(graph, agent, problem.must_visit)
    rest, iterations = after_walking(problem, Plan([path]), options.read), options.iterations
    share, warm_start = FIRST_SHARE, options.warm_start
    while True:
        seconds = clock.share(share)
        if not clock.expired and (warm_start is options.warm_start or seconds is None or seconds >= LEAST_SECONDS):
            spent = None if iterations is None else max(1, round(share * iterations))
            iterations = iterations and spent and iterations - spent
            frozen = replace(rest, objective=problem.objective.frozen(rest.belief))
            effort = Options(time_limit=seconds, iterations=spent, seed=options.seed + len(path), warm_start=warm_start)
            with contextlib.suppress(InfeasibleError):  # a search for the stops' order can miss the one in hand
                (route,) = method(frozen, effort).paths
            share = 0.0
        if len(route) == 1:
            return Plan([path])
        steps, route = route[: options.horizon + 1], route[min(options.horizon, len(route) - 1) :]
        share = min(1.0, share + options.horizon / len(route) / 1.5)
        path, warm_start = path + steps[1:], [route]
        left = max(agent.budget - graph.cost_of(path), graph.cost_of(route))
        rest = replace(
            after_walking(rest, Plan([steps]), options.read),
            agents=(replace(agent, start=route[0], budget=left),),
            must_visit=tuple(stop for stop in rest.must_visit if stop not in steps),
        )
        if options.progress:
            options.progress(1 - left / agent.allowance)

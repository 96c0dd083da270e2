"""Sequential allocation: each agent plans alone, given what those before it will read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from ipp_planner.planning.problem.problem import Method, Options, Plan, Problem
from ipp_planner.planning.routing.must_visit import share_stops
from ipp_planner.planning.runtime.deadline import Clock


def in_turn(problem: Problem, options: Options, plan_one: Method) -> Plan:
    """Plan for a team with a method for one agent.

    Each problem that `plan_one` gets has one agent, the belief that the earlier routes leave, none of the sites
    that they read, and as `must_visit` the agent's share, in an order that fits its budget.
    """
    clock, count = Clock(options.time_limit), len(problem.agents)
    read = cache(options.read) if options.read else None
    paths: list[list[int]] = []
    precise_nodes: tuple[int, ...] = ()
    rest = problem
    for turn, (agent, stops) in enumerate(zip(problem.agents, share_stops(problem), strict=True)):
        plan = plan_one(
            replace(rest, agents=(agent,), must_visit=tuple(stops)),
            replace(
                options,
                time_limit=clock.share(1 / (count - turn)),
                seed=options.seed + turn,
                warm_start=options.warm_start and [options.warm_start[turn]],
                read=read,
                progress=options.progress and partial(_report, options.progress, turn, count),
            ),
        )
        paths += plan.paths
        precise_nodes += plan.precise_nodes
        if turn + 1 < count:
            rest = after_walking(rest, plan, read)
    return Plan(paths, precise_nodes=precise_nodes)


def after_walking(problem: Problem, plan: Plan, read: Callable[[int], float] | None) -> Problem:
    """The problem that is left once the plan's readings are taken: by `read`, or else as expected."""
    sites = problem.sites.read_by(problem.graph, plan.paths)
    if read:
        belief = problem.belief.copy()
        for site in problem.sites.in_order(problem.graph, plan.paths):
            belief.read(problem.sites.vector(site), problem.sites.noise_variances[site], read(site))
    else:
        belief = problem.belief_after(plan.paths, plan.precise_nodes)
    precise = problem.precise and replace(problem.precise, uses=problem.precise.uses - len(plan.precise_nodes))
    return replace(problem, belief=belief, sites=problem.sites.without(sites), precise=precise)


def _report(progress: Callable[[float], None], turn: int, count: int, done: float) -> None:
    progress((turn + done) / count)

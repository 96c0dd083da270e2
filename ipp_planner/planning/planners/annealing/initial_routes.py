"""The routes that refinement starts from: ASPO's, or the last plan made to fit today's problem."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ipp_planner.errors import InputError
from ipp_planner.planning.planners.aspo.planner import aspo_alone
from ipp_planner.planning.problem.problem import Agent, Options, Plan, Problem
from ipp_planner.planning.routing.must_visit import share_stops, shortest_walk
from ipp_planner.planning.routing.sequential_allocation import after_walking, in_turn

Paths = list[list[int]]

ASPO_SHARE = 0.08  # of the effort
WORK_A_MOVE, WORK_A_SECOND = 5000, 8e8
LEAST_WORK = 2e7
ASPO_DEADLINE = 0.6  # of the time limit
LARGE_SPARE = 0.15  # of the budget


def first_routes(problem: Problem, options: Options, share: float = 1.0) -> Paths:
    """ASPO's routes, in a `share` of the effort that is meant for it.

    Its work is counted even under a time limit, and the clock is a mere safeguard: on a slow machine it would cut the
    routes short, and moves are slow to make them grow again.
    """
    work = math.inf if options.time_limit is None else WORK_A_SECOND * options.time_limit
    if options.iterations is not None:
        work = WORK_A_MOVE * options.iterations
    work = max(share * ASPO_SHARE * work, LEAST_WORK) / len(problem.agents)
    plain = Options(
        time_limit=options.time_limit and share * ASPO_DEADLINE * options.time_limit, horizon=options.horizon
    )
    return in_turn(problem, plain, partial(aspo_alone, work=work)).paths


def with_stops(problem: Problem, warm_start: Sequence[Sequence[int]]) -> Paths:
    """The warm start, with the cheapest detour to each must-visit node that it misses. It may be over budget."""
    graph, paths = problem.graph, [[int(node) for node in path] for path in warm_start]
    if len(paths) != len(problem.agents) or not all(map(partial(_joins, problem), problem.agents, paths)):
        raise InputError(
            "The warm start is not a walk along the graph's edges from each agent's start to its goal. "
            "Correct it, or leave it out.",
            warm_start=paths,
        )
    for stop in problem.must_visit:
        if not any(stop in path for path in paths):
            detours = graph.distances_to(stop) + graph.distances_from(stop)
            overruns = [
                graph.cost_of(path) + detours[path].min() - agent.budget
                for agent, path in zip(problem.agents, paths, strict=True)
            ]
            if min(overruns) == math.inf:
                return shortest_routes(problem)
            path = paths[int(np.argmin(overruns))]
            place = int(detours[path].argmin())
            path[place : place + 1] = shortest_walk(graph, Agent(path[place], path[place], math.inf), [stop])
    return paths


def _joins(problem: Problem, agent: Agent, path: list[int]) -> bool:
    on_graph = bool(path) and min(path) >= 0 and max(path) < problem.graph.size
    return (
        on_graph
        and path[0] == agent.start
        and agent.goal in (None, path[-1])
        and problem.graph.cost_of(path) < math.inf
    )


def shortest_routes(problem: Problem) -> Paths:
    shares = zip(problem.agents, share_stops(problem), strict=True)
    return [shortest_walk(problem.graph, agent, stops) for agent, stops in shares]


def cut_short(problem: Problem, paths: Paths) -> Paths:
    """Feasible routes, at once: each follows its path for as long as it can, and then heads for its goal."""
    graph, routes = problem.graph, []
    for agent, path in zip(problem.agents, paths, strict=True):
        if graph.cost_of(path) > agent.allowance:
            driven = np.r_[0.0, graph.costs[graph.edges_of(path)].cumsum()]
            place = max(int(np.sum(driven + graph.distances_to(agent.goal)[path] <= agent.budget)) - 1, 0)
            path = path[:place] + graph.shortest_path(path[place], agent.goal)
        routes.append(path)
    return routes if set(problem.must_visit) <= set().union(*routes) else shortest_routes(problem)


def resolved(problem: Problem, paths: Paths, options: Options, chain: int) -> Paths:
    """The last plan with a stretch solved again by ASPO, given the rest.

    The first chain keeps the plan, unless it leaves much of a budget unspent: moves would be slow to use that up.
    """
    graph, rng = problem.graph, np.random.default_rng((options.seed % 2**63, chain))
    paths = list(paths)
    for index in rng.permutation(len(paths)).tolist():
        agent, path = problem.agents[index], paths[index]
        spare = agent.budget - graph.cost_of(path)
        if spare > max(LARGE_SPARE * agent.budget, 4 * graph.costs.mean()) or (chain and index == chain % len(paths)):
            edges = int(rng.uniform(0.1, 0.5) * len(path)) if spare < agent.budget / 2 else len(path) - 1
            first = int(rng.integers(len(path) - edges))
            before, stretch, after = path[: first + 1], path[first : first + edges + 1], path[first + edges :]
            others = [*paths[:index], *paths[index + 1 :], before, after]
            goal = agent.goal if len(after) == 1 else after[0]
            stops = set(problem.must_visit) - set().union(*others)
            part = replace(
                after_walking(problem, Plan(others), None),
                agents=(Agent(stretch[0], goal, graph.cost_of(stretch) + max(spare, 0.0)),),
                must_visit=tuple(dict.fromkeys(node for node in stretch if node in stops)),
            )
            paths[index] = before[:-1] + first_routes(part, options, 1 / len(paths))[0] + after[1:]
    return paths

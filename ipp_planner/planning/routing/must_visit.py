"""Which agent passes which must-visit nodes, and in what order, so that every budget holds."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InfeasibleError
from ipp_planner.planning.problem.problem import Agent, Problem
from ipp_planner.world.graph import Graph

EXHAUSTIVE_STOPS = 12  # up to here every order and share is tried, if insertion finds none that fits
INSERTION_ROUNDS = 300


def share_stops(problem: Problem) -> list[list[int]]:
    """For each agent, its must-visit nodes in an order that it can afford. Raises if no routes are found."""
    _check_goals(problem)
    ends = {node for agent in problem.agents for node in (agent.start, agent.goal)}
    stops = [stop for stop in dict.fromkeys(problem.must_visit) if stop not in ends]
    if not stops:
        return [[] for _ in problem.agents]
    tables = _leg_tables(problem.graph, problem.agents, stops)
    budgets = [agent.allowance for agent in problem.agents]
    for index, stop in enumerate(stops):
        detours = [_cost(table, [index]) for table in tables]
        if all(np.greater(detours, budgets)):
            cause = f"the shortest route through it costs {min(detours):.6g}. Raise the budget"
            if np.isinf(min(detours)):
                cause = "no route from a start to its goal leads through it. Add edges"
            raise InfeasibleError(
                f"No agent can pass must-visit node {problem.label(stop)!r}: {cause}, or drop the node.",
                node=problem.label(stop),
                cost=min(detours),
            )
    if (orders := _orders(tables, budgets)) is None:
        verdict = "No routes pass" if len(stops) <= EXHAUSTIVE_STOPS else "The search found no routes that pass"
        listed = ", ".join(f"{agent.budget:.6g}" for agent in problem.agents)
        raise InfeasibleError(
            f"{verdict} all {len(stops)} must-visit nodes within the budget ({listed}). Raise it, or drop some nodes.",
            must_visit=[problem.label(stop) for stop in stops],
        )
    return [[stops[index] for index in order] for order in orders]


def affordable_order(graph: Graph, agent: Agent, stops: Sequence[int]) -> list[int] | None:
    """These nodes in an order that one agent can afford, as `share_stops` would give it. None if none is found."""
    stops = [stop for stop in dict.fromkeys(stops) if stop not in (agent.start, agent.goal)]
    if not stops:
        return []
    (table,) = _leg_tables(graph, [agent], stops)
    if max(_cost(table, [index]) for index in range(len(stops))) > agent.allowance:
        return None
    orders = _orders([table], [agent.allowance])
    return None if orders is None else [stops[index] for index in orders[0]]


def _orders(tables: list[Floats], budgets: list[float]) -> list[list[int]] | None:
    orders = _by_insertion(tables, budgets)
    return _by_exhaustion(tables, budgets) if orders is None and len(tables[0]) <= EXHAUSTIVE_STOPS + 1 else orders


def shortest_walk(graph: Graph, agent: Agent, stops: Sequence[int] = ()) -> list[int]:
    """The cheapest walk from the agent's start through `stops`, in order, to its goal."""
    path = [agent.start]
    for node in (*stops, agent.goal):
        path += graph.shortest_path(path[-1], node)[1:]
    return path


def is_feasible(problem: Problem, paths: Sequence[Sequence[int]]) -> bool:
    return set(problem.must_visit) <= {node for path in paths for node in path} and all(
        path[0] == agent.start and agent.goal in (None, path[-1]) and problem.graph.cost_of(path) <= agent.allowance
        for agent, path in zip(problem.agents, paths, strict=True)
    )


def _check_goals(problem: Problem) -> None:
    for index, agent in enumerate(problem.agents):
        cost = float(problem.graph.distances_to(agent.goal)[agent.start])
        if agent.goal is not None and np.isinf(cost):
            start, goal = problem.label(agent.start), problem.label(agent.goal)
            raise InfeasibleError(
                f"Agent {index} cannot reach its goal, node {goal!r}, from node {start!r}: no edges lead there. "
                "Add edges, or choose another goal.",
                start=start,
                goal=goal,
            )
        if cost > agent.allowance:
            raise InfeasibleError(
                f"Agent {index} has a budget of {agent.budget:.10g}, but the shortest way to its goal costs "
                f"{cost:.10g}. Raise the budget, or choose a nearer goal.",
                budget=agent.budget,
                cost=cost,
            )


def _leg_tables(graph: Graph, agents: Sequence[Agent], stops: list[int]) -> list[Floats]:
    """For each agent, the costs between stops. The last row leaves its start, and the last column ends at its goal."""
    starts = [agent.start for agent in agents]
    to_stops = np.column_stack([graph.distances_to(stop)[stops + starts] for stop in stops])
    return [
        np.c_[to_stops[[*range(len(stops)), row]], graph.distances_to(agent.goal)[[*stops, agent.start]]]
        for row, agent in enumerate(agents, len(stops))
    ]


def _cost(table: Floats, order: list[int]) -> float:
    return float(sum(table[leg] for leg in pairwise([-1, *order, -1])))


def _by_insertion(tables: list[Floats], budgets: list[float]) -> list[list[int]] | None:
    """Cheapest insertion; then take some stops out and insert them again, for as long as a budget is exceeded."""
    count, rng = len(tables[0]) - 1, np.random.default_rng(0)
    best: list[list[int]] = [[] for _ in tables]
    least_excess, loose = np.inf, np.argsort(-tables[0][-1, :-1]).tolist()
    for _ in range(INSERTION_ROUNDS):
        orders = [[stop for stop in order if stop not in loose] for order in best]
        for stop in loose:
            _insert(stop, orders, tables, budgets)
        excess = sum(
            max(0.0, _cost(t, order) - budget) for t, order, budget in zip(tables, orders, budgets, strict=True)
        )
        if excess == 0:
            return orders
        if excess <= least_excess:
            best, least_excess = orders, excess
        loose = rng.permutation(count)[: rng.integers(1, min(count, 30) + 1)].tolist()
    return None


def _insert(stop: int, orders: list[list[int]], tables: list[Floats], budgets: list[float]) -> None:
    choices = []
    for agent, (order, table, budget) in enumerate(zip(orders, tables, budgets, strict=True)):
        before, after = [-1, *order], [*order, -1]
        added = table[before, stop] + table[stop, after] - table[before, after].clip(max=1e100)  # never inf - inf
        slack = max(0.0, budget - _cost(table, order))
        choices.append((max(0.0, added.min() - slack), added.min(), agent, int(added.argmin())))
    *_, agent, place = min(choices)
    orders[agent].insert(place, stop)


def _by_exhaustion(tables: list[Floats], budgets: list[float]) -> list[list[int]] | None:
    """Held and Karp's table for each agent, then a cover of the stops by sets that the agents can afford."""
    count = len(tables[0]) - 1
    covers: dict[int, list[list[int]]] = {0: []}
    for table, budget in zip(tables, budgets, strict=True):
        affordable = _affordable_sets(table, budget)
        fullest = [s for s in affordable if not any(s | 1 << i in affordable for i in range(count) if not s >> i & 1)]
        covers = {
            done | more: [*orders, [stop for stop in affordable[more] if not done >> stop & 1]]
            for done, orders in covers.items()
            for more in fullest
        }
    return covers.get(2**count - 1)


def _affordable_sets(table: Floats, budget: float) -> dict[int, list[int]]:
    """An order for each set of stops, written as bits, that fits the budget."""
    legs = table.tolist()
    affordable: dict[int, list[int]] = {}
    layer: dict[tuple[int, int], tuple[float, list[int]]] = {(0, -1): (0.0, [])}
    while layer:
        onward: dict[tuple[int, int], tuple[float, list[int]]] = {}
        for (done, last), (spent, order) in layer.items():
            affordable[done] = order
            for stop in range(len(legs) - 1):
                cost, state = spent + legs[last][stop], (done | 1 << stop, stop)
                if not done >> stop & 1 and cost + legs[stop][-1] <= budget and cost < onward.get(state, (np.inf,))[0]:
                    onward[state] = cost, [*order, stop]
        layer = onward
    return affordable

"""Runs a planner from outside the package, and checks its routes before anything drives them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ipp_planner.errors import InfeasibleError
from ipp_planner.planning.problem.problem import Agent, Options, Plan, Problem
from ipp_planner.world.graph import Graph


class InvalidRouteError(InfeasibleError):
    """A planner gave a route that cannot be driven: the fault is the planner's, not the problem's."""


def checked_plan(name: str, function: Callable[[Problem, Options], Any], problem: Problem, options: Options) -> Plan:
    given = function(replace(problem, belief=problem.belief.copy()), options)
    try:
        paths = [list(path) for path in given]
    except TypeError:
        paths = []
    if len(paths) != len(problem.agents):
        raise InvalidRouteError(
            f"The planner {name} returned {given!r:.80}. Return a list of nodes for each of the "
            f"{len(problem.agents)} agents, as in [[0, 1, 2]].",
            method=name,
        )
    for index, (agent, path) in enumerate(zip(problem.agents, paths, strict=True)):
        if flaw := _flaw(problem.graph, agent, path):
            raise InvalidRouteError(
                f"The planner {name} gave agent {index} a route that {flaw}. Return a walk along the graph's edges, "
                "from the agent's start to its goal and within its budget.",
                method=name,
            )
    if missed := set(problem.must_visit).difference(*paths):
        raise InfeasibleError(
            f"The planner {name} missed the must-visit nodes {sorted(missed)}. Pass all of problem.must_visit.",
            method=name,
        )
    return Plan([[int(node) for node in path] for path in paths])


def _flaw(graph: Graph, agent: Agent, path: list[Any]) -> str | None:
    for node in path:
        if not (isinstance(node, Integral) and 0 <= int(node) < graph.size):
            return f"has {node!r:.40} for a node, which is no index from 0 to {graph.size - 1}"
    if not path or path[0] != agent.start:
        return f"does not begin at its start, node {agent.start}"
    if len(gaps := np.flatnonzero(graph.edges_of(path) < 0)):
        return f"steps from node {path[gaps[0]]} to node {path[gaps[0] + 1]}, where there is no edge"
    if agent.goal not in (None, path[-1]):
        return f"does not end at its goal, node {agent.goal}"
    if (cost := graph.cost_of(path)) > agent.allowance:
        return f"costs {cost:.10g}, over its budget of {agent.budget:.10g}"
    return None

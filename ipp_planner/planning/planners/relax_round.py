"""Relax and round: follow the flow of the convex relaxation."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ipp_planner.arrays import Floats, Ints
from ipp_planner.planning.bounds.flow_constraints import Program
from ipp_planner.planning.bounds.relaxation import Relaxation
from ipp_planner.planning.planners.greedy import way_to_unread
from ipp_planner.planning.problem.problem import Options, Plan, Problem
from ipp_planner.planning.routing.sequential_allocation import in_turn
from ipp_planner.planning.routing.walk import Walk
from ipp_planner.planning.runtime.deadline import Clock

RELAXATION_SHARE, ROUNDS = 0.7, 100
DRAWS = 20


def relax_round(problem: Problem, options: Options) -> Plan:
    """The best of several walks drawn along the relaxation's flow. An iteration is a round of the relaxation."""
    clock, program = Clock(options.time_limit), Program(problem, "relax-round")
    rounds = min(options.iterations or ROUNDS, ROUNDS)
    relaxation = Relaxation(program).solve(Clock(clock.share(RELAXATION_SHARE)), rounds, options.progress)
    follow = partial(_follow, relaxation.z[: problem.graph.size], program.flow(relaxation.z))
    seeds = np.random.default_rng(options.seed).integers(2**31, size=DRAWS).tolist()
    plans: list[Plan] = []
    while seeds and not (plans and clock.expired):
        plans.append(in_turn(problem, Options(time_limit=clock.share(1), seed=seeds.pop()), follow))
    return replace(min(plans, key=lambda plan: problem.value(plan.paths)), lower_bound=relaxation.bound)


def _follow(shares: Floats, flow: Floats, problem: Problem, options: Options) -> Plan:
    """Go to an unread node whose share passes a drawn threshold: by the flow if next door, else to the nearest."""
    walk, rng = Walk(problem, options), np.random.default_rng(options.seed)
    wanted = shares >= rng.uniform(0.1, 0.9)

    def choose(edges: Ints) -> list[int]:
        heads = problem.graph.heads[edges]
        weights = flow[edges] ** 2 * (wanted[heads] & walk.unread[problem.sites.of_node[heads]])
        if weights.any():
            return [rng.choice(edges, p=weights / weights.sum())]
        return way_to_unread(walk, wanted) or way_to_unread(walk)

    return walk.run(choose)

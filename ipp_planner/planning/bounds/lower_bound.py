"""How good routes can be at best, and how far given ones are from that."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ipp_planner.planning.bounds.flow_constraints import Program
from ipp_planner.planning.bounds.relaxation import Relaxation
from ipp_planner.planning.objectives.optimality import LogDeterminant
from ipp_planner.planning.problem.problem import Problem
from ipp_planner.planning.runtime.deadline import Clock

ROUNDS = 1000
KNAPSACK_SHARE, KNAPSACK_STEPS = 0.25, 1000


def relaxed_bound(
    program: Program, seconds: float | None, *, cuts: bool = True, progress: Callable[[float], None] | None = None
) -> float:
    """A value that no feasible routes lie below, however early the work on it was stopped."""
    clock = Clock(seconds)
    # A sensor that is far more precise than the other keeps the relaxation's multipliers from settling.
    floor = knapsack_bound(program, Clock(clock.share(KNAPSACK_SHARE))) if program.problem.precise else -math.inf
    return max(floor, Relaxation(program, cuts=cuts).solve(clock, ROUNDS, progress).bound)


def knapsack_bound(program: Program, clock: Clock) -> float:
    """The bound from the budgets and the sensor's uses alone, by Frank and Wolfe. A node costs its cheapest way in."""
    problem, size = program.problem, program.problem.graph.size
    budget, uses = sum(agent.allowance for agent in problem.agents), problem.precise.uses if problem.precise else 0
    costs = np.full(size, np.inf)
    np.minimum.at(costs, problem.graph.heads[program.edges], problem.graph.costs[program.edges])
    paid = np.setdiff1d(np.flatnonzero(costs < np.inf), program.starts)
    shares, bound = np.zeros(program.shares.stop), -math.inf
    for step in range(KNAPSACK_STEPS):
        value, falls, _ = program.design.tangent(shares)
        best, order = np.zeros(len(shares)), paid[np.argsort(-falls[paid] / costs[paid])]
        best[program.starts] = 1
        best[order] = (1 + (budget - costs[order].cumsum()) / costs[order]).clip(0, 1)
        best[size + np.argsort(-falls[size:])[:uses]] = 1
        bound = max(bound, float(value - falls @ (best - shares)))
        shares += 2 / (step + 2) * (best - shares)
        if clock.expired:
            break
    return bound


def gap(problem: Problem, value: float, bound: float) -> float | None:
    """The paper's gap: the excess over the bound as a share of it, or for D that of the mean radius.

    None where the bound is 0, as a variance's is when there was too little time to raise it.
    """
    excess = max(value - bound, 0.0)
    if isinstance(problem.objective, LogDeterminant):
        return math.expm1(excess / len(problem.belief.mean))
    if not excess:
        return 0.0
    return excess / abs(bound) if bound else None

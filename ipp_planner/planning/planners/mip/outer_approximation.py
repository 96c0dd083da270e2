"""The mixed-integer convex program, by outer approximation, and its linear surrogate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix, hstack, identity

from ipp_planner.arrays import Floats
from ipp_planner.planning.bounds.flow_constraints import Block, stacked
from ipp_planner.planning.bounds.relaxation import Relaxation
from ipp_planner.planning.objectives.optimality import InformationTrace
from ipp_planner.planning.planners.mip.formulation import PROOF_TOLERANCE, Incumbent
from ipp_planner.planning.planners.mip.solvers import Constraints, minimize_linear
from ipp_planner.planning.problem.problem import Options, Plan, Problem
from ipp_planner.planning.problem.validation import refuse_above
from ipp_planner.planning.runtime.deadline import Clock

MAX_TANGENT_ENTRIES = 2_000_000
ROOT_SHARE, ROOT_ROUNDS = 0.4, 300  # for the relaxation, which gives a first bound, tangent and cuts
UNITS_PER_GAP = 100.0  # costs in per cent stay clear of the solver's absolute tolerances
NEGLIGIBLE = 1e-7  # a slope that the solver would drop without allowing for it


def exact(problem: Problem, options: Options) -> Plan:
    """The best routes, with proof if time allows; else the best found, and a bound."""
    return _outer_approximation(problem, options, "exact")


def b_milp(problem: Problem, options: Options) -> Plan:
    """The best routes under B, which is linear, whatever the problem's objective."""
    if isinstance(problem.objective, InformationTrace):
        return _outer_approximation(problem, options, "b-milp")
    return Plan(
        _outer_approximation(replace(problem, objective=InformationTrace(), precise=None), options, "b-milp").paths
    )


def _outer_approximation(problem: Problem, options: Options, method: str) -> Plan:
    """Replace the objective by its tangents so far, find the best walks under those, add their tangents, repeat."""
    refuse_above(MAX_TANGENT_ENTRIES, "pairs of node and target", method, problem.graph.size, len(problem.belief.mean))
    search = Incumbent(problem, options, method)
    root = Relaxation(search.program).solve(Clock(search.clock.share(ROOT_SHARE)), ROOT_ROUNDS)
    search.bound = root.bound
    master, plan = _Master(search, root), search.best
    while not search.finished:
        if plan:
            master.add_tangents(search.program.shares_of(plan))
            master.rule_out(search.program.shares_of(plan))
        plan = search.ask(minimize_linear, *master.program(), offset=master.offset, unit=master.unit)
    return search.result()


class _Master:
    """The linear program: the walks' variables, then one for each term of the objective, which lies above its tangents.

    A term's variable is its excess over its value at the relaxation's solution, in `unit`s.
    """

    def __init__(self, search: Incumbent, root: Relaxation) -> None:
        self._search, self._design = search, search.program.design
        shares = root.z[search.program.shares]
        self._origins = self._design.terms(shares)[0]
        self.offset = float(self._origins.sum())
        self.unit = self._design.unit(self.offset) / UNITS_PER_GAP
        self._blocks: list[Block] = [(self._widened(root.cuts), None, -np.inf, 0)]
        self.add_tangents(shares)

    def add_tangents(self, shares: Floats) -> None:
        values, falls = self._design.terms(shares)
        falls = falls / self.unit
        slight = falls < NEGLIGIBLE
        heights = (values - self._origins) / self.unit + falls @ shares - (falls * slight).sum(axis=1)
        self._blocks.append((self._widened(falls * ~slight), identity(len(values)), heights, np.inf))

    def rule_out(self, shares: Floats) -> None:
        """No reading hurts, so a better plan takes one that this plan does not."""
        self._blocks.append((self._widened(1 - shares[None]), None, 1, np.inf))

    def program(self) -> tuple[Floats, Constraints]:
        walks, terms = self._search.constraints, len(self._origins)
        cutoff = (self._search.value - self.offset) / self.unit - UNITS_PER_GAP * PROOF_TOLERANCE / 2
        rows = stacked(
            [
                (walks.matrix, None, walks.row_lower, walks.row_upper),
                (None, csr_matrix(np.ones(terms)), -np.inf, cutoff),
                *self._blocks,
            ]
        )
        free = np.full(terms, np.inf)
        limits = np.r_[walks.lower, -free], np.r_[walks.upper, free], np.r_[walks.whole, np.zeros(terms, bool)]
        return np.r_[np.zeros(len(walks.lower)), np.ones(terms)], Constraints(*rows, *limits)

    def _widened(self, rows: csr_matrix | Floats) -> csr_matrix:
        rest = csr_matrix((rows.shape[0], len(self._search.constraints.lower) - rows.shape[1]))
        return hstack([csr_matrix(rows), rest], format="csr")

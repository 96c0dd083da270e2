"""Dutta, Wilde and Smith's program, which chooses the route and a linear estimator for each target together."""

from __future__ import annotations

from dataclasses import replace

from ipp_planner.optional import require
from ipp_planner.planning.planners.mip.formulation import Incumbent
from ipp_planner.planning.planners.mip.solvers import minimize_estimators
from ipp_planner.planning.problem.problem import Options, Plan, Problem
from ipp_planner.planning.problem.validation import refuse_above

MAX_COEFFICIENTS = 3_000_000
UNITS_PER_GAP = 1e3  # keeps the errors far above the solver's absolute tolerances


def dutta_mip(problem: Problem, options: Options) -> Plan:
    """The best linear estimator is the posterior mean, so this has the optimum of A, by a larger quadratic program."""
    sizes = problem.graph.size, len(problem.belief.mean) ** 2
    refuse_above(MAX_COEFFICIENTS, "coefficients (nodes times targets squared)", "dutta-mip", *sizes)
    require("pyscipopt", "The method dutta-mip")
    search = Incumbent(replace(problem, precise=None), options, "dutta-mip")
    design = search.program.design
    assert design.estimands is not None
    unit = design.unit(min(search.value, design.prior_value)) / UNITS_PER_GAP
    estimands = design.estimands / unit**0.5
    while not search.finished:
        arguments = design.features, estimands, search.value / unit, search.constraints
        if search.ask(minimize_estimators, *arguments, offset=0.0, unit=unit):
            break
    return Plan(search.result().paths) if problem.precise else search.result()

"""Calls to HiGHS and SCIP on plain arrays, to be made in the worker's process."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_matrix

from ipp_planner.arrays import Floats, Mask


@dataclass(frozen=True)
class Constraints:
    """`row_lower <= matrix @ z <= row_upper` and `lower <= z <= upper`, with `whole` numbers where marked."""

    matrix: csr_matrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    whole: Mask


@dataclass(frozen=True)
class SolverLimits:
    """When to stop: at a time of day, which all processes share, or after so many nodes of the search."""

    deadline: float
    nodes: int | None

    @property
    def seconds(self) -> float:
        return max(self.deadline - time.time(), 0.01)


@dataclass(frozen=True)
class SolverResult:
    """The best `z` found, and a `bound` on the cost: infinite where nothing is feasible."""

    z: Floats | None
    bound: float
    nodes: int


def minimize_linear(costs: Floats, constraints: Constraints, effort: SolverLimits) -> SolverResult:
    matrix = constraints.matrix.tocsc()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    result = milp(
        costs,
        integrality=constraints.whole.astype(int),
        bounds=Bounds(constraints.lower, constraints.upper),
        constraints=LinearConstraint(matrix, constraints.row_lower, constraints.row_upper),
        options={"time_limit": effort.seconds, "node_limit": effort.nodes},
    )
    infeasible = result.status == 2 and "infeasible" in result.message  # a model that HiGHS rejects has status 2 too
    bound = result.get("mip_dual_bound")
    bound = np.inf if infeasible else bound if result.x is not None and bound is not None else -np.inf
    return SolverResult(result.x, bound, result.get("mip_node_count") or 0)


def minimize_estimators(
    features: Floats, estimands: Floats, cutoff: float, constraints: Constraints, effort: SolverLimits
) -> SolverResult:
    """Minimise, over `z` and the `weights` of a linear estimator for each estimand `e`, the sum of the errors
    `|e - features.T @ weights|^2 + |weights|^2`, below `cutoff`. A weight is zero unless `z` reads its node."""
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    limits = zip(constraints.lower, constraints.upper, constraints.whole, strict=True)
    z = [model.addVar(lb=low, ub=high, vtype="I" if whole else "C") for low, high, whole in limits]
    for row, low, high in zip(constraints.matrix, constraints.row_lower, constraints.row_upper, strict=True):
        total = quicksum(value * z[column] for column, value in zip(row.indices, row.data, strict=True))
        # Plain floats, as NumPy 1 would ask the constraint whether it is true.
        model.addCons(max(float(low), -model.infinity()) <= (total <= min(float(high), model.infinity())))
    # No optimal weight exceeds this share of its estimand's length.
    signals = (features**2).sum(axis=1)
    reach = np.sqrt(signals / (1 + signals)).clip(max=0.5)
    nodes = np.flatnonzero(signals)
    for estimand in estimands.T:
        weights = [model.addVar(lb=None) for _ in nodes]
        for node, weight in zip(nodes, weights, strict=True):
            most = reach[node] * np.linalg.norm(estimand) * z[node]
            model.addCons(weight <= most)
            model.addCons(-weight <= most)
        residuals = [model.addVar(lb=None) for _ in estimand]
        for residual, wanted, column in zip(residuals, estimand, features[nodes].T, strict=True):
            model.addCons(residual + quicksum(column[i] * weights[i] for i in np.flatnonzero(column)) == wanted)
        model.addCons(quicksum(term * term for term in [*residuals, *weights]) <= model.addVar(obj=1.0))
    model.setObjlimit(min(cutoff, model.infinity()))
    model.setParams({"limits/time": effort.seconds, "limits/totalnodes": effort.nodes or -1})
    model.optimize()
    found = np.array([model.getVal(variable) for variable in z]) if model.getNSols() else None
    return SolverResult(found, np.inf if model.getStatus() == "infeasible" else model.getDualbound(), model.getNNodes())

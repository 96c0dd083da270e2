"""The Gaussian process by which `table1` judges where the field exceeds its threshold: of each kernel, the one of the
highest likelihood on 60 random points of instances 101 to 130. Those are not scored. Then what other
efforts than the default leave on them, with a budget of 10."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.table1 import FIELD, scored_run
from benchmarks.table1_world import Truth

INSTANCES, POINTS, JITTER = range(101, 131), 60, 1e-6
EFFORTS = {
    "default": {},
    "horizon 2": {"horizon": 2},
    "horizon 2, 4,000 iterations": {"horizon": 2, "iterations": 4000},
}


def run(full: bool, folder: Path) -> list[Table]:
    table, places = Table("Fitted", "kernel"), np.random.default_rng(0).random((len(INSTANCES), POINTS, 2))
    fields = [(points, Truth(instance)(points)) for instance, points in zip(INSTANCES, places, strict=True)]

    def cost(parameters: np.ndarray, name: str) -> float:
        kernel, total = ipp.Kernel(name, *np.exp(parameters[:2])), 0.0
        for points, values in fields:
            root = np.linalg.cholesky(kernel(points, points) + JITTER * np.eye(POINTS))
            errors = solve_triangular(root, values - parameters[2], lower=True)
            total += np.log(root.diagonal()).sum() + errors @ errors / 2
        return total

    for name in ("squared_exponential", "matern52", "matern32"):
        best = minimize(cost, [-2, -1.5, 0.3], (name,), method="Nelder-Mead")
        fitted = *np.exp(best.x[:2]), best.x[2], -best.fun
        for row, value in zip(("length scale", "std", "mean", "log likelihood"), fitted, strict=True):
            table.add(row, name, value)
    efforts = Table("Effort", "options")
    for name, options in EFFORTS.items():
        for instance in INSTANCES if full else INSTANCES[:3]:
            by_truth, _, seconds = scored_run(instance, 10, **FIELD, **options)
            efforts.add("variance left, by truth", name, by_truth)
            efforts.add("processor seconds", name, seconds)
    return [table, efforts]

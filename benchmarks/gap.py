"""The gap to our bound against the budget, on the paper's 40 x 40 grid: `u / l - 1` for A and `exp(delta) - 1` for D.
The last row is the paper's own pairing, ASPO against the relaxation without cuts."""

from __future__ import annotations

from pathlib import Path

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.problems import PAPER_RUNS, bound, grid, problem
from ipp_planner.planning.bounds.lower_bound import gap


def run(full: bool, folder: Path) -> list[Table]:
    budgets, runs, rounds = ((2, 3, 4, 5, 6, 8), PAPER_RUNS, 300) if full else ((4,), 10, 50)
    tables = {objective: Table(f"Gap ({objective}), %", "budget") for objective in ("AD" if full else "A")}
    for objective, table in tables.items():
        for budget in budgets:
            for seed in range(runs):
                task = problem(grid(40), seed, budget, objective=objective)
                refined, plain = ipp.solve(task, iterations=100_000, seed=seed), ipp.solve(task, "aspo")
                tight, loose = bound(task, rounds), bound(task, rounds, cuts=False)
                table.add("aspo-refine", budget, 100 * gap(task, refined.objective, tight))
                table.add("aspo", budget, 100 * gap(task, plain.objective, tight))
                table.add("aspo, the paper's bound", budget, 100 * gap(task, plain.objective, loose))
    return list(tables.values())

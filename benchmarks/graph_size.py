"""Quality and time against the size of the paper's grid, for every method, under A and under D. Each has the same time
limit: the paper's 120 s, or 1 s at the quick size. A cell is empty where the method refuses the problem."""

from __future__ import annotations

from pathlib import Path

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.problems import PAPER_RUNS, PAPER_SECONDS, grid, problem
from ipp_planner.planning.planners.planner import METHODS


def run(full: bool, folder: Path) -> list[Table]:
    sides, runs, limit = ((10, 20, 40, 62, 90, 123), PAPER_RUNS, PAPER_SECONDS) if full else ((20, 62, 123), 3, 1.0)
    tables = []
    for objective, measure in (("A", "Trace (A)"), ("D", "Log determinant (D)")):
        values = Table(measure, "nodes", log_x=True)
        seconds = Table(f"Seconds ({objective})", "nodes", log_x=True, log_y=True)
        tables += [values, seconds]
        for side in sides:
            for seed in range(runs):
                task = problem(grid(side), seed, objective=objective)
                for method in METHODS:
                    try:
                        solution = ipp.solve(task, method, time_limit=limit, seed=seed)
                    except (ipp.TooLargeError, ipp.UnsupportedError, ipp.MissingDependencyError):
                        continue
                    values.add(method, side**2, solution.objective)
                    seconds.add(method, side**2, solution.seconds)
    return tables

"""Routes and bounds on four families of problems, under A. `paper` is the paper's 40 x 40 grid. The others have a
length scale of 0.1 and noise 0.5: the same grid, a maze of 900 nodes with a budget of 6, and a roadmap of 400."""

from __future__ import annotations

from pathlib import Path

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.problems import PAPER_RUNS, SMOOTH, bound, grid, maze, problem, roadmap

ROUNDS = 300  # of the bounds, which only the full size has
FAMILIES = {
    "paper": lambda seed: problem(grid(40), seed),
    "smooth": lambda seed: problem(grid(40), seed, **SMOOTH),
    "maze": lambda seed: problem(maze(30, seed), seed, 6.0, **SMOOTH),
    "roadmap": lambda seed: problem(roadmap(400, seed), seed, **SMOOTH),
}


def run(full: bool, folder: Path) -> list[Table]:
    left = Table("Variance left, of 20", "family", log_y=True)
    saved = Table("Less variance than aspo leaves, %", "family")
    closed = Table("Of the way from the paper's bound to the route, %", "family")
    for family, make in FAMILIES.items():
        for seed in range(PAPER_RUNS if full else 10):
            task = make(seed)
            values = {method: ipp.solve(task, method).objective for method in ("greedy", "aspo")}
            best = values["aspo-refine"] = ipp.solve(task, iterations=100_000, seed=seed).objective
            if full:
                tight, loose = bound(task, ROUNDS), bound(task, ROUNDS, cuts=False)
                values |= {"bound": tight, "the paper's bound": loose}
                closed.add("bound", family, 100 * (tight - loose) / (best - loose))
            for row, value in values.items():
                left.add(row, family, value)
            saved.add("aspo-refine", family, 100 * (1 - best / values["aspo"]))
    return [left, saved, closed] if full else [left, saved]

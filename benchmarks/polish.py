"""What the paper's swaps take from the objective of each method's route, on its 62 x 62 grid."""

from __future__ import annotations

from pathlib import Path

from benchmarks.frame import Table
from benchmarks.problems import PAPER_RUNS, PAPER_SECONDS, grid, problem
from ipp_planner.planning.planners.planner import plan_routes
from ipp_planner.planning.problem.problem import Options
from ipp_planner.planning.routing.local_search import polish
from ipp_planner.planning.runtime.precompile import warm_up

METHODS = "aspo-refine", "aspo", "exact", "b-milp", "mcts", "greedy", "random"


def run(full: bool, folder: Path) -> list[Table]:
    runs, limit = (PAPER_RUNS, PAPER_SECONDS) if full else (3, 0.5)
    falls = Table("Fall in the objective", "objective")
    for objective in "AD":
        for seed in range(runs):
            task = problem(grid(62), seed, objective=objective)
            for method in METHODS:
                warm_up(method)
                plan = plan_routes(task, method, Options(time_limit=limit, seed=seed))
                polished = polish(task, plan, Options(seed=seed))
                falls.add(method, objective, task.value(plan.paths) - task.value(polished.paths))
    return [falls]

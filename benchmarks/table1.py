"""The paper's Table 1: adaptive surveys of CAtNIPP's random fields, from corner to corner of a roadmap of 400 nodes.
The score is the variance left at the points of interest, which are told by the truth (the paper) or by the final
belief (CAtNIPP)."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

from tqdm import trange

from benchmarks.frame import Table
from benchmarks.table1_hops import Hops, modes
from benchmarks.table1_world import GOAL, SPACING, START, Truth, reading_points, roadmap, scores
from ipp_planner.arrays import Floats
from ipp_planner.planning.planners.annealing.planner import aspo_refine
from ipp_planner.planning.planners.aspo.planner import aspo_rounds
from ipp_planner.planning.problem.problem import Options, Problem
from ipp_planner.planning.runtime.precompile import precompile
from ipp_planner.world.graph import Graph

PUBLISHED = {4: 14.02, 6: 4.79, 8: 2.24, 10: 1.28, 12: 0.98}  # the paper's ASPO at each budget, by truth
FIRST_MOVES, LATER_MOVES = 8000, 1500


def _refined(problem: Problem, rest: list[int]) -> list[int]:
    options = Options(iterations=LATER_MOVES, warm_start=[rest], seed=len(rest))
    return aspo_refine(problem, options if rest else Options(iterations=FIRST_MOVES)).paths[0]


def _plain(problem: Problem, rest: list[int]) -> list[int]:
    """Only the first table's step is driven, so no more are solved."""
    return next(aspo_rounds(problem, Options()))


METHODS = {"aspo-refine": (_refined, 2), "aspo": (_plain, 1)}  # with the hops from one plan to the next


def run(full: bool, folder: Path) -> list[Table]:
    precompile()
    modes()
    measures = "Variance left, by truth", "Variance left, by belief", "Processor seconds of a run"
    tables = [Table(measure, "budget", log_y=True) for measure in measures]
    for instance in trange(1, 1 + (100 if full else 2), leave=False, disable=None):
        graph, truth = roadmap(instance), Truth(instance)
        for budget in PUBLISHED:
            for method in METHODS:
                began = time.process_time()
                path = survey(graph, truth, budget, method)
                seconds = time.process_time() - began
                if path.index(GOAL) < len(path) - 1 or graph.cost_of(path) > budget:
                    raise RuntimeError(f"{method} broke a rule on instance {instance} with budget {budget}")
                for table, value in zip(tables, (*scores(truth, reading_points(graph, path)), seconds), strict=True):
                    table.add(method, budget, value)
    for budget, published in PUBLISHED.items():
        tables[0].add("ASPO, as published", budget, published)
        tables[2].add("aspo-refine, slowest run", budget, max(tables[2].samples["aspo-refine"][budget]))
    return tables


def survey(graph: Graph, sense: Callable[[Floats], Floats], budget: float, method: str) -> list[int]:
    """Plan, drive a hop, and read. `sense` is asked only about the points that have been passed."""
    hops, path, (plan, interval) = Hops(graph, budget), [START], METHODS[method]
    rest: list[int] = []
    for driven in range(hops.count - 1):
        if not 0 < hops.fewest[path[-1]] <= hops.count - driven:
            break
        if driven % interval == 0:
            points = reading_points(graph, path)
            rest = plan(hops.problem(path[-1], hops.count - driven, points, sense(points), rest), rest)
        if rest[1] == GOAL:
            break
        path += hops.walk(path, rest[1], (driven + 1) * SPACING)
        # The walk may have ended beside its aim.
        rest = hops.graph.shortest_path(path[-1], rest[2]) + rest[3:] if len(rest) > 2 else []
    return path + hops.roads.shortest_path(path[-1], GOAL)[1:]

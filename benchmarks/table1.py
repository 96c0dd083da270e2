"""The paper's Table 1: adaptive surveys of CAtNIPP's random fields, from corner to corner of a roadmap of 400 nodes.
The score is the variance left at the points of interest, which are told by the truth (the paper) or by the final
belief (CAtNIPP)."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import trange

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.table1_world import GOAL, GRID, KERNEL, SPACING, START, THRESHOLD, Roadmap, Truth, scores

PUBLISHED = {4: 14.02, 6: 4.79, 8: 2.24, 10: 1.28, 12: 0.98}  # the paper's ASPO at each budget, by truth
# What such fields are like, from `python -m benchmarks table1_tuning`, which never sees the scored instances.
FIELD = {"field_kernel": ipp.Kernel("squared_exponential", 0.14, 0.23), "field_mean": 0.2}


def run(full: bool, folder: Path) -> list[Table]:
    measures = "Variance left, by truth", "Variance left, by belief", "Processor seconds of a run"
    tables = [Table(measure, "budget", log_y=True) for measure in measures]
    for instance in trange(1, 1 + (100 if full else 10), leave=False, disable=None):
        for budget in PUBLISHED:
            for row, told in (("aspo-refine, with the fitted prior", FIELD), ("aspo-refine", {})):
                for table, value in zip(tables, scored_run(instance, budget, **told), strict=True):
                    table.add(row, budget, value)
    for budget, published in PUBLISHED.items():
        tables[0].add("ASPO, as published", budget, published)
    return tables


def scored_run(instance: int, budget: float, **options: Any) -> tuple[float, float, float]:
    """The two scores, from the path alone, and the processor seconds."""
    roadmap, truth, began = Roadmap(instance), Truth(instance), time.process_time()
    path = survey(roadmap, truth, budget, **options)
    seconds = time.process_time() - began
    if path[0] != START or path.index(GOAL) < len(path) - 1 or roadmap.travel(path)[-1] > budget:
        raise RuntimeError(f"The route broke a rule on instance {instance} with budget {budget}")
    return *scores(truth, roadmap.reading_points(path)), seconds


def survey(roadmap: Roadmap, sense: Callable[[np.ndarray], np.ndarray], budget: float, **options: Any) -> list[int]:
    problem = ipp.make_problem(
        [edge for edge in roadmap.edges if edge[0] != GOAL],  # arriving there ends the run
        [(START, GOAL, budget)],
        positions=roadmap.positions,
        directed=True,
        kernel=KERNEL,
        targets=GRID,
        noise_std=1e-5,
        objective=ipp.Exceedance(THRESHOLD),
    )
    return ipp.solve_at_intervals(problem, lambda place: sense(place[None])[0], SPACING, **options).paths[0]

"""`plan` for large fleets at its default `plan_time` of 10 s, with its forecast, on open rectangles. Each case is a
process of its own, and starts its clock once the package is loaded."""

from __future__ import annotations

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import ipp_planner as ipp
from benchmarks.frame import Table
from ipp_planner.mission.precompile import precompile

# The robots, their sorties and budget, and the area's width and height.
CASES = {
    "1 robot": (1, 1, 1200, 95, 63),
    "10 robots, 10 sorties": (10, 10, 120, 95, 63),
    "100 robots": (100, 1, 120, 95, 63),
    "100 robots on 16 ha": (100, 1, 800, 400, 400),
}


def run(full: bool, folder: Path) -> list[Table]:
    seconds, memory = Table("Seconds, over plan_time", "case"), Table("Peak memory, MB", "case")
    for name, case in CASES.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as worker:
            share, megabytes = worker.submit(planned, *case).result()
        seconds.add("plan", name, share)
        memory.add("plan", name, megabytes)
    return [seconds, memory]


def planned(robots: int, sorties: int, budget: float, width: float, height: float) -> tuple[float, float]:
    starts = [[2 + 2 * (index % 40), 2 + 2 * (index // 40)] for index in range(robots)]
    team = {f"r{index}": {"start": start, "budget": budget, "sorties": sorties} for index, start in enumerate(starts)}
    mission = ipp.load_mission({"area": [[0, 0], [width, 0], [width, height], [0, height]], "robots": team})
    plan = ipp.plan
    precompile()
    began = time.perf_counter()
    plan(mission)
    return (time.perf_counter() - began) / mission.plan_time, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

"""`plan` and `simulate` with `until`, told the kernel. They are asked for the variance that a plan of budget B leaves,
with a cap of 3 B; B is 7 roots of the free area. Variances are of an exact Gaussian process."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.places import Place, exact_variance, places
from ipp_planner.mission.config import Mission, Until
from ipp_planner.world.polyline import length_of, points_every

BUDGET = 7
MOVES = 600  # as `simulate` has by default; a plan with them takes about its default time


def judged(place: Place, mission: Mission, result: ipp.Result) -> tuple[float, float]:
    """The route's length, and the variance that it leaves."""
    (route,) = result.routes.values()
    return length_of(route), exact_variance(place, mission, points_every(route, mission.reading_spacing))


def run(full: bool, folder: Path) -> list[Table]:
    reached, driven = Table("Variance over that asked for", "map"), Table("Distance over B", "map")
    for place in places():
        for seed in range(3 if full else 1):
            known = place.mission(BUDGET, seed=seed, replan_moves=MOVES)
            enough, wanted = judged(place, known, ipp.plan(known, forecast=False))
            capped = place.mission(3 * BUDGET, seed=seed + 100, replan_moves=MOVES, until=Until(variance_left=wanted))
            results = {"plan": ipp.plan(capped, forecast=False), "simulate": ipp.simulate(capped)}
            if full:
                results["lawnmower"] = ipp.plan(replace(capped, method="lawnmower"), forecast=False)
            for name, result in results.items():
                length, variance = judged(place, capped, result)
                reached.add(name, place.name, variance / wanted)
                driven.add(name, place.name, length / enough)
    return [reached, driven]

"""Three sorties in `simulate`, against `plan` for three such robots. Each has a budget of 3.5 roots of the free area.
The variance left is that of an exact Gaussian process on the readings."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.places import exact_variance, places
from ipp_planner.world.polyline import points_every

SORTIES, BUDGET = 3, 3.5


def run(full: bool, folder: Path) -> list[Table]:
    left, used = Table("Variance left, over that of the plan for three robots", "map"), Table("Budget used", "map")
    for place in places():
        for seed in range(3 if full else 1):
            team = place.mission(BUDGET, SORTIES, seed=seed)
            routes = ipp.plan(team, forecast=False).routes.values()
            planned = exact_variance(place, team, np.vstack([points_every(r, team.reading_spacing) for r in routes]))
            result = ipp.simulate(replace(team, robots=(replace(team.robots[0], sorties=SORTIES),)))
            left.add("three sorties", place.name, exact_variance(place, team, result.readings["r00"][:, :2]) / planned)
            for sortie in result.summary["robots"]["r00"]["sorties"]:
                used.add("a sortie", place.name, sortie["distance"] / team.robots[0].budget)
    return [left, used]

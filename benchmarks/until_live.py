"""`simulate` with `until: {std: s}` on real terrain, told nothing, in the world of `real_fields`. Surveys
with fixed budgets give the true error against the budget. Each s is the error that a budget of 500 m or 900 m leaves
on that curve, so that is the least fixed budget that reaches it. The cap is three times as much."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.frame import Table
from benchmarks.real_fields import Terrain, terrain_grids

FIXED, LEAST = (400, 550, 750, 1000), (500, 900)


def run(full: bool, folder: Path) -> list[Table]:
    errors, within = Table("True error over s", "terrain"), Table("Runs with an error under 1.25 s, %", "terrain")
    driven = Table("Distance over the least fixed budget", "terrain")
    with TemporaryDirectory() as temporary:
        for name, grid in terrain_grids():
            terrain = Terrain(name, grid, Path(temporary))
            found = [
                terrain.error(terrain.simulate({"budget": budget}, 0).predict(terrain.points)[0]) for budget in FIXED
            ]
            curve = np.polyfit(np.log(FIXED), np.log(found), 1)  # a power law, which evens out each run's luck
            for least in LEAST:
                std = float(np.exp(np.polyval(curve, np.log(least))))
                for seed in range(1, 3 if full else 2):
                    result = terrain.simulate({"budget": 3 * least}, seed, until={"std": std})
                    error = terrain.error(result.predict(terrain.points)[0]) / std
                    for column in (name, "all"):
                        errors.add(f"{least} m", column, error)
                        within.add(f"{least} m", column, 100 * (error < 1.25))
                        driven.add(f"{least} m", column, result.summary["robots"]["rover"]["distance"] / least)
    return [errors, within, driven]

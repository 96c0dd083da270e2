"""The true error of `simulate`'s map, told nothing, on the terrains of `real_fields`: for a point with 400 m and with
700 m, and for a skid-steer (1.5 m/s, 0.5 rad/s) with 700 s. The baselines are the five or six sets of plain lanes that
make the most of the same limit, in both directions, each mapped by `estimate`. The best of them is chosen by its true
error, which no surveyor could do. Each terrain is one sample."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ipp_planner as ipp
from benchmarks import driving
from benchmarks.frame import Table
from benchmarks.lanes import candidates
from benchmarks.real_fields import SIDE, SQUARE, Terrain, terrain_grids

SKID_STEER = {"speed": 1.5, "turn_rate": 0.5}
ROBOTS = {
    "point, 400 m": ({"budget": 400}, driving.metres, 400),
    "point, 700 m": ({"budget": 700}, driving.metres, 700),
    "skid-steer, 700 s": (SKID_STEER | {"time_limit": 700}, partial(driving.seconds, **SKID_STEER), 700),
}


def run(full: bool, folder: Path) -> list[Table]:
    best, usual = (
        Table(f"True error, over that of {which}", "terrain") for which in ("the best lanes", "the median lanes")
    )
    coverage = Table("Truth within the 95% interval, %", "terrain")
    with TemporaryDirectory() as temporary:
        for seed, (name, grid) in enumerate(terrain_grids()):
            terrain = Terrain(name, grid, Path(temporary))
            for row, (robot, cost, limit) in [*ROBOTS.items()][0 if full else -1 :]:
                maps = (
                    ipp.estimate(*terrain.read_along(lanes, seed), area=SQUARE)
                    for lanes in candidates(SIDE, cost, limit)
                )
                errors = [terrain.error(result.predict(terrain.points)[0]) for result in maps]
                mean, std = terrain.simulate(robot, seed).predict(terrain.points)
                for column in (name, "all"):
                    best.add(row, column, terrain.error(mean) / min(errors))
                    usual.add(row, column, terrain.error(mean) / np.median(errors))
                    coverage.add(row, column, 100 * np.mean(np.abs(mean - terrain.truth) <= 1.96 * std))
    return [best, usual, coverage]

"""The volume of a lake and of a year's sediment, through `estimate` with `boundary_value` and `compare`. A third of the
lakes are flooded hollows of real terrain; the others are bowls, or have banks of 1 to 12 m, with real relief.
Half are sounded on planned routes and half on lanes, with 4 cm of noise. The second survey follows the first one's
track to 0.3 m, or takes other lanes. IPP_BENCHMARK_RASTERS lists the terrains."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.lakes import KINDS, NOISE, lake, sediment
from benchmarks.real_fields import terrain_grids
from ipp_planner.arrays import Floats

FIRST_SEED = 2000  # the intervals were tuned on lakes of lower seeds
MEASURES = (
    "Size of the error, % of the lake's volume",
    "Truth within the 95% interval, %",
    "Half the interval, % of the lake's volume",
)


def run(full: bool, folder: Path) -> list[Table]:
    tables = [Table(measure, "lakes") for measure in MEASURES]
    terrains = [grid for _, grid in terrain_grids()]
    for number in range(60 if full else 6):
        for row, *figures in trial(number, terrains[number % len(terrains)]):
            for table, figure in zip(tables, figures, strict=True):
                table.add(row, "all", figure)
                table.add(row, KINDS[number % 3], figure)
    return tables


def trial(number: int, terrain: Floats) -> Iterator[tuple[str, float, float, float]]:
    """For each row, its name and its three measures."""
    random = np.random.RandomState(FIRST_SEED + number)
    water = lake(KINDS[number % 3], terrain, random)
    track = water.planned(random) if number // 3 % 2 else water.lanes(random)
    later = track + 0.3 * random.randn(*track.shape) if number // 6 % 2 else water.lanes(random)
    settled = sediment(water, random)
    depths = water.depth(track) + NOISE * random.randn(len(track))
    later_depths = water.depth(later) - settled(later) + NOISE * random.randn(len(later))
    old = ipp.estimate(track, depths, area=water.corners, boundary_value=0)
    new = ipp.estimate(later, later_depths, area=water.corners, boundary_value=0)
    volume, change, compared = water.total(water.depth), -water.total(settled), ipp.compare(old, new).summary
    for row, found, truth in (
        ("volume", old.summary["integral"], volume),
        ("volume, not told of the shore", ipp.estimate(track, depths, area=water.corners).summary["integral"], volume),
        ("change: integral", compared["integral"], change),
        ("change: best_integral", compared["best_integral"], change),
    ):
        holds, width = found["lower"] <= truth <= found["upper"], found["upper"] - found["lower"]
        yield row, 100 * abs(found["value"] - truth) / volume, 100 * holds, 50 * width / volume

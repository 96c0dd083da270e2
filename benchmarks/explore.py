"""`explore: true` with a laser of 6 m and no map beforehand, against the same mission with the map.

Both runs are `simulate`, from the roomiest place, and are told nothing of the field. The budget is 11 roots of the free
area, and at most 600 m. The floor that is seen is counted from the tracks, by rays of its own."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.frame import Table
from benchmarks.places import Place, places, simulated
from ipp_planner.arrays import Floats
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.recording.entries import TrackPoint
from ipp_planner.world.occupancy_grid import OccupancyGrid
from ipp_planner.world.polyline import length_of, points_every

LASER, BUDGET, LONGEST = 6.0, 11.0, 600.0


def floor_seen(grid: OccupancyGrid, track: Floats) -> float:
    """The square metres of free cells that a ray from the track reaches through free cells."""
    free, seen = np.pad(grid.free(25), 1), np.zeros(np.add(grid.cells.shape, 2), bool)
    reach = LASER / grid.resolution
    bearings = np.linspace(0, math.tau, math.ceil(1.5 * math.tau * reach), endpoint=False)
    rays = np.exp(1j * bearings)[:, None] * np.arange(0, reach, 0.5)
    for place in grid.to_cells(points_every(track, 0.5)) @ [1, 1j]:
        ends = place + rays + 1 + 1j
        cells = ends.imag.clip(0, free.shape[0] - 1).astype(int), ends.real.clip(0, free.shape[1] - 1).astype(int)
        is_open = np.logical_and.accumulate(free[cells], axis=1)
        seen[cells[0][is_open], cells[1][is_open]] = True
    return float(seen.sum()) * grid.resolution**2


def compared(place: Place, seed: int) -> dict[str, float]:
    budget = min(BUDGET * place.extent, LONGEST)
    mission = Mission((Robot("rover", budget, place.start),), map=place.grid, seed=seed)
    mission = replace(mission, simulation=replace(mission.simulation, seed=seed))
    with_map, without = (
        np.array(
            [(each.x, each.y) for each in simulated(replace(mission, explore=explore)) if isinstance(each, TrackPoint)]
        )
        for explore in (False, True)
    )
    known, explored = floor_seen(place.grid, with_map), floor_seen(place.grid, without)
    return {
        "floor seen, over that with the map": explored / known,
        "share of the floor seen with the map": known / place.extent**2,
        "share of the budget used": length_of(without) / budget,
        "metres from home at the end": math.dist(without[-1], place.start),
    }


def run(full: bool, folder: Path) -> list[Table]:
    table = Table("Exploring", "map")
    for place in places():
        for seed in range(3 if full else 1):
            for figure, value in compared(place, seed).items():
                table.add(figure, place.name, value)
    return [table]

"""`detect: {width: 3}` on irregular yards with holes, against exact checks by polygon overlay.

`plan` has yards 30 to 90 m across. `simulate` has yards 40 m across, each with five discs 3 m wide that read 120 on a
background of 20, with noise of 4.5 and a threshold of 60; nothing is said of the field. A spot counts as listed if a
row of the hot spots lies within it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import shapely

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.yards import corners, widest_gap, yard
from ipp_planner.arrays import Floats

WIDTH, SPOTS = 3.0, 5
VEHICLES = {
    "turns on the spot": {},
    "turn_radius 1.5": {"turn_radius": 1.5},
    "three sorties": {"sorties": 3},
}


def mission(shape: Any, start: list[float], robot: dict[str, float], **settings: object) -> dict[str, object]:
    rover = {"start": start, "budget": (0.55 if "sorties" in robot else 3) * shape.area / WIDTH, **robot}
    return {
        "area": corners(shape),
        "detect": {"width": WIDTH},
        "robots": {"rover": rover},
        "replan_moves": 160,
        **settings,
    }


def planned(seed: int, robot: dict[str, float]) -> dict[str, float]:
    shape, start = yard(seed, (30, 60, 90)[seed % 3])
    result = ipp.plan(mission(shape, start, robot))
    gap = widest_gap(shape, [result.routes["rover"]])
    return {
        "travel over area / width": result.summary["robots"]["rover"]["distance"] * WIDTH / shape.area,
        "widest disc not crossed": gap,
        "error of largest_gap": abs(result.summary["largest_gap"] - gap),
    }


def simulated(seed: int) -> dict[str, float]:
    (shape, start), random = yard(seed, 40), np.random.default_rng(seed)
    centres = np.empty((0, 2))
    while len(centres) < SPOTS:
        place = random.uniform(-25, 25, 2)
        is_apart = np.hypot(*(centres - place).T).min(initial=np.inf) > 2 * WIDTH
        if is_apart and shape.contains(shapely.Point(place).buffer(WIDTH / 2)):
            centres = np.vstack([centres, place])

    def truth(points: Floats) -> Floats:
        return 20.0 + 100.0 * (np.linalg.norm(points[:, None] - centres, axis=2) < WIDTH / 2).any(axis=1)

    settings = {"threshold": 60, "simulation": {"noise_std": 4.5, "seed": seed}, "replan_moves": 100}
    result = ipp.simulate(mission(shape, start, {}, **settings), truth=truth)
    rows = np.reshape([(spot["x"], spot["y"]) for spot in result.summary["above"]["hot_spots"]], (-1, 2))
    distances = np.linalg.norm(centres[:, None] - rows, axis=2)
    return {
        "spots not listed": np.count_nonzero(distances.min(axis=1, initial=np.inf) > WIDTH / 2),
        "rows that are no spot": np.count_nonzero(distances.min(axis=0) > WIDTH / 2),
        "widest disc with no reading": widest_gap(shape, [result.readings["rover"][:, :2]], as_points=True),
        "error of largest_gap": abs(result.summary["largest_gap"] - widest_gap(shape, [result.routes["rover"]])),
        "travel over area / width, with outlines": result.summary["robots"]["rover"]["distance"] * WIDTH / shape.area,
    }


def run(full: bool, folder: Path) -> list[Table]:
    runs = {
        name: [planned(seed, robot) for seed in range((30 if not robot else 6) if full else 2)]
        for name, robot in VEHICLES.items()
    }
    runs["simulate"] = [simulated(seed) for seed in range(100 if full else 3)]
    means, worst = Table("Mean", "figure"), Table("Worst", "figure")
    for name, rows in runs.items():
        for figure in rows[0]:
            worst.add(name, figure, max(row[figure] for row in rows))
            for row in rows:
                means.add(name, figure, row[figure])
    return [means, worst]

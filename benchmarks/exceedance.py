"""Whether `p_above` is calibrated on real terrain, each rescaled to 100 m and read on 5, 8 and 14 lanes with noise of
2% of its spread. The thresholds are its 30th, 60th and 90th percentiles. Places are grouped by `p_above`, and each
group's mean is set against the share that is truly above. IPP_BENCHMARK_RASTERS lists the terrains."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.real_fields import SIDE, SQUARE, Terrain, terrain_grids
from benchmarks.relief import lanes

EDGES = 0.0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.0


def run(full: bool, folder: Path) -> list[Table]:
    table, found = Table("Share truly above, less the mean p_above, in points", "p_above"), {}
    with TemporaryDirectory() as temporary:
        for name, grid in terrain_grids():
            terrain = Terrain(name, grid, Path(temporary))
            trials = [(count, share) for count in (5, 8, 14) for share in (0.3, 0.6, 0.9)]
            found[name] = np.vstack([trial(terrain, *each) for each in (trials if full else trials[::4])])
    for name, rows in {**found, "all": np.vstack(list(found.values()))}.items():
        groups = np.digitize(rows[:, 0], EDGES[1:-1])
        for group in np.unique(groups):
            chance, above = rows[groups == group].mean(axis=0)
            table.add(name, f"{EDGES[group]:g} to {EDGES[group + 1]:g}", 100 * (above - chance))
    return [table]


def trial(terrain: Terrain, count: int, share: float) -> np.ndarray:
    """Rows of `p_above` and of whether the truth is above."""
    track, values = terrain.read_along(lanes(SIDE, count, 0.5)[:, :: 1 if share == 0.6 else -1], count)
    threshold = float(np.quantile(terrain.truth, share))
    with TemporaryDirectory() as folder:
        ipp.estimate(track[::2], values[::2], area=SQUARE, threshold=threshold).save(folder, at=terrain.points)
        chances = np.genfromtxt(Path(folder) / "field.csv", delimiter=",", names=True)["p_above"]
    return np.column_stack([chances, terrain.truth > threshold])

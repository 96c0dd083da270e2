"""The estimator on real terrain, each rescaled to a square of 100 m and read every 0.5 m along plain lanes, with noise
of 2% of the terrain's spread. The baseline is scikit-learn's exact Gaussian process with two Matern 3/2 kernels, fitted
to every third of the same readings."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import rasterio
from matplotlib.cbook import get_sample_data
from scipy import ndimage
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import ipp_planner as ipp
from benchmarks import driving
from benchmarks.frame import Table
from benchmarks.lanes import candidates
from ipp_planner.arrays import Floats

SIDE, CELLS, NOISE, START, BUDGETS = 100.0, 200, 0.02, (2.0, 2.0), (400, 700)
SQUARE = [[0, 0], [SIDE, 0], [SIDE, SIDE], [0, SIDE]]
CENTRES = (np.argwhere(np.ones((CELLS, CELLS)))[:, ::-1] + 0.5) * SIDE / CELLS
SCORED = np.random.RandomState(0).permutation(len(CENTRES))[:4000]
MEASURES = {
    "same readings": "Error over the baseline's, from the same readings",
    "density": "Mean log density of the truth, less the baseline's",
    "coverage": "Truth within the 95% interval, %",
    "rough": "The same on the roughest quarter, %",
    "width": "Interval on the roughest quarter, over that on the flattest",
}


class Terrain:
    """`grid` has its southmost row first. Roughness is the local spread about the terrain's own 3 m average."""

    def __init__(self, name: str, grid: Floats, folder: Path) -> None:
        grid = grid[tuple(ndimage.distance_transform_edt(~np.isfinite(grid), None, False, True))]
        self.name, self.grid = name, _at(grid, CENTRES).reshape(CELLS, CELLS)
        self.points, self.truth, self.noise = CENTRES[SCORED], self.grid.ravel()[SCORED], NOISE * self.grid.std()
        detail = self.grid - ndimage.gaussian_filter(self.grid, 6)
        order = np.argsort(ndimage.gaussian_filter(detail**2, 6).ravel()[SCORED])
        self.flattest, *_, self.roughest = np.split(order, 4)
        self.file = folder / f"{name}.asc"
        header = f"ncols {CELLS}\nnrows {CELLS}\nxllcorner 0\nyllcorner 0\ncellsize {SIDE / CELLS}"
        np.savetxt(self.file, self.grid[::-1], header=header, comments="")

    def at(self, points: Floats) -> Floats:
        return _at(self.grid, points)

    def read_along(self, route: Floats, seed: int) -> tuple[Floats, Floats]:
        track = driving.every(route, 0.5)
        return track, self.at(track) + self.noise * np.random.RandomState(seed).randn(len(track))

    def simulate(self, robot: dict[str, float], seed: int, **keys: Any) -> ipp.Result:
        world = {"truth": str(self.file), "noise_std": float(self.noise), "seed": seed}
        robots = {"rover": {"start": list(START), **robot}}
        mission = {"area": SQUARE, "seed": 1000 * seed, "robots": robots, "simulation": world, **keys}
        return ipp.simulate(ipp.load_mission(mission))

    def error(self, mean: Floats, rows: Any = slice(None)) -> float:
        return float(np.sqrt(np.mean((mean - self.truth)[rows] ** 2)))

    def log_density(self, mean: Floats, std: Floats) -> float:
        return float(np.mean(-0.5 * ((mean - self.truth) / std) ** 2 - np.log(std)))


def run(full: bool, folder: Path) -> list[Table]:
    """IPP_BENCHMARK_RASTERS may list rasters, as in PATH; a table of a full grid is FILE=COLUMN, with x and y first."""
    tables = {key: Table(measure, "terrain") for key, measure in MEASURES.items()}
    with TemporaryDirectory() as temporary:
        for name, grid in terrain_grids():
            terrain = Terrain(name, grid, Path(temporary))
            for budget in BUDGETS if full else BUDGETS[-1:]:
                for key, value in measures(terrain, budget).items():
                    for column in (name, "all"):
                        tables[key].add(f"{budget} m", column, value)
    return list(tables.values())


def measures(terrain: Terrain, budget: float) -> dict[str, float]:
    track, values = terrain.read_along(max(candidates(SIDE, driving.metres, budget), key=driving.metres), seed=0)
    mean, std = ipp.estimate(track, values, area=SQUARE).predict(terrain.points)
    other = baseline(np.column_stack([track, values]), terrain.points)
    covered = np.abs(mean - terrain.truth) <= 1.96 * std
    return {
        "same readings": terrain.error(mean) / terrain.error(other[0]),
        "density": terrain.log_density(mean, std) - terrain.log_density(*other),
        "coverage": 100 * covered.mean(),
        "rough": 100 * covered[terrain.roughest].mean(),
        "width": std[terrain.roughest].mean() / std[terrain.flattest].mean(),
    }


def baseline(readings: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The mean, and the standard deviation without the noise."""
    fine = ConstantKernel(0.1, (1e-3, 10)) * Matern(3, (0.5, 20))
    broad = ConstantKernel(1, (1e-3, 20)) * Matern(30, (4, 250))
    process = GaussianProcessRegressor(fine + broad + WhiteKernel(2e-3, (1e-4, 1)), normalize_y=True)
    with warnings.catch_warnings(action="ignore"):  # that a parameter has run to its bound
        process.fit(readings[::3, :2], readings[::3, 2])
    process.kernel_ = process.kernel_.k1
    return process.predict(points, return_std=True)


def _at(grid: Floats, points: Floats) -> Floats:
    return ndimage.map_coordinates(grid, (points[:, ::-1] / SIDE * grid.shape - 0.5).T, order=1, mode="nearest")


def terrain_grids() -> Iterator[tuple[str, Floats]]:
    """Those listed, or else two of matplotlib's samples, which were among the terrains that the model was tuned on."""
    if not (listed := os.environ.get("IPP_BENCHMARK_RASTERS")):
        yield "jacksboro", get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(float)
        yield "topobathy", get_sample_data("topobathy.npz")["topo"].astype(float)
        return
    for entry in listed.split(os.pathsep):
        path, _, column = entry.partition("=")
        if column:
            table = np.genfromtxt(path, delimiter=",", names=True)
            x, y = (np.unique(table[title], return_inverse=True)[1] for title in table.dtype.names[:2])
            grid = np.full((y.max() + 1, x.max() + 1), np.nan)
            grid[y, x] = table[column]
        else:
            with rasterio.open(path) as raster:
                grid = raster.read(1, masked=True).astype(float).filled(np.nan)[::-1]
        yield Path(path).stem, grid

"""The published map against scikit-learn's exact process, on fields drawn from the prior: a 40 m square, a length
scale of 4 m, noise 0.1, and a reading every 0.2 m along six lanes. Then `estimate` against a fitted scikit-learn
process on held-out rows of real tables, and its processor time as a log grows."""

from __future__ import annotations

import os
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import ipp_planner as ipp
from benchmarks.frame import Table
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import INTERVAL_95, FieldPrior
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.kriging import predict
from ipp_planner.belief.model_selection import fit_field_model
from ipp_planner.cli.main import main
from ipp_planner.formats.samples.samples import read_samples
from ipp_planner.mission.results.field_map import root_mean_square
from ipp_planner.world.polyline import points_every

SMOOTHNESS = {"matern12": 0.5, "matern32": 1.5, "matern52": 2.5, "squared_exponential": np.inf}
SIDE, LENGTH_SCALE, NOISE = 40.0, 4.0, 0.1


def run(full: bool, folder: Path) -> list[Table]:
    """IPP_BENCHMARK_TABLES may list real tables, as in PATH, each as FILE=COLUMN."""
    tables = [entry.split("=") for entry in os.environ.get("IPP_BENCHMARK_TABLES", "").split(os.pathsep) if entry]
    held_out = [on_tables(tables, 10 if full else 2)] if tables else []
    return [*on_draws(20 if full else 3), *held_out, growth([13_000, 130_000] if full else [1300, 13_000])]


def lanes(count: int, spacing: float) -> np.ndarray:
    rows = (np.arange(count) + 0.5) * SIDE / count
    return points_every(np.array([(x, y) for i, y in enumerate(rows) for x in (0, SIDE)[:: (-1) ** i]]), spacing)


def on_draws(runs: int) -> list[Table]:
    ratios = Table("Error over the exact process's", "kernel")
    covered = Table("Truth within the 95% interval, %", "kernel")
    random, track = np.random.RandomState(0), lanes(6, 0.2)
    points = random.uniform(0, SIDE, (500, 2))
    everywhere = np.concatenate([points, track])
    for kind, nu in SMOOTHNESS.items():
        covariance = Kernel(kind, LENGTH_SCALE)(everywhere, everywhere) + 1e-8 * np.eye(len(everywhere))
        truths, values = np.split(np.linalg.cholesky(covariance) @ random.randn(len(everywhere), runs), [len(points)])
        values += NOISE * random.randn(*values.shape)
        exact = GaussianProcessRegressor(kernels.Matern(LENGTH_SCALE, nu=nu), alpha=NOISE**2, optimizer=None)
        exact_errors = exact.fit(track, values).predict(points) - truths
        measurements = {
            "model given": (FieldPrior(kind, LENGTH_SCALE, 1, 0), NOISE),
            "all learned": (FieldPrior(), None),
        }
        for truth, readings, exact_error in zip(truths.T, values.T, exact_errors.T, strict=True):
            binned = Binned.of(track, readings).coarsened(0.25)
            for name, (prior, noise) in measurements.items():
                mean, std = predict(fit_field_model(binned, prior, {"": noise}, SIDE), binned, points)
                ratios.add(name, kind, root_mean_square(mean - truth) / root_mean_square(exact_error))
                covered.add(name, kind, 100 * np.mean(np.abs(mean - truth) <= INTERVAL_95 * std))
    return [ratios, covered]


def on_tables(tables: list[list[str]], runs: int) -> Table:
    """Two thirds of the rows, 300 at most, predict up to 2,000 others."""
    ratios = Table("Held-out error over scikit-learn's, by its kernel", "table")
    for path, column in tables:
        samples = read_samples(path, column)
        places, values = samples.positions - samples.positions.mean(axis=0), samples.values
        for seed in range(runs):
            order = np.random.RandomState(seed).permutation(len(values))
            known, held_out, _ = np.split(order, np.cumsum([min(2 * len(order) // 3, 300), 2000]))
            mean, _ = ipp.estimate(places[known], values[known]).predict(places[held_out])
            error = root_mean_square(mean - values[held_out])
            for kind, nu in SMOOTHNESS.items():
                kernel = 1.0 * kernels.Matern(np.ptp(places) / 15, (1e-2, 1e7), nu) + kernels.WhiteKernel(0.1)
                with warnings.catch_warnings(action="ignore"):  # that a noise has run to its bound
                    process = GaussianProcessRegressor(kernel, normalize_y=True).fit(places[known], values[known])
                other = root_mean_square(process.predict(places[held_out]) - values[held_out])
                ratios.add(kind, Path(path).stem, error / other)
    return ratios


def growth(sizes: list[int]) -> Table:
    seconds = Table("Processor seconds, from the table to the report", "rows", log_x=True)
    for rows in sizes:
        count = round(rows**0.5 / 4)
        track = lanes(count, count * SIDE / rows)[:rows]
        values = np.sin(track / LENGTH_SCALE).prod(axis=1) + NOISE * np.random.RandomState(0).randn(rows)
        with TemporaryDirectory() as folder:
            log = Path(folder, "log.csv")
            np.savetxt(log, np.column_stack([track, values]), delimiter=",", header="x,y,value", comments="")
            began = time.process_time()
            if main(["estimate", str(log), "-o", folder]):
                raise RuntimeError("estimate failed")
            seconds.add("estimate", rows, time.process_time() - began)
    return seconds

"""What covariates gain, through `estimate`, on four public data sets. Each is used if its variable names its file.

IPP_BENCHMARK_MEUSE (x, y, zinc, dist, elev): some of the 155 samples predict the rest. A useless covariate is a window
of unrelated relief, and the weak one is elevation with as much again of that added.
IPP_BENCHMARK_WALKER (X, Y, U, V, exhaustive): V is read every 2 m along lanes, with U known everywhere.
IPP_BENCHMARK_CORN (Gartner's yield log): the yield is read on every eighth pass, with elevation and moisture known.
IPP_BENCHMARK_BANDS (a satellite image, as FILE=FIELD,COVARIATE with two band numbers): as Walker Lake.

The baseline is kriging with an external drift in GSTools (`pip install gstools`). Its variogram, with a nugget, is
fitted to the residuals of least squares; of the exponential and the spherical, the better on the truth is taken."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.relief import error, lanes, relief
from ipp_planner.arrays import Floats

SCORED = 3000


def run(full: bool, folder: Path) -> list[Table]:
    gains = Table("Meuse zinc: error with covariates over that without", "samples")
    dense = Table("Along lanes: error over that of GSTools with an external drift", "data")
    if path := os.environ.get("IPP_BENCHMARK_MEUSE"):
        samples = np.genfromtxt(path, delimiter=",", names=True)
        for seed in range(200, 240 if full else 210):
            for name, count, ratio in meuse(samples, "zinc", seed):
                gains.add(name, str(count), ratio)
    for name, source in (("WALKER", walker), ("BANDS", bands), ("CORN", corn)):
        for seed in range(2 if full else 1) if os.environ.get(f"IPP_BENCHMARK_{name}") else ():
            for row, ratio in _against_gstools(*source(os.environ[f"IPP_BENCHMARK_{name}"], seed)):
                dense.add(row, name.title(), ratio)
    if not (tables := [table for table in (gains, dense) if table.samples]):
        gains.add("no data: see above", "none", np.nan)
    return tables or [gains]


def meuse(samples: np.ndarray, metal: str, seed: int) -> Iterator[tuple[str, int, float]]:
    places, values = np.column_stack([samples["x"], samples["y"]]), samples[metal]
    order = np.random.RandomState(seed).permutation(len(values))
    useless = relief(seed, 4000, 100)(places - places.min(axis=0))
    weak = samples["elev"] / samples["elev"].std() + useless
    box = np.array([places.min(axis=0), places.max(axis=0)])
    area = [box[0], (box[1, 0], box[0, 1]), box[1], (box[0, 0], box[1, 1])]

    def error_with(count: int, *columns: Floats) -> float:
        read, rest = np.split(order, [count])
        covariates = [np.column_stack([places, column]) for column in columns]
        result = ipp.estimate(places[read], values[read], area=area, covariates=covariates, keep_all=True)
        return error(result.predict(places[rest])[0], values[rest])

    plain = {count: error_with(count) for count in (50, 15)}
    yield "distance and elevation", 50, error_with(50, samples["dist"], samples["elev"]) / plain[50]
    for count in (50, 15):
        yield "a useless one", count, error_with(count, useless) / plain[count]
    yield "a weak one", 15, error_with(15, weak) / plain[15]


def walker(path: str, seed: int) -> tuple[Floats, Floats, Floats, np.ndarray]:
    """Positions, values, the covariates' columns, and which rows are read."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    places = np.column_stack([table["X"], table["Y"]])
    track = np.rint(lanes(260, 7 + seed, 2.0) * (1, 300 / 260))
    return places, table["V"], table["U"][:, None], np.isin(places @ (1, 1j), track @ (1, 1j))


def bands(listed: str, seed: int) -> tuple[Floats, Floats, Floats, np.ndarray]:
    path, _, numbers = listed.partition("=")
    with rasterio.open(path) as image:
        field, other = image.read([int(band) for band in numbers.split(",")])[:, :260, :260].astype(float)
    places = np.argwhere(np.ones(field.shape)).astype(float)
    track = np.rint(lanes(259, 7 + seed, 2.0))
    return places, field.ravel(), other.reshape(-1, 1), np.isin(places @ (1, 1j), track @ (1, 1j))


def corn(path: str, seed: int) -> tuple[Floats, Floats, Floats, np.ndarray]:
    table = np.genfromtxt(path, delimiter="\t", names=True)
    degrees = np.column_stack([table["long"], table["lat"]])
    places = (degrees - degrees.min(axis=0)) * 111_200 * (np.cos(np.radians(degrees[0, 1])), 1)
    yields = table["mass"] * table["seconds"] / table["dist"]
    steps = np.diff(places, axis=0)
    along = steps[:, np.argmax(np.abs(steps).sum(axis=0))]
    passes = np.r_[0, 0, np.cumsum(along[1:] * along[:-1] < 0)]
    return places, yields, np.column_stack([table["elev"], table["moist"]]), passes % 8 == 2 * seed


def _against_gstools(places: Floats, values: Floats, columns: Floats, read: np.ndarray) -> Iterator[tuple[str, float]]:
    import gstools

    scored = np.random.RandomState(0).permutation(np.flatnonzero(~read))[:SCORED]
    design = np.column_stack([np.ones(read.sum()), columns[read]])
    residuals = values[read] - design @ np.linalg.lstsq(design, values[read], rcond=None)[0]
    edges = np.linspace(0, np.ptp(places, axis=0).max() / 3, 30)
    lags, semivariances = gstools.vario_estimate(places[read].T, residuals, edges)
    errors = []
    for family in (gstools.Exponential, gstools.Spherical):
        model = family(dim=2)
        try:
            with warnings.catch_warnings(action="ignore"):
                model.fit_variogram(lags, semivariances, nugget=True, max_eval=5000)
        except RuntimeError:  # this family does not fit
            continue
        kriging = gstools.krige.ExtDrift(model, places[read].T, values[read], columns[read].T, exact=False)
        errors.append(error(kriging(places[scored].T, ext_drift=columns[scored].T)[0], values[scored]))
    covariates = [np.column_stack([places, column]) for column in columns.T]
    for name, given in (("with the covariates", covariates), ("without", [])):
        result = ipp.estimate(places[read], values[read], covariates=given, keep_all=True)
        yield name, error(result.predict(places[scored])[0], values[scored]) / min(errors)

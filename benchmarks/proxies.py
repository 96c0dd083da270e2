"""Twelve cores and a proxy that streams, through `simulate`: 1,000 m of driving on a hectare. The cores have noise of
10% of the spread, and the proxy of 5%. The field is real relief, and the proxy that plus other relief, for a
given correlation.

The other sites get the same proxy readings, the same noise and the same estimator. They may lie anywhere, while ours
must lie on the route."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.relief import Field, error, relief, square
from ipp_planner.arrays import Floats

SURVEYS = {0.98: 10, 0.995: 4}  # at each correlation
SIDE, BUDGET, CORE_NOISE, PROXY_NOISE, CELLS = 100.0, 1000, 0.1, 0.05, 30
GRID = np.array([(x, y) for x in (np.arange(4) + 0.5) / 4 for y in (np.arange(3) + 0.5) / 3]) * SIDE
POINTS = np.random.RandomState(0).uniform(0, SIDE, (2000, 2))
REPEATS = 4  # of the cores' noise, and of the random sites


def run(full: bool, folder: Path) -> list[Table]:
    table = Table("Error over that of twelve cores on a grid with no proxy", "sites")
    for correlation, count in SURVEYS.items():
        for seed in range(100, 100 + (count if full else 1)):
            for name, ratio in trial(seed, correlation):
                table.add(f"correlation {correlation}", name, ratio)
    return [table]


def trial(seed: int, correlation: float) -> Iterator[tuple[str, float]]:
    (field, proxy), random = _fields(seed, correlation), np.random.RandomState(seed)
    result, truth = _simulated(field, proxy, seed), field(POINTS)
    ours = result.readings["rover"]
    assert len(ours) == len(GRID)
    nodes = np.argwhere(np.ones((101, 101))) * SIDE / 100
    rows = np.column_stack([nodes, result.quantities["proxy"].predict(nodes)[0]])

    def error_of(sites: Floats, covariates: list[Floats]) -> float:
        values = field(sites) + CORE_NOISE * random.randn(len(sites))
        estimate = ipp.estimate(sites, values, area=square(SIDE), covariates=covariates, keep_all=True)
        return error(estimate.predict(POINTS)[0], truth)

    plain = np.mean([error_of(GRID, []) for _ in range(2)])
    yield "simulate", error(result.predict(POINTS)[0], truth) / plain
    for name, sites in (
        ("ours", lambda: ours[:, :2]),
        ("grid", lambda: GRID),
        ("random", lambda: SIDE * random.rand(12, 2)),
    ):
        yield f"{name}, by estimate", np.mean([error_of(sites(), [rows]) for _ in range(REPEATS)]) / plain


def _simulated(field: Field, proxy: Field, seed: int) -> ipp.Result:
    nodes = np.argwhere(np.ones((201, 201))) * SIDE / 200
    with TemporaryDirectory() as temporary:
        file = Path(temporary) / "proxy.csv"
        np.savetxt(file, np.column_stack([nodes, proxy(nodes)]), delimiter=",", header="x,y,value", comments="")
        mission = {
            "area": square(SIDE),
            "reading_spacing": 1,
            "sensors": {
                "stream": {"measures": "proxy", "noise_std": PROXY_NOISE},
                "core": {"noise_std": CORE_NOISE, "uses": len(GRID), "use_all": True},
            },
            "robots": {"rover": {"start": [2, 2], "budget": BUDGET}},
            "simulation": {"truths": {"proxy": str(file)}, "seed": seed},
        }
        return ipp.simulate(mission, truth=field)


def _fields(seed: int, correlation: float) -> tuple[Field, Field]:
    field, other = relief(seed, SIDE, CELLS), relief(seed + 1000, SIDE, CELLS)
    return field, lambda points: correlation * field(points) + round((1 - correlation**2) ** 0.5, 2) * other(points)

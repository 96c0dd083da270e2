"""Counts, censored and rounded readings, through `estimate` and its field.csv, on eight lanes over 30 m by 30 m.

Counts are not declared, but recognised. There are about 1,000 readings, and 8,000 at a rate of 0.05, where fewer would
not hold enough counts for their own mean to be within 10%. A varying rate is the exponential of 0.6 times real relief.
A floor hides a third to a half of the readings. The rounding steps are shares of the field's standard deviation."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.relief import Field, lanes, relief, square
from ipp_planner.arrays import Floats

SIDE, RATES = 30.0, (0.05, 0.3, 3, 30, 1000)
POINTS = np.random.RandomState(0).uniform(0, SIDE, (1000, 2))
Case = tuple[str, Field, Callable[[Floats], Floats], dict[str, Any], float]


def run(full: bool, folder: Path) -> list[Table]:
    table = Table("The map against the truth", "figure")
    for seed in range(100, 104 if full else 101):
        for name, *case in cases(seed):
            bias, coverage = trial(*case)
            table.add(name, "mean over the truth's", bias)
            table.add(name, "truth within the 95% interval", coverage)
    return [table]


def cases(seed: int) -> Iterator[Case]:
    """Each with its name, its truth, what makes readings of that, the options, and the readings' spacing."""
    random, ground = np.random.RandomState(seed), relief(seed, SIDE, 30)

    def noisy(truth: Floats, std: float) -> Floats:
        return truth + std * random.randn(len(truth))

    def smooth(points: Floats) -> Floats:
        x, y = points.T
        return np.sin(x / 5 + seed) + np.cos(y / 4 + x / 11 + 2 * seed)

    for rate in RATES:
        spacing = 0.03 if rate < 0.1 else 0.25
        yield f"counts, flat {rate}", lambda at, rate=rate: np.full(len(at), rate), random.poisson, {}, spacing
        yield (
            f"counts, varying {rate}",
            lambda at, rate=rate: rate * np.exp(0.6 * ground(at)),
            random.poisson,
            {},
            spacing,
        )
    yield "floor, signal strength", lambda at: 10 * ground(at) - 85, lambda t: noisy(t, 2), {"floor": -90}, 0.5
    yield (
        "floor, concentration",
        lambda at: np.exp(ground(at)),
        lambda t: t * np.exp(noisy(0 * t, 0.1)),
        {"floor": 1},
        0.5,
    )
    for name, field in (("relief", ground), ("smooth", smooth)):
        for step in (0.4, 1.5):

            def rounded(truth: Floats, step: float = step) -> Floats:
                return step * np.round(noisy(truth, 0.03) / step)

            yield f"rounded to {step}, {name}", lambda at, field=field: 10 + field(at), rounded, {}, 0.5


def trial(
    field: Field, read: Callable[[Floats], Floats], options: dict[str, Any], spacing: float
) -> tuple[float, float]:
    track, truth = lanes(SIDE, 8, spacing), field(POINTS)
    result = ipp.estimate(track, read(field(track)), area=square(SIDE), **options)
    with TemporaryDirectory() as temporary:
        result.save(temporary, at=POINTS)
        found = np.genfromtxt(Path(temporary) / "field.csv", delimiter=",", names=True)
    return found["mean"].mean() / truth.mean(), np.mean((found["lower"] <= truth) & (truth <= found["upper"]))

"""What `boundary_value` gains, through `estimate`. Each lake is about 80 m across, with an irregular shore and real
relief on its bed. It is sounded every metre on lanes 8 m apart, no nearer than 4 m to the shore. Bowls deepen all the
way to the middle; the others have a bank of the given width, or one that varies from 1 m to 13 m round the lake."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.relief import error, lanes, relief
from ipp_planner.arrays import Floats

SIDE, RADIUS, LANES, NEAREST, NOISE = 100.0, 40.0, 12, 4.0, 0.03
BANKS = {"10 m": 10.0, "3 m": 3.0, "1 m": 1.0, "0.3 m": 0.3}
SHAPES = ("parabolic bowl", "conical bowl", "steep bowl", *BANKS, "varying")
MEASURES = (
    "Error with the boundary value over that without",
    "Truth within the 95% interval, %",
    "Error of the volume, %",
)


def run(full: bool, folder: Path) -> list[Table]:
    tables = [Table(measure, "bed") for measure in MEASURES]
    for shape in SHAPES:
        trials = [list(trial(shape, seed)) for seed in range(100, 105 if full else 102)]
        for index, row, value in (each for found in trials for each in found):
            tables[index].add(row, shape, value)
        tables[0].add("worst", shape, max(found[-1][2] for found in trials))
    return tables


def trial(shape: str, seed: int) -> Iterator[tuple[int, str, float]]:
    """For each measure, its index, its row and its value."""
    random = np.random.RandomState(seed)
    phases, bed = random.uniform(0, 7, 3), relief(seed, SIDE, 70)

    def radius(angles: Floats) -> Floats:
        return RADIUS * (1 + np.cos(np.outer(angles, (2, 3, 5)) + phases) @ (0.15, 0.08, 0.04))

    angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    corners = SIDE / 2 + radius(angles)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    lake = shapely.Polygon(corners)

    def depth(points: Floats) -> Floats:
        x, y = (points - SIDE / 2).T
        angle, inshore = np.arctan2(y, x), shapely.distance(shapely.points(points), lake.boundary)
        out = np.minimum(np.hypot(x, y) / radius(angle), 1)
        shares = {name: np.minimum(inshore / width, 1) for name, width in BANKS.items()}
        shares |= {"parabolic bowl": 1 - out**2, "conical bowl": 1 - out, "steep bowl": np.sqrt(1 - out**2)}
        shares["varying"] = np.tanh(inshore / np.exp(1.3 + 1.3 * np.cos(angle)))
        return (5 + 0.7 * bed(points)) * shares[shape]

    track, points = lanes(SIDE, LANES, 1.0), random.uniform(0, SIDE, (4000, 2))
    track = track[shapely.contains_xy(lake.buffer(-NEAREST), *track.T)]
    points = points[shapely.contains_xy(lake, *points.T)]
    values, truth, errors = depth(track) + NOISE * random.randn(len(track)), depth(points), []
    for row, value in (("without", None), ("with", 0.0)):
        mean, std = ipp.estimate(track, values, area=corners, boundary_value=value, keep_all=True).predict(points)
        errors.append(error(mean, truth))
        yield 1, row, 100 * np.mean(np.abs(mean - truth) <= 1.96 * std)
        yield 2, row, 100 * (mean.mean() / truth.mean() - 1)
    yield 0, "mean", errors[1] / errors[0]

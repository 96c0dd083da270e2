"""Logs of known fields for the benchmark `mixed_logs`: clean ones, and ones with a fault of a chosen size."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from ipp_planner.arrays import Floats
from ipp_planner.belief.kernels import Kernel
from ipp_planner.sim.truth import draw_field

SIDE = 100.0
WEEK = 7 * 86_400.0
ROUTES = ("lanes", "free", "lanes", "crossed")
FAULTS = {  # the cause that should be named for each
    "two sensors": "column",
    "flagged runs": "column",
    "two days": "outing",
    "heading error": "direction",
    "lag": "lag",
    "sensor behind": "offset",
    "sensor beside": "offset",
}
Field = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class PlantedLog:
    """The antenna was at `positions`, which the GPS missed by `gps_errors`. The `field` has a spread of about 1.

    The columns `head` and `mode`, and the second day, are in every log, so that a clean one can be mistaken too.
    """

    field: Field
    times: Floats
    positions: Floats
    headings: Floats
    gps_errors: Floats
    noise: Floats
    head: np.ndarray
    mode: np.ndarray
    day: np.ndarray
    values: Floats

    @property
    def logged(self) -> Floats:
        return self.positions + self.gps_errors

    def with_fault(self, fault: str, size: float) -> PlantedLog:
        """`size` is in the field's unit for a level, and in tens of metres for a shift."""
        places, levels = self.positions, np.zeros(len(self.times))
        forward = np.column_stack([np.cos(self.headings), np.sin(self.headings)])
        if fault == "lag":
            seconds = self.times - WEEK * self.day
            speed = np.median(np.linalg.norm(np.diff(places, axis=0), axis=1) / np.diff(seconds))
            places = np.column_stack([np.interp(seconds - 10 * size / speed, seconds, axis) for axis in places.T])
        elif fault.startswith("sensor"):
            places = places - 10 * size * (forward if fault == "sensor behind" else forward @ [[0, 1], [-1, 0]])
        elif fault == "heading error":
            levels = size * np.cos(self.headings - self.headings[0])
        else:
            levels = size * {"two sensors": self.head, "flagged runs": -self.mode, "two days": -self.day}[fault]
        return replace(self, values=self.field(places) + levels + self.noise)

    def save(self, path: Path) -> Path:
        rows = np.column_stack([1.78e9 + self.times, self.logged, self.head, self.mode, self.values])
        np.savetxt(path, rows, "%.2f,%.3f,%.3f,%d,%d,%.4f", header="time,x,y,head,mode,value", comments="")
        return path


def clean_log(seed: int, terrains: list[Floats], route: str) -> PlantedLog:
    """Of a real terrain for two seeds in three, and otherwise of a draw from a Gaussian process."""
    random = np.random.default_rng(seed)
    field = _terrain(terrains[seed // 3 % len(terrains)], random) if seed % 3 else _drawn(random)
    way = _rounded(_free(random) if route == "free" else _lanes(random, route == "crossed"), random)
    tick = random.choice([0.4, 0.7, 1.2])
    speeds = 1.5 * (1 + random.uniform(0, 0.15) * _wander(random, 5000, 20))
    travel = np.cumsum(speeds * tick)
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(way, axis=0), axis=1))]
    travel = travel[travel < along[-1]]
    count = len(travel)
    positions = np.column_stack([np.interp(travel, along, axis) for axis in way.T])
    steps = np.gradient(positions, axis=0)
    day = 1 * (np.arange(count) > count * random.uniform(0.35, 0.65))
    head = np.arange(count) % 2
    mode = 1 * (_wander(random, count, 6) > 1.3)
    gps_errors = random.choice([0.02, 0.1, 0.3]) * np.column_stack([_wander(random, count, 15) for _ in "xy"])
    noise = random.choice([0.01, 0.03, 0.1]) * random.standard_normal(count)
    times = tick * np.arange(count) + WEEK * day
    headings = np.arctan2(steps[:, 1], steps[:, 0])
    return PlantedLog(field, times, positions, headings, gps_errors, noise, head, mode, day, field(positions) + noise)


def _terrain(grid: Floats, random: np.random.Generator) -> Field:
    """A part of the grid, turned one of four ways, with a margin round the survey."""
    grid = np.rot90(
        grid[tuple(ndimage.distance_transform_edt(~np.isfinite(grid), None, False, True))], random.integers(4)
    )
    size = int(min(grid.shape) * random.uniform(0.4, 1))
    row, column = (random.integers(length - size + 1) for length in grid.shape)
    part = grid[row : row + size, column : column + size]
    part = (part - part.mean()) / (part.std() or 1)
    return lambda points: ndimage.map_coordinates(part, ((points + 10) / (SIDE + 20) * size).T, order=1, mode="mirror")


def _drawn(random: np.random.Generator) -> Field:
    kind = random.choice(["matern12", "matern32", "matern52", "squared_exponential"])
    field = draw_field(Kernel(str(kind), random.uniform(12, 35)), 0.0, random)
    stretch = np.array([1, random.choice([1, 1, 0.4, 2])])
    return lambda points: field(points * stretch)


def _lanes(random: np.random.Generator, crossed: bool) -> Floats:
    count = random.integers(7, 18)
    corners = [(x, y) for lane, y in enumerate(np.linspace(0, SIDE, count)) for x in (0, SIDE)[:: (-1) ** lane]]
    if crossed:
        ties = np.linspace(corners[-1][0], SIDE - corners[-1][0], 6)[1:-1]
        corners += [(x, y) for lane, x in enumerate(ties) for y in (SIDE, 0)[:: (-1) ** lane]]
    return np.array(corners)


def _free(random: np.random.Generator) -> Floats:
    """Two tours of scattered places, each going on to one of the nearest that are left."""
    corners = [np.zeros(2)]
    for _ in range(2):
        left = list(random.uniform(0, SIDE, (random.integers(25, 50), 2)))
        while left:
            left.sort(key=lambda place: np.linalg.norm(place - corners[-1]))
            corners.append(left.pop(min(random.integers(2), len(left) - 1)))
    return np.array(corners)


def _rounded(corners: Floats, random: np.random.Generator) -> Floats:
    """A point every 0.1 m, with corners rounded as a vehicle takes them."""
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
    points = np.column_stack([np.interp(np.arange(0, along[-1], 0.1), along, axis) for axis in corners.T])
    return ndimage.gaussian_filter1d(points, random.uniform(3, 15), axis=0, mode="nearest")


def _wander(random: np.random.Generator, count: int, steps: float) -> Floats:
    """Noise with a spread of 1 that stays alike for about so many steps."""
    noise = ndimage.gaussian_filter1d(random.standard_normal(count), steps)
    return noise / noise.std()

"""`plan` at its defaults on open squares, from a corner and back, with a Matern 3/2 kernel, noise 0.1 and four readings
to a length scale. The baseline is the best fair set of lanes. Routes are scored by an exact process, block
by block. Each plan has a process of its own; for a fifth of a core, that is held to one and stopped 80 ms in 100."""

from __future__ import annotations

import multiprocessing
import os
import resource
import signal
import time
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from benchmarks import driving
from benchmarks.frame import Table
from benchmarks.lanes import candidates

START, NOISE = (2.0, 2.0), 0.1


class Square(NamedTuple):
    side: float
    length_scale: float
    budget: float

    def __str__(self) -> str:
        return f"{self.side:.0f} m, {self.length_scale:g} m, {self.budget / 1000:g} km"


SQUARES = Square(400, 8, 12_000), Square(400, 20, 8000), Square(1000, 20, 50_000)
TENFOLD = Square(1000 / 10**0.5, 20, 5000), SQUARES[-1], Square(1000 * 10**0.5, 20, 500_000)


def run(full: bool, folder: Path) -> list[Table]:
    columns = "side, length scale, budget"
    left, used = Table("Variance left, over that of plain lanes", columns), Table("Budget used, %", columns)
    for square in SQUARES:
        lanes = min(variance_left(square, each) for each in candidates(square.side, driving.metres, square.budget)[:3])
        runs = [("lawnmower", {"method": "lawnmower"}, False)]
        for seed in range(10 if full else 1):
            runs += [("aspo-refine", {"seed": seed}, False)]
            runs += [("with a fifth of a core", {"seed": seed}, True)] if full and seed < 3 else []
        for row, keys, throttled in runs:
            route = planned(square, keys, throttled)[0]
            left.add(row, str(square), variance_left(square, route) / lanes)
            used.add(row, str(square), 100 * _travel(route)[-1] / square.budget)
    cost = Table("The whole of `ipp.plan`", columns)
    for square in TENFOLD if full else TENFOLD[-1:]:
        route, seconds, megabytes = planned(square, {}, False)
        cost.add("processor seconds", str(square), seconds)
        cost.add("peak memory, MB", str(square), megabytes)
        cost.add("budget used, %", str(square), 100 * _travel(route)[-1] / square.budget)
    return [left, used, cost]


def planned(square: Square, keys: dict[str, Any], throttled: bool) -> tuple[np.ndarray, float, float]:
    """The route, the processor seconds and the peak memory."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_plan, args=(square, keys, throttled, theirs))
    process.start()
    theirs.close()
    ours.recv()  # it has loaded the planner
    while not ours.poll(0.02):
        if throttled:
            os.kill(process.pid, signal.SIGSTOP)
            try:
                time.sleep(0.08)
            finally:
                os.kill(process.pid, signal.SIGCONT)
    result = ours.recv()
    process.join()
    return result


def _plan(square: Square, keys: dict[str, Any], throttled: bool, parent: Connection) -> None:
    import ipp_planner as ipp
    from ipp_planner.mission.precompile import precompile

    precompile()
    if throttled:
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    side, length_scale, budget = square
    mission = {
        "area": [[0, 0], [side, 0], [side, side], [0, side]],
        "field": {"kernel": "matern32", "length_scale": length_scale, "std": 1, "mean": 0},
        "sensors": {"probe": {"noise_std": NOISE}},
        "reading_spacing": length_scale / 4,
        "robots": {"rover": {"start": list(START), "budget": budget}},
    }
    parent.send(None)
    began = time.process_time()
    route = ipp.plan(mission | keys, forecast=False).routes["rover"]
    parent.send((route, time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024))


def variance_left(square: Square, route: np.ndarray) -> float:
    """At 16,384 Sobol points, each from all readings within three length scales of its block."""
    side, length_scale, _ = square
    travel, points = _travel(route), side * qmc.Sobol(2, seed=0).random(2**14)
    marks = np.arange(length_scale / 8, travel[-1], length_scale / 4)
    readings = np.column_stack([np.interp(marks, travel, axis) for axis in route.T])
    blocks, total = np.floor(points / (5 * length_scale)), 0.0
    for block in np.unique(blocks, axis=0):
        near = readings[np.abs(readings / length_scale - 5 * (block + 0.5)).max(axis=1) < 5.5]
        process = GaussianProcessRegressor(Matern(length_scale, nu=1.5), alpha=NOISE**2, optimizer=None)
        process = process.fit(near, np.zeros(len(near))) if len(near) else process
        total += (process.predict(points[(blocks == block).all(axis=1)], return_std=True)[1] ** 2).sum()
    return total / len(points)


def _travel(route: np.ndarray) -> np.ndarray:
    return np.r_[0, np.linalg.norm(np.diff(route, axis=0), axis=1).cumsum()]

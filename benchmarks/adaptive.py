"""On a 100 m square. The search for the highest of three peaks, with 500 m and nothing known. Five planned drill
sites against evenly spaced ones on the same route. `above` against `variance`, on fields drawn from the prior."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.frame import Table
from benchmarks.places import simulated
from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel, FieldPrior
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.kriging import predict
from ipp_planner.mission.config import Mission, Robot, Sensor, SimulationConfig
from ipp_planner.mission.recording.entries import Reading
from ipp_planner.sim.truth import true_field
from ipp_planner.world.occupancy_grid import OccupancyGrid

SQUARE = OccupancyGrid(np.zeros((200, 200), np.int8), 0.5)
LATTICE = np.mgrid[0.5:100, 0.5:100].reshape(2, -1).T


def run(full: bool, folder: Path) -> list[Table]:
    return [peaks(11 if full else 3), drills(5 if full else 2), above(6 if full else 2)]


def peaks(runs: int) -> Table:
    """A peak's width is read both ways: as its standard deviation, and as twice that."""
    table = Table("Shortfall of the best place read, % of the range", "standard deviation of the peaks, m")
    for spread in (10, 5):
        shortfalls = []
        for seed in range(runs):
            centres = np.random.default_rng(seed).uniform(10, 90, (3, 2))

            def truth(points: Floats, centres: Floats = centres, spread: float = spread) -> Floats:
                return np.exp(-((points[:, None] - centres) ** 2).sum(axis=2) / 2 / spread**2) @ [1.0, 0.8, 0.6]

            world = SimulationConfig(truth, seed, noise_std=0.02)
            mission = Mission((Robot("rover", 500, (5.0, 5.0)),), map=SQUARE, objective="maximum", simulation=world)
            read = np.array([(entry.x, entry.y) for entry in simulated(mission) if isinstance(entry, Reading)])
            everywhere = truth(np.vstack([LATTICE, centres]))
            shortfalls.append(100 * (everywhere.max() - truth(read).max()) / np.ptp(everywhere))
            table.add("mean", str(spread), shortfalls[-1])
        table.add("median", str(spread), float(np.median(shortfalls)))
    return table


def drills(runs: int) -> Table:
    table = Table("Share of the variance left", "probe's noise")
    for noise in (1.0, 3.0):
        for seed in range(runs):
            sensors = Sensor("probe", noise), Sensor("drill", 0.01, uses=5)
            robot, prior = Robot("rover", 300, (5.0, 5.0), sensors=sensors), FieldPrior("matern32", 20.0, 1.0, 0.0)
            mission = Mission((robot,), map=SQUARE, field=prior, reading_spacing=2.5, seed=1000 * seed)
            read = [entry for entry in simulated(mission) if isinstance(entry, Reading)]
            probes, planned = (np.array([(r.x, r.y) for r in read if r.sensor == s.name]) for s in sensors)
            even = probes[((np.arange(5) + 0.5) * len(probes) / 5).astype(int)]
            model = FieldModel(Kernel("matern32", 20.0), 0.0, {"probe": noise, "drill": 0.01})
            for name, sites in (("planned sites", planned), ("evenly spaced", even)):
                names = ["probe"] * len(probes) + ["drill"] * len(sites)
                binned = Binned.of(np.vstack([probes, sites]), np.zeros(len(names)), names)
                table.add(name, str(noise), np.mean(predict(model, binned, LATTICE)[1] ** 2))
    return table


def above(runs: int) -> Table:
    table = Table("Share of the variance left where the truth exceeds the threshold", "budget, m")
    robot, prior = Robot("rover", 500, (5.0, 5.0), sensors=(Sensor("probe", 0.1),)), FieldPrior("matern32", 20, 1, 0)
    model = FieldModel(Kernel("matern32", 20.0), 0.0, {"probe": 0.1})
    for seed in range(runs):
        mission = Mission(
            (robot,), map=SQUARE, field=prior, reading_spacing=2.5, simulation=SimulationConfig(seed=seed)
        )
        high = LATTICE[true_field(mission)(LATTICE) > 0.5]
        for objective in ("above", "variance"):
            entries = simulated(replace(mission, objective=objective, threshold=0.5, seed=1000 * seed))
            read = [(entry.x, entry.y) for entry in entries if isinstance(entry, Reading)]
            stds = predict(model, Binned.of(read, np.zeros(len(read)), "probe"), high)[1]
            table.add(f"objective: {objective}", "500", np.mean(stds**2))
    return table

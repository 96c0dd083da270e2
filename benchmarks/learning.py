"""The map's error when a mission is told nothing of the field, against one that is given the values fitted to the
whole truth. The start is central, the budget seven times the root of the area, and the noise 5% of the spread."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.frame import Table
from benchmarks.places import simulated
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.belief.hyperparameters import fit_hyperparameters
from ipp_planner.examples import example_path
from ipp_planner.formats.mission.loader import load_mission
from ipp_planner.mission.config import Mission, Robot, Sensor
from ipp_planner.mission.execution.preflight import offline_grid
from ipp_planner.mission.results.summary import summarize
from ipp_planner.sim.truth import true_field
from ipp_planner.world.collision_checker import CollisionChecker


def run(full: bool, folder: Path) -> list[Table]:
    """IPP_BENCHMARK_FIELDS may list mission files, as in PATH, whose place and truth replace the example's."""
    errors, ratios = (
        Table("Root-mean-square error", "field"),
        Table("Error when told nothing, over that when told", "field"),
    )
    for path in os.environ.get("IPP_BENCHMARK_FIELDS", str(example_path())).split(os.pathsep):
        missions = _three_missions(load_mission(path))
        for seed in range(10 if full else 2):
            found = {}
            for name, mission in missions.items():
                seeded = replace(mission, seed=1000 * seed, simulation=replace(mission.simulation, seed=seed))
                found[name] = summarize(seeded, simulated(seeded), true_field(seeded))["truth"]["rmse"]
                errors.add(name, Path(path).stem, found[name])
            ratios.add("aspo-refine", Path(path).stem, found["told nothing"] / found["told the fitted values"])
    return [errors, ratios]


def _three_missions(given: Mission) -> dict[str, Mission]:
    grid, truth = offline_grid(given), true_field(given)
    free = grid.to_world(np.random.default_rng(0).permutation(np.argwhere(grid.free(25)))[:, ::-1] + 0.5)
    extent, points = len(free) ** 0.5 * grid.resolution, free[:1500]
    roomy = points[CollisionChecker(grid, extent / 50, 25).clearance(points, points) >= extent / 50]
    x, y = roomy[np.linalg.norm(roomy - points.mean(axis=0), axis=1).argmin()].tolist()
    world = replace(given.simulation, noise_std=0.05 * float(truth(points).std()))
    values = truth(points) + np.random.default_rng(1).normal(0, world.noise_std, len(points))
    model = fit_hyperparameters(Binned.of(points, values, "sensor"), FieldPrior(), {"sensor": None}, extent)
    robot = Robot("rover", 7 * extent, (x, y))
    untold = replace(given, robots=(robot,), field=FieldPrior(), reading_spacing=extent / 40, simulation=world)
    fitted = FieldPrior(model.kernel.type, model.kernel.length_scale, model.kernel.std, model.mean)
    told = replace(
        untold, robots=(replace(robot, sensors=(Sensor(noise_std=model.noise_std("sensor")),)),), field=fitted
    )
    return {
        "told nothing": untold,
        "told the fitted values": told,
        "lawnmower, told": replace(told, method="lawnmower"),
    }

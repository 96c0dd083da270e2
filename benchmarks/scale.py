"""The live loop by the clock, on the last map's usual mission: the first plan, the replans and the memory, also with
ten times the nodes. Then hours of readings at 10 Hz. Each row is measured in a process of its own."""

from __future__ import annotations

import multiprocessing
import resource
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.frame import Table
from benchmarks.places import places
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.planning_model import MOST_NODES
from ipp_planner.mission.precompile import precompile
from ipp_planner.sim.simulation import SimulatedRobot
from ipp_planner.sim.truth import true_field


class _Timed(SimulatedRobot):
    def __init__(self, mission: Mission, clock: Callable[[], float] = time.perf_counter) -> None:
        precompile()
        self._clock = clock
        self.truth = true_field(mission)
        super().__init__(mission, mission.robots[0], self.truth, in_team=False)
        self.replans: list[float] = []

    def think(self) -> None:
        began, plans = self._clock(), self.survey.route_manager.plans
        super().think()
        if made := self.survey.route_manager.plans - plans:
            self.replans.append((self._clock() - began) / made)


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _survey(finer: float, most_replans: int) -> dict[str, float]:
    place = places()[-1]
    robot, step = (
        _Timed(place.mission(roadmap_spacing=None if finer == 1 else place.extent / MOST_NODES**0.5 / finer)),
        0,
    )
    while not robot.survey.state.resting and len(robot.replans) <= most_replans:
        step += 1
        robot.step(step, 1.0)
    return {
        "nodes": robot.survey.model_updater.planning_model.roadmap.graph.size,
        "first plan, s": robot.replans[0],
        "99th percentile of replans / replan_time": np.percentile(robot.replans[1:], 99) / Mission.replan_time,
        "peak memory, MB": _peak_megabytes(),
    }


def _endurance(hours: int) -> list[tuple[float, float]]:
    """At 0.1 m/s, with replans of a fixed count of moves, so that only the belief could make them slower."""
    place = places()[0]
    mission = place.mission(hours * 400 / place.extent, replan_moves=20, reading_spacing=0.5)
    robot, figures, noise = (
        _Timed(replace(mission, field=FieldPrior()), time.process_time),
        [],
        np.random.default_rng(0),
    )
    for step in range(1, hours * 36_000 + 1):
        robot.step(step / 10, 0.01)
        if step % 10 == 1:
            value = float(robot.truth(np.array([robot.rover.position]))[0])
            robot.drain()
        robot.survey.on_reading(step / 10, robot.rover.position, value + noise.normal(0, 0.1))
        if step % 36_000 == 0:
            figures.append((float(np.median(robot.replans)), _peak_megabytes()))
            robot.replans.clear()
    return figures


def run(full: bool, folder: Path) -> list[Table]:
    live, pace, memory = (
        Table("Live", "roadmap"),
        Table("Replan, processor ms", "hour"),
        Table("Peak memory, MB", "hour"),
    )
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, finer in (("usual", 1), ("ten times the nodes", 10**0.5)):
            for figure, value in pool.apply(_survey, (finer, 200 if full else 30)).items():
                live.add(figure, name, value)
        for hour, (seconds, megabytes) in enumerate(pool.apply(_endurance, (8 if full else 2,)), 1):
            pace.add("readings at 10 Hz", hour, 1000 * seconds)
            memory.add("readings at 10 Hz", hour, megabytes)
    return [live, pace, memory]

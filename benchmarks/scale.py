"""The live loop by the clock, on the last map's usual mission: the first plan, the replans and the memory, on two
roadmaps. For always news, the objective is `maximum`, the field unknown and the detours 10%. Then hours of readings at
10 Hz. Each column is measured in a process of its own."""

from __future__ import annotations

import multiprocessing
import resource
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.frame import Table
from benchmarks.places import places
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.mission.config import Mission, SimulationConfig
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.precompile import precompile
from ipp_planner.sim.simulation import SimulatedRobot
from ipp_planner.sim.truth import true_field


class Timed(SimulatedRobot):
    """`replans` has the time of each, without the refits and new roadmaps, which a node runs beside them."""

    def __init__(self, mission: Mission, clock: Callable[[], float] = time.perf_counter) -> None:
        precompile()
        self.truth = true_field(mission)
        super().__init__(mission, mission.robots[0], self.truth, in_team=False)
        self._clock = clock
        self.replans: list[float] = []

    def think(self) -> None:
        while job := self.survey.next_job():
            began, plans = self._clock(), self.survey.replanner.plans
            job.run()
            self.survey.finish(job)
            if self.survey.replanner.plans > plans:
                self.replans.append(self._clock() - began)
        super().think()


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _survey(nodes: int, news: bool, most_replans: int) -> dict[str, float]:
    place = places()[-1]
    mission = place.mission(roadmap_spacing=place.extent / nodes**0.5)
    if news:
        mission = replace(mission, objective="maximum", field=FieldPrior(), simulation=SimulationConfig(detour=0.1))
    robot, step = Timed(mission), 0
    while robot.survey.decision.state not in (State.DONE, State.FAILED) and len(robot.replans) <= most_replans:
        step += 1
        robot.step(step, 1.0)
    shares = np.array(robot.replans[1:]) / mission.replan_time
    return {
        "nodes": robot.survey.model_updater.planning_model.roadmap.graph.size,
        "first plan, s": robot.replans[0],
        "replans": len(shares),
        "mean replan / replan_time": shares.mean(),
        "99th percentile of replans / replan_time": np.percentile(shares, 99),
        "peak memory, MB": _peak_megabytes(),
    }


def _endurance(hours: int) -> list[tuple[float, float]]:
    """At 0.1 m/s, with replans of a fixed count of moves, so that only the belief could make them slower."""
    place = places()[0]
    mission = place.mission(hours * 400 / place.extent, replan_moves=20, reading_spacing=0.5)
    robot, figures, noise = (
        Timed(replace(mission, field=FieldPrior()), time.process_time),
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
        for nodes, news in product((3000, 30_000), (False, True)):
            for figure, value in pool.apply(_survey, (nodes, news, 400 if full else 100)).items():
                live.add(figure, f"{nodes:,}{', always news' * news}", value)
        for hour, (seconds, megabytes) in enumerate(pool.apply(_endurance, (8 if full else 1,)), 1):
            pace.add("readings at 10 Hz", hour, 1000 * seconds)
            memory.add("readings at 10 Hz", hour, megabytes)
    return [live, pace, memory]

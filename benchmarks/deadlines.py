"""Whether vehicles keep to the clock, at the default `plan_time` of 10 s and `replan_time` of 0.25 s. Those of the
benchmark `vehicles` survey a hectare, told nothing, and the car surveys the second map."""

from __future__ import annotations

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.lanes import HOME
from benchmarks.places import map_files, places
from benchmarks.real_fields import SQUARE
from benchmarks.scale import Timed
from benchmarks.vehicles import PASSES, SPEED, TURN_RADIUS, cases
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.offline_plan import OfflinePlanner

STEP, MOST_STEPS = 0.25, 10_000  # the first in seconds


def run(full: bool, folder: Path) -> list[Table]:
    table = Table("Seconds, over those allowed", "case")
    with TemporaryDirectory() as temporary:
        for name, keys in missions(Path(temporary)):
            mission = ipp.load_mission(keys)
            planner, began = OfflinePlanner(mission), time.perf_counter()
            planner.plan(planner.effort())
            table.add("the search of plan", name, (time.perf_counter() - began) / mission.plan_time)
            robot = Timed(mission)
            for step in range(MOST_STEPS):
                robot.step(STEP * step, STEP)
                if robot.survey.decision.state is State.DONE:
                    break
            assert robot.survey.decision.state is State.DONE, robot.survey.decision.reason
            shares = np.array(robot.replans[1:]) / mission.replan_time
            table.add("99th percentile of the replans", name, np.quantile(shares, 0.99))
    return [table]


def missions(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    for case in {case.name: case for case in cases(folder) if case.name != "point"}.values():
        yield case.name, {"area": SQUARE, "robots": {"rover": {"start": HOME, **case.robot}}, **case.keys}
    for place, path in [*zip(places(), map_files(), strict=False)][1:2]:
        car = {"start": place.start, "budget": PASSES * place.extent, "speed": SPEED, "turn_radius": TURN_RADIUS}
        yield "car", {"map": str(path), "robots": {"rover": car}}

"""Seeded missions whose model is 20% too hopeful: each vehicle drives at 0.8 of its stated speed, and its stated drain
is 0.8 of the true one. Skid-steers, cars and robots that turn freely survey random hills, and boats a random current,
round a keep-out, each with a fault of its battery. Every fifth has two sorties, and every third a slow sensor.
All is judged by the simulator's own physics."""

from __future__ import annotations

import math
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import ipp_planner as ipp
from benchmarks.frame import Table
from ipp_planner.mission.config import Mission
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.states import State
from ipp_planner.sim.simulation import Simulation
from ipp_planner.sim.truth import true_field

HOPE = 0.8
FIRST_SEED = 1200
VEHICLES = "skid-steer", "car", "boat", "free"
FAULTS = "none", "silent at 70%", "volts only", "hill or current not stated", "restart on the way home", "falls to 10%"
OUTCOMES = "home within every limit", "over a limit, and said it was cut off", "anything else"
POSE_PERIOD = 1.0  # seconds, as of a plain GPS receiver
CELL = 2.0  # metres, of the hills' raster


@dataclass(frozen=True)
class Ending:
    """`used` is the largest share that a sortie took of any limit, and `charge` the least that the battery had."""

    seed: int
    vehicle: str
    fault: str
    state: State
    reason: str
    used: float
    charge: float
    from_home: float
    said_cut_off: bool

    @property
    def outcome(self) -> str:
        if self.state == State.DONE and self.used <= 1 and self.from_home <= 0.5:
            return OUTCOMES[0]
        return OUTCOMES[1] if self.said_cut_off and self.used > 1 else OUTCOMES[2]


def hopeful_mission(seed: int, vehicle: str, fault: str, folder: Path) -> Mission:
    random = np.random.default_rng(seed)
    width, height = random.uniform(35, 70), random.uniform(20, 30)
    speed, metres = random.uniform(0.8, 2.0), random.uniform(2.5, 4) * width
    idle, per_metre = random.uniform(10, 40), random.uniform(30, 80)
    robot: dict[str, Any] = {
        "start": [random.uniform(6, 10), random.uniform(6, height - 6)],
        "speed": speed,
        "energy": {
            "capacity": metres * (per_metre + idle / speed) / 2400,
            "idle": idle,
            "per_metre": per_metre,
            "mass": 50,
        },
        "sorties": 2 if seed % 5 == 4 else 1,
        **{"skid-steer": {"turn_rate": random.uniform(0.4, 1.0)}, "car": {"turn_radius": 1.5}}.get(vehicle, {}),
        **({"time_limit": random.uniform(1.0, 2.0) * metres / speed} if random.random() < 0.5 else {}),
        **({"budget": random.uniform(0.7, 1.2) * metres} if random.random() < 0.3 else {}),
        **({"battery_volts": [21.0, 25.2]} if fault == "volts only" else {}),
    }
    bearing, left = random.uniform(0, math.tau), random.uniform(0.4, 0.6) * width
    ground: dict[str, Any] = {"current": [0.4 * speed * math.cos(bearing), 0.4 * speed * math.sin(bearing)]}
    if vehicle != "boat":
        ground = {"elevation": str(_hills(random, width, height, folder / "hills.asc"))}
    core = {"core": {"uses": 3, "noise_std": 0.01, "duration": 0.03 * metres / speed}} if seed % 3 == 2 else {}
    silence = {"battery_silent_at": 0.7} if fault == "silent at 70%" else {}
    return ipp.load_mission(
        {
            "area": [[0, 0], [width, 0], [width, height], [0, height]],
            "keep_out": [[[left, 7], [left + 4, 7], [left + 4, height - 7], [left, height - 7]]],
            "field": {"kernel": "matern32", "length_scale": width / 4, "std": 1.0, "mean": 0.0},
            "sensors": {"probe": {"noise_std": 0.1}, **core},
            "robots": {"rover": robot},
            "simulation": {"seed": seed, "speed": HOPE * speed, "drain": 1 / HOPE, **silence},
            "reading_spacing": 1.0,
            "roadmap_spacing": 4.0,
            "replan_moves": 20,
            "seed": seed,
            **ground,
        }
    )


def _hills(random: np.random.Generator, width: float, height: float, file: Path) -> Path:
    """A slope of up to 6% in any direction, and waves of up to a metre on it."""
    x, y = np.meshgrid(np.arange(-CELL, width + 2 * CELL, CELL), np.arange(-CELL, height + 2 * CELL, CELL))
    tilt = random.uniform(0, 0.06) * np.exp(1j * random.uniform(0, math.tau))
    heights = tilt.real * x + tilt.imag * y
    for east, north, phase in random.normal(0, 0.1, (3, 3)):
        heights += random.uniform(0, 0.6) * np.sin(east * x + north * y + 30 * phase)
    head = f"ncols {x.shape[1]}\nnrows {x.shape[0]}\nxllcenter {-CELL}\nyllcenter {-CELL}\ncellsize {CELL}"
    np.savetxt(file, heights[::-1], "%.3f", header=head, comments="")
    return file


def troubled_survey(seed: int) -> Ending:
    vehicle, fault = VEHICLES[seed % len(VEHICLES)], FAULTS[seed // len(VEHICLES) % len(FAULTS)]
    with tempfile.TemporaryDirectory() as folder:
        mission = hopeful_mission(seed, vehicle, fault, Path(folder))
    simulation = Simulation(mission, true_field(mission))
    simulation.seconds = POSE_PERIOD
    robot, limits = simulation.robots[0], mission.robots[0]
    rover, home = robot.rover, robot.rover.position
    if fault == "hill or current not stated":
        robot.survey = Survey(replace(robot.survey.mission, elevation=None, current=(0.0, 0.0)), "rover")
    fails_at = np.random.default_rng(seed).uniform(0.3, 0.8) if fault == "falls to 10%" else -1.0
    must_restart = fault == "restart on the way home"
    began_at, began_after, sortie = 0.0, 0.0, 1
    used, least_charge, from_home, said = 0.0, 1.0, 0.0, False
    while not simulation.ended:
        time, charge = simulation.time, rover.physics.charge or 0.0
        simulation.step()
        survey = robot.survey
        said |= "cut off" in " ".join([survey.decision.reason, *survey.decision.notes])
        least_charge = min(least_charge, charge, rover.physics.charge or 0.0)
        used = max(
            used,
            (1 - least_charge) / (1 - limits.battery_reserve),
            (time - began_at) / limits.limits.time,
            (rover.distance - began_after) / limits.limits.distance,
        )
        if survey.state.sortie > sortie:
            began_at, began_after, sortie = time, rover.distance, survey.state.sortie
            from_home = max(from_home, math.dist(rover.position, home))
        if charge < fails_at:
            rover.physics.charge, fails_at = 0.1, -1.0
        if must_restart and survey.decision.state == State.RETURNING:
            robot.survey, must_restart = Survey(survey.mission, "rover", past=survey.drain()), False
    decision, from_home = robot.survey.decision, max(from_home, math.dist(rover.position, home))
    return Ending(seed, vehicle, fault, decision.state, decision.reason, used, least_charge, from_home, said)


def run(full: bool, folder: Path) -> list[Table]:
    counts, flat = Table("Missions", "fault"), Table("Of those, ran flat", "fault")
    used = Table("Share of the tightest limit used by those that came home", "fault")
    endings = []
    with ProcessPoolExecutor(2) as workers:
        for ending in workers.map(troubled_survey, range(FIRST_SEED, FIRST_SEED + (1000 if full else 48))):
            endings.append(ending)
            if ending.outcome == OUTCOMES[0]:
                used.add(ending.vehicle, ending.fault, ending.used)
            elif ending.outcome == OUTCOMES[2] or ending.fault != FAULTS[-1]:
                print(ending, file=sys.stderr)
    for fault in FAULTS:
        outcomes = Counter(ending.outcome for ending in endings if ending.fault == fault)
        for outcome in OUTCOMES:
            counts.add(outcome, fault, outcomes[outcome])
        flat.add("ran flat", fault, sum(ending.charge <= 0 for ending in endings if ending.fault == fault))
    return [counts, flat, used]

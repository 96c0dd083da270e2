"""Teams from one shared start, through the live loop. With R the root of the free area: three robots of 3.5 R each
against three solo runs; then larger teams of 1.5 R each, on the first map."""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain, product
from pathlib import Path

from benchmarks.frame import Table
from benchmarks.places import Place, places, simulated, variance_left
from ipp_planner.mission.config import Mission
from ipp_planner.mission.precompile import precompile
from ipp_planner.mission.team.messages import Directive, MapCopy
from ipp_planner.sim.simulation import Simulation, by_moves
from ipp_planner.sim.truth import true_field

TIMED_STEPS = 60


def run(full: bool, folder: Path) -> list[Table]:
    precompile()
    gain = Table("Variance left by a team of three, over that of three solo runs together", "map")
    for place in places():
        for seed in range(3 if full else 1):
            team = place.mission(3.5, robots=3, seed=seed)
            together = variance_left(team, simulated(team))
            solos = [simulated(place.mission(3.5, seed=1000 * (3 * seed + own))) for own in range(3)]
            gain.add("solo runs of one seed", place.name, together / variance_left(team, solos[0] * 3))
            gain.add("solo runs of three seeds", place.name, together / variance_left(team, chain(*solos)))

    rounds = Table("Processor seconds of a round", "robots", log_x=True, log_y=True)
    traffic = Table("Sent by each robot, pickled kB a second", "robots", log_x=True)
    left = Table("Share of the variance left", "robots", log_x=True, log_y=True)
    # The sizes take turns, so that a spell of a slow processor does not fall on one of them.
    for seed, count in product(range(3 if full else 1), (1, 3, 10, 30, 100) if full else (1, 3, 10, 30)):
        mission, simulation = under_way(places()[0], count, seed)
        departed = simulation.time
        seconds, sent = time_of_a_round(simulation)
        rounds.add("team", count, seconds)
        if seed or count > 30:  # one process would take an hour to pass all their messages
            continue
        while not simulation.ended:
            sent += _step(simulation)
        traffic.add("team", count, sent / 1000 / count / (simulation.time - departed))
        left.add("team", count, variance_left(mission, chain(*(robot.drain() for robot in simulation.robots))))
    return [gain, rounds, traffic, left]


def under_way(place: Place, count: int, seed: int = 0) -> tuple[Mission, Simulation]:
    mission = replace(place.mission(1.5, robots=count, seed=seed), replan_moves=100)
    simulation = Simulation(by_moves(mission), true_field(mission), as_team=True)
    simulation.set_out()
    return mission, simulation


def time_of_a_round(simulation: Simulation) -> tuple[float, int]:
    """A replan for each robot in turn, and the bytes sent meanwhile.

    Listening is left out: real robots do that side by side, each on its own machine.
    """
    seconds, sent, plans = 0.0, 0, sum(robot.survey.replanner.plans for robot in simulation.robots)

    def timed(think: Callable[[], None]) -> None:
        nonlocal seconds
        began = time.process_time()
        think()
        seconds += time.process_time() - began

    for robot in simulation.robots:
        robot.think = partial(timed, robot.think)
    for _ in range(TIMED_STEPS):
        sent += _step(simulation)
    plans = sum(robot.survey.replanner.plans for robot in simulation.robots) - plans
    return seconds / plans * len(simulation.robots), sent


def _step(simulation: Simulation) -> int:
    return sum(len(pickle.dumps(sent)) for sent in simulation.step() if not isinstance(sent, Directive | MapCopy))

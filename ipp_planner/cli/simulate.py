"""`ipp-planner simulate`."""

from __future__ import annotations

import argparse

from ipp_planner.cli.progress import progress_bar
from ipp_planner.cli.runs import add_run_arguments, opened_mission, print_outcome
from ipp_planner.formats.run_folder import write_run
from ipp_planner.mission.recording.journal import Journal
from ipp_planner.sim.simulation import Simulation, by_moves
from ipp_planner.sim.truth import true_field

HELP = "Run a mission's live loop against simulated rovers, with no ROS. The same seeds give the same run."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)
    parser.add_argument("--timed", action="store_true", help="give each replan its replan_time, as on a robot")


def run(arguments: argparse.Namespace) -> None:
    with opened_mission(arguments, "simulate") as mission:
        truth = true_field(mission)
        simulation = Simulation(mission if arguments.timed else by_moves(mission), truth)
        simulation.set_out()
    names = [robot.name for robot in mission.robots]
    with (
        Journal.create(arguments.output, mission, "simulate", names, arguments.overwrite) as journal,
        progress_bar("surveying") as progress,
    ):
        for entries in simulation.run():
            journal.append(entries)
            progress(simulation.share_done)
    print_outcome(write_run(arguments.output, truth))

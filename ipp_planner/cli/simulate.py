"""`ipp-planner simulate`."""

from __future__ import annotations

import argparse

from ipp_planner.api.missions import simulate
from ipp_planner.cli.progress import progress_bar
from ipp_planner.cli.runs import add_run_arguments, opened_mission, print_outcome
from ipp_planner.formats.run_folder import REPORT

HELP = "Run a mission's live loop against simulated rovers, with no ROS. The same seeds give the same run."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)
    parser.add_argument("--timed", action="store_true", help="give each replan its replan_time, as on a robot")


def run(arguments: argparse.Namespace) -> None:
    folder, overwrite = arguments.output, arguments.overwrite
    with opened_mission(arguments, "simulate") as mission, progress_bar("surveying") as progress:
        result = simulate(mission, timed=arguments.timed, output=folder, overwrite=overwrite, progress=progress)
    print_outcome(result, folder / REPORT)

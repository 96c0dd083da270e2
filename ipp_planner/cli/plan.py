"""`ipp-planner plan`."""

from __future__ import annotations

import argparse

from ipp_planner.cli.progress import progress_bar
from ipp_planner.cli.runs import add_run_arguments, opened_mission, print_outcome
from ipp_planner.formats.run_folder import write_run
from ipp_planner.mission.offline_plan import plan_offline
from ipp_planner.mission.recording.journal import Journal

HELP = "Plan a mission's routes ahead of time, with no robot. The mission's plan_time says how long to think."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    with opened_mission(arguments, "plan") as mission, progress_bar("planning") as progress:
        entries = plan_offline(mission, progress)
    names = [robot.name for robot in mission.robots]
    with Journal.create(arguments.output, mission, "plan", names, arguments.overwrite) as journal:
        journal.append(entries)
    print_outcome(write_run(arguments.output))

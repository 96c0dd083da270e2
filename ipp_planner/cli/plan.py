"""`ipp-planner plan`."""

from __future__ import annotations

import argparse

from ipp_planner.api.missions import plan
from ipp_planner.cli.progress import progress_bar
from ipp_planner.cli.runs import add_run_arguments, opened_mission, print_outcome

HELP = "Plan a mission's routes ahead of time, with no robot. The mission's plan_time says how long to think."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    with opened_mission(arguments, "plan") as mission, progress_bar("planning") as progress:
        result = plan(mission, progress=progress)
    print_outcome(result, result.save(arguments.output, overwrite=arguments.overwrite))

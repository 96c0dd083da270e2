"""What `plan` and `simulate` share: their arguments, and the lines that they print at the end."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ipp_planner.api.result import Result
from ipp_planner.errors import IppError
from ipp_planner.examples import NAMES, mission_path
from ipp_planner.formats.mission.loader import load_mission
from ipp_planner.formats.report.assurance import detect_sentences, open_frontiers
from ipp_planner.formats.report.forecasts import until_sentence
from ipp_planner.formats.report.text import headline, square_metres
from ipp_planner.mission.config import Mission
from ipp_planner.mission.recording.folder import earlier_files


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    examples = " or ".join(NAMES)
    parser.add_argument("mission", metavar="MISSION.yaml", help=f"the mission file, or the example {examples}")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the run's folder")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier run in that folder")
    parser.add_argument("--method", help="in place of the mission's method")
    parser.add_argument("--seed", type=int, help="in place of the planner's seed")


@contextmanager
def opened_mission(arguments: argparse.Namespace, kind: str) -> Iterator[Mission]:
    """The mission, once its folder is known to be free. A mission that cannot be driven is refused by its name."""
    path = mission_path(arguments.mission)
    overrides = {key: value for key in ("method", "seed") if (value := getattr(arguments, key)) is not None}
    mission = load_mission(path, overrides)
    earlier_files(arguments.output, kind, arguments.overwrite)
    try:
        yield mission
    except IppError as error:
        raise type(error)(f"{path}: {error}", **error.values) from error


def print_outcome(result: Result, report: Path) -> None:
    for name, robot in result.summary["robots"].items():
        sorties = f" in {len(robot['sorties'])} sorties" if len(robot["sorties"]) > 1 else ""
        budget = f" of {robot['budget']:g} m" if robot["budget"] else ""
        used = "".join(
            f", {round(robot[key], 1):g} {unit}" for key, unit in (("time", "s"), ("energy", "Wh")) if key in robot
        )
        print(f"{name}: {robot['distance']:.1f} m{budget}{used}{sorties}; {robot['reason']}")
    if lost := result.summary["unreachable_area"]:
        print(f"Area: {square_metres(result.summary['area'])}; {square_metres(lost)} more cannot be reached")
    if accuracy := until_sentence(result.summary):
        print(accuracy)
    if result.summary["kind"] != "plan":
        print(headline(result.summary))
    if sentences := [
        each
        for each in detect_sentences(result.summary)
        if result.summary["kind"] == "plan" or each not in headline(result.summary)
    ]:
        print(*sentences)
    if frontiers := open_frontiers(result.summary):
        print(frontiers)
    print(f"Report: {report}")

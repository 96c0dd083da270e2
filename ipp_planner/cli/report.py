"""`ipp-planner report`."""

import argparse
from pathlib import Path

from ipp_planner.formats.run_folder import write_run
from ipp_planner.mission.recording.folder import JOURNAL

HELP = "Rebuild a run's files from its journal: after a crash, or while the run is still going."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the run's folder")


def run(arguments: argparse.Namespace) -> None:
    folder = arguments.folder
    print(write_run(folder.parent if folder.name == JOURNAL and folder.is_file() else folder))

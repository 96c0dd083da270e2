"""`ipp-planner report`."""

import argparse
from pathlib import Path

from ipp_planner.cli.products import add_product_arguments, asked_products
from ipp_planner.formats.run_folder import write_run
from ipp_planner.mission.recording.folder import JOURNAL

HELP = "Rebuild a run's files from its journal: after a crash, or while the run is still going. Flags ask for more."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the run's folder")
    add_product_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    folder = arguments.folder
    folder = folder.parent if folder.name == JOURNAL and folder.is_file() else folder
    print(write_run(folder, products=asked_products(arguments)))

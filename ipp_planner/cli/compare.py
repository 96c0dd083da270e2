"""`ipp-planner compare`."""

import argparse
import sys
from pathlib import Path

from ipp_planner.api.comparison import check_apart, compare
from ipp_planner.formats.report.change import change_headline
from ipp_planner.mission.recording.folder import earlier_files

HELP = "Map the change between two runs, NEW less OLD, with where it is significant and its integral."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", type=Path, metavar="OLD", help="the earlier run's folder")
    parser.add_argument("new", type=Path, metavar="NEW", help="the later run's folder")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier run's files in DIR")


def run(arguments: argparse.Namespace) -> None:
    check_apart(arguments.output, [arguments.old, arguments.new])
    earlier_files(arguments.output, "compare", arguments.overwrite)
    comparison = compare(arguments.old, arguments.new)
    print(change_headline(comparison.summary), file=sys.stderr)
    print(comparison.save(arguments.output, overwrite=arguments.overwrite))

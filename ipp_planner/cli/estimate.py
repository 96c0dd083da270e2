"""`ipp-planner estimate`."""

import argparse
import sys
from pathlib import Path

from ipp_planner.api.estimation import estimate_samples
from ipp_planner.errors import InputError
from ipp_planner.formats.report.text import headline
from ipp_planner.formats.samples.samples import read_points, read_samples
from ipp_planner.mission.recording.folder import earlier_files

HELP = "Map a field, with its uncertainty and a cross-validated error, from a table of readings or a rosbag2 bag."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("readings", type=Path, metavar="READINGS", help="a table, or a bag")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--value", metavar="COLUMN", help="the column to map; in a bag, TOPIC or TOPIC.field")
    parser.add_argument("--x", metavar="COLUMN", help="the easting or longitude; in a bag, the positions' topic")
    parser.add_argument("--y", metavar="COLUMN", help="the northing or latitude")
    parser.add_argument("--at", type=Path, metavar="POINTS.csv", help="give field.csv at these points, in order")
    parser.add_argument("--area", type=Path, metavar="FILE", help="the ground to map (default: around the readings)")
    parser.add_argument("--unit", default="", help="the values' unit, for the report")
    parser.add_argument("--keep-all", action="store_true", help="keep lone wild values and stray positions too")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier run's files in DIR")


def run(arguments: argparse.Namespace) -> None:
    folder = arguments.output
    _protect_inputs(arguments)
    samples = read_samples(arguments.readings, arguments.value, arguments.x, arguments.y, strays=arguments.keep_all)
    at = None if arguments.at is None else read_points(arguments.at, samples.geo, arguments.x, arguments.y)
    print(f"Mapping {samples.name} from {len(samples.values):,} readings.", file=sys.stderr)
    result = estimate_samples(samples, arguments.readings.name, arguments.area, arguments.unit, arguments.keep_all)
    print(headline(result.summary), file=sys.stderr)
    print(result.save(folder, overwrite=arguments.overwrite, at=at))


def _protect_inputs(arguments: argparse.Namespace) -> None:
    replaced = {file.resolve() for file in earlier_files(arguments.output, "estimate", arguments.overwrite)}
    for source in (arguments.readings, arguments.at, arguments.area):
        if source is not None and source.resolve() in replaced:
            raise InputError(f"{source} is an input, and --overwrite would remove it. Name another output folder.")

"""`ipp-planner estimate`."""

import argparse
import sys
from pathlib import Path

from ipp_planner.errors import InputError
from ipp_planner.formats.maps.area import read_shape
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.report.text import headline
from ipp_planner.formats.run_folder import write_field_map
from ipp_planner.formats.samples.samples import read_points, read_samples
from ipp_planner.mission.recording.folder import earlier_files
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.recording.journal import taking_over
from ipp_planner.mission.results.estimate import estimate
from ipp_planner.world.area import Area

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
    area = None if arguments.area is None else _read_area(arguments.area, Frame(samples.geo, local=True))
    if area is not None and not area.contains(samples.positions).any():
        raise InputError(f"No reading lies inside {arguments.area}. Check that both have the same coordinate system.")
    header = Header(
        kind="estimate",
        name=arguments.readings.name,
        field_name=samples.name,
        field_unit=arguments.unit,
        crs=samples.geo.crs if samples.geo else None,
    )
    print(f"Mapping {samples.name} from {len(samples.values):,} readings.", file=sys.stderr)
    field_map, summary = estimate(header, samples.positions, samples.values, samples.sensors, area, arguments.keep_all)
    if samples.skipped:
        summary["dropped"]["unusable row"] = samples.skipped
    print(headline(summary), file=sys.stderr)
    with taking_over(folder, "estimate", arguments.overwrite):
        print(write_field_map(folder, field_map, summary, at))


def _protect_inputs(arguments: argparse.Namespace) -> None:
    replaced = {file.resolve() for file in earlier_files(arguments.output, "estimate", arguments.overwrite)}
    for source in (arguments.readings, arguments.at, arguments.area):
        if source is not None and source.resolve() in replaced:
            raise InputError(f"{source} is an input, and --overwrite would remove it. Name another output folder.")


def _read_area(path: Path, frame: Frame) -> Area:
    shape = read_shape(path, frame)
    if not shape.area:
        raise InputError(f"{path} leaves no ground to map. Check its holes and exclusion zones.")
    return Area.from_shape(shape)

"""`ipp-planner estimate`."""

import argparse
import re
import sys
from pathlib import Path

from ipp_planner.api.estimation import estimate_samples
from ipp_planner.api.log_preparation import LogOptions
from ipp_planner.cli.progress import progress_bar
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.report.text import headline
from ipp_planner.formats.samples.row_filters import Condition
from ipp_planner.formats.samples.samples import read_points, read_samples
from ipp_planner.mission.logs.track import checked_delay
from ipp_planner.mission.recording.folder import earlier_files

HELP = "Map a field, with its uncertainty and a cross-validated error, from logged readings."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "readings", type=Path, metavar="READINGS", help="a table, xlsx, GIS points, a bag, or an NMEA or autopilot log"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write")
    parser.add_argument(
        "--value", metavar="COLUMN", help="the column to map, by title or number; or TOPIC.field or MESSAGE.field"
    )
    parser.add_argument("--x", metavar="COLUMN", help="the easting or longitude; in a bag, the positions' topic")
    parser.add_argument("--y", metavar="COLUMN", help="the northing or latitude")
    parser.add_argument(
        "--where", action="append", default=[], metavar="COLUMN=VALUE", help="use only these rows; may be repeated"
    )
    parser.add_argument("--at", type=Path, metavar="POINTS.csv", help="give field.csv at these points, in order")
    parser.add_argument("--area", type=Path, metavar="FILE", help="the area to map (default: around the readings)")
    parser.add_argument("--crs", metavar="CODE", help="the coordinate system of x and y, such as EPSG:32632")
    parser.add_argument(
        "--valid", type=float, nargs=2, metavar=("LOW", "HIGH"), help="drop readings outside this range"
    )
    parser.add_argument(
        "--no-data", type=numbers, nargs="+", action="extend", metavar="V", help="drop these values (default: inferred)"
    )
    parser.add_argument(
        "--delay", type=float, default=0.0, metavar="S", help="seconds by which a reading lags its place"
    )
    parser.add_argument(
        "--offset", type=float, nargs=2, metavar=("AHEAD", "LEFT"), help="metres from the antenna to the sensor"
    )
    parser.add_argument("--track", type=Path, metavar="FILE", help="take the positions from this file, by time")
    parser.add_argument(
        "--time-offset",
        type=float,
        default=0.0,
        metavar="S",
        help="seconds to add to the readings' times",
    )
    parser.add_argument("--unit", default="", help="the values' unit, for the report; of mixed units, the one to map")
    parser.add_argument("--keep-all", action="store_true", help="leave nothing out by inference, and level nothing")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier run's files in DIR")


def numbers(text: str) -> list[float]:
    """One, or a list such as "[0, -999]". Without brackets, "99,9" would be two numbers or a decimal comma."""
    if re.fullmatch(r"-?[1-9]\d*,\d+", text):
        raise argparse.ArgumentTypeError(
            f"{text} may be one number or two. Use a decimal point, or a space between two"
        )
    return [float(part) for part in text.strip("[]").split(",") if part.strip()]


def run(arguments: argparse.Namespace) -> None:
    folder = arguments.output
    _protect_inputs(arguments)
    frame, keep_all = Frame.in_system(arguments.crs) if arguments.crs else Frame(), arguments.keep_all
    columns, delay = (arguments.x, arguments.y), checked_delay(arguments.delay)
    with progress_bar("Reading") as progress:
        samples = read_samples(
            arguments.readings,
            arguments.value,
            *columns,
            frame=frame,
            strays=keep_all,
            unit=arguments.unit,
            delay=delay,
            where=[Condition.parse(text) for text in arguments.where],
            track=arguments.track,
            time_offset=arguments.time_offset,
            progress=progress,
        )
    at = None if arguments.at is None else read_points(arguments.at, samples.geo, *columns, frame.bare_crs)
    print(f"Mapping {samples.name} from {len(samples.values):,} readings.", file=sys.stderr)
    no_data = arguments.no_data and [value for group in arguments.no_data for value in group]
    options = LogOptions(arguments.valid, no_data, keep_all, delay, arguments.offset)
    title = arguments.readings.name
    result = estimate_samples(samples, title, arguments.area, arguments.unit, options, crs=frame.bare_crs)
    print(headline(result.summary), file=sys.stderr)
    print(result.save(folder, overwrite=arguments.overwrite, at=at))


def _protect_inputs(arguments: argparse.Namespace) -> None:
    replaced = {file.resolve() for file in earlier_files(arguments.output, "estimate", arguments.overwrite)}
    for source in (arguments.readings, arguments.at, arguments.area, arguments.track):
        if source is not None and source.resolve() in replaced:
            raise InputError(f"{source} is an input, and --overwrite would remove it. Name another output folder.")

"""`ipp-planner estimate`."""

import argparse
import logging
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from ipp_planner.api.estimation import estimate_samples
from ipp_planner.api.log_preparation import LogOptions
from ipp_planner.api.result import Result
from ipp_planner.api.site_knowledge import SiteOptions
from ipp_planner.cli.products import add_product_arguments, asked_products
from ipp_planner.cli.progress import progress_bar
from ipp_planner.cli.quantities import grouped, save_all
from ipp_planner.errors import InputError
from ipp_planner.formats.covariates import Source
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.report.text import headline
from ipp_planner.formats.samples.row_filters import Condition
from ipp_planner.formats.samples.samples import Samples, read_points, read_samples
from ipp_planner.mission.logs.track import checked_delay
from ipp_planner.mission.recording.folder import earlier_files, folder_names

log = logging.getLogger(__name__)

HELP = "Map a field, with its uncertainty and a cross-validated error, from logged readings."
OF_ONE_QUANTITY = "--unit", "--boundary-value", "--floor", "--valid", "--threshold", "--contours"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "readings", type=Path, metavar="READINGS", help="a table, xlsx, GIS points, a bag, or an NMEA or autopilot log"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write")
    parser.add_argument(
        "--value",
        action="append",
        metavar="COLUMN",
        help="the column to map, by title or number; or TOPIC.field or MESSAGE.field. May be repeated",
    )
    parser.add_argument("--by", metavar="COLUMN", help="make one map for each value of this column")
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
    parser.add_argument(
        "--covariate",
        action="append",
        nargs="+",
        default=[],
        metavar=("FILE", "COLUMN"),
        help="a raster or table that may explain the field, and its column or band; may be repeated",
    )
    parser.add_argument("--boundary-value", type=float, metavar="V", help="the field's value on the edge of --area")
    parser.add_argument(
        "--counts", action=argparse.BooleanOptionalAction, help="the readings are Poisson counts (default: recognised)"
    )
    parser.add_argument("--floor", type=float, metavar="V", help="a reading at or under this means only 'that low'")
    add_product_arguments(parser)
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
    frame = Frame.in_system(arguments.crs) if arguments.crs else Frame()
    where = [Condition.parse(text) for text in arguments.where]
    columns = [_read(arguments, value, frame, where) for value in dict.fromkeys(arguments.value or [None])]
    at = arguments.at and read_points(arguments.at, frame.geo, arguments.x, arguments.y, frame.bare_crs)
    if len(columns) == 1 and not arguments.by:
        print(_mapped(arguments, columns[0], frame).save(folder, overwrite=arguments.overwrite, at=at))
        return

    if len(columns) > 1 and (shared := [flag for flag in OF_ONE_QUANTITY if _is_given(arguments, flag)]):
        log.warning(
            "Every --value gets the same %s. Map a column by itself if that is wrong for it.", ", ".join(shared)
        )
    quantities = {samples.name: samples for samples in columns}
    if arguments.by:
        quantities = {
            f"{name} {label}" if len(columns) > 1 else label: replace(group, name=f"{name} ({arguments.by} {label})")
            for name, samples in quantities.items()
            for label, group in grouped(samples, arguments.by, arguments.readings).items()
        }
    for name in folder_names(list(quantities)).values():
        _protect_inputs(arguments, name)
    results, errors = {}, []
    for name, samples in quantities.items():
        try:
            results[name] = _mapped(arguments, samples, frame)
        except InputError as error:
            if not arguments.by:
                raise
            errors.append(error)
            log.warning("%s gets no map. %s", name, error)
    if not results:
        raise errors[0]
    print(save_all(results, folder, arguments.overwrite, at, None if arguments.by else results[columns[-1].name]))


def _is_given(arguments: argparse.Namespace, flag: str) -> bool:
    return getattr(arguments, flag.removeprefix("--").replace("-", "_")) not in (None, "")


def _read(arguments: argparse.Namespace, value: str | None, frame: Frame, where: list[Condition]) -> Samples:
    with progress_bar("Reading") as progress:
        return read_samples(
            arguments.readings,
            value,
            arguments.x,
            arguments.y,
            frame=frame,
            strays=arguments.keep_all,
            unit=arguments.unit,
            delay=checked_delay(arguments.delay),
            where=where,
            censored=True,
            track=arguments.track,
            time_offset=arguments.time_offset,
            progress=progress,
        )


def _mapped(arguments: argparse.Namespace, samples: Samples, frame: Frame) -> Result:
    print(f"Mapping {samples.name} from {len(samples.values):,} readings.", file=sys.stderr)
    no_data = arguments.no_data and [value for group in arguments.no_data for value in group]
    options = LogOptions(arguments.valid, no_data, arguments.keep_all, checked_delay(arguments.delay), arguments.offset)
    covariates = [_covariate(arguments, words, samples, frame) for words in arguments.covariate]
    site = SiteOptions(covariates, arguments.boundary_value, arguments.counts, arguments.floor)
    title = arguments.readings.name
    products = asked_products(arguments)
    result = estimate_samples(
        samples, title, arguments.area, arguments.unit, options, site, products, crs=frame.bare_crs
    )
    print(headline(result.summary), file=sys.stderr)
    return result


def _covariate(arguments: argparse.Namespace, words: list[str], samples: Samples, frame: Frame) -> Source:
    if len(words) > 2:
        raise InputError(f"--covariate takes a file and at most one column, not {' '.join(words)}. Repeat it for more.")
    path, column = Path(words[0]), words[1] if len(words) > 1 else None
    if path.resolve() != arguments.readings.resolve():
        return Source(path, column)
    if column is None or column == samples.name:
        raise InputError(f"--covariate {path} would explain the readings by themselves. Name another of its columns.")
    if arguments.delay or arguments.offset:
        log.warning(
            "The covariate %s stays at the logged positions. If its sensor has that delay or offset too, map it first "
            "with the same flags, and give its field.csv, column mean, as the covariate.",
            column,
        )
    if samples.columns and not samples.skipped and np.isfinite(values := samples.columns.numbers(column)).any():
        return Source(np.column_stack([samples.positions, values]), name=column)
    found = _own_rows(arguments, column, samples, frame)
    return Source(np.column_stack([found.positions, found.values]), name=found.name)


def _own_rows(arguments: argparse.Namespace, column: str, samples: Samples, frame: Frame) -> Samples:
    """The column, in the rows that --where and --by choose for these readings; in all rows, if those lack it."""
    where = [Condition.parse(text) for text in arguments.where]
    if arguments.by and samples.columns:
        where.append(Condition(arguments.by, samples.columns.cells(arguments.by)[0]))
    try:
        return _read(arguments, column, frame, where)
    except InputError:  # as where one sensor's rows have the readings, and another's the covariate
        return _read(arguments, column, frame, [])


def _protect_inputs(arguments: argparse.Namespace, part: str = "") -> None:
    replaced = {file.resolve() for file in earlier_files(arguments.output / part, "estimate", arguments.overwrite)}
    covariates = (Path(words[0]) for words in arguments.covariate)
    for source in (arguments.readings, arguments.at, arguments.area, arguments.track, *covariates):
        if source is not None and source.resolve() in replaced:
            raise InputError(f"{source} is an input, and --overwrite would remove it. Name another output folder.")

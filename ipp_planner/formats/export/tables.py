"""A run's tables as CSV, and a map as a table and a GeoTIFF."""

from __future__ import annotations

import csv
import io
import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import MissingDependencyError
from ipp_planner.formats.export.geotiff import write_geotiff
from ipp_planner.mission.recording.folder import replacing
from ipp_planner.mission.results.output_grid import OutputGrid
from ipp_planner.world.geo import GeoFrame
from ipp_planner.world.occupancy_grid import OccupancyGrid

logger = logging.getLogger(__name__)


def write_table(path: Path, heading: str, rows: Sequence[Sequence[object]], geo: GeoFrame | None) -> Path:
    return write_text(path, table_text(heading, rows, geo))


def table_text(heading: str, rows: Sequence[Sequence[object]], geo: GeoFrame | None) -> str:
    """`heading` has the titles, with commas between. With `geo`, the columns `x` and `y` get `lat` and `lon` too."""
    titles = heading.split(",")
    lines: Iterable[Sequence[object]] = rows
    if geo is not None:
        x = titles.index("x")
        degrees = np.column_stack(geo.to_degrees(np.array([row[x : x + 2] for row in rows], float))).round(8)
        lines = ([*row, *place] for row, place in zip(rows, degrees.tolist(), strict=True))
        titles += ["lat", "lon"]
    if "robot" in titles:
        lines = ([_as_text(cell) if isinstance(cell, str) else cell for cell in line] for line in lines)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([titles, *lines])
    return text.getvalue()


def write_field_table(folder: Path, points: Floats, columns: Mapping[str, np.ndarray], geo: GeoFrame | None) -> Path:
    """field.csv, with a row for each point. Masks are written as 0 and 1."""
    cells = [(values.astype(int) if values.dtype == bool else values).tolist() for values in columns.values()]
    rows = list(zip(*points.T.tolist(), *cells, strict=True))
    return write_table(folder / "field.csv", ",".join(["x", "y", *columns]), rows, geo)


def write_field_raster(
    folder: Path, raster: OutputGrid, bands: Mapping[str, np.ndarray], geo: GeoFrame | None
) -> list[Path]:
    """field.tif, or nothing if rasterio is missing. Each band has a value for each of `raster.points`."""
    grid = OccupancyGrid(raster.mask.view(np.int8), raster.cell, (*raster.origin, 0.0))
    try:
        with replacing(folder / "field.tif") as draft:
            write_geotiff(draft, {name: raster.image(values) for name, values in bands.items()}, grid, geo)
    except MissingDependencyError as error:
        logger.log(logging.WARNING if geo else logging.INFO, "There is no field.tif. %s", error)
        return []
    return [folder / "field.tif"]


def write_text(path: Path, text: str) -> Path:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="")
    return path


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula, and a teammate's names are not checked here."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name

"""A field on a grid, from GeoTIFF or ESRI ASCII."""

from __future__ import annotations

import logging
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.screening.no_data import is_absurd, is_customary
from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.maps.crs import look_like_degrees
from ipp_planner.formats.parsing.text import MEGABYTE, read_text
from ipp_planner.formats.parsing.values import Value
from ipp_planner.optional import require
from ipp_planner.world.geo import DEGREES

logger = logging.getLogger(__name__)

MAX_CELLS = 50_000_000
MAX_ASCII_BYTES = 200 * MEGABYTE
_HEADER_LINE = re.compile(r"\s*(?!nan|inf)([a-z_]+)[ \t]+(\S+)[ \t]*\n", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Raster:
    """`values` is NaN where there is no data. The corner (column, row) lies at `origin + (column, row) @ steps`."""

    values: Floats
    origin: Floats
    steps: Floats
    crs: str | None = None

    def to_world(self, cells: Floats) -> Floats:
        return self.origin + cells @ self.steps

    def to_cells(self, points: Floats) -> Floats:
        return (points - self.origin) @ np.linalg.inv(self.steps)


def is_raster(path: Path) -> bool:
    if path.suffix.lower() == ".txt":
        return read_text(path, MAX_ASCII_BYTES).lstrip()[:5].lower() in ("ncols", "nrows")
    return path.suffix.lower() in (".tif", ".tiff", ".asc")


def read_raster(path: Path, band: str | None = None) -> Raster:
    """`band` is a GeoTIFF band's description or number; the first by default."""
    raster = _read_geotiff(path, band) if path.suffix.lower().startswith(".tif") else _read_ascii(path)
    if band not in (None, "", "1") and not path.suffix.lower().startswith(".tif"):
        _warn_of_one_band(path, band)
    raster.values[~(abs(raster.values) < 1e30)] = np.nan
    if np.isnan(raster.values).all():
        raise InputError(f"{path}: no cell has data. Check its no-data value.", path=path)
    blank_markers(raster.values, str(path))
    if raster.crs is None and look_like_degrees(raster.to_world(np.array([(0, 0), raster.values.shape[::-1]]))):
        logger.warning("%s: states no coordinate system. It looks like degrees, so WGS 84 is assumed.", path)
        return Raster(raster.values, raster.origin, raster.steps, DEGREES)
    return raster


def blank_markers(values: Floats, source: str) -> None:
    """Put NaN, with a warning, in place of an extreme such as -9999 that can only stand for no data."""
    for marker in filter(is_customary, (float(np.nanmin(values)), float(np.nanmax(values)))):
        is_marker = values == marker
        if is_absurd(marker, values[~is_marker & ~np.isnan(values)]) and not is_marker.all():
            values[is_marker] = np.nan
            logger.warning("%s: %d values of %g are taken to stand for no data.", source, is_marker.sum(), marker)


def _check_size(path: Path, cells: int) -> None:
    if cells > MAX_CELLS:
        raise TooLargeError(f"{path}: has more than {MAX_CELLS:,} cells. Crop or resample it.", path=path)


def _warn_of_one_band(path: Path, band: str | None) -> None:
    logger.warning("%s: has only one band, so %s is not used. Name each file by itself.", path, band)


def _read_geotiff(path: Path, band: str | None) -> Raster:
    rasterio = require("rasterio", "Reading a GeoTIFF")
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path.resolve(), driver="GTiff") as file:
            _check_size(path, file.width * file.height)
            if file.transform.is_identity or file.transform.is_degenerate:
                raise InputError(f"{path}: does not say where it lies. Export it as a GeoTIFF.", path=path)
            bands = {str(index + 1): index for index in range(file.count)}
            bands |= {name.lower(): index for index, name in enumerate(file.descriptions) if name}
            index = bands[Value(band, path, "the band").choice(bands)] if band and file.count > 1 else 0
            if band and band.lower() not in bands and file.count == 1:
                _warn_of_one_band(path, band)
            values = file.read(index + 1, masked=True).astype(float).filled(np.nan)
            a, b, x, d, e, y = file.transform[:6]
            placed = file.crs and (file.crs.is_projected or file.crs.is_geographic)
            code = file.crs.to_epsg(confidence_threshold=100) if placed else None
            crs = f"EPSG:{code}" if code else file.crs.to_wkt() if placed else None
            values = values * file.scales[index] + file.offsets[index]
            return Raster(values, np.array([x, y]), np.array([[a, d], [b, e]]), crs)
    except (rasterio.errors.RasterioError, OSError, ValueError) as error:
        raise InputError(f"{path}: is damaged or not a GeoTIFF ({error}). Export it again.", path=path) from None


def _read_ascii(path: Path) -> Raster:
    text, start, keys = read_text(path, MAX_ASCII_BYTES).replace(",", "."), 0, {}
    while line := _HEADER_LINE.match(text, start):
        keys[line[1].lower()], start = line[2], line.end()
    header = Value(keys, path)
    width, height = header.child("ncols").integer(1), header.child("nrows").integer(1)
    _check_size(path, width * height)
    dx, dy = (header.child(key if key in keys else "cellsize").positive() for key in ("dx", "dy"))
    left, bottom = (
        header.child(f"{axis}llcenter").number() - step / 2
        if f"{axis}llcenter" in keys
        else header.child(f"{axis}llcorner").number()
        for axis, step in (("x", dx), ("y", dy))
    )
    try:
        values = np.concatenate([np.array(row.split(), float) for row in text[start:].split("\n")])
        values[values == float(keys.get("nodata_value", -9999))] = np.nan
    except ValueError as error:
        raise InputError(f"{path}: {str(error)[:100]}. Give only numbers below the header.", path=path) from None
    if len(values) != width * height:
        raise InputError(
            f"{path}: has {len(values)} values, but its header says {width} by {height}. Export it again.", path=path
        )
    sidecar = path.with_suffix(".prj")
    crs = read_text(sidecar, MEGABYTE).strip() if sidecar.is_file() else None
    return Raster(values.reshape(height, width), np.array([left, bottom + height * dy]), np.diag([dx, -dy]), crs)

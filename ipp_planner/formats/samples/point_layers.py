"""The points of a GIS file, with their attributes, as a table."""

from __future__ import annotations

import csv
import logging
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import on_earth
from ipp_planner.formats.maps.gis_layers import Layer, read_layers
from ipp_planner.formats.parsing.file_kind import FileKind, kind_of
from ipp_planner.formats.parsing.numerals import as_cell
from ipp_planner.formats.parsing.text import decode_loosely, read_bytes, read_text
from ipp_planner.formats.samples.columns import Axes, find_axes, matching
from ipp_planner.formats.samples.records import Records, Request
from ipp_planner.formats.samples.table import MAX_BYTES
from ipp_planner.world.area import geometry_library
from ipp_planner.world.geo import DEGREES

logger = logging.getLogger(__name__)

WKT_POINT = re.compile(r"(?:SRID=(\d+);\s*)?((?:MULTI)?POINT\s*Z?M?\s*\((?:[^()]|\([^()]*\))*\))", re.IGNORECASE)
_POINT_TYPES = (0, 4)  # shapely's ids of Point and MultiPoint
_POLYGON_TYPES = (3, 6)
FEWEST_SWATHS = 10  # fewer polygons are boundaries or zones, which a point cannot stand for
MOST_OUTLINED = 2000  # with more swaths, the map's usual rim round their centres covers them
# What GDAL adds to every feature of GPX and KML.
_BOOKKEEPING = re.compile(r"(track|route)_(fid|seg_id|(seg_)?point_id)|tessellate|extrude|visibility|drawOrder")


def read_point_layers(path: Path, request: Request) -> Records:
    return point_table(path, read_layers(path), request.value, request.x, request.y)


def point_table(path: Path, layers: list[Layer], value: str | None, x: str | None, y: str | None) -> Records:
    """The points of the layers that have the attribute `value`. A point's height is the column z."""
    shapely = geometry_library()
    if swaths := _swaths(layers, value):
        total = sum(len(layer.geometries) for layer in swaths)
        logger.warning("%s: each of its %d polygons is read as one reading at its centre.", path, total)
        centres = [replace(layer, geometries=shapely.centroid(layer.geometries)) for layer in swaths]
        table = point_table(path, centres, value, x, y)
        if total <= MOST_OUTLINED and swaths[0].crs:
            table.ground = _ground(np.concatenate([layer.geometries for layer in swaths]))
        return table
    with_points = [layer for layer in layers if np.isin(shapely.get_type_id(layer.geometries), _POINT_TYPES).any()]
    # GPX lists each track twice: as a line, and as its points.
    shapes = (shape for layer in layers if layer.name not in ("tracks", "routes") for shape in layer.geometries)
    kinds = Counter(shape.geom_type for shape in shapes if shape is not None and "Point" not in shape.geom_type)
    others = " and ".join(f"{count} {kind}" for kind, count in kinds.items())
    if not with_points:
        raise InputError(
            f"{path}: holds no points{others and ', only ' + others}. Export a layer of points.", path=path
        )
    if kind_of(path) == FileKind.GEOJSON:  # GDAL passes over a feature that is not well formed
        stored = len(re.findall(r'"coordinates"\s*:', decode_loosely(read_bytes(path, MAX_BYTES))))
        if (lost := stored - sum(shape is not None for shape in layers[0].geometries)) > 0 and not others:
            logger.warning("%s: skipped %d features that are not valid GeoJSON.", path, lost)
    if others:
        logger.warning("%s: only its points are used, not its %s.", path, others)
    parts = [(layer, _columns(layer)) for layer in with_points]
    parts = [(layer, columns) for layer, columns in parts if value and matching(list(columns), value)] or parts
    if len(parts) > 1 and (tracks := [part for part in parts if part[0].name == "track_points"]):
        logger.warning("%s: its tracks are read, and not its waypoints or routes.", path)
        parts = tracks
    if len({layer.crs for layer, _ in parts}) > 1:
        raise InputError(f"{path}: its layers of points have different coordinate systems. Export one of them alone.")
    if len(parts) > 1:
        logger.warning("%s: the layers %s are read as one.", path, ", ".join(layer.name for layer, _ in parts))
    titles = list(dict.fromkeys(title for _, columns in parts for title in columns))
    rows = [
        list(row)
        for _, columns in parts
        for row in zip(*(columns.get(title, [""] * len(columns[titles[0]])) for title in titles), strict=True)
    ]
    axes = find_axes(titles, x, y) if x and y else []
    return Records(path, titles, rows, axes or [_axes(path, parts[0][0])], range(1, len(rows) + 1), "point")


def _swaths(layers: list[Layer], value: str | None) -> list[Layer]:
    """Layers whose polygons are the readings, as a yield monitor logs them; none if any points have the value."""
    shapely = geometry_library()

    def count(layer: Layer, types: tuple[int, int]) -> int:
        has_value = not value or value == "z" or matching(list(layer.fields), value)
        return int(np.isin(shapely.get_type_id(layer.geometries), types).sum()) if has_value else 0

    if any(count(layer, _POINT_TYPES) for layer in layers):
        return []
    swaths = [layer for layer in layers if count(layer, _POLYGON_TYPES) >= FEWEST_SWATHS]
    if not swaths and not any(np.isin(shapely.get_type_id(layer.geometries), _POINT_TYPES).any() for layer in layers):
        # The error for an unknown column lists the attributes.
        swaths = [layer for layer in layers if (shapely.area(layer.geometries) > 0).sum() >= FEWEST_SWATHS]
    return swaths


def _ground(swaths: np.ndarray) -> Any:
    """The shape that they cover, with their seams closed. None for plots that lie far apart."""
    shapely = geometry_library()
    seam = np.sqrt(np.nanmedian(shapely.area(swaths))) / 2
    ground = shapely.union_all(shapely.buffer(swaths, seam, join_style="mitre")).buffer(-seam, join_style="mitre")
    return ground if ground.area > ground.convex_hull.area / 2 else None


def wkt_layer(path: Path) -> Layer:
    """Points in WKT, one to a line, alone or as a column of a table."""
    lines = [line for line in read_text(path, MAX_BYTES).split("\n") if line.strip()]
    if sum(line.count("(") != line.count(")") for line in lines[:2]):  # one geometry, over many lines
        lines = [" ".join(lines)]
    points = [WKT_POINT.search(line) for line in lines]
    bare = [WKT_POINT.sub("", line) for line in lines]
    separator = max(",;\t|", key=bare[0].count)
    rows = list(csv.reader(bare, delimiter=separator, skipinitialspace=True))
    titles = [str(number + 1) for number in range(len(rows[0]))] if points[0] else rows[0]
    rows, points = rows[not points[0] :], points[not points[0] :]
    fields = {
        title.strip(): np.array([row[index] if index < len(row) else "" for row in rows], object)
        for index, title in enumerate(titles)
    }
    texts = np.array([point and point[2] for point in points], object)
    code = next((point[1] for point in points if point and point[1]), None)
    return Layer(path.stem, code and f"EPSG:{code}", geometry_library().from_wkt(texts, on_invalid="ignore"), fields)


def _columns(layer: Layer) -> dict[str, list[str]]:
    """A row for each point, and for each feature that has no geometry."""
    shapely = geometry_library()
    types = shapely.get_type_id(layer.geometries)
    points = np.where(np.isin(types, _POINT_TYPES), layer.geometries, np.array(None))
    places, features = shapely.get_coordinates(points, include_z=True, return_index=True)
    missing = np.flatnonzero((types < 0) | shapely.is_empty(points))
    order = np.argsort(np.r_[features, missing], kind="stable")
    places, features = np.r_[places, np.full((len(missing), 3), np.nan)][order], np.r_[features, missing][order]
    columns = {
        "point x": list(map(as_cell, places[:, 0].tolist())),
        "point y": list(map(as_cell, places[:, 1].tolist())),
    }
    for title, field in layer.fields.items():
        cells = list(map(as_cell, field[features]))
        if any(cells) and not _BOOKKEEPING.fullmatch(title):
            columns[re.sub("^(gpx[a-z]+|ogr)_", "", title)] = cells
    if np.nan_to_num(places[:, 2]).any():
        columns.setdefault("z", list(map(as_cell, places[:, 2].tolist())))
    return columns


def _axes(path: Path, layer: Layer) -> Axes:
    places = geometry_library().get_coordinates(layer.geometries)
    # GeoJSON that names no system is said to be in degrees, whatever its numbers.
    if layer.crs == DEGREES and not (on_earth(places) | on_earth(places[:, ::-1])).any():
        logger.warning("%s: its coordinates cannot be degrees, so they are read as metres.", path)
        return Axes(0, 1)
    return Axes(0, 1, degrees=layer.crs == DEGREES, crs=layer.crs, untitled=layer.crs is None)

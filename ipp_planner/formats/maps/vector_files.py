"""The features of GeoJSON, WKT and whatever GDAL reads.

GeoJSON and WKT need only shapely, because pyogrio has no rosdep key and so may be missing on a robot.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import look_like_degrees, on_earth
from ipp_planner.formats.maps.features import Feature, features_of, label_of, listed, name_among
from ipp_planner.formats.maps.gis_layers import MAX_BYTES, read_layers
from ipp_planner.formats.parsing.documents import MAX_DEPTH, read_json, too_deep
from ipp_planner.formats.parsing.text import read_text
from ipp_planner.formats.parsing.values import Value
from ipp_planner.world.area import geometry_library
from ipp_planner.world.geo import DEGREES

logger = logging.getLogger(__name__)

WKT_START = re.compile(
    r"(?:SRID=(\d+);\s*)?\b((?:MULTI|CURVE|COMPOUND)?(?:POINT|LINESTRING|POLYGON|SURFACE|CURVE)|LINEARRING|"
    r"CIRCULARSTRING|GEOMETRYCOLLECTION)\s*Z?M?\s*\((?=\s*(?:[-+.\d(]|[A-Z]+\s*Z?M?\s*\())",
    re.IGNORECASE,
)
_GPX_VERTICES = ("route_points", "track_points")  # GDAL gives the corners of each line a second time


def read_gis(path: Path) -> list[Feature]:
    layers = [layer for layer in read_layers(path) if layer.name not in _GPX_VERTICES and len(layer.geometries)]
    features: list[Feature] = []
    numbers = count(1)
    for layer in layers:
        names = name_among(layer.fields)
        for row, geometry in enumerate(layer.geometries):
            label = label_of(names[row] if isinstance(names, np.ndarray) else None, next(numbers))
            features += features_of(geometry, f"{label} of {layer.name}" if len(layers) > 1 else label, layer.crs)
    if len(names := [layer.name for layer in layers if geometry_library().area(layer.geometries).any()]) > 1:
        logger.warning(
            "%s: the polygons of all its layers are used: %s. Export one to use it alone.", path, listed(names)
        )
    return features


def read_wkt(path: Path) -> list[Feature]:
    """Every geometry in the text, so a table with a column of WKT serves too."""
    shapely, text = geometry_library(), read_text(path, MAX_BYTES)
    features: list[Feature] = []
    end, numbers = 0, count(1)
    while start := WKT_START.search(text, end):
        end, depth = len(text), 0
        for bracket in re.compile(r"[()]").finditer(text, start.end() - 1):
            depth += 1 if bracket[0] == "(" else -1
            if depth > MAX_DEPTH:
                raise too_deep(path)
            if not depth:
                end = bracket.end()
                break
        try:
            geometry = shapely.from_wkt(text[start.start(2) : end].replace("\xa0", " "))
        except (shapely.errors.ShapelyError, NotImplementedError) as error:
            line = text.count("\n", 0, start.start()) + 1
            raise InputError(
                f"{path}: the WKT on line {line} cannot be read ({str(error).rpartition('Exception: ')[2].strip()}). "
                "Use straight edges and decimal points, and end each ring on its first corner."
            ) from None
        crs = f"EPSG:{start[1]}" if start[1] and int(start[1]) else None
        features += features_of(geometry, label_of(None, next(numbers)), crs)
    return features


def read_geojson(path: Path) -> list[Feature]:
    document = Value(read_json(path), path)
    found = list(_geometries(document, ""))
    corners = [rings[0] for kind, _, rings in found if kind == "polygon"] or [rings[0] for _, _, rings in found]
    crs = _geojson_crs(document, np.concatenate(corners or [np.zeros((1, 2))]))
    return [Feature(kind, label or label_of(None, 1), rings, crs) for kind, label, rings in found]


def _geometries(node: Value, label: str, number: int = 1) -> Iterator[tuple[Any, str, list[Floats]]]:
    node.mapping("a GeoJSON object")
    kind, coordinates = node.child("type").text().lower(), node.child("coordinates")
    if kind in ("featurecollection", "geometrycollection"):
        for number, member in enumerate(node.child("features" if kind[0] == "f" else "geometries").items(), 1):
            yield from _geometries(member, label, number)
    elif kind == "feature":
        properties = node.raw.get("properties")
        label = label_of(name_among(properties) if isinstance(properties, dict) else None, number)
        if node.raw.get("geometry"):
            yield from _geometries(node.child("geometry"), label)
    elif kind in ("polygon", "multipolygon"):
        for part in [coordinates] if kind == "polygon" else coordinates.items():
            if rings := [corner_rows(ring) for ring in part.items("a list of rings")]:
                yield "polygon", label or label_of(None, number), rings
    else:
        for part in coordinates.raw if kind == "multilinestring" and coordinates.raw else [coordinates.raw]:
            try:
                rows = np.array([corner[:2] for corner in part], float).reshape(-1, 2)
            except (TypeError, ValueError, LookupError):  # only a line's corners are ever used
                rows = np.zeros((0, 2))
            yield "line" if "line" in kind else "point", label or label_of(None, number), [rows]


def corner_rows(ring: Value, at_least: int = 3) -> Floats:
    corners = ring.items(f"a list of {'three' if at_least == 3 else at_least} or more corners", at_least=at_least)
    return np.array([[part.number(-1e9, 1e9) for part in corner.items("two numbers", 2)[:2]] for corner in corners])


def _geojson_crs(document: Value, corners: Floats) -> str | None:
    """Degrees, unless the file names another system, as QGIS does for a projected layer."""
    if document.raw.get("crs"):
        properties = document.child("crs").mapping().get("properties", document.child("crs"))
        name = properties.mapping().get("name", properties).text()
        if name.upper().endswith(("CRS84", ":4326")):
            return DEGREES
        return f"EPSG:{name.rpartition(':')[2]}" if "EPSG" in name.upper() else name
    return DEGREES if on_earth(corners).all() or look_like_degrees(corners) else None

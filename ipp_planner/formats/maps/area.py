"""Areas and keep-outs from GIS files, ground stations' files, tables of corners and Nav2 masks."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.autopilot_files import is_mavproxy_fence, read_corner_list, read_plan, read_waypoints
from ipp_planner.formats.maps.closed_lines import closed_lines
from ipp_planner.formats.maps.crs import Frame, look_like_degrees
from ipp_planner.formats.maps.dxf import read_dxf
from ipp_planner.formats.maps.features import Feature, listed
from ipp_planner.formats.maps.holes import with_holes
from ipp_planner.formats.maps.isoxml import read_isoxml
from ipp_planner.formats.maps.kml import read_kml
from ipp_planner.formats.maps.map_server import read_map
from ipp_planner.formats.maps.polygons import cells_shape, placed_polygons, polygon
from ipp_planner.formats.maps.vector_files import WKT_START, read_geojson, read_gis, read_wkt
from ipp_planner.formats.parsing.file_kind import GIS_KINDS, HEAD_BYTES, FileKind, kind_of
from ipp_planner.formats.parsing.text import read_head
from ipp_planner.formats.samples.samples import table_points
from ipp_planner.formats.samples.table import Table
from ipp_planner.world.area import Area, geometry_library
from ipp_planner.world.geo import DEGREES
from ipp_planner.world.occupancy_grid import FREE

logger = logging.getLogger(__name__)

MASK_SUFFIXES = (".yaml", ".yml")
# Where the content does not tell, the reader of the kind that the name promises says what is wrong with it.
_PROMISED = {
    ".geojson": FileKind.GEOJSON,
    ".json": FileKind.GEOJSON,
    ".plan": FileKind.QGC_PLAN,
    ".kml": FileKind.KML,
    ".kmz": FileKind.KMZ,
    ".waypoints": FileKind.WAYPOINTS,
}
_ADVICE = {FileKind.DBASE: "Name the .shp file beside it.", FileKind.DWG: "Save it as DXF, in text."}
_UNTOLD = (FileKind.TEXT, FileKind.JSON, FileKind.XML, FileKind.ZIP, FileKind.POLY)


def read_shape(path: Path, frame: Frame, keep_out: bool = False) -> Any:
    """The file's area as a shapely shape."""
    return read_area_file(path, frame, keep_out).shape


def read_area_file(path: Path, frame: Frame, keep_out: bool = False) -> Area:
    """The file's area in `frame`, which may be empty. Of a fence or a mask, `keep_out` takes what it forbids."""
    if path.suffix.lower() in MASK_SUFFIXES:
        mask = read_map(path)
        return Area.from_shape(cells_shape(mask.cells > FREE if keep_out else mask.cells == FREE, mask.to_world))
    content = _read(path, frame, keep_out)
    return content if isinstance(content, Area) else Area.from_shape(_assembled(content, frame, path, keep_out))


def read_lines(path: Path, frame: Frame) -> list[Floats]:
    """The file's lines in `frame`. All else is named in a warning."""
    content = _read(path, frame, keep_out=False)
    features = [] if isinstance(content, Area) else _with_crs(content, frame, path)
    lines = [f for f in features if f.kind == "line" and len(f.rings[0]) > 1 and np.isfinite(f.rings[0]).all()]
    if not lines:
        raise InputError(f"{path}: holds no lines. Export them as GeoJSON, KML, WKT or a shapefile.", path=path)
    if unused := set(features) - set(lines):
        logger.warning("%s: not used, as they are no lines: %s.", path, listed([f for f in features if f in unused]))
    return [frame.place(line.rings[0], line.crs, path) for line in lines]


def _read(path: Path, frame: Frame, keep_out: bool) -> Area | list[Feature]:
    kind, suffix = kind_of(path), path.suffix.lower()
    if kind in _UNTOLD:
        kind = _PROMISED.get(suffix, kind)
    if kind == FileKind.TEXT and suffix in (".shp", ".gpkg", ".gpx", ".gml", ".zip"):
        raise InputError(f"{path}: is plain text, not what its name says. Export it again, or as GeoJSON or KML.")
    match kind:
        case FileKind.QGC_PLAN:
            return read_plan(path, frame, keep_out)
        case FileKind.WAYPOINTS:
            return read_waypoints(path, frame, keep_out)
        case FileKind.POLY | FileKind.FEN:
            return read_corner_list(path, is_fence=kind == FileKind.FEN)
        case FileKind.GEOJSON:
            return read_geojson(path)
        case FileKind.KML | FileKind.KMZ:
            return read_kml(path)
        case FileKind.ISOXML:
            return read_isoxml(path, frame, keep_out)
        case FileKind.DXF:
            return read_dxf(path, frame)
        case FileKind.WKT:
            return read_wkt(path)
        case FileKind.TEXT if _has_wkt_outlines(path):
            return read_wkt(path)
        case FileKind.TEXT if is_mavproxy_fence(path):
            return read_corner_list(path, is_fence=True)
        case FileKind.TEXT | FileKind.XLSX:
            corners = table_points(Table(path), frame)
            return Area.from_shape(polygon([corners], path, frame.geo, keep_out))
        case _ if kind in GIS_KINDS:
            return read_gis(path)
    advice = _ADVICE.get(kind, "Export the boundary as GeoJSON or KML.")
    raise InputError(f"{path}: is {kind}, which is not read as a boundary. {advice}", path=path)


def _has_wkt_outlines(path: Path) -> bool:
    return any("POINT" not in found[2].upper() for found in WKT_START.finditer(read_head(path, HEAD_BYTES)[1]))


def _assembled(features: Sequence[Feature], frame: Frame, path: Path, keep_out: bool) -> Any:
    """The polygons and closed lines as one shape. All else is named in a warning."""
    features = _with_crs(features, frame, path)
    polygons = [feature for feature in features if feature.kind == "polygon"]
    shapes = list(zip(polygons, placed_polygons(polygons, frame, path, keep_out), strict=True))
    used = set(polygons)
    rings = closed_lines([feature for feature in features if feature.kind == "line"], join_all=not polygons)
    faults, gaps = [], []
    for ring, lines in rings:
        try:
            shapes.append((ring, placed_polygons([ring], frame, path, keep_out)[0]))
        except InputError as fault:  # such as a route that ends where it began
            faults.append(fault)
            continue
        used.update(lines)
        if gap := np.linalg.norm(np.diff(frame.place(ring.rings[0][[0, -1]], ring.crs, path), axis=0)):
            gaps.append(f"{ring} ({gap:.1f} m)")
    unused = [feature for feature in features if feature not in used]
    if not shapes:
        only = f", only {listed(unused)}" if unused else ""
        advice = "Draw the boundary as a polygon, or as a line that ends where it begins."
        raise faults[0] if faults else InputError(f"{path}: holds no polygon or closed line{only}. {advice}")
    if gaps:
        logger.warning("%s: closed across the gap between its ends, and used as a polygon: %s.", path, listed(gaps))
    if unused:
        logger.warning("%s: not used, as they are no polygon or simple closed line: %s.", path, listed(unused))
    return geometry_library().union_all([shape for _, shape in shapes]) if keep_out else with_holes(shapes, path)


def _with_crs(features: Sequence[Feature], frame: Frame, path: Path) -> Sequence[Feature]:
    """Says what coordinates that name no system are taken for."""
    unnamed = [feature for feature in features if feature.crs is None and feature.kind != "point"]
    if not (rings := [f.rings[0] for f in unnamed if f.kind == "polygon"] or [f.rings[0] for f in unnamed]):
        return features
    corners = np.concatenate(rings)
    if len(corners) and look_like_degrees(corners):
        logger.warning("%s: names no coordinate system, so it is read as WGS 84 longitude and latitude.", path)
        return [replace(feature, crs=feature.crs or DEGREES) for feature in features]
    own = frame.geo.name if frame.geo else "the map's frame"
    logger.warning("%s: names no coordinate system, so it is read as metres in %s.", path, own)
    return features

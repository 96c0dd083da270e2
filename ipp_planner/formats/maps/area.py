"""Areas and keep-outs from GeoJSON, KML, a QGroundControl fence, a table of corners or a Nav2 mask."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import Frame, look_like_degrees, on_earth
from ipp_planner.formats.maps.kml import read_kml
from ipp_planner.formats.maps.map_server import read_map
from ipp_planner.formats.maps.polygons import cells_shape, polygon
from ipp_planner.formats.parsing.documents import read_json
from ipp_planner.formats.parsing.values import Value
from ipp_planner.formats.samples.samples import table_points
from ipp_planner.formats.samples.table import Table
from ipp_planner.world.area import geometry_library
from ipp_planner.world.geo import DEGREES
from ipp_planner.world.occupancy_grid import FREE

logger = logging.getLogger(__name__)

MASK_SUFFIXES = (".yaml", ".yml")
WIDEST_DEGREES = 5.0
_CIRCLE_SIDES = 64


def read_shape(path: Path, frame: Frame, keep_out: bool = False) -> Any:
    """The file's ground as a shapely shape in `frame`. Of a fence or a mask, `keep_out` takes what it forbids."""
    suffix = path.suffix.lower()
    if suffix in MASK_SUFFIXES:
        mask = read_map(path)
        return cells_shape(mask.cells > FREE if keep_out else mask.cells == FREE, mask.to_world)
    if suffix in (".kml", ".kmz"):
        return _united(read_kml(path), DEGREES, frame, path)
    if suffix in (".geojson", ".json", ".plan"):
        document = Value(read_json(path), path)
        if "geoFence" in document.mapping("GeoJSON, or a QGroundControl plan") or suffix == ".plan":
            return _fence(document.child("geoFence"), frame, keep_out)
        polygons = list(_geojson_polygons(document))
        return _united(polygons, _geojson_crs(document, polygons), frame, path)
    if suffix in (".shp", ".gpkg", ".gpx", ".zip"):
        raise InputError(f"{path}: this kind of file is not read. Export the polygon as GeoJSON or KML.", path=path)
    return polygon([table_points(Table(path), frame)], path)


def _united(polygons: Sequence[Sequence[Floats]], crs: str | None, frame: Frame, path: Path) -> Any:
    if not polygons:
        raise InputError(f"{path}: holds no polygon. Draw the boundary as a polygon, not as points or a line.")
    corners = np.concatenate([ring for rings in polygons for ring in rings])
    if crs == DEGREES:
        _check_degrees(corners, path)
    frame.place(corners, crs, path)  # all the corners choose the frame, not the first ring's
    shapes = [polygon([frame.place(ring, crs, path) for ring in rings], path) for rings in polygons]
    return geometry_library().union_all(shapes)


def _check_degrees(corners: Floats, path: Path) -> None:
    if not on_earth(corners).all():
        lon, lat = corners[~on_earth(corners)][0]
        raise InputError(f"{path}: latitude {lat:.10g}, longitude {lon:.10g} is not on Earth. Check their order.")
    if (span := np.ptp(np.unwrap(corners, period=360, axis=0), axis=0).max()) > WIDEST_DEGREES:
        raise InputError(
            f"{path}: spans {span:.0f} degrees, as this kind of file holds longitude and latitude. "
            "For corners in metres, use a table with the columns x and y."
        )


def _pairs(ring: Value) -> Floats:
    corners = ring.items("a list of three or more corners", at_least=3)
    return np.array([[part.number(-1e9, 1e9) for part in corner.items("two numbers", 2)[:2]] for corner in corners])


def _geojson_polygons(node: Value) -> Iterator[list[Floats]]:
    node.mapping("a GeoJSON object")
    kind, coordinates = node.child("type").text().lower(), node.child("coordinates")
    if kind in ("featurecollection", "geometrycollection"):
        for member in node.child("features" if kind == "featurecollection" else "geometries").items():
            yield from _geojson_polygons(member)
    elif kind == "feature" and node.raw.get("geometry"):
        yield from _geojson_polygons(node.child("geometry"))
    elif kind in ("polygon", "multipolygon"):
        for part in [coordinates] if kind == "polygon" else coordinates.items():
            if rings := [_pairs(ring) for ring in part.items("a list of rings")]:
                yield rings


def _geojson_crs(document: Value, polygons: Sequence[Sequence[Floats]]) -> str | None:
    """Degrees, unless the file names another system, as QGIS does for a projected layer."""
    if document.raw.get("crs"):
        properties = document.child("crs").mapping().get("properties", document.child("crs"))
        name = properties.mapping().get("name", properties).text()
        if name.upper().endswith(("CRS84", ":4326")):
            return DEGREES
        return f"EPSG:{name.rpartition(':')[2]}" if "EPSG" in name.upper() else name
    corners = np.concatenate([rings[0] for rings in polygons] or [np.zeros((1, 2))])
    if on_earth(corners).all() or look_like_degrees(corners):
        return DEGREES
    logger.warning("%s: its coordinates cannot be degrees, so they are read as metres.", document.path)
    return None


def _fence(fence: Value, frame: Frame, keep_out: bool) -> Any:
    shapely = geometry_library()
    fence.mapping("a plan with a fence: in QGroundControl, draw one under Plan, Fence")
    zones: dict[bool, list[Any]] = {True: [], False: []}
    for key, read in (("polygons", _fence_polygon), ("circles", _fence_circle)):
        for zone in fence.child(key).items() if fence.raw.get(key) else ():
            zone.mapping()
            zones[zone.child("inclusion").flag()].append(read(zone, frame))
    if not zones[not keep_out]:
        kind = "exclusion" if keep_out else "inclusion"
        raise fence.error(f"has no {kind} zone. In QGroundControl, add one under Plan, Fence.")
    forbidden = shapely.union_all(zones[False])
    if keep_out:
        return forbidden
    # Autopilots want the vehicle inside every inclusion zone; zones that lie apart can only mean any of them.
    common = shapely.intersection_all(zones[True])
    return (common if common.area else shapely.union_all(zones[True])).difference(forbidden)


def _fence_polygon(zone: Value, frame: Frame) -> Any:
    return _united([[_pairs(zone.child("polygon"))[:, ::-1]]], DEGREES, frame, zone.path)


def _fence_circle(zone: Value, frame: Frame) -> Any:
    """A polygon on the safe side of the circle: within an inclusion, and around an exclusion."""
    circle = zone.child("circle")
    circle.mapping()
    lat, lon = circle.child("center").items("[latitude, longitude]", 2)[:2]
    centre = frame.place(np.array([[lon.number(-180, 180), lat.number(-90, 90)]]), DEGREES, zone.path)[0]
    scale = 0.999 if zone.child("inclusion").flag() else 1.001 / math.cos(math.pi / _CIRCLE_SIDES)  # UTM is 0.1% off
    radius = circle.child("radius").positive(1e6) * scale
    return geometry_library().Point(centre).buffer(radius, _CIRCLE_SIDES // 4)

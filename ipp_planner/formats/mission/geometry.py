"""A mission's frame, points and polygons."""

from __future__ import annotations

from typing import Any

import numpy as np

from ipp_planner.arrays import Point
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.area import MASK_SUFFIXES, read_shape
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.maps.map_server import read_map
from ipp_planner.formats.maps.polygons import polygon
from ipp_planner.formats.mission.schema import DATUM, POINT, read_section
from ipp_planner.formats.parsing.values import Value
from ipp_planner.formats.samples.samples import FURTHEST_PLACE, table_points
from ipp_planner.formats.samples.table import Table
from ipp_planner.world.area import Area, geometry_library
from ipp_planner.world.geo import DEGREES, GeoFrame
from ipp_planner.world.occupancy_grid import OccupancyGrid

MAX_POINTS = 10_000


def read_frame(datum: Value | None, crs: Value | None, has_map: bool) -> Frame:
    if datum and crs:
        raise crs.error("and datum both say where the frame lies. Remove one.")
    if datum:
        return Frame(GeoFrame.at_datum(**read_section(datum, DATUM, required=("lat", "lon"))))
    if not crs:
        return Frame(local=has_map)
    geo = GeoFrame(f"EPSG:{crs.raw}" if crs.text().isdigit() else crs.text())
    try:
        metric = geo.measures_metres()
    except InputError:
        metric = False
    if not metric:
        raise crs.wrong("a projected system in true metres, such as EPSG:32617; for latitude and longitude, omit it")
    return Frame(geo)


def read_point(value: Value, frame: Frame) -> Point:
    if isinstance(value.raw, dict):
        given = read_section(value, POINT, required=("lat", "lon"))
        x, y = frame.place(np.array([[given["lon"], given["lat"]]]), DEGREES, f"{value.path}: {value.key}")[0]
        return float(x), float(y)
    pair = value.items("a point: [x, y] in metres, or {lat: ..., lon: ...}", 2, 2)
    x, y = (item.number(-FURTHEST_PLACE, FURTHEST_PLACE) for item in pair)
    if frame.geo and max(abs(x), abs(y)) <= 180 and "UTM" in frame.geo.name:  # no UTM zone reaches there
        raise value.wrong("{lat: ..., lon: ...}, as a bare pair is metres in " + frame.geo.name)
    return x, y


def read_point_list(value: Value, frame: Frame) -> tuple[Point, ...]:
    if isinstance(value.raw, list | tuple):
        points = [read_point(item, frame) for item in value.items()]
    elif isinstance(value.raw, dict):
        raise value.wrong("a list of points, in [brackets]")
    else:
        points = [(x, y) for x, y in table_points(Table(value.existing_file()), frame).tolist()]
    if len(points) > MAX_POINTS:
        raise value.error(f"has more than {MAX_POINTS:,} points. Give fewer.")
    return tuple(points)


def read_area(value: Value, frame: Frame) -> Area:
    """Of several polygons in a list, one that lies inside an earlier one is a hole in it."""
    ground, *others = _shapes(value, frame, keep_out=False)
    for shape in others:
        ground = ground.difference(shape) if ground.contains(shape) else ground.union(shape)
    if not ground.area:
        raise value.error("leaves no ground to survey. Check its holes and exclusion zones.")
    return Area.from_shape(ground)


def read_keep_out(value: Value, frame: Frame) -> Area | OccupancyGrid | None:
    if isinstance(value.raw, str) and value.file().suffix.lower() in MASK_SUFFIXES:
        return read_map(value.existing_file())
    if value.raw == []:
        return None
    ground = geometry_library().union_all(_shapes(value, frame, keep_out=True))
    return Area.from_shape(ground) if ground.area else None


def _shapes(value: Value, frame: Frame, keep_out: bool) -> list[Any]:
    """From a file, a list of corners, or a list of either."""
    if not isinstance(value.raw, list | tuple | dict):
        return [read_shape(value.existing_file(), frame, keep_out)]
    items = value.items("a file, or corners as [[x, y], ...]", at_least=1)
    first = items[0].raw
    if isinstance(first, dict) or (isinstance(first, list | tuple) and first and np.isscalar(first[0])):
        return [polygon([np.array([read_point(item, frame) for item in items])], f"{value.path}: {value.key}")]
    if isinstance(first, int | float) or value.key.count("[") > 2:
        raise value.wrong("corners as [[x, y], ...]")
    return [shape for item in items for shape in _shapes(item, frame, keep_out)]

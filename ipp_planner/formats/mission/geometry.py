"""A mission's frame, points and polygons."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ipp_planner.arrays import Point
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.area import MASK_SUFFIXES, read_area_file
from ipp_planner.formats.maps.crs import Frame, look_like_degrees
from ipp_planner.formats.maps.holes import with_holes
from ipp_planner.formats.maps.map_server import read_map
from ipp_planner.formats.maps.polygons import polygon
from ipp_planner.formats.mission.schema import DATUM, POINT, read_section
from ipp_planner.formats.parsing.values import Value
from ipp_planner.formats.samples.positions import FURTHEST_PLACE
from ipp_planner.formats.samples.readers import open_table
from ipp_planner.formats.samples.samples import table_points
from ipp_planner.world.area import Area, Circle, geometry_library
from ipp_planner.world.geo import DEGREES, GeoFrame
from ipp_planner.world.occupancy_grid import OccupancyGrid

MAX_POINTS = 10_000
SMALLEST_POLYGON = 0.03  # metres; as degrees, 3 km
NEAR_DATUM = 0.05  # degrees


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
    if frame.geo and min(abs(x), abs(y)) > 2 and max(abs(x), abs(y)) <= 180:
        origin = np.ravel(frame.geo.to_degrees([0.0, 0.0]))
        if min(abs(origin - (x, y)).max(), abs(origin - (y, x)).max()) < NEAR_DATUM:
            raise value.wrong("{lat: ..., lon: ...}: this looks like degrees, but a bare pair is metres from the datum")
    return x, y


def read_point_list(value: Value, frame: Frame) -> tuple[Point, ...]:
    if isinstance(value.raw, list | tuple):
        points = [read_point(item, frame) for item in value.items()]
    elif isinstance(value.raw, dict):
        raise value.wrong("a list of points, in [brackets]")
    else:
        points = [(x, y) for x, y in table_points(open_table(value.existing_file()), frame).tolist()]
    if len(points) > MAX_POINTS:
        raise value.error(f"has more than {MAX_POINTS:,} points. Give fewer.")
    return tuple(points)


def read_area(value: Value, frame: Frame) -> Area:
    """Of several polygons in a list, one that lies inside another is a hole in it."""
    items = _areas(value, frame, keep_out=False)
    shape = items[0][1].shape
    if len(items) > 1:
        parts = [(key, part) for key, area in items for part in area.shape.geoms]
        shape = with_holes(parts, value.path, is_list=True)
    if not shape.area:
        raise value.error("leaves nothing to survey. Check its holes and exclusion zones.")
    if frame.geo is None and look_like_degrees(geometry_library().get_coordinates(shape)):
        raise _degrees_as_metres(value, shape)
    return Area.from_shape(shape, _circles(items))


def read_keep_out(value: Value, frame: Frame) -> Area | OccupancyGrid | None:
    if isinstance(value.raw, str) and value.file().suffix.lower() in MASK_SUFFIXES:
        return read_map(value.existing_file())
    if value.raw == []:
        return None
    items = _areas(value, frame, keep_out=True)
    shape = geometry_library().union_all([area.shape for _, area in items])
    return Area.from_shape(shape, _circles(items)) if shape.area else None


def _circles(items: Sequence[tuple[str, Area]]) -> list[Circle]:
    return [circle for _, area in items for circle in area.circles]


def _areas(value: Value, frame: Frame, keep_out: bool) -> list[tuple[str, Area]]:
    """Each with its key: from a file, a list of corners, or a list of either."""
    if not isinstance(value.raw, list | tuple | dict):
        return [(value.key, read_area_file(value.existing_file(), frame, keep_out))]
    items = value.items("a file, or corners as [[x, y], ...]", at_least=1)
    first = items[0].raw
    if isinstance(first, dict) or (isinstance(first, list | tuple) and first and np.isscalar(first[0])):
        corners = np.array([read_point(item, frame) for item in items])
        geo = frame.geo if isinstance(first, dict) else None
        shape = polygon([corners], f"{value.path}: {value.key}", geo, keep_out)
        if not geo and look_like_degrees(corners) and np.ptp(corners, axis=0).max() < SMALLEST_POLYGON:
            raise _degrees_as_metres(value, shape)
        return [(value.key, Area.from_shape(shape))]
    if isinstance(first, int | float) or value.key.count("[") > 2:
        raise value.wrong("corners as [[x, y], ...]")
    return [area for item in items for area in _areas(item, frame, keep_out)]


def _degrees_as_metres(value: Value, shape: Any) -> InputError:
    left, bottom, right, top = shape.bounds
    return value.error(
        f"is only {max(right - left, top - bottom):.2g} m across, and its corners look like degrees. Bare pairs are "
        "metres: write each corner, and the start, as {lat: ..., lon: ...}. In a table, call the columns lat and lon."
    )

"""What a mission says of the ground: its elevation, the water's current, and crop rows."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from ipp_planner.arrays import Floats, Point
from ipp_planner.formats.maps.area import read_lines
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.mission.geometry import read_point
from ipp_planner.formats.mission.schema import ROWS, read_section
from ipp_planner.formats.parsing.values import Value
from ipp_planner.formats.samples.raster import is_raster, read_raster
from ipp_planner.mission.config import Robot
from ipp_planner.world.area import Area, geometry_library
from ipp_planner.world.elevation import Elevation
from ipp_planner.world.geo import reproject
from ipp_planner.world.rows import Rows

logger = logging.getLogger(__name__)

LEAST_COVERED = 0.9  # of the site, by the elevation raster
CLIFF = 75.0  # degrees
MOST_ROWS = 20_000
FASTEST_CURRENT = 0.95  # of a boat's speed


def read_elevation(value: Value, frame: Frame, site: Floats | None, robots: Sequence[Robot]) -> Elevation:
    """The raster in the mission's frame. `site` has points spread over the survey area, if that is known yet."""
    path = value.existing_file()
    if not is_raster(path):
        raise value.wrong("a raster of heights in metres: a GeoTIFF or an ESRI ASCII grid")
    raster = read_raster(path)
    size = np.array(raster.values.shape[::-1])
    corners = frame.place(raster.to_world(np.array([(0, 0), size])), raster.crs, path)
    anchor = size / 2
    if site is not None:
        middle = site.mean(axis=0, keepdims=True)
        middle = reproject(middle, frame.geo.crs, raster.crs) if frame.geo and raster.crs else middle
        anchor = np.nan_to_num(raster.to_cells(middle)[0]).clip(0, size)
    # Over one site, a change of projection is as good as affine.
    placed = frame.place(raster.to_world(anchor + np.array([(0, 0), (1, 0), (0, 1)])), raster.crs, path)
    steps, missing = placed[1:] - placed[0], np.isnan(raster.values)
    heights = raster.values
    if missing.any():
        heights = heights[tuple(ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True))]
    elevation = Elevation(np.ascontiguousarray(heights), placed[0] + (0.5 - anchor) @ steps, steps, missing)
    elevation.precompile()
    if site is not None:
        _check_cover(value, elevation, site, corners)
        _check_slopes(value, elevation.slopes(site), robots)
    return elevation


def _check_cover(value: Value, elevation: Elevation, site: Floats, corners: Floats) -> None:
    covered, guessed = elevation.covers(site).mean(), elevation.is_guessed(site).mean()
    if covered < LEAST_COVERED or guessed > 0.5:
        raise value.error(
            f"has heights for only {1 - guessed:.0%} of the survey area: the raster spans {_span(corners)}, and the "
            f"area {_span(site)}. Give a raster that covers the area, and check its coordinate system."
        )
    if guessed:
        logger.warning(
            "%s: %s has no height for %.2g%% of the survey area. The nearest height is used there, so its slopes "
            "and energy are guesses. Fill the raster, or make that ground a keep_out.",
            *(value.path, value.key, 100 * guessed),
        )


def _check_slopes(value: Value, slopes: Floats, robots: Sequence[Robot]) -> None:
    if np.median(slopes) > CLIFF:
        raise value.error(
            f"gives slopes of typically {np.median(slopes):.0f} degrees. Give its heights in metres, and check its "
            "cell size and its no-data value."
        )
    for limit in sorted({robot.max_slope for robot in robots if robot.max_slope}):
        if steep := np.mean(slopes > limit):
            logger.warning(
                "%s: %.2g%% of the survey area is steeper than the max_slope of %g degrees. A robot with that limit "
                "keeps out of it, and does not map it.",
                *(value.path, min(100 * steep, 99), limit),
            )


def _span(points: Floats) -> str:
    (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
    return f"x {left:.0f} to {right:.0f} and y {bottom:.0f} to {top:.0f}"


def read_current(value: Value, robots: Sequence[Robot]) -> Point:
    x, y = (item.number(-100, 100) for item in value.items("the water's velocity as [x, y], in m/s", 2, 2))
    for robot in robots:
        if robot.speed is None:
            raise value.error(f"needs the speed of each boat through the water. Add robots.{robot.name}.speed.")
        if math.hypot(x, y) > FASTEST_CURRENT * robot.speed:
            raise value.error(
                f"is {math.hypot(x, y):.3g} m/s, and robots.{robot.name}.speed is {robot.speed:g} m/s, so the boat "
                "could not come back against it. Wait for a weaker current, or raise the speed."
            )
    return x, y


def read_rows(value: Value, frame: Frame, area: Area | None) -> Rows:
    if area is None:
        raise value.error("needs the field's boundary, along which the headland runs. Add `area`.")
    given: dict[str, Any] = (
        read_section(value, ROWS) if isinstance(value.raw, dict) else {"file": value.existing_file()}
    )
    if "file" in given:
        if extra := sorted(given.keys() - {"file", "headland"}):
            raise value.child(extra[0]).error("is for straight rows, but a file gives the lines. Remove one of them.")
        rows = _rows_of_file(value, read_lines(given["file"], frame), area, given.get("headland"))
    else:
        given = read_section(value, ROWS, required=("degrees", "spacing", "headland"))
        if math.dist(area.bounds[:2], area.bounds[2:]) / given["spacing"] > MOST_ROWS:
            raise value.child("spacing").error(f"gives more than {MOST_ROWS:,} rows. Give it in metres.")
        through = read_point(given["through"], frame) if "through" in given else (0.0, 0.0)
        rows = Rows.parallel(area, given["headland"], given["degrees"], given["spacing"], through)
    if rows.crop.is_empty:
        raise value.error(f"has a headland of {rows.headland:g} m, which leaves no crop. Give a narrower one.")
    if not rows.tracks:
        check = "that spacing is in metres" if "spacing" in given else "that both use one frame"
        raise value.error(f"has no line that crosses the area inside its headland. Check {check}.")
    return rows


def _rows_of_file(value: Value, lines: list[Floats], area: Area, headland: float | None) -> Rows:
    """With no headland given, it is the ground between the boundary and the ends of the lines."""
    shapely = geometry_library()
    ends = np.array([line[[0, -1]] for line in lines])
    gaps = shapely.distance(shapely.points(ends), area.shape.boundary) * area.contains(ends)
    if headland is None:
        headland = float(gaps[gaps <= 2 * np.median(gaps) + 1].max()) + 0.05
        if headland < 0.5:
            raise value.error(
                "has lines that reach the boundary, so nothing says where the robot may turn. "
                "Write `rows: {file: ..., headland: 6}`, with the headland's width in metres."
            )
        logger.warning(
            "%s: the lines of `rows` end within %.1f m of the boundary, so that is the headland.", value.path, headland
        )
    if short := int((gaps >= headland).any(axis=1).sum()):
        logger.warning(
            "%s: %d of the %d lines of `rows` end short of the headland, so the robot cannot drive through them. "
            "Lengthen them, or give a wider headland.",
            *(value.path, short, len(lines)),
        )
    return Rows(tuple(lines), area, headland)

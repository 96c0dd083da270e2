"""A table's positions, in whatever form it has them, as metres in a frame."""

from __future__ import annotations

import logging
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.errors import IppError
from ipp_planner.formats.maps.crs import Frame, look_like_degrees, on_earth
from ipp_planner.formats.samples.columns import FOOT, Axes, length_unit, unknown_unit
from ipp_planner.formats.samples.degrees import read_degrees
from ipp_planner.formats.samples.table import Table
from ipp_planner.optional import require
from ipp_planner.world.geo import DEGREES, GeoFrame, reproject

logger = logging.getLogger(__name__)

FURTHEST_PLACE = 1e9
STRAY_METRES = 10_000
GPS_SCATTER = 10
LARGEST_NMEA = 18_000  # 180 degrees and 0 minutes
WIDEST_DEGREES = 20  # of longitude: at its ends, a UTM zone's lengths are over 1% off
LOWRANCE = "+proj=merc +R=6356752.3142"
_LOWRANCE_TITLES = {"upperlimit", "lowerlimit", "depthvalid", "positionvalid", "timeoffset", "watertempvalid"}


def read_positions(table: Table, frame: Frame, strays: bool) -> Floats:
    """In metres, and NaN where a row has none. Of two pairs of columns, degrees serve a frame that is geographic.

    Unless `strays` is set, the few rows that lie very far from all the rest have none.
    """
    first, last = table.axes[0], table.axes[-1]
    if first.degrees and not first.crs and _are_projected(table, first, frame.bare_crs):
        first = last = replace(first, degrees=False)
    if not (first.degrees or last.degrees or first.crs or frame.bare_crs):
        first = last = _as_lowrance(table, first, frame)
    if last.degrees and (first.degrees or frame.geo):
        return _from_degrees(table, last, frame, strays)
    crs = first.crs or frame.bare_crs
    if crs and _system(crs).is_geographic:
        return _from_degrees(table, first, frame, strays)
    positions = np.column_stack([table.numbers(first.east), table.numbers(first.north)]) * _scales(table, first, crs)
    valid = abs(positions).max(axis=1) < FURTHEST_PLACE
    valid = valid if strays else _without_strays(positions, valid, STRAY_METRES)
    positions[~valid] = np.nan
    if not valid.any():
        return positions
    east, north = table.titles[first.east], table.titles[first.north]
    placed = positions[valid & positions.any(axis=1)]  # a receiver with no fix reports 0, 0
    if not first.crs and may_be_degrees(placed, frame.local and not frame.geo):
        if first.untitled and not crs and (frame.geo or not frame.local) and look_like_degrees(placed):
            logger.warning("%s: %s is read as longitude and %s as latitude, in degrees.", table.path, east, north)
            return _from_degrees(table, first, frame, strays)
        logger.warning(
            "%s: %s and %s are read as metres, but look like degrees. If they are, call them lon and lat, "
            "or pass --crs EPSG:4326 where the first is the longitude.",
            *(table.path, east, north),
        )
    elif (
        crs and not first.crs and not _is_used_at(crs, reproject(np.median(positions[valid], axis=0), crs, DEGREES), 4)
    ):
        logger.warning(
            "%s: %s and %s lie outside the region that %s is made for. Check the system, and the columns' order.",
            *(table.path, east, north, GeoFrame(crs).name),
        )
    positions[valid] = frame.place(positions[valid], crs, table.path)
    if last.degrees and not frame.local and not crs:
        with suppress(IppError):  # the degrees are only an extra here
            frame.geo = _frame_of_both(table, positions, strays)
    return positions


def may_be_degrees(points: Floats, on_a_map: bool = False) -> bool:
    """Whether points could be degrees and are unlikely as metres: a local frame's origin is in or near its survey."""
    if not len(points) or on_a_map or look_like_degrees(points):
        return bool(len(points)) and look_like_degrees(points)
    in_range = on_earth(points).all() or on_earth(points[:, ::-1]).all()
    span, distance = np.ptp(points, axis=0).max(), np.linalg.norm(abs(points).min(axis=0))
    # Metres are written to the millimetre at most, or else in full.
    decimals = next((count for count in range(11) if np.allclose(points, points.round(count), 0, 1e-11)), 11)
    if 4 <= decimals <= 10:
        return bool(in_range and span > 0 and distance > max(0.5 * span, 1))
    return bool(in_range and span > 0 and distance > max(2 * span, 2) and decimals > 0)


def _as_lowrance(table: Table, axes: Axes, frame: Frame) -> Axes:
    """A Lowrance sonar exports PositionX and PositionY in a Mercator projection of its own, and does not say so."""
    titles = [title.partition("[")[0].replace(" ", "").lower() for title in table.titles]
    if (titles[axes.east], titles[axes.north]) != ("positionx", "positiony"):
        return axes
    if _LOWRANCE_TITLES.intersection(titles):
        logger.warning("%s: PositionX and PositionY are read as Lowrance's Mercator. If not, pass --crs.", table.path)
        return replace(axes, crs=LOWRANCE)
    northings = table.numbers(axes.north)
    if not frame.geo and (abs(northings) > 1e5).any():
        logger.warning(
            "%s: PositionX and PositionY are read as metres on the ground. If they are from a Lowrance sonar, they are "
            'not: pass --crs "%s".',
            *(table.path, LOWRANCE),
        )
    return axes


def _are_projected(table: Table, axes: Axes, crs: str | None) -> bool:
    """Surveyors often title a grid's northing and easting as latitude and longitude."""
    if not crs or _system(crs).is_geographic:
        return False
    numbers = np.column_stack([table.numbers(column, strict=False) for column in (axes.east, axes.north)])
    large = numbers[np.isfinite(numbers).all(axis=1) & (abs(numbers).max(axis=1) > LARGEST_NMEA)]
    return 2 * len(large) > len(numbers) and _is_used_at(crs, reproject(np.median(large, axis=0), crs, DEGREES), 1)


def _scales(table: Table, axes: Axes, crs: str | None) -> list[float]:
    """From the units that the titles name to those of `crs`, or to metres."""
    titles = [table.titles[axes.east], table.titles[axes.north]]
    own = _system(crs).axis_info[0].unit_conversion_factor if crs else 1.0
    east, north = map(length_unit, titles)
    if unit := next(filter(None, map(unknown_unit, titles)), ""):
        logger.warning("%s: %r in the positions' titles is no known unit, so nothing is converted.", table.path, unit)
    elif (east or north or own) != own and not (east and north):
        logger.warning("%s: only one of %s and %s names a unit, which is used for both.", table.path, *titles)
    units = (east or north or own, north or east or own)
    # Plain feet are the system's own: survey feet differ by 2 parts in a million, which is metres on a state's grid.
    return [1.0 if unit == FOOT and math.isclose(unit, own, rel_tol=1e-4) else unit / own for unit in units]


def _frame_of_both(table: Table, metres: Floats, strays: bool) -> GeoFrame | None:
    """The UTM zone, if the table's metres are its degrees in that zone."""
    frame = Frame()
    projected = _from_degrees(table, table.axes[-1], frame, strays)
    both = ~np.isnan(projected[:, 0] + metres[:, 0])
    if not both.any():
        return None
    if np.allclose(projected[both], metres[both], rtol=0, atol=1.0):
        return frame.geo
    shorter, longer = sorted(np.ptp(places[both], axis=0).max() for places in (projected, metres))
    if longer > 2 * shorter + GPS_SCATTER:
        logger.warning(
            "%s: x and y are used, but they disagree with the latitude and longitude. Name those to use them instead.",
            table.path,
        )
    return None


def _from_degrees(table: Table, axes: Axes, frame: Frame, strays: bool) -> Floats:
    degrees = read_degrees(table, axes)
    valid = ~np.isnan(degrees[:, 0])
    valid = valid if strays else _without_strays(degrees, valid, STRAY_METRES / 1e5)
    middle = np.median(degrees[valid], axis=0, keepdims=True)
    if frame.geo and not _is_used_at(frame.geo.crs, middle, 1) and _is_used_at(frame.geo.crs, middle[:, ::-1], 1):
        raise table.error(
            f"latitude and longitude are swapped: latitude {middle[0, 1]:.5f}, longitude {middle[0, 0]:.5f} is far "
            f"from {frame.geo.name}, and the other way round it lies there. Swap them, in this file or in the others."
        )
    if (span := min(np.ptp(degrees[valid, 0] % 360), np.ptp(degrees[valid, 0]))) > WIDEST_DEGREES:
        logger.warning(
            "%s: spans %.0f degrees, too wide for true lengths. Check that they are degrees.", table.path, span
        )
    crs = axes.crs or frame.bare_crs
    positions = np.full_like(degrees, np.nan)
    positions[valid] = frame.place(degrees[valid], crs if crs and _system(crs).is_geographic else DEGREES, table.path)
    return positions


def _is_used_at(crs: str, degrees: Floats, margin: float) -> bool:
    """Whether a row of longitude and latitude is within `margin` degrees of where the system is made for."""
    if not on_earth(degrees).all():
        return False
    if (region := _system(crs).area_of_use) is None:
        return not crs.startswith("+proj=omerc") or bool(abs(reproject(degrees, DEGREES, crs)).max() < margin * 1e5)
    lon, lat = degrees[0]
    within = (lon - region.west + margin) % 360 <= ((region.east - region.west) % 360 or 360) + 2 * margin
    return bool(within and region.south - margin <= lat <= region.north + margin)


def _system(crs: str) -> Any:
    return require("pyproj", "Working in a coordinate system").CRS(crs)


def _without_strays(places: Floats, valid: Mask, least: float) -> Mask:
    """A glitch of the GPS lies at least `least` from the middle, and fifty times as far as nearly all the rest."""
    if not valid.any():
        return valid
    distance = abs(places - np.median(places[valid], axis=0)).max(axis=1)
    return valid & (distance <= max(least, 50 * np.quantile(distance[valid], 0.95, method="lower")))

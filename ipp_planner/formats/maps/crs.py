"""Brings coordinates from several files into one frame in metres."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.errors import InputError
from ipp_planner.world.geo import DEGREES, GeoFrame, reproject


@dataclass
class Frame:
    """With no `geo` yet, the first geographic coordinates choose it, unless the frame is `local`: a map's own.

    `bare_crs` is the system of coordinates that name none, where the user has given it.
    """

    geo: GeoFrame | None = None
    local: bool = False
    bare_crs: str | None = None

    @classmethod
    def in_system(cls, crs: str | int) -> Frame:
        """For files in `crs`. Unless that is in true metres, the frame will be their UTM zone."""
        geo = GeoFrame(f"EPSG:{crs}" if str(crs).isdigit() else re.sub("^epsg:", "EPSG:", str(crs).strip()))
        return cls(geo if geo.measures_metres() else None, bare_crs=geo.crs)

    def place(self, points: Floats, crs: str | None, source: object) -> Floats:
        """Rows of (east, north) in `crs`, in this frame. With no `crs` or `bare_crs` they are in it already."""
        if (crs := crs or self.bare_crs) is None:
            return points
        if self.geo is None:
            metric = GeoFrame(crs).measures_metres()
            if self.local and metric:
                return points
            if self.local:
                raise InputError(
                    f"{source} is geographic, but nothing says where the map's frame lies on Earth. Give x and y in "
                    "metres, or name their system (--crs; in a mission, `crs`), or in a mission add "
                    "`datum: {lat: ..., lon: ..., yaw: ...}` for the frame's origin."
                )
            lon, lat = _converted(points, crs, DEGREES, source).T
            self.geo = GeoFrame(crs) if metric else GeoFrame.around(lat, lon)
        return _converted(points, crs, self.geo.crs, source)


def _converted(points: Floats, crs: str, target: str, source: object) -> Floats:
    converted = reproject(points, crs, target)
    if not np.isfinite(converted).all():
        raise InputError(
            f"{source} lies outside {GeoFrame(target).name}. "
            "Check its coordinate system, and that latitude and longitude are not swapped."
        )
    return converted


def on_earth(points: Floats) -> Mask:
    """Which rows can be a longitude and a latitude."""
    return (points[:, 0] >= -180) & (points[:, 0] <= 360) & (abs(points[:, 1]) <= 90)


def look_like_degrees(points: Floats) -> bool:
    """As metres, these would all lie within half a metre of each other, yet well away from the origin."""
    in_range = on_earth(points).all() or on_earth(points[:, ::-1]).all()
    return bool(in_range and 0 < np.ptp(points, axis=0).max() < 0.5 and abs(points).max() > 2)

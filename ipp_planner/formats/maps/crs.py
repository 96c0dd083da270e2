"""Brings coordinates from several files into one frame in metres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.errors import InputError
from ipp_planner.world.geo import DEGREES, GeoFrame, reproject


@dataclass
class Frame:
    """With no `geo` yet, the first geographic coordinates choose it, unless the frame is `local`: a map's own."""

    geo: GeoFrame | None = None
    local: bool = False

    def place(self, points: Floats, crs: str | None, source: object) -> Floats:
        """Rows of (east, north) in `crs`, in this frame. With no `crs` they are in it already."""
        if crs is None:
            return points
        if self.geo is None:
            metric = GeoFrame(crs).measures_metres()
            if self.local and metric:
                return points
            if self.local:
                raise InputError(
                    f"{source} is geographic, but nothing says where the map's frame lies on Earth. Give x and y in "
                    "metres or, in a mission, add `datum: {lat: ..., lon: ..., yaw: ...}` for the frame's origin."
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

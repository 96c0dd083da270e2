"""A projected frame in metres, for missions given in latitude and longitude."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.optional import require

DEGREES = "EPSG:4326"
_STRETCHED = ("Popular Visualisation", "Mercator", "Equidistant Cylindrical")  # projections made for world maps


@dataclass(frozen=True)
class GeoFrame:
    """`crs` is what pyproj takes: "EPSG:32617", a PROJ string, or WKT."""

    crs: str

    @classmethod
    def around(cls, lat: ArrayLike, lon: ArrayLike) -> GeoFrame:
        """The UTM zone of a point, or of the middle of several; near a pole, its stereographic frame."""
        latitude = float(np.median(np.asarray(lat, float)))
        longitude = math.degrees(np.angle(np.exp(1j * np.radians(np.asarray(lon, float))).mean()))
        if not -80 <= latitude <= 84:
            return cls("EPSG:5041" if latitude > 0 else "EPSG:5042")
        zone = int((round(longitude, 9) + 180) // 6) % 60 + 1
        return cls(f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}")

    @classmethod
    def at_datum(cls, lat: float, lon: float, yaw: float = 0.0) -> GeoFrame:
        """A map's own frame: its origin lies at the point, and its x axis `yaw` radians anticlockwise from east."""
        # Oblique Mercator is the projection that can be turned. Any slanting centre line serves on a local map.
        gamma = (45 + math.degrees(yaw) + 180) % 360 - 180
        return cls(f"+proj=omerc +lat_0={lat!r} +lonc={lon!r} +alpha=45 +gamma={gamma!r} +k=1 +datum=WGS84 +units=m")

    @property
    def name(self) -> str:
        """For people: "WGS 84 / UTM zone 17N"."""
        name = _crs(self.crs).name
        return "the map's own frame" if name == "unknown" else name

    @property
    def is_at_datum(self) -> bool:
        return self.crs.startswith("+proj=omerc +lat_0=")

    def east_at(self, point: ArrayLike) -> float:
        """The direction of true east there, in radians from the x axis. In UTM the two differ by up to 3 degrees."""
        lat, lon = self.to_degrees(point)
        here, beside = self.to_metres(np.r_[lat, lat], np.r_[lon, lon + 1e-5])
        return math.atan2(beside[1] - here[1], beside[0] - here[0])

    def to_metres(self, lat: ArrayLike, lon: ArrayLike) -> Floats:
        """One row of x and y for each point."""
        return reproject(np.column_stack([np.ravel(lon), np.ravel(lat)]), DEGREES, self.crs)

    def to_degrees(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """The points' latitudes and longitudes."""
        lon, lat = reproject(points, self.crs, DEGREES).T
        return lat, lon

    def measures_metres(self) -> bool:
        """Whether its lengths are true metres, as they are not in degrees, feet or Web Mercator."""
        crs = _crs(self.crs)
        if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
            return False
        method = (crs.source_crs if crs.is_bound else crs).coordinate_operation
        return not (method and method.method_name.startswith(_STRETCHED))


def reproject(points: ArrayLike, source: str, target: str) -> Floats:
    """Rows of (east, north) in one reference system, in another."""
    rows = np.asarray(points, float).reshape(-1, 2)
    if source == target:
        return rows
    # pyproj takes arrays of one element for scalars, which NumPy deprecates.
    east, north = rows[0] if len(rows) == 1 else rows.T
    return np.column_stack(_transformer(source, target).transform(east, north))


@lru_cache(maxsize=16)
def _crs(text: str) -> Any:
    pyproj = require("pyproj", "Working in latitude and longitude")
    try:
        crs = pyproj.CRS(text)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(f"{text[:80]!r} is no known coordinate system. Give a code such as EPSG:32617.", crs=text)
    return crs


@lru_cache(maxsize=16)
def _transformer(source: str, target: str) -> Any:
    pyproj = require("pyproj", "Working in latitude and longitude")
    try:
        return pyproj.Transformer.from_crs(_crs(source), _crs(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{_crs(source).name} cannot be converted to {_crs(target).name}. Save the file in WGS 84.", crs=source
        ) from None

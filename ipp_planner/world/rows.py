"""Crop rows: the lines that a robot may drive along, and the headland round them where it drives freely."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats, Mask, Point
from ipp_planner.prepared_shape import PreparedShape
from ipp_planner.world.area import Area, geometry_library

ON_ROW = 0.01  # metres: a leg that strays no further from a row is on it


@dataclass(frozen=True, eq=False)
class Rows:
    """`lines` are polylines. The crop is all of the `area` that is more than `headland` metres from its boundary."""

    lines: tuple[Floats, ...]
    area: Area
    headland: float

    @classmethod
    def parallel(cls, area: Area, headland: float, degrees: float, spacing: float, through: Point) -> Rows:
        """Straight rows, `degrees` anticlockwise from the x axis, of which one passes `through` a point."""
        shapely, direction = geometry_library(), np.exp(1j * math.radians(degrees))
        origin = complex(*through)
        corners = (shapely.get_coordinates(area.shape) @ [1, 1j] - origin) / direction
        numbers = np.arange(math.ceil(corners.imag.min() / spacing), math.floor(corners.imag.max() / spacing) + 1)
        ends = origin + direction * (1j * spacing * numbers[:, None] + [corners.real.min(), corners.real.max()])
        return cls(tuple(np.stack([ends.real, ends.imag], axis=-1)), area, headland)

    @cached_property
    def crop(self) -> Any:
        """As a shapely shape."""
        return self.area.shape.buffer(-self.headland, quad_segs=16)

    @cached_property
    def tracks(self) -> tuple[Floats, ...]:
        """The stretches of the lines that cross the crop. Each goes on a little into the headland, if its line does."""
        shapely = geometry_library()
        reach = self.crop.buffer(min(10 * ON_ROW, self.headland / 4))
        parts = shapely.get_parts(shapely.intersection([*map(shapely.LineString, self.lines)], reach))
        crossing = parts[(shapely.length(parts) > 0) & shapely.intersects(parts, self.crop)]
        return tuple(shapely.get_coordinates(part) for part in crossing)

    @cached_property
    def direction(self) -> float:
        """The rows' mean direction, in radians from the x axis."""
        spans = np.array([track[-1] - track[0] for track in self.tracks]) @ [1, 1j]
        return float(np.angle((spans**2).sum()) / 2)

    @cached_property
    def step(self) -> Floats | None:
        """The usual vector from one row to the next; None if there is only one."""
        aside = np.array([-math.sin(self.direction), math.cos(self.direction)])
        gaps = np.diff(np.sort([track.mean(axis=0) @ aside for track in self.tracks]))
        return aside * np.median(gaps[gaps > ON_ROW]) if (gaps > ON_ROW).any() else None

    @cached_property
    def _network(self) -> Any:
        return geometry_library().MultiLineString(list(self.tracks))

    @cached_property
    def _planted(self) -> PreparedShape:
        return PreparedShape(self.crop.difference(self._network.buffer(ON_ROW, quad_segs=2)))

    def allows(self, starts: Floats, ends: Floats) -> Mask:
        """Which straight legs keep to the rows and the headland."""
        shapely, planted = geometry_library(), self._planted.for_this_thread()
        allowed = ~(shapely.intersects_xy(planted, starts) | shapely.intersects_xy(planted, ends))
        legs = np.flatnonzero(allowed & (starts != ends).any(axis=1))
        allowed[legs] = ~shapely.intersects(planted, shapely.linestrings(np.stack([starts, ends], axis=1)[legs]))
        return allowed

    def nearest_allowed(self, point: ArrayLike) -> Floats:
        """The point itself, or else the nearest on a row or in the headland."""
        shapely, here = geometry_library(), np.asarray(point, float)
        if self.allows(here[None], here[None])[0]:
            return here
        ways = shapely.shortest_line(shapely.Point(here), [self._network, self.crop.buffer(ON_ROW).boundary])
        return shapely.get_coordinates(ways[np.nanargmin(shapely.length(ways))])[-1]

"""What a route must pass near, and what of that it misses."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.mission.environment.reachable_region import ReachableRegion
from ipp_planner.mission.environment.spot_centres import ARC_SEGMENTS, polygons_of, spot_centres
from ipp_planner.world.area import geometry_library
from ipp_planner.world.motion.turns import without_empty_legs

PLANNED = 0.985  # of the reach: routes are laid out for a little less, so that rounding leaves no slivers
SPECK = 1e-3  # of the reach: a patch that is thinner comes from rounding
STRAIGHT = 1e-5  # metres off the line between its neighbours, within which a point is no corner


@dataclass(frozen=True, eq=False)
class Sweep:
    """A route is to pass within `reach` of all `centres`, a shapely shape. Readings are `step` apart. In metres."""

    centres: Any
    reach: float
    step: float

    @classmethod
    def of(cls, region: ReachableRegion, width: float) -> Sweep:
        """For spots of this width, anywhere in the robot's area."""
        mission = region.mission
        return cls(spot_centres(region, width / 2), mission.detection_reach(width), mission.reading_spacing)

    @property
    def planned_reach(self) -> float:
        return PLANNED * self.reach

    @property
    def is_done(self) -> bool:
        return bool(self.centres.is_empty)

    @property
    def least_travel(self) -> float:
        """About the length of the lanes alone."""
        return float(self.centres.area / (2 * self.reach))

    def read_line(self, points: Floats) -> Floats:
        """The polyline with its corners cut, as the readings may fall half a step to either side of each.

        Each leg gives two points. Leading axes hold several polylines.
        """
        steps = np.diff(points, axis=-2)
        cuts = steps * np.minimum(self.step / 2 / np.linalg.norm(steps, axis=-1).clip(min=1e-12), 0.5)[..., None]
        legs = np.stack([points[..., :-1, :] + cuts, points[..., 1:, :] - cuts], axis=-2)
        return legs.reshape(*points.shape[:-2], -1, 2)

    def swept(self, points: Floats) -> Any:
        """The ground within reach of a route."""
        shapely = geometry_library()
        if len(points) < 2 or len(points := without_empty_legs(points)) < 2:
            return shapely.Polygon()
        corners = shapely.get_coordinates(shapely.LineString(points).simplify(STRAIGHT, preserve_topology=False))
        return widened(shapely.LineString([corners[0], *self.read_line(corners), corners[-1]]), self.reach)

    def after(self, routes: Iterable[Floats]) -> Sweep:
        """What these routes leave to do."""
        left = self
        for points in routes:
            left = left if left.is_done else left.without(self.swept(points))
        return left

    def without(self, shape: Any) -> Sweep:
        return self.of_shape(self.centres.difference(shape))

    def of_shape(self, shape: Any) -> Sweep:
        patches = [patch for patch in polygons_of(shape) if patch.area > SPECK * self.reach * patch.length / 2]
        return replace(self, centres=geometry_library().MultiPolygon(patches))


def widened(shape: Any, metres: float) -> Any:
    return shape.buffer(metres, quad_segs=ARC_SEGMENTS)


def discs(centres: Floats, radius: float) -> Any:
    """The ground within `radius` of any of these points. One stands for all that lie within a hundredth of that."""
    shapely = geometry_library()
    distinct = centres[np.unique(np.floor(centres / (radius / 100)) @ [1, 1j], return_index=True)[1]]
    return shapely.union_all(shapely.buffer(shapely.points(distinct), radius, quad_segs=ARC_SEGMENTS))

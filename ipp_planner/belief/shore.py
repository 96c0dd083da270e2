"""A known value on the area's edge, such as a depth of zero at the shore.

The field is that value, plus a share of how far an ordinary process lies from it. The share is 0 on the edge, and rises
to 1 over a bank whose width is learned. So the value holds exactly, and a steep bank drags nothing down.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats
from ipp_planner.belief.drift import Design, Term
from ipp_planner.prepared_shape import PreparedShape

EDGE_POINTS = 20_000
MOST_WIDTHS = 5  # a river's banks go by its width, however long it is
USUAL_BANK = 0.05  # of the extent: the width until readings show it
WET_EDGE = 0.002  # of the extent: how well an outline is known, so that readings nearer to it count for little
WAVES = np.arange(1, 7)  # half periods from the shore to the middle
OTHER_PROFILE = 0.1  # of what the bank takes from the unread strip: the deviation for its having another shape


@dataclass(frozen=True, eq=False)
class Shore:
    """The field is `value` on the edge of `shape`, holes included, and beyond it."""

    shape: shapely.Geometry
    value: float

    @property
    def extent(self) -> float:
        """The root of the area, in metres, unless it `is_narrow`."""
        return float(min(self.shape.area**0.5, MOST_WIDTHS * self.width))

    @property
    def width(self) -> float:
        """Of a strip with the same area and length of edge."""
        return float(2 * self.shape.area / self.shape.length)

    @property
    def is_narrow(self) -> bool:
        return bool(self.shape.area**0.5 > MOST_WIDTHS * self.width)

    def distances(self, points: Floats) -> Floats:
        """From the edge, and 0 outside."""
        middles, halves = self._edge
        nearest = middles.query(points)[1]
        offsets, halves = (points - middles.data[nearest]) @ (1, 1j), halves[nearest]
        distances = abs(offsets - (offsets / halves).real.clip(-1, 1) * halves)
        return distances * shapely.contains_xy(self._prepared.for_this_thread(), points[:, 0], points[:, 1])

    @cached_property
    def _prepared(self) -> PreparedShape:
        return PreparedShape(self.shape)

    @cached_property
    def _edge(self) -> tuple[KDTree, np.ndarray]:
        """The middles of short pieces of it, and the step from each middle to its piece's end, as x + iy."""
        rings = shapely.get_rings(shapely.get_parts(shapely.segmentize(self.shape, self.shape.length / EDGE_POINTS)))
        points, ring = shapely.get_coordinates(rings, return_index=True)
        halves = np.diff(points, axis=0) / 2
        is_piece = (np.diff(ring) == 0) & halves.any(axis=1)
        return KDTree((points[:-1] + halves)[is_piece], leafsize=64, compact_nodes=False), halves[is_piece] @ (1, 1j)


@dataclass(frozen=True)
class CrossSection(Term):
    """A smooth curve in the distance from the shore. A canal or a river repeats one profile along its length, which
    a bank's one shape cannot match, and a kernel that is as long as the reaches cannot follow."""

    shore: Shore

    @property
    def names(self) -> tuple[str, ...]:
        return ("cross-section",) * len(WAVES)

    @property
    def usual_stds(self) -> dict[str, float]:
        return {"cross-section": 0.5}

    def at(self, points: Floats) -> Design:
        inwards = np.tanh(2 * self.shore.distances(points) / self.shore.width)
        return Design.certain(np.cos(np.pi * inwards[:, None] * WAVES) / WAVES**2)


@dataclass(frozen=True)
class Bank:
    """`width` is the distance over which the share rises to 63%; the readings allow any from `narrowest` to `widest`.

    `height` is how far the readings typically lie from the shore's value, and `unread` how near to the shore they come.
    """

    shore: Shore
    width: float
    height: float
    narrowest: float
    widest: float
    unread: float = 0.0

    def shares(self, distances: Floats) -> Floats:
        return -np.expm1(-distances / self.width)

    def reading_shares(self, distances: Floats) -> Floats:
        """Never zero."""
        return self.shares(np.maximum(distances, WET_EDGE * self.shore.extent))

    def edge_variances(self, distances: Floats) -> Floats:
        """What is added to the noise of readings that may lie on either side of the true edge."""
        return (self.height * np.exp(-((distances / (WET_EDGE * self.shore.extent)) ** 2))) ** 2

    def share_stds(self, distances: Floats) -> Floats:
        """What not knowing the width leaves of the shares. The unread strip may also be one straight slope."""
        spans = (np.exp(-distances / self.widest) - np.exp(-distances / self.narrowest)) / 2.5
        if not self.unread:
            return spans
        straight = self.shares(np.maximum(distances, self.unread)) * np.minimum(distances / self.unread, 1)
        return np.maximum(spans, (self.shares(distances) - straight) / 2)

    def strip_doubts(self, distances: Floats) -> tuple[Floats, Floats]:
        """One standard deviation of the shares downwards, and one upwards, for an error common to the whole shore.

        Any profile has to meet the readings, so only the unread strip is in doubt. Two deviations down it is one
        straight slope, and two up it is the narrowest bank that the readings allow.
        """
        if not self.unread:
            return self.share_stds(distances), self.share_stds(distances)
        inside = np.minimum(distances, self.unread)
        shares, last = self.shares(inside), self.shares(np.array(self.unread))
        straight = last * inside / self.unread
        steepest = last * np.expm1(-inside / self.narrowest) / np.expm1(-self.unread / self.narrowest)
        either = OTHER_PROFILE * (last - shares)
        return np.hypot((shares - straight) / 2, either), np.hypot((steepest - shares) / 2, either)

"""The stretches that together pass all of a sweep's centres: lanes, the crop's rows, and a car's headland rounds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.mission.environment.spot_centres import polygons_of, spot_centres
from ipp_planner.mission.replanning import legs
from ipp_planner.mission.replanning.coverage.site import Site
from ipp_planner.mission.replanning.sweep.sweep import Sweep, widened
from ipp_planner.world.area import geometry_library
from ipp_planner.world.motion.steering import Patience
from ipp_planner.world.motion.turns import without_empty_legs
from ipp_planner.world.polyline import length_of, subdivided, without_straight_points
from ipp_planner.world.rows import Rows

SIDES_TRIED = 6  # the longest ones, as directions for lanes
TURNED_BY = math.radians(15)  # between the other directions
OUTLINE_TOLERANCE = 0.005  # of the reach, which is within what is kept back for rounding
TURNING_ROOM = 1.15  # turning radii beyond a lane's end that a car needs, where it may skip lanes


class Layout(NamedTuple):
    """Lanes at `angle`, or with None along each patch. They begin `shift` spacings early, or with None lie evenly."""

    angle: float | None
    shift: float | None = None


def lanes_over(sweep: Sweep, layout: Layout) -> list[Floats]:
    """Straight lanes, each no longer than its own strip needs. Obstacles may still be in their way."""
    shapely, reach, lanes = geometry_library(), sweep.planned_reach, []
    for patch in polygons_of(sweep.centres):
        angle = _long_axis(patch) if layout.angle is None else layout.angle
        axes = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
        origin = shapely.get_coordinates(patch)[0]
        turned = shapely.transform(patch, lambda points: (points - origin) @ axes.T)  # noqa: B023
        turned = turned if turned.is_valid else turned.buffer(0)
        if turned.is_empty:
            continue
        left, low, right, high = turned.bounds
        if layout.shift is None or high - low <= 2 * reach:
            edges = np.linspace(low, high, max(math.ceil((high - low) / (2 * reach)), 1) + 1)
        else:
            edges = np.arange(low - layout.shift * 2 * reach, high + 2 * reach, 2 * reach)
        strips = shapely.intersection(turned, shapely.box(left - 1, edges[:-1], right + 1, edges[1:]))
        lanes += [
            _lane(shapely.get_coordinates(part), reach, sweep.step) @ axes + origin for part in polygons_of(strips)
        ]
    return lanes


def _lane(corners: Floats, reach: float, step: float) -> Floats:
    """Along x, within reach of all of a part of one strip."""
    x, y = corners.T
    middle = (y.min() + y.max()) / 2
    ahead = np.sqrt((reach**2 - (y - middle) ** 2).clip(min=0))
    first, last = (x + ahead).min(), (x - ahead).max()
    if first > last:
        first = last = (first + last) / 2
    return np.array([(first - step / 2, middle), (last + step / 2, middle)])


def _long_axis(patch: Any) -> float:
    sides = np.diff(geometry_library().get_coordinates(patch.convex_hull) @ [1, 1j])
    corners = np.r_[0, sides.cumsum()]
    widths = np.ptp((corners * (sides.conj() / np.abs(sides))[:, None]).imag, axis=1)
    return float(np.angle(sides[widths.argmin()]))


class Pieces:
    """For one vehicle. Rows and headland rounds are the same in every layout, and lanes cover the rest."""

    def __init__(self, site: Site, sweep: Sweep) -> None:
        self._site, self._model, self._sweep = site, site.model, sweep

    def of(self, layout: Layout) -> list[Floats]:
        fixed, rest = self._fixed
        return [*fixed, *lanes_over(rest, layout)]

    def angles(self) -> list[float | None]:
        """The most promising first."""
        if rows := self._model.mission.rows:
            return [None, rows.direction]
        shapely, rest = geometry_library(), self._fixed[1]
        rings = shapely.get_rings(polygons_of(rest.centres.simplify(rest.reach / 4)))
        sides = np.concatenate([[], *(np.diff(shapely.get_coordinates(ring) @ [1, 1j]) for ring in rings)])
        longest = np.angle(sides[np.argsort(-np.abs(sides), kind="stable")[:SIDES_TRIED]]) % math.pi
        angles = np.r_[longest, np.arange(0, math.pi - 1e-9, TURNED_BY)]
        return [None, *angles[np.sort(np.unique(angles.round(3), return_index=True)[1])].tolist()]

    def led_round(self, pieces: list[Floats]) -> list[Floats]:
        """With those that come too near an obstacle bent away from it. On rows, those in the crop are left out."""
        model, found = self._model, []
        for piece in pieces:
            if not self._is_roomy(piece):
                piece = self._in_room(subdivided(piece, self._sweep.reach / 2))
            if model.mission.rows and not model.mission.rows.allows(piece, piece).all():
                continue
            if len(piece) and legs.is_safe(model, piece[[0, -1]], piece[[0, -1]], 0).all():
                found.append(legs.repaired(model, piece))
        return [piece for piece in found if piece is not None]

    def _is_roomy(self, piece: Floats) -> bool:
        checker = self._model.reachable_region.checker
        needed = checker.radius + legs.ROOM_KEPT * (checker.preferred_clearance - checker.radius)
        return bool(legs.has_room(self._model, piece[:-1], piece[1:], needed).all())

    def _in_room(self, points: Floats) -> Floats:
        """Each point moved to the nearest place where the robot has room."""
        shapely, region = geometry_library(), self._model.reachable_region
        room = spot_centres(region, region.checker.preferred_clearance + region.checker.grid.resolution)
        if room.is_empty:
            return points
        moved = shapely.get_coordinates(shapely.shortest_line(shapely.points(points), room))[1::2]
        if len(moved := without_empty_legs(moved)) < 3:
            return moved
        return shapely.get_coordinates(shapely.LineString(moved).simplify(region.checker.grid.resolution / 2))

    @cached_property
    def _fixed(self) -> tuple[list[Floats], Sweep]:
        sweep, rows = self._sweep, self._model.mission.rows
        fixed = self._rows(rows) if rows else [] if self._model.motion.can_pivot else [*self._headland_rounds()]
        rest = sweep.after(fixed)
        if rows:
            rest = rest.without(rows.crop)
        return fixed, rest.of_shape(rest.centres.simplify(OUTLINE_TOLERANCE * sweep.reach))

    def _rows(self, rows: Rows) -> list[Floats]:
        """As few as leave no more of the crop unread than all of them would."""
        shapely, sweep = geometry_library(), self._sweep
        aside = [-math.sin(rows.direction), math.cos(rows.direction)]
        tracks = [self._into_headland(part, rows.headland) for track in rows.tracks for part in self._open_parts(track)]
        tracks.sort(key=lambda track: track.mean(axis=0) @ aside)
        bands = np.array([widened(shapely.LineString(track), sweep.planned_reach) for track in tracks], object)
        crop, tree = sweep.centres.intersection(rows.crop), shapely.STRtree(bands)
        kept = np.ones(len(tracks), bool)
        for index, band in enumerate(bands):
            kept[index] = False
            others = [other for other in tree.query(band) if kept[other]]
            kept[index] = not sweep.of_shape(crop.intersection(band)).without(shapely.union_all(bands[others])).is_done
        return [tracks[index] for index in np.flatnonzero(kept)]

    def _open_parts(self, track: Floats) -> list[Floats]:
        """The row, or else its dead ends up to what blocks it, for a vehicle that can turn round in them."""
        model = self._model
        if legs.is_safe(model, track[:-1], track[1:], 0).all():
            return [track]
        if not model.motion.can_pivot:
            return []
        points = subdivided(track, self._sweep.reach / 4)
        is_open = legs.is_safe(model, points[:-1], points[1:]) & legs.is_roomy(model, points[1:])
        is_open &= legs.is_roomy(model, points[:-1])
        first, last = int(is_open.argmin()), len(is_open) - int(is_open[::-1].argmin())
        parts = (part for part in (points[: first + 1], points[last:]) if len(part) > 1)
        return [without_straight_points(part, np.zeros(len(part), bool)) for part in parts]

    def _into_headland(self, track: Floats, headland: float) -> Floats:
        """Straight on at both ends, as far as there are centres ahead and room to turn."""
        shapely, sweep, motion = geometry_library(), self._sweep, self._model.motion
        longer, to_turn = track.copy(), 0.0 if motion.can_pivot else TURNING_ROOM * motion.arc_radius
        for end, before in ((0, 1), (-1, -2)):
            outwards = (track[end] - track[before]) / math.dist(track[end], track[before])
            places = track[end] + np.arange(0, 2 * headland, sweep.step / 2)[:, None] * outwards
            beyond = places + to_turn * outwards
            usable = legs.is_safe(self._model, np.broadcast_to(track[end], places.shape), beyond)
            usable &= legs.is_roomy(self._model, beyond)
            usable &= shapely.distance(sweep.centres, shapely.points(places)) <= sweep.reach / 2
            longer[end] = places[np.flatnonzero(usable).max(initial=0)]
        return longer

    def _headland_rounds(self) -> Iterator[Floats]:
        """Along every edge, as many as leave a car the room to turn at the ends of the lanes."""
        shapely, sweep, region = geometry_library(), self._sweep, self._model.reachable_region
        radius, clearance = self._model.motion.arc_radius, region.checker.preferred_clearance
        room = spot_centres(region, clearance + region.checker.grid.resolution)
        if room.is_empty:
            return
        nearest = shapely.distance(room.boundary, sweep.centres)  # how far inside the room the centres begin
        wanted = widened(sweep.centres, sweep.reach / 2)
        # So near the edge that the arc at a right angle still reaches the corner.
        depth = nearest + max((sweep.planned_reach - (2**0.5 - 1) * radius) / 2**0.5, 0.0)
        while depth - sweep.planned_reach < TURNING_ROOM * radius:
            inner = room.buffer(-depth - radius, join_style="mitre").buffer(radius, join_style="mitre")
            for ring in shapely.get_rings(polygons_of(inner.simplify(sweep.reach / 10))):
                if (line := self._drivable_round(shapely.get_coordinates(ring))) is not None:
                    parts = shapely.get_parts(shapely.line_merge(wanted.intersection(shapely.LineString(line))))
                    stretches = (
                        [line] if wanted.covers(shapely.LineString(line)) else map(shapely.get_coordinates, parts)
                    )
                    yield from (each for each in stretches if length_of(each) > radius)
            depth += 2 * sweep.planned_reach

    def _drivable_round(self, ring: Floats) -> Floats | None:
        """From the middle of its longest side, and back to there."""
        first = int(np.hypot(*np.diff(ring, axis=0).T).argmax())
        middle, steering = ring[first : first + 2].mean(axis=0), self._site.steering
        line = legs.repaired(self._model, np.vstack([middle, ring[first + 1 :], ring[1 : first + 1], middle]))
        line = None if line is None else steering.mended(line, True, True, Patience())
        return None if line is None else steering.smoothed(line)

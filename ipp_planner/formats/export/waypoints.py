"""A route as the waypoints that an autopilot is given: clear of its fence's margin, and no more than it needs."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ipp_planner.arrays import Floats
from ipp_planner.formats.export.leeway import Leeway
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.world.area import geometry_library
from ipp_planner.world.polyline import length_of, subdivided

logger = logging.getLogger(__name__)

SLACK = 0.15  # metres of the clearance from a fence that may be given up, to save waypoints and fence points
MOST_MOVED = 0.2  # of a route that may lie in places too narrow for the clearance
MOST_DETOUR_CORNERS = 120
# A skid-steer stops to turn at 60 degrees. A car rounds a right angle by itself.
SHARPEST, SHARPEST_FOR_A_CAR = math.radians(55), math.radians(91)
MOST_DEVIATION = 0.6  # metres: less than ArduPilot cuts from a corner. It crawls along legs of a metre or two.
IN_LINE = 0.001  # metres
CUTS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)  # metres off its corners, by which a route that has grown is brought back


def points_of(waypoints: Sequence[Waypoint]) -> Floats:
    return np.array([(waypoint.x, waypoint.y) for waypoint in waypoints], float)


def clear_of_margin(
    waypoints: Sequence[Waypoint], allowed: Any, clearance: float, leeway: Leeway, name: str
) -> list[Waypoint]:
    """The route, moved inwards wherever it is within `clearance` metres of a fence around the shape `allowed`.

    It stays as it is, with a warning, unless the `leeway` allows that.
    """
    shapely, points = geometry_library(), points_of(waypoints)
    track = shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])
    gap = track.distance(allowed.boundary) if allowed.covers(track) else 0.0
    if gap >= clearance - SLACK or not track.length:
        return list(waypoints)
    samples = shapely.points(subdivided(points, 1.0))
    inner = shapely.get_parts(allowed.buffer(-clearance, quad_segs=4).simplify(SLACK / 3))
    piece = max(inner, key=lambda part: part.intersection(track).length, default=shapely.Polygon())
    is_roomy = piece.area and np.mean(shapely.distance(samples, piece) > 1.5 * clearance) <= MOST_MOVED
    moved = _within(waypoints, piece) if is_roomy and not leeway.at_stake else None
    longest = max(leeway.longest, track.length)
    if moved is not None and leeway.is_clear(points_of(moved)):
        moved = _shortened(moved, longest, piece, leeway)
    if moved is None or not leeway.is_clear(points_of(moved)) or length_of(points_of(moved)) > longest:
        logger.warning(
            "%s: the route comes within %.2g m of the fence, and %s to keep it %g m off. "
            "ArduPilot's fence avoidance would halt the vehicle there. Set AVOID_ENABLE 0, or a lower FENCE_MARGIN.",
            *(name, gap, _hindrance(moved, leeway), clearance),
        )
        return list(waypoints)
    logger.warning(
        "%s: ArduPilot halts a vehicle near its fence, so the .plan and .waypoints missions are moved inwards by up "
        "to %.1f m, with any stops there, and are %.0f m long in place of %.0f m. To plan for that, give the robot "
        "`radius: %g`.",
        *(name, shapely.distance(samples, piece).max(), length_of(points_of(moved)), track.length, clearance),
    )
    return moved


def _hindrance(moved: Sequence[Waypoint] | None, leeway: Leeway) -> str:
    if moved is None:
        return f"it would have to {leeway.at_stake}" if leeway.at_stake else "the site is too narrow"
    return "its limits are too tight" if leeway.is_clear(points_of(moved)) else "obstacles leave no way"


def _shortened(moved: list[Waypoint], longest: float, piece: Any, leeway: Leeway) -> list[Waypoint]:
    """With its slightest bends cut, if going round a keep-out has made it longer than `longest` metres."""
    roomy, shorter = piece.buffer(SLACK / 3), moved
    for cut in CUTS:
        if length_of(points_of(shorter)) > longest:
            shorter = fewest_waypoints(moved, cut, 0.0, roomy, leeway)
    return shorter


def _within(waypoints: Sequence[Waypoint], piece: Any) -> list[Waypoint] | None:
    """Each waypoint at the nearest place in `piece`, and each leg the shortest within it. None if there is none."""
    shapely = geometry_library()
    roomy = piece.buffer(IN_LINE, join_style="mitre")
    shapely.prepare(roomy)
    nearest = shapely.get_coordinates(shapely.shortest_line(piece, shapely.points(points_of(waypoints))))[::2]
    placed = [replace(waypoint, x=x, y=y) for waypoint, (x, y) in zip(waypoints, nearest.tolist(), strict=True)]
    corners = np.unique(shapely.get_coordinates(piece), axis=0)
    moved = placed[:1]
    for start, end in pairwise(placed):
        ends = points_of([start, end])
        if math.dist(*ends) > IN_LINE and not roomy.covers(shapely.LineString(ends)):
            if (detour := _detour(ends, corners, roomy)) is None:
                return None
            moved += [Waypoint(x, y, sortie=end.sortie) for x, y in detour.tolist()]
        moved.append(end)
    return moved


def _detour(ends: Floats, corners: Floats, within: Any) -> Floats | None:
    """The corners on the shortest way between two points, by a visibility graph."""
    shapely = geometry_library()
    near = np.argsort(shapely.distance(shapely.points(corners), shapely.LineString(ends)))[:MOST_DETOUR_CORNERS]
    nodes = np.vstack([ends, corners[near]])
    first, second = np.triu_indices(len(nodes), 1)
    legs = shapely.linestrings(np.stack([nodes[first], nodes[second]], axis=1))
    lengths = np.zeros((len(nodes), len(nodes)))
    lengths[first, second] = shapely.length(legs) * shapely.covers(within, legs)
    before = shortest_path(lengths, directed=False, indices=1, return_predecessors=True)[1]
    way = [int(before[0])]
    while way[-1] > 1:
        way.append(int(before[way[-1]]))
    return nodes[way[:-1]] if way[-1] == 1 else None


def fewest_waypoints(
    waypoints: Sequence[Waypoint], tolerance: float, turn_radius: float, within: Any, leeway: Leeway
) -> list[Waypoint]:
    """Leaves out those that bend the route by under `tolerance` metres, the least first, but no sensor's site.

    A waypoint stays if, without it, a corner would be too sharp, or tighter than `turn_radius`, or a leg would
    leave the shape `within`, if there is one, or meet an obstacle.
    """
    distinct = list(waypoints[:1])
    for waypoint in waypoints[1:]:
        if waypoint.sensor or math.dist((waypoint.x, waypoint.y), (distinct[-1].x, distinct[-1].y)) > IN_LINE:
            distinct.append(waypoint)
    points = points_of(distinct)
    places = points @ [1, 1j]
    allowed_turn = SHARPEST_FOR_A_CAR if turn_radius else SHARPEST
    kept = list(range(len(distinct)))

    def error(at: int) -> float:
        """By how much the route would be missed without the kept waypoint at that position."""
        if not 0 < at < len(kept) - 1 or distinct[kept[at]].sensor:
            return math.inf
        miss = _deviation(places[kept[at - 1] : kept[at + 1] + 1])
        if miss <= IN_LINE or miss > tolerance:
            return miss
        leg = points[[kept[at - 1], kept[at + 1]]]
        if (within and not within.covers(geometry_library().LineString(leg))) or not leeway.is_clear(leg):
            return math.inf
        before, after = kept[max(at - 2, 0) : at], kept[at + 1 : at + 3]
        sharpest, tightest = _worst_corner(places[[*before, kept[at], *after]])
        turn, radius = _worst_corner(places[before + after])
        return miss if turn <= max(sharpest, allowed_turn) and radius >= min(tightest, turn_radius) else math.inf

    errors = [error(at) for at in range(len(kept))]
    while (least := min(errors)) <= max(tolerance, IN_LINE):
        at = errors.index(least)
        del kept[at], errors[at]
        for near in range(max(at - 2, 0), min(at + 2, len(kept))):
            errors[near] = error(near)
    return [distinct[index] for index in kept]


def _deviation(places: np.ndarray) -> float:
    """How far the inner points lie from the leg between the outer two. Infinite if they go back along it."""
    if not (length := abs(places[-1] - places[0])):
        return math.inf
    along = (places - places[0]) / (places[-1] - places[0]) * length
    return float(abs(along.imag).max()) if (np.diff(along.real) >= -IN_LINE).all() else math.inf


def _worst_corner(places: np.ndarray) -> tuple[float, float]:
    """A line's sharpest turn in radians, and the radius of the tightest circle through three points in a row."""
    legs = np.diff(places)
    turns = abs(np.angle(legs[1:] * legs[:-1].conj()))
    radii = abs(legs[1:] + legs[:-1]) / np.maximum(2 * np.sin(turns), 1e-12)
    return float(turns.max(initial=0.0)), float(radii.min(initial=math.inf))

"""Safe legs between any points, on or off the roadmap, and edits to a polyline that keep it safe."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Mask
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.world.polyline import distances_along, length_of, subdivided

SIDESTEPS = np.array([0.15, -0.15, 0.3, -0.3, 0.5, -0.5, 0.8, -0.8])  # of a blocked leg's length
ROUNDS = 40
ROOM_KEPT = 0.7  # of the room that the robot prefers beyond its radius


def is_safe(model: PlanningModel, starts: Floats, ends: Floats, room_kept: float = ROOM_KEPT) -> Mask:
    """Which legs are collision-free, keep this share of the room that their ends have, and miss the blocked places."""
    checker = model.reachable_region.checker
    clearances = checker.clearance(starts, ends)
    safe = clearances >= checker.radius
    if room_kept and len(tight := np.flatnonzero(safe & (clearances < 0.999 * checker.preferred_clearance))):
        at_ends = np.minimum(*(checker.clearance(side[tight], side[tight]) for side in (starts, ends)))
        safe[tight] = clearances[tight] >= checker.radius + room_kept * (at_ends - checker.radius) - 1e-9
    return safe & misses_blocked_places(model, starts, ends)


def keeps_room(model: PlanningModel, starts: Floats, ends: Floats, old_starts: Floats, old_ends: Floats) -> Mask:
    """Which legs are safe, and either roomy or no tighter than the old legs that they replace."""
    return has_room(model, starts, ends, _room_needed(model, old_starts, old_ends))


def safe_moves(model: PlanningModel, places: Floats, movable: Mask, joined: Mask) -> Mask:
    """For each leg, which pairs of its two vertices' places keep room. A vertex's first place is where it is now."""
    open_places = movable[:, None] | (np.arange(places.shape[1]) == 0)
    allowed = open_places[:-1, :, None] & open_places[1:, None, :]
    needed, allowed[:, 0, 0] = _room_needed(model, places[:-1, 0], places[1:, 0]), False
    leg, first, second = np.nonzero(allowed & joined[:, None, None])
    starts, ends = places[leg, first], places[leg + 1, second]
    allowed[leg, first, second] = has_room(model, starts, ends, needed[leg]) & (_lengths(ends - starts) > 1e-3)
    allowed[:, 0, 0] = True
    return allowed


def _room_needed(model: PlanningModel, old_starts: Floats, old_ends: Floats) -> Floats:
    checker = model.reachable_region.checker
    roomy = checker.radius + ROOM_KEPT * (checker.preferred_clearance - checker.radius)
    return (checker.clearance(old_starts, old_ends) - 1e-9).clip(checker.radius, roomy)


def has_room(model: PlanningModel, starts: Floats, ends: Floats, needed: Floats | float) -> Mask:
    """Which legs keep this clearance, and miss the blocked places."""
    return (model.reachable_region.checker.clearance(starts, ends) >= needed) & misses_blocked_places(
        model, starts, ends
    )


def misses_blocked_places(model: PlanningModel, starts: Floats, ends: Floats) -> Mask:
    safe, steps = np.ones(len(starts), bool), ends - starts
    for place in model.avoided if model.has_blocked_nodes else ():
        shares = (((place - starts) * steps).sum(axis=1) / (steps**2).sum(axis=1).clip(min=1e-18)).clip(0, 1)
        safe &= _lengths(starts + shares[:, None] * steps - place) >= model.blocked_radius
    return safe


def is_roomy(model: PlanningModel, points: Floats) -> Mask:
    """Which points the robot can reach, and stand at with its preferred clearance."""
    checker, roomy = model.reachable_region.checker, model.in_area(points)
    roomy[roomy] = checker.clearance(points[roomy], points[roomy]) >= 0.999 * checker.preferred_clearance
    if model.has_blocked_nodes:
        roomy &= is_safe(model, points, points)
    return roomy


def short_ways(model: PlanningModel, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """For each pair, the length and the middle point of a straight way or one with a sidestep; infinite if neither."""
    middles, lengths, steps = (starts + ends) / 2, _lengths(ends - starts), ends - starts
    blocked = np.flatnonzero(~is_safe(model, starts, ends))
    lengths[blocked] = np.inf
    for sidestep in SIDESTEPS:
        if len(blocked):
            vias = middles[blocked] + sidestep * steps[blocked, ::-1] * [1, -1]
            found = is_roomy(model, vias)
            for side in (starts, ends):
                found[found] = is_safe(model, side[blocked[found]], vias[found])
            middles[blocked[found]] = vias[found]
            lengths[blocked[found]] = _lengths(steps[blocked[found]]) * np.hypot(1, 2 * sidestep)
            blocked = blocked[~found]
    return lengths, middles


def way_between(model: PlanningModel, start: Floats, end: Floats) -> Floats | None:
    """A safe polyline with both its ends, by the roadmap if need be."""
    if is_safe(model, start[None], end[None])[0]:
        return np.array([start, end])
    roadmap = model.roadmap
    usable = np.where(np.isfinite(model.distances_to(model.goal)), 0.0, np.inf)
    onto, off = roadmap.way_onto(start, usable), roadmap.way_onto(end, usable)
    if onto is None or off is None:
        return None
    near = 2 * float(np.linalg.norm(end - start)) + 6 * roadmap.spacing
    if not (nodes := roadmap.graph.shortest_path(onto[1], off[1], near)):
        return None
    way = np.vstack([onto[0][:-1], roadmap.positions[nodes], off[0][-2::-1]])
    return straightened(model, way)


def straightened(model: PlanningModel, way: Floats) -> Floats:
    """With few corners, unless that costs more, as over a hill, or might lead over a blocked place."""
    if model.has_blocked_nodes:
        return way
    straight = model.reachable_region.checker.straightened(way)
    if model.is_uniform:
        return straight
    return min(straight, way, key=lambda line: model.leg_prices(line[:-1], line[1:]).sum())


def repaired(model: PlanningModel, points: Floats) -> Floats | None:
    """The polyline without the points that cannot be reached, and with a way round whatever blocks a leg.

    None if its last point cannot be reached from its first.
    """
    usable = model.in_area(points) & is_safe(model, points, points, 0)
    usable[[0, -1]] = True
    points = points[usable]
    parts, done = [points[:1]], 0
    for leg in np.flatnonzero(~is_safe(model, points[:-1], points[1:], 0)).tolist():
        if leg < done:
            continue
        parts.append(points[done + 1 : leg + 1])
        done, stride = leg + 1, 1
        while (way := way_between(model, points[leg], points[done])) is None:
            if done == len(points) - 1:
                return None
            done, stride = min(done + stride, len(points) - 1), 2 * stride
        parts.append(way[1:])
    return np.vstack([*parts, points[done + 1 :]])


def through(model: PlanningModel, points: Floats, stops: Floats) -> Floats | None:
    """With the shortest detour to each stop that it misses."""
    for stop in stops:
        if not (points == stop).all(axis=1).any():
            points = points if len(points) > 1 else points[[0, 0]]
            distances = _lengths(points - stop)
            legs = np.argsort(distances[:-1] + distances[1:] - _lengths(np.diff(points, axis=0)))[:30]
            leg = legs[is_safe(model, points[legs], np.tile(stop, (len(legs), 1))).argmax()]
            there, back = way_between(model, points[leg], stop), way_between(model, stop, points[leg + 1])
            if there is None or back is None:
                return None
            points = np.vstack([points[:leg], there, back[1:], points[leg + 2 :]])
    return points


def is_among(points: Floats, stops: Floats) -> Mask:
    return np.isin(points @ [1, 1j], stops @ [1, 1j])


def shortened(model: PlanningModel, points: Floats, budget: float, stops: Floats, step: float) -> Floats | None:
    """Within the budget, by cutting the sharpest corners, which read least that is new. None if that loses a stop."""
    for _ in range(ROUNDS):
        if (excess := length_of(points) - budget) <= 0:
            return points
        points = subdivided(points, step)
        legs = _lengths(np.diff(points, axis=0))
        savings = (legs[:-1] + legs[1:] - _lengths(points[2:] - points[:-2])) * ~is_among(points[1:-1], stops)
        corners = np.flatnonzero(savings > 1e-3 * step)
        corners = corners[is_safe(model, points[corners], points[corners + 2])]
        if not len(corners):
            break
        corners = corners[savings[corners] >= 0.3 * savings[corners].max()]
        cut = np.zeros(len(points), bool)
        for corner in corners[np.argsort(-savings[corners], kind="stable")].tolist():
            if excess > 0 and not (cut[corner] or cut[corner + 2]):
                cut[corner + 1], excess = True, excess - savings[corner] * (1 - 1e-6)
        points = points[~cut]
    route = points if length_of(points) <= budget else cut_short(model, points, budget)
    return route if route is not None and is_among(stops, route).all() else None


def cut_short(model: PlanningModel, points: Floats, budget: float) -> Floats | None:
    """Follow the polyline for as long as its end stays affordable."""
    along = distances_along(points)
    if model.goal is None:
        return points[along <= budget] if budget >= 0 else None
    totals = along + model.distances_to(model.goal)[model.roadmap.nearest(points)]
    affordable, back = np.flatnonzero(totals <= budget), 1
    while back <= len(affordable):
        last = affordable[-back]
        way = way_between(model, points[last], points[-1])
        if way is not None and along[last] + length_of(way) <= budget:
            return np.vstack([points[:last], way])
        back *= 2
    return None


def lengthened(
    model: PlanningModel, points: Floats, budget: float, wanted: Floats, known: Floats, step: float, rounds: int
) -> Floats:
    """With affordable detours to those `wanted` points that are furthest from it and from the `known` ones."""
    from_known = KDTree(known).query(wanted)[0] if len(known) else np.inf
    for _ in range(rounds if len(points) > 1 else 0):
        if (spare := budget - length_of(points)) < 0.005 * budget:
            break
        dense = subdivided(points, step)
        distances, nearest = KDTree(dense).query(wanted)
        gaps = np.minimum(distances, from_known)
        legs = nearest.clip(max=len(dense) - 2)
        starts, ends = dense[legs], dense[legs + 1]
        extras = _lengths(wanted - starts) + _lengths(wanted - ends) - _lengths(ends - starts)
        usable = np.flatnonzero((extras < spare) & (gaps > model.mission.reading_spacing / 2))
        usable = usable[is_safe(model, starts[usable], wanted[usable]) & is_safe(model, wanted[usable], ends[usable])]
        if not len(usable):
            break
        usable = usable[np.argsort(-gaps[usable], kind="stable")]
        usable = usable[gaps[usable] > 0.6 * gaps[usable[0]]]
        for groups in (np.floor(wanted / (3 * gaps[usable[0]])) @ [1, 1j], legs):  # one to a gap, and one to a leg
            usable = usable[np.sort(np.unique(groups[usable], return_index=True)[1])]
        usable = usable[extras[usable].cumsum() < spare]
        points = np.insert(dense, legs[usable] + 1, wanted[usable], axis=0)
    return points


def _lengths(steps: Floats) -> Floats:
    return np.hypot(steps[:, 0], steps[:, 1])

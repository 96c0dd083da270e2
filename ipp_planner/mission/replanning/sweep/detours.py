"""Add detours to a route for the patches that it misses. Each rejoins where it left, so nothing else is lost."""

from __future__ import annotations

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.mission.replanning import legs
from ipp_planner.mission.replanning.coverage.site import Site
from ipp_planner.mission.replanning.sweep.pieces import Layout, Pieces, lanes_over
from ipp_planner.mission.replanning.sweep.sweep import Sweep
from ipp_planner.mission.replanning.sweep.tour import dubins_way
from ipp_planner.world.area import geometry_library
from ipp_planner.world.motion.dubins import Poses, dubins_paths
from ipp_planner.world.motion.turns import tangent_lengths, without_empty_legs
from ipp_planner.world.polyline import length_of, subdivided

PLACES_TRIED = 4  # on the route, for a detour that may have to go round an obstacle
POSES_NEAR, LOOPS_TRIED = 60, 120  # for a car: on the route, and of the cheapest loops from those
HEADINGS = np.exp(2j * np.pi * np.arange(16) / 16)
ASIDE = np.array([0.0, 0.5, -0.5, 0.85, -0.85])  # of the reach, by which a car may pass beside a patch


def with_detours(site: Site, points: Floats, missed: Sweep) -> Floats:
    """Along a lane over each missed patch, where there is a way. A car's polyline must be the driven one."""
    lanes = lanes_over(missed, Layout(None))
    if site.model.motion.can_pivot:
        for piece in Pieces(site, missed).led_round(lanes):
            points = _with_spur(site, points, piece, missed.step)
        return points
    for lane in sorted(lanes, key=length_of, reverse=True):
        # A loop is long, and often passes the next patch too.
        if missed.centres.distance(geometry_library().LineString(lane)) < missed.planned_reach:
            looped = _with_loop(site, points, lane, missed)
            if looped is points:  # the lane may point at a wall, so its middle is crossed in any heading
                half = (lane[1] - lane[0]) / length_of(lane) * missed.step / 2
                looped = _with_loop(site, points, lane.mean(axis=0) + np.array([-half, half]), missed)
            points = looped
            missed = missed.after([points])
    return points


def _with_spur(site: Site, points: Floats, piece: Floats, step: float) -> Floats:
    """It leaves at the end of a short stretch and rejoins at its start, so that no corner cuts into the old route."""
    dense = subdivided(points, 2 * step) if length_of(points) else points[[0, 0]]
    ways_round = [piece, piece[::-1]]
    extras = np.array([np.hypot(*(dense[1:] - way[0]).T) + np.hypot(*(dense[:-1] - way[-1]).T) for way in ways_round])
    options = []
    for direction, leg in zip(*np.divmod(np.argsort(extras, axis=None)[:PLACES_TRIED], len(dense) - 1), strict=True):
        way = ways_round[direction]
        there, back = (
            legs.way_between(site.model, dense[leg + 1], way[0]),
            legs.way_between(site.model, way[-1], dense[leg]),
        )
        if there is not None and back is not None:
            options.append(np.vstack([dense[: leg + 1], there[:-1], way, back[1:], dense[leg + 1 :]]))
    return without_empty_legs(min(options, key=length_of, default=points))


def _with_loop(site: Site, points: Floats, lane: Floats, missed: Sweep) -> Floats:
    """By Dubins paths from a pose on the route, along the lane, and back to that pose."""
    radius, (first, last) = site.steering.radius, lane @ [1, 1j]
    dense = subdivided(points, radius)
    places, tangents = dense @ np.array([1, 1j], complex), tangent_lengths(dense, radius)
    steps = np.diff(places)
    headings = np.exp(1j * np.angle(steps)).astype(complex)
    middles = places[:-1] + headings * (tangents[:-1] + np.abs(steps) - tangents[1:]) / 2  # of the straight parts
    on_route = Poses(middles.astype(complex), headings)
    near = np.argsort(np.abs(on_route.places - (first + last) / 2))[:POSES_NEAR]
    length = abs(last - first)
    along = HEADINGS if length < 2 * missed.step else np.array([last - first, first - last]) / length
    along, aside = (each.ravel() for each in np.meshgrid(along, ASIDE * missed.reach))
    entries = (first + last) / 2 + along * (1j * aside - length / 2)
    pose, option = (each.ravel() for each in np.meshgrid(near, np.arange(len(along))))
    sources, ins, outs = (
        on_route.at(pose),
        Poses(entries, along).at(option),
        Poses(entries + along * length, along).at(option),
    )
    costs = sum(dubins_paths(*pair, radius).lengths.min(axis=1) for pair in ((sources, ins), (outs, sources)))
    # Straight over the patch is best, as to pass beside it may leave its far side for another loop.
    costs = costs + np.abs(aside[option]) / missed.reach * np.pi * radius
    crossings = np.stack([entries, entries + along * length], axis=1)
    ends = np.stack([crossings.real, crossings.imag], axis=-1)
    open_options = np.flatnonzero(site.steering.is_safe(ends[:, 0], ends[:, 1]))
    ranked = [np.flatnonzero(option == each)[np.argsort(costs[option == each])[:3]] for each in open_options]
    for choice in sorted(np.concatenate([np.empty(0, int), *ranked]), key=costs.__getitem__)[:LOOPS_TRIED]:
        one = slice(choice, choice + 1)
        there = dubins_way(site.steering, sources.at(one), ins.at(one))
        back = None if there is None else dubins_way(site.steering, outs.at(one), sources.at(one))
        if there is not None and back is not None:
            return without_empty_legs(np.vstack([dense[: pose[choice] + 1], there, back, dense[pose[choice] + 1 :]]))
    return points

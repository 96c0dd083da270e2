"""One route along separate pieces, in a short order, joined as the vehicle can drive."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from ipp_planner.arrays import Floats
from ipp_planner.mission.replanning import legs
from ipp_planner.mission.replanning.coverage.site import Site
from ipp_planner.planning.routing.piece_order import piece_order
from ipp_planner.world.motion.dubins import Poses, as_points, corners, dubins_paths
from ipp_planner.world.motion.steering import Steering
from ipp_planner.world.motion.turns import PIVOT

ROADMAP_EXCESS = 1.03  # a way in sixteen headings is at most this much longer than a straight one
NO_WAY = 1e7  # metres, so that sums stay finite
TURNS_MATTER = 8.0  # turning radii: between ends that are further apart, a car's way is about straight
PATHS_TRIED = 3  # of the six Dubins paths between two poses


class Tour(NamedTuple):
    """The pieces as they are driven, and about what the whole route costs, in typical metres."""

    pieces: list[Floats]
    price: float


class Tours:
    def __init__(self, site: Site) -> None:
        self._site, self._model = site, site.model
        self._from_node: dict[int, Floats] = {}

    def ordered(self, pieces: list[Floats], kicks: int = 0) -> Tour:
        """More `kicks` give a shorter order, at a cost in proportion."""
        if not pieces:
            return Tour([], 0.0)
        start, end = self._site.ends.start, self._site.ends.end
        ends = np.vstack([*(piece[[0, -1]] for piece in pieces), start, start if end is None else end])
        gaps = self._travel_between(ends)
        gaps[:-2, :-2] += self._turning(pieces, gaps[:-2, :-2])
        if end is None:
            gaps[-1] = gaps[:, -1] = 0
        order = piece_order(gaps, kicks)
        ordered = [pieces[entry // 2][:: -1 if entry % 2 else 1] for entry in order[1:-1:2]]
        along = self._model.leg_prices(*np.hstack([[line[:-1], line[1:]] for line in ordered])).sum()
        return Tour(ordered, float(along + gaps[order[::2], order[1::2]].sum()))

    def joined(self, pieces: list[Floats]) -> Floats | None:
        """From the start to the end, without the pieces that no way leads to. A car may still need manoeuvres."""
        ends, parts = self._site.ends, [self._site.ends.start[None]]
        for piece in [*pieces, *([] if ends.end is None else [ends.end[None]])]:
            way = self._steered(parts[-1], piece)
            way = legs.way_between(self._model, parts[-1][-1], piece[0]) if way is None else way
            if way is not None:
                parts += [way[1:-1], piece]
        route = np.vstack(parts)
        return route if ends.end is None or (route[-1] == ends.end).all() else None

    def _steered(self, before: Floats, piece: Floats) -> Floats | None:
        if self._model.motion.can_pivot or min(len(before), len(piece)) < 2:
            return None
        leaving, entering = (_outwards(line[None]) for line in (before[-2:], piece[1::-1]))
        return dubins_way(self._site.steering, leaving, Poses(entering.places, -entering.headings))

    def _travel_between(self, ends: Floats) -> Floats:
        """Straight, unless the roadmap shows that the way round an obstacle is longer."""
        roadmap = self._model.roadmap
        nodes = roadmap.node_serving(ends)
        if unknown := [node for node in np.unique(nodes).tolist() if node not in self._from_node]:
            self._from_node.update(zip(unknown, dijkstra(roadmap.graph.matrix, indices=unknown), strict=True))
        by_roadmap = np.array([self._from_node[node][nodes] for node in nodes.tolist()]).clip(max=NO_WAY)
        to_node = np.hypot(*(roadmap.positions[nodes] - ends).T)
        at_least = (by_roadmap + by_roadmap.T) / 2 / ROADMAP_EXCESS - to_node - to_node[:, None]
        return np.maximum(cdist(ends, ends), at_least)

    def _turning(self, pieces: list[Floats], travel: Floats) -> Floats:
        """What it adds to turn from each end of a piece to each other."""
        motion = self._model.motion
        if not motion.arc_radius:
            return np.zeros_like(travel)
        last_legs = [
            leg for piece in pieces for leg in (piece[[min(1, len(piece) - 1), 0]], piece[[-min(2, len(piece)), -1]])
        ]
        poses = _outwards(np.array(last_legs))
        between = poses.places - poses.places[:, None]
        turns = np.abs(np.angle(between * poses.headings.conj()[:, None]))
        if motion.can_pivot:
            pivots = np.where(turns > PIVOT, turns, 0.0)
            return (pivots + pivots.T) * self._model.tariff.price(motion.pivot(1.0))
        extra = (turns - np.sin(turns)) * motion.arc_radius
        extra += extra.T
        first, second = np.nonzero(np.triu(np.abs(between) < TURNS_MATTER * motion.arc_radius, 1))
        paths = dubins_paths(poses.at(first), Poses(poses.places, -poses.headings).at(second), motion.arc_radius)
        extra[first, second] = extra[second, first] = paths.lengths.min(axis=1) - np.abs(between[first, second])
        return extra


def dubins_way(steering: Steering, source: Poses, target: Poses) -> Floats | None:
    """The shortest safe one of the Dubins paths between two poses, with both its ends; None if all are blocked."""
    paths = dubins_paths(source, target, steering.radius)
    for kind in np.argsort(paths.lengths[0])[:PATHS_TRIED]:
        if math.isfinite(paths.lengths[0, kind]):
            turns, straight = paths.turns[0, kind], paths.straights[0, kind]
            turning = corners(source.places[0], source.headings[0], turns, straight, steering.radius)
            way = as_points(np.r_[source.places, turning, target.places])
            if steering.is_safe(way[:-1], way[1:]).all():
                return way
    return None


def _outwards(last_legs: Floats) -> Poses:
    """The pose at the end of each leg."""
    places = last_legs @ np.array([1, 1j])
    return Poses(places[:, 1], np.exp(1j * np.angle(places[:, 1] - places[:, 0])))

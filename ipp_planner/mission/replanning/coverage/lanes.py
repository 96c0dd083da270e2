"""Parallel lanes over what is still unsurveyed, at any angle and spacing, as one route that fits the budget."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ipp_planner.arrays import Floats, Mask
from ipp_planner.mission.replanning.coverage import legs
from ipp_planner.mission.replanning.coverage.site import Site
from ipp_planner.planning.routing.piece_order import piece_order
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.world.polyline import length_of

# In lane spacings: the shortest piece of lane worth a visit, the longest break that a lane is led round, and how far
# the roadmap is searched from each end of a piece.
SHORTEST_PIECE, LONGEST_BREAK, SEARCH_REACH = 0.5, 1.5, 3.0
RETURN_ROOM = 0.7
MOST_POINTS, MOST_PIECES, OUTLINE_POINTS = 200_000, 1500, 15_000
SEARCHES_AT_ONCE = 2e5  # nodes, between two looks at the clock


class _OutOfTimeError(Exception):
    pass


@dataclass(frozen=True)
class LaneLayout:
    """In lane spacings, `headland` is left undriven at each end of a lane, and `room` at one end for the way back."""

    angle: float
    count: int
    headland: float = 0.35
    room: float = 0.0


def best_lanes(site: Site, clock: Clock, most: int, needed: bool) -> tuple[float, Floats] | None:
    """The score and the route of the best of up to `most` layouts. If one is `needed`, it may overrun the clock."""
    found: list[tuple[float, Floats]] = []

    def check_time() -> None:
        if clock.expired and (found or not needed):
            raise _OutOfTimeError

    if site.budget <= 0:
        return None
    with suppress(_OutOfTimeError):
        for scored in islice(_candidates(site, check_time), most):
            found.append(scored)
            check_time()
    return min(found, key=lambda scored: scored[0], default=None)


def _candidates(site: Site, check_time: Callable[[], None]) -> Iterator[tuple[float, Floats]]:
    """Each direction first, and then variations on the best."""
    tried: dict[tuple[_LaneBuilder, LaneLayout], float] = {}

    def scored(lanes: _LaneBuilder, layout: LaneLayout) -> Iterator[tuple[float, Floats]]:
        if (lanes, layout) not in tried and (route := site.fitted(lanes.route(layout))) is not None:
            route = site.filled(route)
            tried[lanes, layout] = site.score(route)
            yield tried[lanes, layout], route

    weights = site.sample_weights[site.sample_weights > 0]
    focused = [0.5 * weights.mean()] if len(weights) and np.mean(weights < 0.5 * weights.mean()) > 0.2 else []
    for least_weight in (*focused, 0.0):
        lanes = _LaneBuilder(site, least_weight, check_time)
        for index, angle in enumerate(lanes.angles()):
            layout = lanes.filling(angle)
            if index == 0 and site.model.goal == site.model.home:  # the usual winner, if there is time for no other
                even = layout.count + layout.count % 2
                yield from scored(
                    lanes, LaneLayout(angle, even, 0.45 if even > layout.count else 0.3, *lanes.rooms(angle))
                )
            yield from scored(lanes, layout)
    for lanes, layout in sorted(tried, key=tried.__getitem__)[:2]:
        for more, headland in ((1, 0.45), (0, 0.25), (-1, 0.15)):
            for room in (*lanes.rooms(layout.angle), 0.0):
                yield from scored(lanes, replace(layout, count=layout.count + more, headland=headland, room=room))


class _LaneBuilder:
    def __init__(self, site: Site, least_weight: float, check_time: Callable[[], None]) -> None:
        self._site, self._model, self._least_weight, self._check_time = site, site.model, least_weight, check_time
        self._known = KDTree(site.known.positions) if len(site.request.binned) or site.request.teammate_routes else None
        self._least_distance, region = 0.0, site.model.reachable_region
        if self._known:  # the route's share of the area is the part that is furthest from all other readings
            share = min(site.budget / site.request.total_travel, 1.0)
            self._least_distance = min(site.gap / 2, np.quantile(self._known.query(site.samples)[0], 1 - share))
        samples = region.samples
        if len(samples) > OUTLINE_POINTS:
            samples = samples[np.random.default_rng(0).integers(len(samples), size=OUTLINE_POINTS)]
        self._outline = samples[self._is_wanted(samples)]
        self._area, self._grain = (
            region.area * len(self._outline) / len(samples),
            math.sqrt(region.area / len(region.samples)),
        )
        self._tours: dict[LaneLayout, tuple[list[Floats], float]] = {}

    def _is_wanted(self, points: Floats) -> Mask:
        wanted = self._site.weights(points) > self._least_weight
        if self._known and self._least_distance:
            wanted &= np.isinf(self._known.query(points, distance_upper_bound=self._least_distance)[0])
        return wanted

    def angles(self) -> list[float]:
        """Along the sides of the smallest rectangle round the area, the longer first; then along the map's axes."""
        if len(self._outline) < 10:
            return []
        yaw, points = (
            self._model.reachable_region.checker.grid.origin[2],
            self._outline[:: 1 + len(self._outline) // 4000],
        )

        def extents(angle: float) -> Floats:
            turned = (points @ [1, 1j]) * np.exp(-1j * angle)
            return np.array([np.ptp(turned.real), np.ptp(turned.imag)])

        best = yaw
        for offsets in (np.arange(-45, 45, 3.0), np.arange(-3, 3, 0.25), np.arange(-0.25, 0.25, 0.05)):
            best = min(best + np.radians(offsets), key=lambda angle: extents(angle).prod())
        angles = []
        for angle in (best, yaw) if extents(best).prod() < 0.99 * extents(yaw).prod() else (yaw,):
            angles += [angle, angle + math.pi / 2][:: 1 if np.diff(extents(angle))[0] <= 0 else -1]
        return angles

    def rooms(self, angle: float) -> tuple[float, ...]:
        """The way back to the goal runs along the nearer end of the lanes."""
        if self._site.end is None:
            return ()
        ahead = (self._site.end - self._outline.mean(axis=0)) @ [math.cos(angle), math.sin(angle)]
        return (math.copysign(RETURN_ROOM, -ahead),)

    def filling(self, angle: float) -> LaneLayout:
        """About the fewest lanes that take the whole budget."""
        budget = self._site.budget
        count = max(round(self._offsets(angle, 1)[1] * 0.95 * budget / self._area), 1)
        for _ in range(4):
            length = self._tour(LaneLayout(angle, count))[1]
            if 1 <= length / budget <= 1 + 1 / count or not 0 < length < math.inf:
                break
            count, before = max(math.ceil(count * budget / length), 1), count
            if count == before or (count == before + 1 and LaneLayout(angle, count) in self._tours):
                break
        return LaneLayout(angle, count)

    def route(self, layout: LaneLayout) -> Floats | None:
        pieces, parts = self._tour(layout)[0], [self._site.committed[-1:]]
        if not pieces:
            return None
        pieces = [*pieces, *([] if self._site.end is None else [self._site.end[None]])]
        exits = np.array([piece[-1] for piece in [*parts, *pieces[:-1]]])
        lengths, middles = legs.short_ways(self._model, exits, np.array([piece[0] for piece in pieces]))
        for piece, leaves_from, length, middle in zip(pieces, exits, lengths, middles, strict=True):
            here = parts[-1][-1]
            if length < 1.2 * math.dist(here, piece[0]) and (here == leaves_from).all():
                parts += [middle[None], piece]
                continue
            self._check_time()
            if (way := legs.way_between(self._model, here, piece[0])) is not None:
                parts += [way[1:-1], piece]
        route = np.vstack(parts)
        return route if self._site.end is None or (route[-1] == self._site.end).all() else None

    def _offsets(self, angle: float, count: int) -> tuple[Floats, float]:
        """Spread evenly over the width, less the strips that are already surveyed; and that width."""
        across = self._outline @ [-math.sin(angle), math.cos(angle)]
        across = np.sort(across)
        steps = np.diff(across)
        widths = np.r_[0, np.where(steps > max(3 * self._grain, 0.3 * self._site.gap), self._grain, steps).cumsum()]
        width = widths[-1] + self._grain
        return np.interp((np.arange(count) + 0.5) * width / count - self._grain / 2, widths, across), width

    def _pieces(self, layout: LaneLayout) -> tuple[list[Floats], float]:
        """The drivable stretches of the lanes, and their spacing."""
        heading = np.array([math.cos(layout.angle), math.sin(layout.angle)])
        offsets, width = self._offsets(layout.angle, layout.count)
        spacing, along = width / layout.count, self._outline @ heading
        step = max(spacing / 8, np.ptp(along) * layout.count / MOST_POINTS)
        stations = np.linspace(along.min(), along.max(), int(np.ptp(along) / step) + 2)
        points = (offsets[:, None, None] * heading[::-1] * [-1, 1] + stations[:, None] * heading).reshape(-1, 2)
        lane = np.arange(len(points)) // len(stations)
        usable = legs.is_roomy(self._model, points)
        usable[usable] = self._is_wanted(points[usable])
        points, lane, places = points[usable], lane[usable], np.flatnonzero(usable)
        self._check_time()
        adjacent = (np.diff(lane) == 0) & (np.diff(places) == 1)
        adjacent[adjacent] = legs.is_safe(self._model, points[:-1][adjacent], points[1:][adjacent])
        runs = np.flatnonzero(~adjacent) + 1
        if not len(points):
            return [], spacing
        firsts, lasts = np.r_[0, runs], np.r_[runs, len(points)] - 1
        # A lane is led round a small obstacle from a little way before it.
        back = np.minimum((lasts - firsts) // 2, 1)
        exits, entries = points[lasts - back][:-1], points[firsts + back][1:]
        near = (np.diff(lane[firsts]) == 0) & (np.linalg.norm(entries - exits, axis=1) <= LONGEST_BREAK * spacing)
        lengths, middles = np.full(len(near), np.inf), np.zeros((len(near), 2))
        lengths[near], middles[near] = legs.short_ways(self._model, exits[near], entries[near])
        pieces, corners = [], [points[0]]
        for run, joined in enumerate([*np.isfinite(lengths), False]):
            if joined:
                corners += [exits[run], middles[run], entries[run]]
                continue
            room = layout.room if 0 < lane[firsts[run]] < layout.count - 1 else 0.0
            trims = spacing * (layout.headland + np.maximum([room, -room], 0))
            piece = np.array([*corners, points[lasts[run]]])
            if length_of(piece) >= SHORTEST_PIECE * spacing:
                pieces.append(_trimmed(piece, *trims))
            corners = [points[min(lasts[run] + 1, len(points) - 1)]]
        return sorted(pieces, key=length_of)[-MOST_PIECES:], spacing

    def _tour(self, layout: LaneLayout) -> tuple[list[Floats], float]:
        """The pieces in a short order and direction, and about how long a route that makes."""
        if layout not in self._tours:
            site, (pieces, spacing) = self._site, self._pieces(layout) if layout.count > 0 else ([], 0.0)
            start = site.committed[-1]
            ends = [
                *(end for piece in pieces for end in piece[[0, -1]]),
                start,
                start if site.end is None else site.end,
            ]
            gaps = self._travel_between(np.array(ends), SEARCH_REACH * spacing)
            if site.end is None:
                gaps[-1] = gaps[:, -1] = 0
            order = piece_order(gaps)
            length = gaps[order[::2], order[1::2]].sum() + sum(map(length_of, pieces))
            self._tours[layout] = [pieces[end // 2][:: -1 if end % 2 else 1] for end in order[1:-1:2]], length
        return self._tours[layout]

    def _travel_between(self, ends: Floats, reach: float) -> Floats:
        """Exact in a straight line to a neighbour or the goal; else by the roadmap, or beyond its `reach` a guess."""
        roadmap, direct = self._model.roadmap, cdist(ends, ends)
        reach += 2 * roadmap.spacing
        nodes, index = np.unique(roadmap.node_serving(ends), return_inverse=True)
        rows = []
        for chunk in np.array_split(
            nodes, min(math.ceil(len(nodes) * roadmap.graph.size / SEARCHES_AT_ONCE), len(nodes))
        ):
            self._check_time()
            rows.append(dijkstra(roadmap.graph.matrix, indices=chunk, limit=reach)[:, nodes])
        travel = np.maximum(np.vstack(rows).clip(max=reach)[np.ix_(index, index)], 1.05 * direct)
        nearest = KDTree(ends).query(ends, range(1, min(7, len(ends)) + 1))[1]
        first, second = np.repeat(np.arange(len(ends)), nearest.shape[1]), nearest.ravel()
        first, second = np.r_[first, np.arange(len(ends))], np.r_[second, np.full(len(ends), len(ends) - 1)]
        visible = legs.is_safe(self._model, ends[first], ends[second])
        first, second = first[visible], second[visible]
        travel[first, second] = travel[second, first] = direct[first, second]
        return np.minimum(travel, travel.T)


def _trimmed(piece: Floats, first: float, last: float) -> Floats:
    """Less these lengths at its ends, as far as its first and last legs allow."""
    piece, lengths = piece.copy(), np.linalg.norm(np.diff(piece, axis=0), axis=1)[[0, -1]].clip(min=1e-9)
    shares = np.array([first, last]) / lengths
    shares = shares / max(shares.sum(), 1.0) if len(piece) == 2 else shares.clip(max=1.0)
    piece[[0, -1]] += shares[:, None] * (piece[[1, -2]] - piece[[0, -1]])
    return piece

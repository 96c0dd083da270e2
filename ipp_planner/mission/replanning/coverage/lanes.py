"""Parallel lanes, at any angle and spacing, as one route that fits the allowance."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ipp_planner.arrays import Floats
from ipp_planner.mission.replanning import legs
from ipp_planner.mission.replanning.coverage.site import Site
from ipp_planner.mission.replanning.coverage.strips import HEADLAND, LaneLayout, strips_of
from ipp_planner.mission.replanning.coverage.window import Window
from ipp_planner.planning.routing.piece_order import piece_order
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.world.motion.dubins import Poses, dubins_paths

# In lane spacings: how far the roadmap is searched from each end of a piece, the room for the way back, and the widest
# headland.
SEARCH_REACH, RETURN_ROOM, WIDEST_HEADLAND = 3.0, 0.7, 1.5
SEARCHES_AT_ONCE = 2e5  # nodes, between two looks at the clock
HEADLAND_FITS, MOST_FAILURES = 4, 6
STEPS_A_LAYOUT = 50  # of the search for a car's manoeuvres, which take about as long as a layout


class _OutOfTimeError(Exception):
    pass


def best_lanes(site: Site, clock: Clock, most: int, needed: bool, plain: bool = False) -> Floats | None:
    """The best of up to `most` layouts. If one is `needed`, it may overrun the clock.

    `plain` lanes fit the allowance by the width of their headland. Others have their corners cut, or detours added.
    """
    found: list[tuple[float, Floats]] = []
    tries = 0
    steps_before = site.patience.steps

    def is_over() -> bool:
        work = tries + (site.patience.steps - steps_before) / STEPS_A_LAYOUT
        return (clock.expired or work >= most) and (bool(found) or not needed or tries >= MOST_FAILURES)

    def check_time() -> None:
        if is_over():
            raise _OutOfTimeError

    if site.budget <= 0:
        return None
    with site.patience.until(is_over), suppress(_OutOfTimeError):
        for scored in _candidates(site, check_time, plain):
            tries += 1
            if scored is not None:
                found.append(scored)
            check_time()
    return min(found, key=lambda scored: scored[0])[1] if found else None


def _candidates(site: Site, check_time: Callable[[], None], plain: bool) -> Iterator[tuple[float, Floats] | None]:
    """Each direction first, and then variations on the best. None stands for a layout that gives no route."""
    tried: dict[tuple[_LaneBuilder, LaneLayout], float] = {}
    judge = Window(site)

    def scored(lanes: _LaneBuilder, layout: LaneLayout) -> Iterator[tuple[float, Floats] | None]:
        by_headland = plain or not lanes.strips.can_cut_corners
        layout = replace(layout, headland=HEADLAND) if by_headland else layout
        if (lanes, layout) in tried or layout.count < 1:
            return
        if (route := site.fitted(lanes.fitting(layout) if by_headland else lanes.route(layout))) is not None:
            route = route if plain else site.filled(route)
            tried[lanes, layout] = judge.variance(route)
        yield None if route is None else (tried[lanes, layout], route)

    weights = site.sample_weights[site.sample_weights > 0]
    focused = [0.5 * weights.mean()] if len(weights) and np.mean(weights < 0.5 * weights.mean()) > 0.2 else []
    for least_weight in (*focused, 0.0):
        lanes = _LaneBuilder(site, least_weight, check_time)
        for index, angle in enumerate(lanes.strips.angles()):
            layout = lanes.filling(angle)
            if index == 0 and site.model.goal == site.model.home:  # the usual winner, if there is time for no other
                even = layout.count + layout.count % 2
                headland = 0.45 if even > layout.count else 0.3
                yield from scored(lanes, LaneLayout(angle, even, headland, *lanes.rooms(angle)))
            yield from scored(lanes, layout)
            if not tried:
                yield from scored(lanes, replace(layout, count=layout.count - 1))
    for lanes, layout in sorted(tried, key=tried.__getitem__)[: 4 if plain else 2]:
        for more, headland in ((1, 0.45), (0, 0.25), (-1, 0.15), (-2, 0.15))[: 4 if plain else 3]:
            for room in (*lanes.rooms(layout.angle), 0.0):
                yield from scored(lanes, replace(layout, count=layout.count + more, headland=headland, room=room))


class _LaneBuilder:
    def __init__(self, site: Site, least_weight: float, check_time: Callable[[], None]) -> None:
        self._site, self._model, self._check_time = site, site.model, check_time
        self.strips = strips_of(site, least_weight)
        self._tours: dict[LaneLayout, tuple[list[Floats], float]] = {}

    def rooms(self, angle: float) -> tuple[float, ...]:
        """The way back to the goal runs along the nearer end of the lanes."""
        if (end := self._site.ends.end) is None or not self.strips.can_cut_corners:
            return ()
        ahead = (end - self.strips.outline.mean(axis=0)) @ [math.cos(angle), math.sin(angle)]
        return (math.copysign(RETURN_ROOM, -ahead),)

    def filling(self, angle: float) -> LaneLayout:
        """About the fewest lanes that take the whole budget."""
        budget = self._site.budget
        count = max(round(self.strips.offsets(angle, 1)[1] * 0.95 * budget / self.strips.area), 1)
        for _ in range(4):
            length = self._tour(LaneLayout(angle, count))[1]
            if 1 <= length / budget <= 1 + 1 / count or not 0 < length < math.inf:
                break
            count, before = max(math.ceil(count * budget / length), 1), count
            if count == before or (count == before + 1 and LaneLayout(angle, count) in self._tours):
                break
        return LaneLayout(angle, count)

    def fitting(self, layout: LaneLayout) -> Floats | None:
        """With the narrowest headland that the allowance permits, by the secant method."""
        site, best, trials = self._site, None, list[tuple[float, float]]()
        for _ in range(HEADLAND_FITS):
            route = self.route(layout)
            route = None if route is None else legs.through(self._model, route, site.stops)
            if route is None or (drivable := site.drivable(route)) is None:
                break
            share = site.cost(drivable).share_of(site.allowance)
            trials.append((layout.headland, share))
            if best is None or (share > 1, abs(share - 1)) < best[0]:
                best = (share > 1, abs(share - 1)), route
            slope = -2 / layout.count
            if len(trials) > 1:
                slope = (share - trials[-2][1]) / (layout.headland - trials[-2][0])
            headland = float(np.clip(layout.headland + (0.9997 - share) / min(slope, -1e-3), 0, WIDEST_HEADLAND))
            if abs(headland - layout.headland) < 1e-3:
                break
            layout = replace(layout, headland=headland)
        return None if best is None else best[1]

    def route(self, layout: LaneLayout) -> Floats | None:
        pieces, parts = self._tour(layout)[0], [self._site.ends.start[None]]
        if not pieces:
            return None
        pieces = [*pieces, *([] if self._site.ends.end is None else [self._site.ends.end[None]])]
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
        return route if self._site.ends.end is None or (route[-1] == self._site.ends.end).all() else None

    def _tour(self, layout: LaneLayout) -> tuple[list[Floats], float]:
        """The pieces in a short order and direction, and about what a route along them costs, in typical metres."""
        if layout not in self._tours:
            (pieces, spacing), start, end = self.strips.lanes(layout), self._site.ends.start, self._site.ends.end
            ends = np.array(
                [*(each for piece in pieces for each in piece[[0, -1]]), start, start if end is None else end]
            )
            gaps = self._with_turns(self._travel_between(ends, SEARCH_REACH * spacing), pieces)
            if end is None:
                gaps[-1] = gaps[:, -1] = 0
            order = piece_order(gaps)
            ordered = [pieces[entry // 2][:: -1 if entry % 2 else 1] for entry in order[1:-1:2]]
            along = self._model.leg_prices(*np.hstack([[line[:-1], line[1:]] for line in ordered])) if pieces else 0.0
            self._tours[layout] = ordered, gaps[order[::2], order[1::2]].sum() + np.sum(along)
        return self._tours[layout]

    def _with_turns(self, gaps: Floats, pieces: list[Floats]) -> Floats:
        """Ends that are too near each other for a half circle cost a pivot or a teardrop, so lanes may be skipped."""
        motion = self._model.motion
        first, second = np.nonzero(np.triu(gaps[:-2, :-2] < 2 * motion.arc_radius, 1))
        if len(first):
            places = np.concatenate([piece[[0, -1]] @ [1, 1j] for piece in pieces]).astype(complex)
            outwards = np.exp(1j * np.angle(places - np.concatenate([piece[[1, -2]] @ [1, 1j] for piece in pieces])))
            leaving, entering = Poses(places, outwards).at(first), Poses(places, -outwards).at(second)
            turned = np.abs(np.angle(entering.headings / leaving.headings))
            pivoting = gaps[first, second] + turned * self._model.tariff.price(motion.pivot(1.0))
            steering = dubins_paths(leaving, entering, motion.arc_radius).lengths.min(axis=1)
            gaps[first, second] = gaps[second, first] = pivoting if motion.can_pivot else steering
        return gaps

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

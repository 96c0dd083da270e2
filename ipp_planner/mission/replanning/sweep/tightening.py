"""Pull a route taut, one corner at a time, as far as every centre that it reaches stays within reach."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.mission.replanning import legs
from ipp_planner.mission.replanning.coverage.site import Site
from ipp_planner.mission.replanning.sweep.sweep import Sweep, widened
from ipp_planner.world.area import geometry_library
from ipp_planner.world.motion.turns import PIVOT, without_empty_legs
from ipp_planner.world.polyline import subdivided, without_straight_points

# All in reaches: the longest leg, which keeps a move local; the least gain that is worth a move; and the strides.
LONGEST_LEG, LEAST_GAIN = 3.0, 0.02
STRIDES = np.array([1.0, 0.5, 0.25, 0.12, 0.05])
DIRECTIONS = np.exp(2j * np.pi * np.arange(12) / 12)
MOVES_A_VISIT = 3
WITNESS_SPACING, COARSE = 1 / 30, 6  # in reaches; and one in so many screens the moves first
FINE_CHECKS = 4
OVERLAP = 1.007  # of the planned reach, so that lanes which just touch leave no sliver between their polygons


def tightened(site: Site, sweep: Sweep, points: Floats, passes: int, is_over: Callable[[], bool]) -> Floats:
    """A polyline that costs no more and misses no more. It is for a vehicle that can turn on the spot."""
    points = without_empty_legs(points)
    if len(points) < 3:
        return points
    points = subdivided(without_straight_points(points, site.steering.is_stop(points)), LONGEST_LEG * sweep.reach)
    is_due = np.ones(len(points), bool)
    for _ in range(passes):
        index = 1
        while index < len(points) - 1 and not is_over():
            was_due, is_due[index] = is_due[index], False
            if was_due and (better := _Corner(site, sweep, points, index).moved()) is not None:
                is_due[np.hypot(*(points - points[index]).T) < 1.5 * LONGEST_LEG * sweep.reach] = True
                if len(better):
                    points[index] = better
                else:
                    points, is_due = np.delete(points, index, axis=0), np.delete(is_due, index)
                    continue
            index += 1
    return without_empty_legs(points)


class _Corner:
    """One vertex, with two neighbours on either side. Its witnesses outline the centres that only it keeps in reach."""

    def __init__(self, site: Site, sweep: Sweep, points: Floats, index: int) -> None:
        self._site, self._sweep, self._points, self._index = site, sweep, points, index
        self._around = points[np.clip(np.arange(index - 2, index + 3), 0, len(points) - 1)]

    def moved(self) -> Floats | None:
        """Its better place, or an empty array if it is not needed; None if it is best where it is."""
        before, here, after = self._around[1:4]
        least_gain = LEAST_GAIN * self._sweep.reach
        detour = np.hypot(*(here - before)) + np.hypot(*(after - here)) - np.hypot(*(after - before))
        if detour < least_gain or self._site.steering.is_stop(here[None])[0]:
            return None
        witnesses = self._witnesses()
        allowed = np.maximum(self._distances(here[None], witnesses)[0], self._sweep.planned_reach) + 1e-9
        if self._first_that_serves((before + after)[None] / 2, witnesses, allowed) is not None:
            return np.empty(0)
        best = None
        for move in count():
            places = self._cheaper_places(here if best is None else best, move, least_gain)
            if move == MOVES_A_VISIT or (found := self._first_that_serves(places, witnesses, allowed)) is None:
                break
            best = found
        return best

    def _cheaper_places(self, place: Floats, move: int, least_gain: float) -> Floats:
        """The cheapest first. Their legs hold a step between readings, or are no shorter than they were."""
        ends = self._around[[1, 3]]
        along_legs = np.exp(1j * np.angle((ends - place) @ [1, 1j]))
        directions = np.r_[DIRECTIONS * np.exp(0.2j * move), along_legs]
        steps = np.outer(STRIDES * self._sweep.reach, directions).ravel()
        places = np.vstack([place, place + np.column_stack([steps.real, steps.imag])])
        lengths, prices = np.linalg.norm(places[:, None] - ends, axis=2), self._prices(places)
        usable = (lengths >= np.minimum(lengths[0], self._sweep.step)).all(axis=1) & (prices < prices[0] - least_gain)
        return places[usable][np.argsort(prices[usable], kind="stable")]

    def _lines(self, places: Floats) -> Floats:
        lines = np.repeat(self._around[None], len(places), axis=0)
        lines[:, 2] = places
        return lines

    def _prices(self, places: Floats) -> Floats:
        model, lines = self._site.model, self._lines(places)
        prices = model.leg_prices(lines[:, 1:3].reshape(-1, 2), lines[:, 2:4].reshape(-1, 2)).reshape(-1, 2).sum(axis=1)
        if not model.motion.arc_radius:
            return prices
        steps = np.diff(lines @ [1, 1j], axis=1)
        turns = np.abs(np.angle(steps[:, 1:] * steps[:, :-1].conj()))
        return prices + np.where(turns > PIVOT, turns, 0.0).sum(axis=1) * model.tariff.price(model.motion.pivot(1.0))

    def _witnesses(self) -> Floats:
        shapely, sweep, index = geometry_library(), self._sweep, self._index
        own = widened(shapely.LineString(sweep.read_line(self._around)[1:-1]), sweep.reach)
        box = np.add(own.bounds, sweep.reach * np.array([-1.1, -1.1, 1.1, 1.1]))
        rest = [sweep.read_line(part) for part in (self._points[:index], self._points[index + 1 :]) if len(part) > 1]
        others = shapely.clip_by_rect(shapely.MultiLineString(rest), *box) if rest else shapely.LineString()
        alone = own.difference(widened(others, OVERLAP * sweep.planned_reach)).intersection(sweep.centres)
        return shapely.get_coordinates(shapely.segmentize(alone, WITNESS_SPACING * sweep.reach))

    def _distances(self, places: Floats, witnesses: Floats) -> Floats:
        """From the stretch that the vertex shapes, if it lay at each place, to each witness."""
        line = self._sweep.read_line(self._lines(places))[:, 1:-1] @ np.array([1, 1j])
        steps = np.diff(line, axis=1)[..., None]
        offsets = witnesses @ np.array([1, 1j]) - line[:, :-1, None]
        shares = ((offsets * steps.conj()).real / (np.abs(steps) ** 2).clip(min=1e-18)).clip(0, 1)
        return np.abs(offsets - shares * steps).min(axis=1)

    def _first_that_serves(self, places: Floats, witnesses: Floats, allowed: Floats) -> Floats | None:
        places = (
            places[(self._distances(places, witnesses[::COARSE]) <= allowed[::COARSE]).all(axis=1)]
            if len(places)
            else places
        )
        if len(places):
            places = places[self._keep_room(places)][:FINE_CHECKS]
        return next((place for place in places if (self._distances(place[None], witnesses) <= allowed).all()), None)

    def _keep_room(self, places: Floats) -> Mask:
        lines, old = self._lines(places), self._lines(np.broadcast_to(self._around[2], places.shape))
        sides = [each[:, part].reshape(-1, 2) for each in (lines, old) for part in (slice(1, 3), slice(2, 4))]
        return np.asarray(legs.keeps_room(self._site.model, *sides).reshape(-1, 2).all(axis=1))

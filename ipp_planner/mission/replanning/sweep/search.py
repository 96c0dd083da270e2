"""The shortest route that is found to pass all of a sweep's centres, or as much of it as the allowance holds.

The earlier route and new lanes are proposed, the improver closes their gaps and pulls them taut, and the judge takes
the one that misses least, and of those the cheapest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.mission.replanning import legs
from ipp_planner.mission.replanning.coverage.site import Site
from ipp_planner.mission.replanning.sweep.detours import with_detours
from ipp_planner.mission.replanning.sweep.pieces import Layout, Pieces
from ipp_planner.mission.replanning.sweep.sweep import Sweep
from ipp_planner.mission.replanning.sweep.tightening import tightened
from ipp_planner.mission.replanning.sweep.tour import Tour, Tours
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.motion.turns import without_empty_legs
from ipp_planner.world.polyline import subdivided

MOVES_A_ROUTE, MOST_ROUTES = 8000, 4  # of the annealer, which take about as long as one route's improvement
SECONDS_A_ROUTE = 1.0
SHIFTS = (0.0, 0.25, 0.5, 0.75)  # of the lanes' spacing
KICKS = 150
PASSES, REPAIRS = 5, 4
FEW_PATCHES = 3.0  # lane spacings of travel: for more that is missed, new lanes compete with detours
MANY_PATCHES = 30.0  # and for more than this, detours are not worth a try
ALIKE = 0.05  # square reaches: routes that miss the same to within this are judged by their cost
CUTS = 8


def best_sweep(site: Site, sweep: Sweep, share: float) -> tuple[Floats | None, float]:
    """What is driven from the site's start, if a route is found, and the typical metres that were cut from it.

    With a `share` under 1, the rest of the route is left to others.
    """
    if sweep.is_done:
        return None, 0.0
    search = _Search(site, sweep)
    routes = [search.improved(points) for propose in (search.earlier, search.lanes) for points in propose()]
    if not routes:
        return None, 0.0
    best = min(routes, key=search.judged)
    if share == 1 and search.fits(best):
        return best, 0.0
    whole, tariff = search.cost(best), site.model.tariff
    excess = -tariff.metres(site.allowance.minus(whole))
    return search.cut(best, share), max(excess, (1 - share) * float(tariff.price(whole)))


class _Search:
    """Its polylines are what is driven: a car's have their arcs, and other vehicles turn on the spot."""

    def __init__(self, site: Site, sweep: Sweep) -> None:
        self._site, self._model, self._sweep = site, site.model, sweep
        options = site.request.options
        self._clock = Clock(options.time_limit)
        effort = (
            options.iterations / MOVES_A_ROUTE if options.iterations else (options.time_limit or 0) / SECONDS_A_ROUTE
        )
        self._routes_to_try = min(max(int(effort), 1), MOST_ROUTES)

    def cost(self, points: Floats) -> Cost:
        """Of all that is driven, with what must be spare so that the return reserve does not end the route early."""
        request = self._site.request
        held = request.spare_needed(subdivided(points, self._model.longest_leg)) if request.return_reserve else 0.0
        return self._site.ends.cost(points).plus(self._model.tariff.metre.times(held))

    def fits(self, points: Floats) -> bool:
        return self.cost(points).share_of(self._site.allowance) <= 1

    def judged(self, points: Floats) -> tuple[int, float]:
        missed = self._sweep.after([points]).centres.area
        return math.ceil(missed / (ALIKE * self._sweep.reach**2)), float(self._model.tariff.price(self.cost(points)))

    def _driven(self, points: Floats | None) -> Floats | None:
        site = self._site
        points = None if points is None else legs.through(self._model, without_empty_legs(points), site.stops)
        if points is None or self._model.motion.can_pivot:
            return points
        return None if (drivable := site.drivable(points)) is None else site.steering.smoothed(drivable)

    @cached_property
    def _earlier(self) -> tuple[Floats | None, float]:
        """The earlier route, and the travel that it lacks, in lane spacings."""
        ends, earlier = self._site.ends, self._site.request.earlier
        if earlier is None:
            return None, math.inf
        earlier = ends.without_tail(earlier)
        if self._model.motion.can_pivot:  # which needs no heading, and so keeps the first point
            ends = replace(ends, heading=None)
        if (points := self._driven(ends.rejoined(earlier))) is None:
            return None, math.inf
        return points, self._sweep.after([points]).least_travel / (2 * self._sweep.reach)

    def earlier(self) -> Iterator[Floats]:
        points, lacking = self._earlier
        if points is not None and lacking < MANY_PATCHES:
            yield points

    def lanes(self) -> Iterator[Floats]:
        """Every direction first, then the best ones shifted sideways. One route is finished however late it is."""
        if self._earlier[1] < FEW_PATCHES:
            return
        pieces, tours = Pieces(self._site, self._sweep), Tours(self._site)
        tried: dict[Layout, Tour] = {}
        layouts = [Layout(angle) for angle in pieces.angles()]
        for _ in range(2):
            for layout in layouts:
                if not tried or self._clock.left > 0.7 * (self._clock.limit or 0):
                    tried[layout] = tours.ordered(pieces.of(layout))
            best = sorted(tried, key=lambda layout: tried[layout].price)[: 2 * self._routes_to_try + 1]
            layouts = [Layout(layout.angle, shift) for layout in best for shift in SHIFTS]
        finalists = [
            tours.ordered(tried[layout].pieces, KICKS) for layout in best[: 1 if self._clock.expired else None]
        ]
        found = 0
        for tour in sorted(finalists, key=lambda tour: tour.price):
            if found and (found >= self._routes_to_try or self._clock.left < self._clock.elapsed / found):
                return
            if (points := self._driven(tours.joined(pieces.led_round(tour.pieces)))) is not None:
                found += 1
                yield points

    def improved(self, points: Floats) -> Floats:
        """With detours to what it misses, and taut. It may overrun the clock while it is too long for the allowance."""
        site, sweep, missed_before = self._site, self._sweep, math.inf
        is_new = points is not self._earlier[0]
        for repair in range(REPAIRS + 1):
            missed = sweep.after([points])
            if not is_new and (missed.is_done or math.isclose(missed.centres.area, missed_before)):
                break
            points, missed_before, is_new = with_detours(site, points, missed), missed.centres.area, False
            if self._model.motion.can_pivot and repair < REPAIRS - 1:
                may_stop = site.request.committed.length > 0 or self.fits(points)
                points = tightened(site, sweep, points, PASSES, lambda: may_stop and self._clock.expired)  # noqa: B023
        return self._cheaper_way_round(points)

    def _cheaper_way_round(self, points: Floats) -> Floats:
        if self._site.ends.heading is not None or not np.array_equal(points[0], points[-1]):
            return points
        return min(points, points[::-1], key=lambda way: float(self._model.tariff.price(self.cost(way))))

    def cut(self, points: Floats, share: float) -> Floats | None:
        """Followed for that share of its price, or for as long as its end stays affordable."""
        model, site = self._model, self._site
        points = subdivided(points, self._sweep.reach)
        spent = model.tariff.price(model.motion.route(points).spent)
        to_end = (1 + site.request.return_reserve) * model.distances_to(model.goal)[model.roadmap.nearest(points)]
        needed = np.maximum.accumulate(spent + np.where(np.isfinite(to_end), to_end, 0.0))
        last = int(np.count_nonzero((needed <= site.budget) & (spent <= share * spent[-1]))) - 1
        for attempt in range(CUTS + 1):
            last = max(last, 0) if attempt < CUTS else 0
            way = points[last][None] if site.ends.end is None else legs.way_between(model, points[last], site.ends.end)
            route = None if way is None else self._driven(np.vstack([points[:last], way]))
            if route is not None and self.fits(route):
                return route
            excess = 0.0 if route is None else -model.tariff.metres(site.allowance.minus(self.cost(route)))
            last = min(int(np.searchsorted(needed, needed[last] - excess)), last) - 2**attempt
        return None

"""The routes that a replan may start from: the earlier one, lanes, and a search of the roadmap."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.mission.replanning import legs
from ipp_planner.mission.replanning.coverage.lanes import best_lanes
from ipp_planner.mission.replanning.coverage.site import Site
from ipp_planner.mission.replanning.improver.improve import eased
from ipp_planner.mission.replanning.memory import ReplanMemory
from ipp_planner.mission.replanning.whole_route import WholeRoute
from ipp_planner.planning.objectives.optimality import LogDeterminant
from ipp_planner.planning.problem.problem import Options
from ipp_planner.planning.runtime.deadline import Clock

# In passes across the area, which is all travel over the area's root. With few, or a smooth field, a search of the
# roadmap sees the whole site in enough detail; with the most, it is no longer worth a try.
FEW_PASSES, MANY_PASSES, MOST_PASSES = 9.0, 16.0, 24.0
SMOOTH = 1 / 14  # a length scale, over the area's root
LEAST_GAP = 1.0  # metres between the passes of a large site
MOST_NODES, SLOW_TARGETS = 6000, 350  # for a search of the roadmap within a replan; and on a slow processor
MISFIT = 0.1  # of the budget: an earlier route that is so much too long or short competes with new lanes
MOVES_A_LAYOUT, SMALL_SITE_LAYOUTS, MOST_LAYOUTS = 2500, 8, 40
LEAST_USED = 0.85  # of the allowance
AMPLE_SECONDS, AMPLE_MOVES = 1.0, 20_000


@dataclass(eq=False)
class Search:
    """What the proposers share. `stops` are the site's, as nodes, and `starts` what has been proposed so far.

    `travel` is the site's budget, with what is held back for the return reserve.
    """

    site: Site
    whole: WholeRoute
    stops: Sequence[int]
    travel: float
    clock: Clock
    memory: ReplanMemory
    starts: list[Floats] = field(default_factory=list)
    has_tried_lanes: bool = False
    moves_spent: int = 0

    def effort(self, share: float, parts: int = 1) -> Options:
        """Take this share of the time and the moves that are left, and give one of so many equal parts of it."""
        options = self.site.request.options
        seconds = self.clock.share(share / parts)
        moves = options.iterations and max(round(share * (options.iterations - self.moves_spent) / parts), 1)
        self.moves_spent += parts * (moves or 0)
        return replace(options, time_limit=seconds and max(seconds, 1e-3), iterations=moves)

    @property
    def passes(self) -> float:
        return self.site.request.total_travel / self.site.model.reachable_region.area**0.5

    @property
    def is_entropy(self) -> bool:
        return isinstance(self.site.model.mission.criterion, LogDeterminant)

    @cached_property
    def is_large(self) -> bool:
        """Whether the site has too much detail for a search of the whole roadmap."""
        model, extent = self.site.model, self.site.model.reachable_region.area**0.5
        if model.roadmap.graph.size > MOST_NODES:
            return True
        if self.memory.is_too_slow and len(model.targets.positions) > SLOW_TARGETS:
            return True
        if model.robot.streaming_sensor is None or extent / self.passes < LEAST_GAP:
            return False
        if model.mission.criterion.adaptive or self.is_entropy:  # the improver cannot move travel across the site
            return self.passes > MOST_PASSES
        return self.passes > (MANY_PASSES if model.model.kernel.length_scale > SMOOTH * extent else FEW_PASSES)

    @property
    def leaves_roadmap(self) -> bool:
        """Whether the improver has the last word.

        A short search of the roadmap follows a team, or an objective that moves, better than the improver does.
        """
        request, model = self.site.request, self.site.model
        if not model.mission.planner.improves_warm_start:
            return False
        if self.is_large or model.motion.arc_radius:
            return True
        if self.is_entropy or model.robot.streaming_sensor is None:
            return False
        if not request.is_live:
            seconds, moves = request.options.time_limit or 0, request.options.iterations or 0
            return seconds >= AMPLE_SECONDS or moves >= AMPLE_MOVES
        alone = len(model.mission.robots) == model.robot.sorties == 1
        is_open = model.mission.field.length_scale is None or model.mission.until is not None  # in its field or length
        return alone and is_open and not model.mission.criterion.adaptive

    @cached_property
    def is_misfit(self) -> bool:
        """Whether there is no earlier route, or it is far too long or too short."""
        earlier, site = self.site.request.earlier, self.site
        if earlier is None:
            return True
        price = float(site.model.tariff.price(site.model.motion.cost(earlier)))
        return bool(abs(price - site.budget) > MISFIT * max(site.budget, 0.2 * site.model.robot.range))


def earlier_route(search: Search) -> Floats | None:
    """Made safe and affordable. Left out where the search of the roadmap will start from it."""
    site, earlier = search.site, search.site.request.earlier
    roadmap, planner = site.model.roadmap, site.model.mission.planner
    if earlier is None or not (planner.improves_warm_start or planner.keeps_route):
        return None
    earlier = site.ends.without_tail(earlier)
    on_nodes = np.mean((roadmap.positions[roadmap.nearest(earlier)] == earlier).all(axis=1))
    if on_nodes > 0.7 and not (search.leaves_roadmap or planner.keeps_route):
        return None
    points = site.ends.rejoined(earlier)
    if planner.keeps_route:
        return site.fitted(points, lambda line, length: legs.cut_short(site.model, line, length))
    return site.fitted(points)


def lanes(search: Search) -> Floats | None:
    site, request, planner = search.site, search.site.request, search.site.model.mission.planner
    moves = request.options.iterations
    if planner.keeps_route:
        return None if search.starts else best_lanes(site, search.clock, MOST_LAYOUTS, needed=True, plain=True)
    if not planner.improves_warm_start or (search.is_entropy and not search.leaves_roadmap):  # judged by variance
        return None
    will_learn = request.is_live and request.earlier is None and site.model.mission.field.length_scale is None
    if will_learn and not search.leaves_roadmap:  # a search of the roadmap cannot bend lanes towards rough ground
        return None
    needed = search.memory.is_outgrown(request) or (not search.starts and (search.is_large or request.earlier is None))
    if not (needed or search.is_misfit):
        return None
    search.has_tried_lanes = needed
    most = MOST_LAYOUTS if search.is_large else SMALL_SITE_LAYOUTS
    clock = Clock(search.clock.share(0.4 if search.is_large else 0.15))
    return best_lanes(site, clock, most if moves is None else min(1 + moves // MOVES_A_LAYOUT, most), needed)


def roadmap_search(search: Search) -> Floats | None:
    """By the mission's method."""
    site, model = search.site, search.site.model
    if search.starts and not _is_worth_searching(search):
        return None
    share = 0.5 if search.leaves_roadmap else 0.97 if search.starts else 1.0
    points = search.whole.search(site.budget, search.stops, search.travel, search.effort(share))
    if not model.motion.can_pivot:
        points = eased(site, site.ends.headed(points, site.steering), Clock(search.clock.share(0.3)))
    if (fitted := site.fitted(points)) is None:
        return None
    return site.filled(fitted) if search.is_misfit and model.mission.planner.improves_warm_start else fitted


def last_resort(search: Search) -> Floats | None:
    """Lanes, whatever the objective, where a search that ran out of time has left most of the budget unused."""
    site = search.site
    if not (site.model.mission.planner.improves_warm_start and search.is_misfit) or search.has_tried_lanes:
        return None
    if any(site.cost(points).share_of(site.allowance) > LEAST_USED for points in search.starts):
        return None
    return best_lanes(site, search.clock, 1, needed=True)


def _is_worth_searching(search: Search) -> bool:
    """Given that there is a route already."""
    request, model = search.site.request, search.site.model
    if model.mission.planner.keeps_route or search.clock.expired:
        return False
    if search.is_large:
        return request.earlier is None and search.passes < MOST_PASSES
    if not search.leaves_roadmap or search.is_misfit or not request.is_live:
        return True
    # Under way, the improver follows the readings well enough, but finds no way to whole new places.
    has_moved = model.mission.criterion.adaptive or request.teammate_routes or search.memory.has_new_map(request)
    return bool(has_moved) and model.motion.can_pivot


PROPOSERS: tuple[Callable[[Search], Floats | None], ...] = (earlier_route, lanes, roadmap_search, last_resort)

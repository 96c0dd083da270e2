"""One replan: from where the robot stands and what is known, to a whole route.

Any method can plan the whole route at once, on the roadmap. The default also starts from lanes, keeps the best route by
its kriging variance, and on a large site goes on one tile at a time.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.mission.config import Sensor
from ipp_planner.mission.replanning import objectives
from ipp_planner.mission.replanning.coverage import legs, tiles
from ipp_planner.mission.replanning.coverage.lanes import best_lanes
from ipp_planner.mission.replanning.coverage.site import Site
from ipp_planner.mission.replanning.memory import ReplanMemory
from ipp_planner.mission.replanning.request import ReplanRequest, TeammateRoute
from ipp_planner.mission.replanning.sensor_schedule import choose_sites, worthwhile_uses
from ipp_planner.mission.replanning.whole_route import WholeRoute
from ipp_planner.mission.tracked_route import TrackedRoute
from ipp_planner.planning.objectives.optimality import LogDeterminant
from ipp_planner.planning.problem.problem import Options
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.world.polyline import length_of, subdivided

__all__ = ["ReplanRequest", "TeammateRoute", "replan"]

# In passes across the area, which is all travel over the area's root. With few, or a smooth field, one search sees the
# whole site in enough detail; with the most, it is no longer worth a try.
FEW_PASSES, MANY_PASSES, MOST_PASSES = 9.0, 16.0, 24.0
SMOOTH = 1 / 14  # a length scale, over the area's root
LEAST_GAP = 1.0  # metres between passes, for tiles
MOST_NODES, SLOW_TARGETS = 6000, 350  # for a search of the whole route within a replan; and on a slow processor
MISFIT = 0.1  # of the budget: an earlier route that is so much too long or short competes with new lanes
SEARCH_SHARE, SEARCH_SHARE_WITH_SENSORS = 0.9, 0.6  # of the time limit
MOVES_A_LAYOUT, SMALL_SITE_LAYOUTS, MOST_LAYOUTS = 2500, 8, 40


def replan(request: ReplanRequest, memory: ReplanMemory | None = None) -> TrackedRoute:
    """With the `memory` of a robot's earlier replans, the default method searches only when that is likely to pay."""
    clock, model = Clock(None), request.planning_model
    if memory and model.mission.planner.improves_warm_start and (kept := memory.kept(request)):
        return kept
    route = _Replan(request, memory or ReplanMemory()).route()
    if memory:
        memory.remember(request, route, clock.elapsed)
    return route


class _Replan:
    """Its polylines lead from the committed stretch to the goal's node, and cost at most `_travel`."""

    def __init__(self, request: ReplanRequest, memory: ReplanMemory) -> None:
        self._request, self._model = request, request.planning_model
        self._slow, self._outgrown = memory.is_too_slow, memory.is_outgrown(request)
        model, self._uses_left = self._model, dict(request.uses_left)
        self._tail = np.empty((0, 2)) if model.goal is None else model.way_off(model.goal)
        travel = request.budget - request.committed.length - length_of(self._tail)
        for sensor in self._uses_left:
            booked = [*request.committed.sensors.values()].count(sensor.name)
            self._uses_left[sensor] -= booked
            travel -= booked * sensor.cost
        share = SEARCH_SHARE_WITH_SENSORS if any(self._uses_left.values()) else SEARCH_SHARE
        self._clock = Clock(request.options.time_limit and share * request.options.time_limit)
        self._whole = WholeRoute(request)
        # Whether the shortest way is affordable is for the caller to judge.
        self._travel = max(travel, self._whole.least_travel * (1 + 1e-12))
        reached = model.reachable_region.snapped_points
        self._stops = [model.node_at(point) for point in request.must_visit if point in reached]

    def route(self) -> TrackedRoute:
        request, counts = self._request, self._sensor_uses()
        self._travel -= sum(count * sensor.cost for sensor, count in counts.items())
        if self._model.mission.planner.improves_warm_start:
            points = self._far_end_first(self._best_route())
        else:
            points = self._whole.search(self._travel, self._held, self._stops, [], self._effort(1.0))
        committed, sites = request.committed, choose_sites(request, points, counts) if counts else {}
        sensors = {len(committed.points) + index: name for index, name in sites.items()}
        points = np.vstack([committed.points, points, self._tail])
        return TrackedRoute(points, sensors | committed.sensors, self._model.longest_leg, len(committed.points) - 1)

    def _far_end_first(self, points: Floats) -> Floats:
        """A round trip in the direction that winds on its way back, so that less of its budget is held back."""
        request, starts = self._request, np.flatnonzero((points[:3] == points[-1]).all(axis=1))
        if not (request.return_reserve and len(self._tail) and len(starts)) or request.committed.length:
            return points
        return min(points, np.vstack([points[: starts[0]], points[starts[0] :][::-1]]), key=request.spare_needed)

    def _sensor_uses(self) -> dict[Sensor, int]:
        if not any(self._uses_left.values()):
            return {}
        draft = self._request.earlier
        if draft is None and self._is_tiled and (lanes := best_lanes(self._site([], 0.0), self._clock, 1, True)):
            draft = lanes[1]
        draft = self._whole.draft(self._travel) if draft is None else draft
        return worthwhile_uses(self._request, draft, self._travel, self._whole.least_travel, self._uses_left)

    def _best_route(self) -> Floats:
        request, model = self._request, self._model
        peaks = objectives.candidate_peaks(model, request.binned, request.committed.points[-1])
        site, scores = self._site(peaks, self._held), {}
        length = -np.inf if request.earlier is None else length_of(request.earlier)
        misfit = abs(length - site.budget) > MISFIT * max(site.budget, 0.2 * model.robot.range)
        if (kept := self._kept(site)) is None and self._is_tiled and peaks:
            kept = self._kept(site := self._site([], self._held))
        routes = [] if kept is None else [kept]
        needed = self._outgrown or (not routes and (self._is_tiled or request.earlier is None))
        if (misfit or needed) and (lanes := self._lanes(site, needed)):
            scores[len(routes)] = lanes[0]
            routes.append(lanes[1])
        worth_trying = request.earlier is None and self._passes < MOST_PASSES and not self._clock.expired
        if not (self._is_tiled and routes) or worth_trying:
            effort = self._effort(0.5 if self._is_tiled else 0.97 if routes else 1.0)
            found = self._whole.search(self._travel, self._held, self._stops, peaks, effort)
            found = found[len(site.committed) - len(request.committed.points) :]
            routes.append(site.filled(found) if misfit else found)
            if self._distrusts_scores and not self._is_tiled and length_of(found) > 0.97 * site.budget:
                routes = routes[-1:]
        route = routes[0]
        if len(routes) > 1:
            route = routes[int(np.argmin([scores.get(index) or site.score(each) for index, each in enumerate(routes)]))]
        if self._is_tiled:
            under_way = len(request.binned) > 0 and request.earlier is not None
            route = tiles.improved(site, route, self._effort(1.0), self._clock, ahead_first=under_way)
            route = site.filled(route, hurried=under_way and self._clock.limit is not None)
        lead = site.committed[len(request.committed.points) - 1 : -1]
        return np.vstack([lead, subdivided(route, 0.6 * model.longest_leg)])

    @property
    def _passes(self) -> float:
        return self._request.total_travel / self._model.reachable_region.area**0.5

    @property
    def _is_entropy(self) -> bool:
        return isinstance(self._model.mission.criterion, LogDeterminant)

    @property
    def _distrusts_scores(self) -> bool:
        """They are of variance, not entropy. And a survey that has yet to learn its field does better without lanes:
        later replans cannot bend them towards rough ground."""
        request = self._request
        will_learn = (
            request.return_reserve and request.earlier is None and self._model.mission.field.length_scale is None
        )
        return self._is_entropy or bool(will_learn)

    @cached_property
    def _is_tiled(self) -> bool:
        model, extent = self._model, self._model.reachable_region.area**0.5
        if model.roadmap.graph.size > MOST_NODES or (self._slow and len(model.targets.positions) > SLOW_TARGETS):
            return True
        if model.robot.streaming_sensor is None or extent / self._passes < LEAST_GAP:
            return False
        if model.mission.criterion.adaptive or self._is_entropy:  # tiles cannot move travel across the site
            return self._passes > MOST_PASSES
        return self._passes > (MANY_PASSES if model.model.kernel.length_scale > SMOOTH * extent else FEW_PASSES)

    def _site(self, peaks: list[int], held: float) -> Site:
        model, committed, whole = self._model, self._request.committed.points, self._whole
        travel, positions = self._travel - held, model.roadmap.positions
        if not legs.is_safe(model, committed[-1:], committed[-1:])[0]:  # it must first creep clear
            committed, travel = np.vstack([committed, whole.lead[1:]]), travel - length_of(whole.lead)
        end = None if whole.goal is None else positions[whole.goal]
        rewarded = whole.within_reach(self._travel - 2 * model.roadmap.spacing)  # points lie between nodes
        rewarded &= True if self._request.sector is None else self._request.sector
        return Site(self._request, committed, end, positions[[*self._stops, *peaks]], travel, rewarded)

    def _kept(self, site: Site) -> Floats | None:
        """The earlier route, made safe and affordable. Left out where the search on the roadmap will start from it."""
        earlier, roadmap = self._request.earlier, self._model.roadmap
        if earlier is None:
            return None
        if len(self._tail) and len(earlier) > 1 and (earlier[-1] == self._tail[-1]).all():
            earlier = earlier[:-1]
        if not self._is_tiled and np.mean((roadmap.positions[roadmap.nearest(earlier)] == earlier).all(axis=1)) > 0.7:
            return None
        return site.fitted(legs.repaired(self._model, np.vstack([site.committed[-1], earlier, self._tail[:1]])))

    def _lanes(self, site: Site, needed: bool) -> tuple[float, Floats] | None:
        moves, most = self._request.options.iterations, MOST_LAYOUTS if self._is_tiled else SMALL_SITE_LAYOUTS
        clock = Clock(self._clock.share(0.4 if self._is_tiled else 0.15))
        return best_lanes(site, clock, most if moves is None else min(1 + moves // MOVES_A_LAYOUT, most), needed)

    def _effort(self, share: float) -> Options:
        """This share of the time that is left, and of the moves."""
        options, seconds = self._request.options, self._clock.share(share)
        moves = options.iterations and max(round(share * options.iterations), 1)
        return replace(options, time_limit=seconds and max(seconds, 1e-3), iterations=moves)

    @property
    def _held(self) -> float:
        return max(min(self._request.held, self._travel - self._whole.least_travel * (1 + 1e-12)), 0.0)

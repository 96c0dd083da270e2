"""One replan: from where the robot stands and what is known, to a whole route.

The allowance goes to the must-visit points first, then to the sensors' uses, and the rest to travel. Several proposers
each give a route, the judge takes the best, and the improver bends that for as long as the deadline allows.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InfeasibleError
from ipp_planner.mission.config import Sensor
from ipp_planner.mission.environment.reachable_region import StuckError, shown
from ipp_planner.mission.replanning import legs, objectives
from ipp_planner.mission.replanning.coverage.lanes import best_lanes
from ipp_planner.mission.replanning.coverage.site import Site
from ipp_planner.mission.replanning.coverage.window import Window
from ipp_planner.mission.replanning.ends import Ends
from ipp_planner.mission.replanning.exploration import best_viewpoints
from ipp_planner.mission.replanning.improver.improve import improved
from ipp_planner.mission.replanning.memory import ReplanMemory
from ipp_planner.mission.replanning.proposers import PROPOSERS, Search
from ipp_planner.mission.replanning.request import ReplanRequest
from ipp_planner.mission.replanning.sensor_schedule import choose_sites, worthwhile_uses
from ipp_planner.mission.replanning.sweep.search import best_sweep
from ipp_planner.mission.replanning.sweep.sweep import Sweep
from ipp_planner.mission.replanning.teammates import TeammateRoute
from ipp_planner.mission.replanning.whole_route import WholeRoute
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.motion.route import Route
from ipp_planner.world.motion.steering import Patience
from ipp_planner.world.polyline import length_of, subdivided

__all__ = ["ReplanRequest", "TeammateRoute", "replan"]

SEARCH_SHARE, SEARCH_SHARE_WITH_SENSORS = 0.9, 0.6  # of the time limit
HEAT_SHARE = 0.4  # of the improver's effort, which all the starting routes share before the best goes on


def replan(request: ReplanRequest, memory: ReplanMemory | None = None) -> Route:
    """With the `memory` of a robot's earlier replans, it searches only when that is likely to pay."""
    clock, planner = Clock(None), request.planning_model.mission.planner
    if request.explored:
        whole = replace(request, allowance=request.explored.allowance)
        if (exploring := _Replan(whole, memory or ReplanMemory()).to_a_frontier()) is not None:
            return exploring
    if memory and (planner.improves_warm_start or planner.keeps_route) and (kept := memory.kept(request)):
        return kept
    route = _Replan(request, memory or ReplanMemory()).route()
    if memory:
        memory.remember(request, route, clock.elapsed)
    return route


def swept_route(request: ReplanRequest, sweep: Sweep, share: float = 1.0) -> tuple[Route, float]:
    """A short route that does this `share` of a sweep, and the typical metres of it that are left undone."""
    return _Replan(request, ReplanMemory()).swept(sweep, share)


def _best_of(search: Search) -> Floats | None:
    # A car's manoeuvres are searched for past the deadline only while there is no route at all.
    with search.site.patience.until(lambda: bool(search.starts) and search.clock.expired):
        return _proposed_and_improved(search)


def _proposed_and_improved(search: Search) -> Floats | None:
    for propose in PROPOSERS:
        if (points := propose(search)) is not None:
            search.starts.append(points)
    site, starts = search.site, search.starts
    if not starts:
        return None
    under_way = len(site.request.binned) > 0 and site.request.earlier is not None
    if search.leaves_roadmap and len(starts) > 1:  # a rough start may be the best one, once it is smoothed
        effort = search.effort(HEAT_SHARE, len(starts))
        starts = [improved(site, points, effort, under_way) for points in starts]
    best = min(starts, key=Window(site).variance) if len(starts) > 1 else starts[0]
    if not search.leaves_roadmap:
        return best
    best = site.filled(best, hurried=under_way and search.clock.limit is not None)
    return improved(site, best, search.effort(1.0), under_way)


class _Replan:
    def __init__(self, request: ReplanRequest, memory: ReplanMemory) -> None:
        self._request, self._model, self._memory = request, request.planning_model, memory
        model, committed = self._model, request.committed
        booked = [*committed.sensors.values()]
        self._uses_left = {sensor: left - booked.count(sensor.name) for sensor, left in request.uses_left.items()}
        share = SEARCH_SHARE_WITH_SENSORS if any(self._uses_left.values()) else SEARCH_SHARE
        self._clock = Clock(request.options.time_limit and share * request.options.time_limit)
        self._ends = Ends.of(model, committed.points, request.heading, model.goal, request.earlier)
        start = self._ends.start[None]
        if not legs.is_safe(model, start, start)[0]:  # it must first creep clear
            lead = WholeRoute(request, start[0], request.budget).lead
            self._ends = replace(self._ends, committed=np.vstack([self._ends.committed, lead[1:]]))
        self._allowance = request.allowance.minus(request.sensor_costs(committed))
        self._whole = WholeRoute(request, self._ends.start, self._travel(self._allowance))
        self._stops = self._affordable_stops()

    def route(self) -> Route:
        counts = self._sensor_uses()
        search = self._search(self._allowance.minus(self._cost_of(counts)))
        points = _best_of(search)
        if points is None:
            counts, search = {}, self._search(self._allowance)
            points = self._shortest(search)
        driven = search.site.driven(self._far_end_first(search.site, points))
        self._check_room_to_turn(driven)
        return self._with_sensor_sites(driven, counts)

    def to_a_frontier(self) -> Route | None:
        """There, by the stops, and to the goal; None if no frontier is worth it. The next map will change the rest."""
        model, memory, start = self._model, self._memory, self._ends.start
        travel = self._travel(self._allowance) - 2 * model.roadmap.spacing  # for getting onto the roadmap and off it
        last, memory.viewpoint = memory.viewpoint, None
        for viewpoint in best_viewpoints(self._request, self._whole.start, travel, last):
            there = legs.way_between(model, start, viewpoint)
            onward = WholeRoute(self._request, viewpoint, travel).tour(self._stops)
            if there is None or onward is None:
                continue
            site = self._site(self._allowance, viewpoint[None])
            points = site.drivable(legs.through(model, np.vstack([there, onward[1:]]), site.stops))
            if points is None or (share := site.cost(points).share_of(site.allowance)) > 1:
                continue
            memory.viewpoint = viewpoint
            spare = (1 - share) * site.budget - self._request.spare_needed(points)
            due = {sensor: round(share * left) for sensor, left in self._uses_left.items()}  # the rest are for later
            return self._with_sensor_sites(site.driven(points), self._affordable_uses(due, spare / 2))
        return None

    def _site(self, allowance: Cost, *more_stops: Floats) -> Site:
        roadmap = self._model.roadmap
        stops = np.vstack([roadmap.positions[self._stops], *more_stops])
        return Site(self._request, self._ends, stops, allowance, np.ones(roadmap.graph.size, bool))

    def swept(self, sweep: Sweep, share: float) -> tuple[Route, float]:
        """The sweep comes before any sensor's use that the user does not insist on."""
        model, insisted = self._model, {sensor: left for sensor, left in self._uses_left.items() if sensor.use_all}
        counts = self._affordable_uses(insisted, self._travel(self._allowance) - self._whole.least_travel(self._stops))
        allowance = self._allowance.minus(self._cost_of(counts))
        points, undone = best_sweep(self._site(allowance), sweep, share)
        if points is None:
            search = self._search(self._allowance)
            shortest = self._shortest(search)
            return self._with_sensor_sites(search.site.driven(shortest), {}), undone
        driven = subdivided(points, 0.6 * model.longest_leg)
        spare = model.tariff.metres(allowance.minus(self._ends.cost(driven))) - self._request.spare_needed(driven)
        optional = {sensor: left for sensor, left in self._uses_left.items() if sensor not in insisted}
        return self._with_sensor_sites(driven, counts | self._affordable_uses(optional, spare / 2)), undone

    def _affordable_uses(self, left: dict[Sensor, int], metres: float) -> dict[Sensor, int]:
        counts = {}
        for sensor, most in left.items():
            price = self._model.use_price(sensor)
            if count := min(most, int(max(metres, 0) / price)) if price else most:
                counts[sensor] = count
                metres -= count * price
        return counts

    def _cost_of(self, counts: dict[Sensor, int]) -> Cost:
        return self._model.robot.uses_cost(sensor.name for sensor, count in counts.items() for _ in range(count))

    def _check_room_to_turn(self, driven: Floats) -> None:
        """A car that has all its range before it, and finds no round trip, must not pass that off as a survey."""
        request, model, robot = self._request, self._model, self._model.robot
        sets_out = request.earlier is None and request.budget > robot.range / 2 and not request.committed.length
        if robot.turn_radius and sets_out and length_of(driven) < model.motion.arc_radius:
            circle = 2 * np.pi * model.motion.arc_radius
            cause = f"{robot.tightest_limit}, too little" if request.budget < circle else "The area has no room"
            raise InfeasibleError(
                f"{cause} for robot {robot.name} to turn round and come back to {shown(model.home, model.mission.geo)} "
                f"with {model.motion.turn_radius_in_words}. Lower the turn_radius, or give it more room.",
                turn_radius=robot.turn_radius,
            )

    def _travel(self, allowance: Cost) -> float:
        return self._model.tariff.metres(allowance.minus(self._ends.fixed_cost))

    def _affordable_stops(self) -> list[int]:
        """The must-visit points as nodes, without the furthest if they do not all fit."""
        request, model = self._request, self._model
        reached = model.reachable_region.snapped_points
        stops = self._whole.nearest_first([model.node_at(point) for point in request.must_visit if point in reached])
        while stops and self._whole.least_travel(stops) > self._travel(self._allowance):
            self._give_up_stop(stops)
        return stops

    def _give_up_stop(self, stops: list[int]) -> None:
        robot = self._model.robot
        if self._request.strict:
            raise InfeasibleError(
                f"{robot.tightest_limit}, and no route was found that passes every must_visit point within it. "
                "Raise that, or list fewer points.",
                budget=robot.budget,
            )
        stops.pop()

    def _sensor_uses(self) -> dict[Sensor, int]:
        if not any(self._uses_left.values()):
            return {}
        draft, least = self._request.earlier, self._whole.least_travel(self._stops)
        travel = max(self._travel(self._allowance), least)
        if draft is None and (search := self._search(self._allowance)).is_large:
            draft = best_lanes(search.site, self._clock, 1, needed=True)
        draft = self._whole.draft(travel) if draft is None else draft
        held = self._request.held if self._stops else 0.0  # or the return reserve would turn it back short of a stop
        return worthwhile_uses(self._request, draft, travel, least + held, self._uses_left)

    def _search(self, allowance: Cost) -> Search:
        """Where the stops leave room, budget is held back for the return reserve, and then peaks become stops too."""
        request, model, whole, stops = self._request, self._model, self._whole, self._stops
        travel = self._travel(allowance)
        held = max(min(request.held, travel - whole.least_travel(stops)), 0.0)
        if model.mission.planner.improves_warm_start:
            for peak in objectives.candidate_peaks(model, request.binned, self._ends.start):
                if peak not in stops and whole.least_travel([*stops, peak]) <= travel - held:
                    stops = [*stops, peak]
        rewarded = whole.within_reach(travel - 2 * model.roadmap.spacing)  # points lie between nodes
        rewarded &= True if request.sector is None else request.sector
        allowance = allowance.minus(model.tariff.metre.times(held))
        site = Site(request, self._ends, model.roadmap.positions[stops], allowance, rewarded)
        return Search(site, whole, stops, travel, self._clock, self._memory)

    def _shortest(self, search: Search) -> Floats:
        """By as many stops as fit. Whether the way with none is affordable is for the caller to judge."""
        stops, ends, model = list(self._stops), self._ends, self._model
        while True:
            site = replace(
                search.site, stops=model.roadmap.positions[stops], allowance=self._allowance, patience=Patience()
            )
            points = site.drivable(self._whole.tour(stops))
            if points is not None and (not stops or site.cost(points).share_of(site.allowance) <= 1 + 1e-9):
                search.site = site
                return points
            if not stops:
                raise StuckError(
                    f"Robot {model.robot.name} has no way on from {shown(ends.start, model.mission.geo)} with "
                    f"{model.motion.turn_radius_in_words}. Turn it towards open ground, or lower the radius."
                )
            if points is None and self._request.strict and not model.motion.can_pivot:
                raise InfeasibleError(
                    f"No route was found that passes every must_visit point with {model.motion.turn_radius_in_words}. "
                    "Move the points away from corners and obstacles, or lower the radius.",
                    turn_radius=model.robot.turn_radius,
                )
            self._give_up_stop(stops)

    def _far_end_first(self, site: Site, points: Floats) -> Floats:
        """A round trip in the direction that winds on its way back, so that less of its budget is held back."""
        request, starts = self._request, np.flatnonzero((points[:3] == points[-1]).all(axis=1))
        is_free = request.return_reserve and self._model.mission.planner.improves_warm_start
        if not (is_free and site.ends.end is not None and len(starts)) or request.committed.length:
            return points
        turned = np.vstack([points[: starts[0]], points[starts[0] :][::-1]])
        if request.spare_needed(points) <= request.spare_needed(turned):
            return points
        drivable = site.drivable(turned)
        return points if drivable is None or site.cost(drivable).share_of(site.allowance) > 1 + 1e-9 else drivable

    def _with_sensor_sites(self, driven: Floats, counts: dict[Sensor, int]) -> Route:
        sites, ends = choose_sites(self._request, driven, counts) if counts else {}, self._ends
        sensors = {len(ends.committed) - 1 + index: name for index, name in sites.items()}
        sensors |= self._request.committed.sensors
        points = ends.whole(driven)
        moves = np.r_[True, np.hypot(*np.diff(points, axis=0).T) > 1e-9]
        renumbered = np.cumsum(moves) - 1
        return self._model.motion.route(points[moves], {int(renumbered[at]): name for at, name in sensors.items()})

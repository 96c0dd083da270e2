"""`detect` on a live robot: the route is kept while it and the readings so far reach every spot, and mended if not."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.mission.config import Robot
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.execution.sorties.schedule import MOST_AHEAD
from ipp_planner.mission.reading import Reading
from ipp_planner.mission.replanning.request import ReplanRequest
from ipp_planner.mission.replanning.sweep.outlines import finds, outline_sweep
from ipp_planner.mission.replanning.sweep.sweep import Sweep, discs, widened
from ipp_planner.mission.replanning.sweep_allocation import Absent, divide, plan_detection
from ipp_planner.world.area import geometry_library
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.motion.route import Route
from ipp_planner.world.polyline import length_of

LATENCY = 2.0  # seconds, beyond a sensor's delay, in which the readings of ground just passed may still come
CHECK_EVERY, CHECKS = 2.0, 25  # widths of travel between two checks; and at most so many over what is left
TRIES = 3  # passes that bring no reading from a place, after which it is given up
DEEPER = 0.4  # of the reach: a pass that has fallen short is repeated this much further in
MORE_TO_SPEND = 0.03  # of the allowance
AT_THE_END = 3.0  # arrival distances from the goal, within which a car's route ends
OUTLINES = 2  # rounds: the second is for spots that proved wider


@dataclass(frozen=True, eq=False)
class Situation:
    """`requests` are for this sortie and the later ones. `readings` has rows of x, y, the value, and 1 if its own.

    `just_passed` is the track whose readings may be on their way. `travelled` is in metres, over all sorties.
    """

    requests: Sequence[ReplanRequest]
    readings: Floats
    just_passed: Floats
    travelled: float
    is_on_route: bool


class SweepKeeper:
    """`detection` has the `width` that the routes are for, and the `factor` by which the limits fall short.

    The width is chosen once. If the limits prove tighter under way, the route is cut short and its lanes stay as they
    are, so that a later sortie, or a better pace, can still complete it. Only one `job` may be out at a time.
    """

    def __init__(self, robot: Robot, detection: dict[str, float]) -> None:
        self.detection = detection if detection.get("factor") == 1 else {}
        self.leaves_nothing = False  # whether the readings, this sortie and the teammates cover all that can be
        self.is_outlining = False  # whether the sweep is complete, so that the route is for the finds or for home
        self.is_idle = False  # whether the last plan found nothing to drive for
        self._lag = LATENCY + max(sensor.delay for sensor in robot.sensors)
        self._trail: deque[tuple[float, Point]] = deque()
        self._readings: Floats = np.empty((0, 4))
        self._read: dict[float, tuple[int, Any]] = {}
        self._nothing = nothing = geometry_library().MultiPolygon()
        self._failed = [nothing] * TRIES  # where one pass has brought no reading, where two have, and so on
        self._promised = self._no_way = self._left_over = nothing
        self._teammates: list[Floats] = []
        self._model: PlanningModel | None = None
        self._stops: set[Point] = set()
        self._next_check = self._spare = 0.0
        self._outlines = 0

    def on_pose(self, now: float, position: Point) -> None:
        self._trail.append((now, position))
        while len(self._trail) > 2 and self._trail[1][0] < now - self._lag:
            self._trail.popleft()

    def discard(self) -> None:
        """The last route is not driven, so what it was to reach has not failed, and is still to be dealt with."""
        self._promised = self._left_over = self._nothing
        self._next_check = 0.0
        self.is_outlining = self.is_idle = self.leaves_nothing = False

    def end_sortie(self) -> None:
        self.discard()
        self._trail.clear()

    def job(
        self, requests: Sequence[ReplanRequest], readings: Sequence[Reading], travelled: float, is_on_route: bool
    ) -> Callable[[], list[Route]]:
        """For any thread: it gives routes for this sortie and the later ones, or none if the present one serves."""
        name, knowledge = requests[0].planning_model.robot.name, requests[0].planning_model.mission.knowledge
        if knowledge.quantities:
            readings = [each for each in readings if not knowledge.readout(each.sensor).measures]
        new = [(each.x, each.y, each.value, each.robot == name) for each in readings[len(self._readings) :]]
        self._readings = np.vstack([self._readings, np.reshape(new, (-1, 4))])
        just_passed = np.reshape([position for _, position in self._trail], (-1, 2))
        return partial(self._routes, Situation(requests, self._readings, just_passed, travelled, is_on_route))

    def _routes(self, now: Situation) -> list[Route]:
        request, before = now.requests[0], self._model
        model = request.planning_model
        is_new = before is None or (before.reachable_region, before.avoided) != (model.reachable_region, model.avoided)
        is_new |= not set(request.must_visit) <= self._stops
        if now.is_on_route and not is_new and now.travelled < self._next_check:
            return []
        self._model, self._stops = model, set(request.must_visit)
        self._no_way = self._nothing if is_new else self._no_way
        # What a teammate has passed since the last check may not have been heard of yet.
        teammates = [route.points for route in request.teammate_routes]
        others, self._teammates = [now.just_passed, *teammates, *self._teammates], teammates
        routes = self._mended(now, others, is_new) if self.detection else self._first(now, others)
        rest = routes[0].length if routes else 0.0 if request.earlier is None else length_of(request.earlier)
        self._next_check = now.travelled + min(max(CHECK_EVERY * self.detection["width"], rest / CHECKS), rest / 3)
        return routes

    def _first(self, now: Situation, others: list[Floats]) -> list[Route]:
        request = now.requests[0]

        def sweep_for(model: PlanningModel, width: float) -> Sweep:
            return self._unread(model, width, now.readings).after(others)

        found = plan_detection(now.requests, request.options, sweep_for, _absent(now.requests))
        self.detection = found.stored
        self._note(request, sweep_for(request.planning_model, found.width), found.routes, is_whole=False)
        return found.routes

    def _mended(self, now: Situation, others: list[Floats], is_new: bool) -> list[Route]:
        request = now.requests[0]
        sweep = self._unread(request.planning_model, self.detection["width"], now.readings).after(others)
        lines = [_line_of(each) for each in now.requests]
        missed = sweep.without(self._no_way).after(lines)
        self._count_failures(missed.of_shape(missed.centres.intersection(self._promised)))
        sweep = sweep.without(self._failed[-1])
        again = sweep.of_shape(sweep.centres.intersection(self._failed[0])).centres
        sweep = sweep.of_shape(sweep.centres.union(widened(again, DEEPER * sweep.reach))).without(self._no_way)
        spare = request.planning_model.tariff.metres(request.allowance.minus(_cost_of(request)))
        serves = now.is_on_route and not is_new and spare >= 0
        if sweep.is_done:
            self.leaves_nothing = True
            return [] if serves and self.is_outlining else self._outlined(now)
        is_of_use = sweep.after(lines[:1]).centres.area < sweep.centres.area
        has_more = not missed.is_done and spare > self._spare + max(MORE_TO_SPEND * request.budget, 4 * sweep.reach)
        is_spent = spare < 4 * sweep.reach or spare < self._spare + sweep.reach < 0.1 * request.budget
        has_news = has_more or not missed.without(self._left_over).without(self._failed[-1]).is_done
        if serves and not has_news and (is_of_use or is_spent or self.is_outlining):
            self._promised = sweep.swept(lines[0])
            return []
        division = divide(now.requests, request.options, lambda _: sweep)
        self.is_outlining = False
        self._note(request, sweep, division.routes, is_whole=division.factor == 1)
        is_of_use = sweep.after([division.routes[0].points]).centres.area < sweep.centres.area
        if not is_of_use and self.leaves_nothing:
            return self._outlined(now)
        return self._unless_idle(request, division.routes, is_of_use)

    def _outlined(self, now: Situation) -> list[Route]:
        """With the sweep complete, what is left of this sortie goes to the finds, and then it goes home."""
        request, readings = now.requests[0], now.readings
        model = request.planning_model
        is_find = finds(model.mission, readings[:, 2]) if len(readings) else np.zeros(0, bool)
        self._outlines += not self.is_outlining or request.earlier is None
        is_own = (readings[:, 3] == 1) & (self._outlines <= OUTLINES)
        sweep = outline_sweep(model.reachable_region, self.detection["width"], readings[:, :2], is_find, is_own)
        afresh = request if self.is_outlining else replace(request, earlier=None)
        route = divide([afresh], request.options, lambda _: sweep).routes[0]
        self.is_outlining, self._promised = True, self._nothing
        is_of_use = sweep.after([route.points]).centres.area < sweep.centres.area
        at_home = [model.motion.route(model.home)] * (len(now.requests) - 1)
        return self._unless_idle(request, [route, *at_home], is_of_use)

    def _unless_idle(self, request: ReplanRequest, routes: list[Route], is_of_use: bool) -> list[Route]:
        """A robot that stands at its goal with nothing to drive for stays there: a car would drive a circle."""
        model, here = request.planning_model, request.committed.points[0]
        gap = 0.0 if model.goal is None else math.dist(here, model.goal)
        has_ended = request.earlier is None and gap <= AT_THE_END * model.mission.arrival_distance
        has_stops = any(point in model.reachable_region.snapped_points for point in request.must_visit)
        self.is_idle = not (is_of_use or routes[0].sensors or has_stops)
        return [model.motion.route(here), *routes[1:]] if self.is_idle and has_ended else routes

    def _note(self, request: ReplanRequest, sweep: Sweep, routes: list[Route], is_whole: bool) -> None:
        """What these routes leave undone is no news later. If they are whole, there is no way to it."""
        after_this = sweep.after([routes[0].points])
        left = after_this.after(route.points for route in routes[1:])
        self._left_over = widened(left.centres, sweep.reach / 100)
        self._no_way = self._no_way.union(self._left_over) if is_whole else self._no_way
        self._promised = sweep.swept(routes[0].points)
        self._spare = request.planning_model.tariff.metres(request.allowance.minus(routes[0].cost))
        self.leaves_nothing = after_this.without(self._no_way).is_done
        self.is_idle = False

    def _count_failures(self, failed: Sweep) -> None:
        if not failed.is_done:
            again = [
                failed.centres,
                *(failed.of_shape(failed.centres.intersection(each)).centres for each in self._failed),
            ]
            self._failed = [
                old.union(widened(new, failed.reach / 100)) for old, new in zip(self._failed, again, strict=False)
            ]

    def _unread(self, model: PlanningModel, width: float, readings: Floats) -> Sweep:
        """The centres of the spots that would hold no reading."""
        counted, read = self._read.get(width, (0, self._nothing))
        read = read.union(discs(readings[counted:, :2], width / 2)) if len(readings) > counted else read
        self._read[width] = len(readings), read
        return Sweep.of(model.reachable_region, width).without(read)


def _line_of(request: ReplanRequest) -> Floats:
    return np.vstack([request.committed.points, *([] if request.earlier is None else [request.earlier])])


def _cost_of(request: ReplanRequest) -> Cost:
    return request.planning_model.motion.cost(_line_of(request))


def _absent(requests: Sequence[ReplanRequest]) -> Absent:
    """The teammates that have no route yet, and the robot's own sorties that are too far ahead to be planned."""
    model = requests[0].planning_model
    others = [robot for robot in model.mission.robots if robot.name != model.robot.name]
    share = max(1 - len(requests[0].teammate_routes) / len(others), 0.0) if others else 0.0
    unplanned = (model.robot.sorties - len(requests)) * model.robot.range if len(requests) > MOST_AHEAD else 0.0
    at_once, in_all = sum(robot.range for robot in others), sum(robot.total_range for robot in others)
    return Absent(share * at_once, share * in_all + unplanned)

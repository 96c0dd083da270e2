"""Whether a robot could go on under a changed mission: get home within its limits, and visit the new points."""

from __future__ import annotations

import copy
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.errors import IppError
from ipp_planner.mission.changes.desk import Verdict
from ipp_planner.mission.changes.terms import stored_keep_out
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.geofence import geofence_violation
from ipp_planner.mission.environment.model_updater import ModelUpdater
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.environment.reachable_region import StuckError, goal_of, shown
from ipp_planner.mission.execution.budget.budget import DETOUR_ALLOWANCE, Budget, Way
from ipp_planner.mission.execution.pilot import Pilot
from ipp_planner.mission.execution.state import ReturnReason, SurveyState
from ipp_planner.mission.execution.state_machine import Permission, Phase
from ipp_planner.mission.job import Job
from ipp_planner.mission.replanning.ends import way_home
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.polyline import length_of, points_at

log = logging.getLogger(__name__)

SETTLING = 1.5  # seconds from a change's proposal until the vehicle steers by it
RETURNS_FOR_GOOD = ReturnReason.RECALLED, ReturnReason.PLANNER_FAULT, ReturnReason.BATTERY


@dataclass
class _Ways:
    """Under the changed mission. `cut_off` is why there is no way `to_goal`; `by_point` pass each point in reach.

    The robot `is_walled_off` if there would be none however it were turned.
    """

    cut_off: str = ""
    is_walled_off: bool = False
    model: PlanningModel | None = None
    to_goal: Floats | None = None
    by_point: dict[Point, Floats] = field(default_factory=dict)


class ChangeCheck:
    """Finds a robot's verdict on its own map, from where it is, and with what it has left. It changes nothing."""

    def __init__(self, robot: str, state: SurveyState, model_updater: ModelUpdater, pilot: Pilot) -> None:
        self._name, self._state = robot, state
        self._model_updater, self._pilot = model_updater, pilot

    def job(self, before: Mission, mission: Mission, then: Callable[[Verdict], None]) -> Job[_Ways | None]:
        state, robot = self._state, mission.robot(self._name)
        # Before a lone robot sets out, one point out of reach would keep it from starting at all.
        is_strict = state.phase is Phase.IDLE and self._pilot.replanner.team is None and not self._is_in_trouble
        points = [point for point in mission.must_visit if is_strict or point not in before.must_visit]
        start = state.position if state.under_way else state.dock or state.home
        home, course = state.home, self._pilot.poses.course if state.under_way else None
        build = self._model_updater.trial(mission, robot)
        ahead, checker = self._route_of_a_moving_car(robot), self._model_updater.checker

        def work() -> _Ways | None:
            if build is None or start is None or home is None:
                return None
            try:
                model = build(home, start)
                ways = _find_ways(model, start, course, points)
            except IppError as error:
                return _Ways(cut_off=str(error), is_walled_off=not isinstance(error, StuckError))
            is_blocked = ahead is not None and checker and model.reachable_region.checker.invalidates(ahead, checker)
            if ahead is not None and is_blocked and not _can_turn_off(model, ahead):
                ways.cut_off = ways.cut_off or "It is too near to turn away in time. Pause it, or draw further ahead."
            return ways

        def accept(outcome: _Ways | Exception | None) -> None:
            if isinstance(outcome, Exception):
                log.error("A change could not be checked.", exc_info=outcome)
                then(Verdict(f"{self._name} could not check the change: see its log."))
            else:
                then(self._verdict(before, mission, outcome, points))

        return Job(work, accept)

    def _route_of_a_moving_car(self, robot: Robot) -> Floats | None:
        ahead = self._pilot.routes.ahead
        is_moving = self._state.under_way and self._state.machine.permission is Permission.GIVEN
        return ahead if robot.turn_radius and is_moving and len(ahead) > 1 else None

    @property
    def _has_ground_to_goal(self) -> bool:
        """Under the present mission, whichever way the robot faces."""
        model, position = self._model_updater.planning_model, self._state.position
        if self._model_updater.error or model is None or position is None:
            return False
        return math.isfinite(model.distance_between(position, model.goal or model.home))

    @property
    def _is_in_trouble(self) -> bool:
        return bool(self._model_updater.error or self._pilot.routes.error)

    def _verdict(self, before: Mission, mission: Mission, ways: _Ways | None, points: list[Point]) -> Verdict:
        if self._state.phase is Phase.DONE:
            done = f"The survey of {self._name} is done."
            return Verdict("" if self._pilot.replanner.team else done, dict.fromkeys(points, done))
        budget = copy.copy(self._pilot.budget)
        budget.amend(mission, mission.robot(self._name))
        objection = self._trespass(before, mission) or self._cut_off(before, mission, ways, budget)
        missed = {point: self._obstacle_to(point, mission, ways, budget) for point in points}
        return Verdict(objection, {point: why for point, why in missed.items() if why})

    def _trespass(self, before: Mission, mission: Mission) -> str:
        """By where the robot is now, as it has driven on during the job."""
        state, robot = self._state, mission.robot(self._name)
        home = state.home or robot.start
        places = {
            f"the home of {self._name}": home,
            f"the goal of {self._name}": home and goal_of(robot, home),
            f"{self._name} itself": state.position if state.under_way else None,
        }
        for what, place in places.items():
            if place and geofence_violation(mission, place, 0.0) and not geofence_violation(before, place, 0.0):
                return f"The keep-out covers {what}, at {shown(place, mission.geo)}. Leave that out of it."
        return ""

    def _cut_off(self, before: Mission, mission: Mission, ways: _Ways | None, budget: Budget) -> str:
        robot, routes = mission.robot(self._name), self._pilot.routes
        is_tighter = any(new < old for new, old in zip(robot.limits, before.robot(self._name).limits, strict=True))
        # A robot that is cut off already must be able to get what helps it, even if that takes several changes.
        is_newly_walled_off = bool(ways and ways.is_walled_off and self._has_ground_to_goal)
        may_block = _zones(before) != _zones(mission) and (is_newly_walled_off or not self._is_in_trouble)
        if ways and ways.cut_off:
            return f"That would cut {self._name} off from home. {ways.cut_off}" if may_block or is_tighter else ""
        way = ways.to_goal if ways else None
        if may_block and routes.route and ways and ways.model and (checker := self._model_updater.checker):
            may_block = ways.model.reachable_region.checker.invalidates(routes.ahead, checker)
        if not (may_block or is_tighter) or budget.has_room_for(_costed(budget, way), DETOUR_ALLOWANCE):
            return ""
        needed = DETOUR_ALLOWANCE * budget.detour_ratio * (0.0 if way is None else length_of(way))
        return (
            f"That would cut {self._name} off from home: it needs {needed:.1f} m to get there safely, "
            f"and its limits would leave it {max(budget.remaining_range()[0], 0):.1f} m."
        )

    def _obstacle_to(self, point: Point, mission: Mission, ways: _Ways | None, budget: Budget) -> str:
        """Why the robot could not visit the point, if it could not."""
        state, robot = self._state, mission.robot(self._name)
        name = f"The point to visit at {shown(point, mission.geo)}"
        if forbidden := geofence_violation(mission, point, 0.0):
            return f"{name} is {forbidden}."
        if ways is None or ways.model is None:
            return ""
        if (way := ways.by_point.get(point)) is None:
            return f"{name} is out of the reach of {self._name}: in or too near an obstacle, cut off, or too far."
        if state.sortie < robot.sorties:
            return ""
        if state.heading_home and state.return_reason in RETURNS_FOR_GOOD:
            return f"{name} comes too late: {self._name} is on its way home ({state.return_reason.text})."
        if not _can_afford(budget, way, point, ways.model):
            return f"{name} is too far for the {max(budget.remaining_range()[0], 0):.0f} m that {self._name} has left."
        return ""


def _find_ways(model: PlanningModel, start: Point, course: float | None, points: list[Point]) -> _Ways:
    goal, ways = model.goal, _Ways(model=model)
    if model.home in model.reachable_region.snapped_points and math.isinf(model.distance_between(start, model.home)):
        return _Ways(f"There is no way from {shown(start, model.mission.geo)} to where it set out.", is_walled_off=True)
    if goal is not None:
        if (way := way_home(model, start, course, goal)) is None:
            return _Ways(cut_off=f"There is no way on from {shown(start, model.mission.geo)} that it can drive.")
        ways.to_goal = way if model.motion.arc_radius else model.shortcut(way)
    roadmap = model.roadmap
    for point in points:
        if point in model.reachable_region.snapped_points:
            node = model.node_at(point)
            if onto := roadmap.way_onto(start, roadmap.graph.distances_to(node)):
                ways.by_point[point] = roadmap.positions[roadmap.graph.shortest_path(onto[1], node)]
    return ways


def _can_turn_off(model: PlanningModel, ahead: Floats) -> bool:
    """Whether a car that drives on along this route while the change is settled would still have a way to its goal."""
    driven = min(SETTLING * (model.robot.speed or 1.0), length_of(ahead))
    stretch, checker = points_at(ahead, np.linspace(0, driven, 30)), model.reachable_region.checker
    if (checker.clearance(stretch[:-1], stretch[1:], occupied_only=True) < checker.radius / 2).any():
        return False
    course = math.atan2(*(stretch[-1] - stretch[-2])[::-1])
    return way_home(model, tuple(stretch[-1]), course, model.goal or model.home) is not None


def _can_afford(budget: Budget, way_there: Floats, point: Point, model: PlanningModel) -> bool:
    """Whether the return reserve is still kept at the point."""
    back = model.shortest_way(point, model.goal) if model.goal else None
    there = budget.motion.cost(way_there).times(budget.detour_ratio) if len(way_there) > 1 else Cost()
    return budget.slack(_costed(budget, back), there)[0] >= 0


def _costed(budget: Budget, way: Floats | None) -> Way:
    if way is None or len(way) < 2:
        return Way(Cost())
    start, end = (tuple(point) for point in way[[0, -1]].tolist())
    return Way(budget.motion.cost(way), budget.shift(start, end))


def _zones(mission: Mission) -> list[object]:
    return [stored_keep_out(zone) for zone in mission.keep_outs]

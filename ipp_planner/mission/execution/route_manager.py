"""Which course the robot is on: when to replan it, when to withdraw it, and when to turn home."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.belief.binning import Pooled
from ipp_planner.errors import InfeasibleError, IppError
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.model_updater import RETRY_AFTER, Charting
from ipp_planner.mission.environment.planning_model import Chart
from ipp_planner.mission.environment.reachable_region import shown
from ipp_planner.mission.execution.budget import DETOUR_ALLOWANCE, Allowance
from ipp_planner.mission.execution.job import Job
from ipp_planner.mission.execution.preflight import check_outset, uses_left
from ipp_planner.mission.execution.state import Memory
from ipp_planner.mission.execution.tracked_route import Course
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.mission.replanning.replan import Brief, Promise, replan
from ipp_planner.planning.problem.problem import Options
from ipp_planner.world.collision_checker import Ground
from ipp_planner.world.polyline import length_of, points_at

log = logging.getLogger(__name__)

RECALLED, PLANNER_FAULT = "operator", "planner fault"
FIRST_PLAN_EFFORT, FIRST_PLAN_TIME = 8, 2.0  # a robot that has not set out can wait: replans' worth, and seconds
UNUSED, FRESH_STARTS = 0.15, 3  # a share of the budget that is worth setting out again for, and how often
RESCUE_MOVES = 600  # the effort after a plan that ran out of time with that share unused
STRAYED = 1.5  # metres off the course


@dataclass(frozen=True)
class Company:
    """What the team asks of this robot. `taken` are the must-visit points that others see to."""

    promises: Sequence[Promise] = ()
    taken: frozenset[Point] = frozenset()
    may_begin: bool = True
    refusal: str = ""


class Pilot:
    """`course` is None while there is no safe one. `plans` counts the replans that have been given back."""

    def __init__(
        self, mission: Mission, robot: Robot, memory: Memory, allowance: Allowance, charting: Charting
    ) -> None:
        self._mission, self._robot, self._memory = mission, robot, memory
        self._allowance, self._charting = allowance, charting
        self.company: Company | None = None
        self.course: Course | None = None
        self.trouble: Exception | None = None
        self.plans = self._fresh_starts = 0
        self.planning = self.replan_due = self._starved = False
        self._earlier: Floats | None = np.array(memory.route) if memory.route else None
        self._chart: Chart | None = None
        self._blocked_on: Chart | None = None
        self._trouble_at: Point = (0.0, 0.0)
        self._way_home: tuple[Point, float] | None = None
        self._step = self._travel_while_planning = 0.0

    @property
    def ahead(self) -> Floats:
        """What is left of the latest route, even if it has been withdrawn."""
        if self.course:
            return self.course.points_ahead
        return np.empty((0, 2)) if self._earlier is None else self._earlier

    def waypoints_ahead(self) -> tuple[Waypoint, ...]:
        return Course(ahead).as_waypoints() if len(ahead := self.ahead) else ()

    def withdraw(self) -> None:
        self._earlier, self.course = self.ahead if self.course else self._earlier, None

    def on_new_ground(self, ground: Ground, earlier: Ground | None) -> None:
        if self.course and earlier and ground.spoils(self.ahead, earlier):
            self.withdraw()
            self._blocked_on = self._charting.chart

    def follow(self, position: Point, moved: float) -> float | None:
        """The progress that this move has made along the course."""
        self._step = max(moved, 0.98 * self._step)
        if (course := self.course) is None:
            return None
        at, reached = course.at, course.reached
        course.follow(position, moved, self._mission.arrival_distance)
        self.replan_due |= course.reached > reached or course.off > STRAYED
        return course.at - at

    def steer(self, position: Point) -> None:
        """Turn home while that is still sure to succeed, and stop where it cannot."""
        if self._charting.chart is not self._chart:
            self._chart, self._way_home, self.trouble, self.replan_due = self._charting.chart, None, None, True
        if self.trouble and math.dist(position, self._trouble_at) > RETRY_AFTER:
            self.trouble = None
        if self._chart is None:
            self.withdraw()
        if (chart := self._usable_chart()) is None or self.trouble:
            return
        left, limit = self._allowance.tightest()
        if self._memory.departed and not self._memory.homing and left <= self._needed(chart, position):
            self.turn_home(limit)
        if self._memory.homing:
            course = self.course
            if course is None or course.off > STRAYED or not self._affordable(course.length - course.at):
                self._head_home(chart, position)

    @property
    def is_returning(self) -> bool:
        """Turned home, or on the last leg of a plan that has used up what there was."""
        course = self.course
        on_last_leg = course is not None and not course.sensors and course.reached >= len(course.waypoints) - 1
        return bool(self._memory.homing) or (on_last_leg and self._robot.goal != "anywhere" and self._is_spent())

    def _is_spent(self) -> bool:
        return self._plannable() < UNUSED * self._robot.budget

    def goes_again(self) -> bool:
        """At a course's end: a plan that a starved processor cut short must not end the survey."""
        if self._memory.homing or self._fresh_starts >= FRESH_STARTS or self._is_spent():
            return False
        self._fresh_starts, self.course, self._earlier = self._fresh_starts + 1, None, None
        return True

    def turn_home(self, cause: str) -> None:
        """An empty cause takes up the survey again."""
        self._memory.homing, self.trouble = cause, None
        self.withdraw()

    def can_afford(self, cost: float, position: Point) -> bool:
        return self._chart is not None and self._allowance.budget_left - cost >= self._needed(self._chart, position)

    def _usable_chart(self) -> Chart | None:
        chart = self._charting.current(self._memory.home)
        return None if chart is self._blocked_on else chart

    def _margin(self) -> float:
        """For what the robot drives before it hears, and for what the odometer misses."""
        return 2 * self._step + self._mission.arrival_distance + 0.005 * self._robot.budget

    def _needed(self, chart: Chart, position: Point) -> float:
        if self._way_home is None or math.dist(position, self._way_home[0]) > 0.1:
            self._way_home = position, chart.distance_between(position, chart.territory.goal)
        distance = min(self._way_home[1], self.course.length - self.course.at if self.course else math.inf)
        return self._allowance.home_factor * (distance + self._margin()) if math.isfinite(distance) else 0.0

    def _affordable(self, distance: float) -> bool:
        return distance <= self._allowance.budget_left + self._mission.arrival_distance / 2

    def _head_home(self, chart: Chart, position: Point) -> None:
        goal, home = chart.territory.goal, chart.territory.home
        ends = [home, goal or home] if self._memory.homing in (RECALLED, PLANNER_FAULT) else [goal]
        shortest = math.inf
        for end in ends:
            for option in (chart, chart.avoiding((), position)) if chart.shuns else (chart,):
                way = np.array([position]) if end is None else self._way_to(end, option, position)
                course = None if way is None else Course(way)
                if course and (end is None or self._affordable(course.length)):
                    self._adopt(course, chart, position)
                    return
                shortest = min(shortest, course.length if course else math.inf)
        left = self._allowance.budget_left
        why = f"it is {shortest:.1f} m, and {left:.1f} m of budget is left" if shortest < math.inf else "it is blocked"
        mend = "Clear the way, fetch the robot, or start the planner again with a larger budget"
        self._fail(
            InfeasibleError(f"There is no way home from {shown(position, self._mission.geo)}: {why}. {mend}."), position
        )

    def _way_to(self, end: Point, chart: Chart, position: Point) -> Floats | None:
        """By the roadmap, which keeps well clear of walls, unless that leaves too little to spare."""
        reach = self._allowance.tightest()[0] / self._allowance.stretch
        way = chart.shortest_way(position, end)
        if way is None or DETOUR_ALLOWANCE * length_of(way) <= reach:
            return way
        way = chart.pulled_taut(way)
        if length_of(way) <= reach:
            return way
        squeezed = chart.with_shortcuts.shortest_way(position, end)  # a narrow gap is the last resort
        return way if squeezed is None else min(way, chart.pulled_taut(squeezed), key=length_of)

    def _adopt(self, course: Course, chart: Chart, position: Point) -> None:
        ground, drawn_on = self._charting.ground, chart.territory.ground
        if ground is not None and ground is not drawn_on and ground.spoils(course.points_ahead, drawn_on):
            self._blocked_on = chart
            if self._memory.homing:
                self.withdraw()
            return
        self.course = course
        course.follow(position, 0.0, self._mission.arrival_distance)

    def _fail(self, error: Exception, position: Point) -> None:
        self.withdraw()
        self.trouble, self._trouble_at = error, position

    def wants_plan(self) -> bool:
        if self.planning or self.trouble or self._memory.homing or self._usable_chart() is None:
            return False
        if self.course is None:
            return self._memory.departed or self.company is None or self.company.may_begin
        return self.replan_due

    def plan_job(self, position: Point, pooled: Pooled, moving: bool) -> Job[Course] | None:
        """Keep the leg being driven, and enough beyond it that the answer comes before the robot gets there."""
        chart, course, memory = self._usable_chart(), self.course, self._memory
        assert chart is not None
        self.replan_due = False
        lead, earlier = Course(position), self._earlier if course is None else self.ahead
        if kept := course is not None and course.off <= STRAYED and memory.departed:
            assert course is not None
            anchor = course.waypoint_beyond(1.5 * self._travel_while_planning if moving else 0.0)
            if anchor == len(course.points) - 1 and chart.territory.goal is not None:
                return None
            lead, earlier = course.rest(anchor), course.points[anchor:]
        company, first, alone = self.company or Company(), not memory.departed, self.company is None
        brief = Brief(
            chart,
            pooled,
            lead,
            self._plannable(),
            self._options(),
            earlier,
            uses_left(self._robot, memory.uses),
            [point for point in self._mission.must_visit if point not in (*memory.visited, *company.taken)],
            company.promises,
            strict=first and alone,
            home_margin=self._allowance.home_margin,
        )
        at, uses, driven = course.at if course else 0.0, dict(memory.uses), memory.spending.distance

        def work() -> Course:
            if first:
                check_outset(chart, position, brief.must_visit if alone else ())
            return replan(brief)

        def accept(outcome: Course | Exception) -> None:
            self.planning, self.plans = False, self.plans + 1
            self._travel_while_planning = memory.spending.distance - driven
            if memory.homing or chart.territory.home != memory.home:
                return
            if isinstance(outcome, Exception):
                self._on_failed_plan(outcome, position)
                return
            self._starved = brief.budget - outcome.length > UNUSED * self._robot.budget + self._sensor_costs(outcome)
            if self.course is not course or memory.uses != uses:
                self.replan_due = True
            elif not kept or self._catch_up(outcome, at):
                self._adopt(outcome, chart, memory.position or position)

        self.planning = True
        return Job(work, accept)

    def _sensor_costs(self, course: Course) -> float:
        return sum(sensor.cost * [*course.sensors.values()].count(sensor.name) for sensor in self._robot.sensors)

    def _catch_up(self, fresh: Course, began_at: float) -> bool:
        """Place the robot on a course that was planned while it drove; False if the two have parted meanwhile."""
        assert self.course is not None
        fresh.at, fresh.off = min(self.course.at - began_at, fresh.length), self.course.off
        fresh.sensors = {index: name for index, name in fresh.sensors.items() if fresh.along[index] >= fresh.at - 1e-6}
        together = math.dist(points_at(fresh.points, fresh.at), points_at(self.course.points, self.course.at)) < 1e-3
        self.replan_due |= not together
        return together

    def _on_failed_plan(self, error: Exception, position: Point) -> None:
        if isinstance(error, IppError):
            self._fail(error, position)
            return
        log.error("Planning failed.", exc_info=error)
        if self._memory.departed:
            self.turn_home(PLANNER_FAULT)
        else:
            self._fail(error, position)

    def _plannable(self) -> float:
        """The route's length that what is left allows, less a little for the reserve that the last stretch needs."""
        left = self._allowance.tightest()[0] - self._margin()
        return (left - min(0.02 * self._robot.budget, 0.1 * left)) / self._allowance.stretch

    def _options(self) -> Options:
        mission, seed = self._mission, self._mission.seed + self.plans
        parked = not self._memory.departed or (self._earlier is None and self.course is None)
        effort = FIRST_PLAN_EFFORT if parked else 1
        if mission.replan_moves is not None:
            return Options(iterations=effort**2 * mission.replan_moves, seed=seed)
        if self._starved and mission.method in ("aspo-refine", "aspo"):
            return Options(iterations=RESCUE_MOVES, time_limit=max(FIRST_PLAN_TIME, mission.replan_time), seed=seed)
        seconds = max(min(effort * mission.replan_time, FIRST_PLAN_TIME), mission.replan_time)
        return Options(time_limit=seconds, seed=seed)

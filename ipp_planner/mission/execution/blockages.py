"""What a survey does about places that its navigator cannot reach although the map shows them free."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.mission.environment.model_updater import AVOID_FOR
from ipp_planner.mission.environment.obstacle_memory import BESIDE, ObstacleMemory, disc
from ipp_planner.mission.environment.reachable_region import goal_of, shown
from ipp_planner.mission.execution.state import ReturnReason
from ipp_planner.mission.execution.state_machine import Condition, Event
from ipp_planner.world.occupancy_grid import OccupancyGrid

if TYPE_CHECKING:
    from ipp_planner.mission.execution.survey import Survey

DRIVER_FAULT = "the driver cannot move the robot: "  # begins the reason of `waiting`, in which a driver still tries
GOAL_ZONE = 0.5  # m: an obstacle this near the goal is taken to cover it, as a laser sees only its near side
SAME_PLACE, SAME_SPOT = 0.3, 2.5  # m between two unreachable places, and between the robot's positions at the time
UPDATE_EVERY = 10.0  # s between new roadmaps, for obstacles that are not in the way
LEAST_SURVEY, LEAST_SHARE = 1.0, 0.15  # m; and of the budget, where places are being avoided


class FailedGoal(NamedTuple):
    time: float
    place: Point
    position: Point
    driven: float


class Blockages:
    """Obstacles from the costmap go into the roadmap, and unreachable places are avoided.

    Where neither helps, the robot waits as cut off, each time twice as long, rather than spend its budget on trying.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._memory = ObstacleMemory()
        self._refused_goals: list[Point] = []
        self._last_failure: FailedGoal | None = None
        self._hold: tuple[Condition, str, float] | None = None
        self._waits, self._updated_at = 0, -math.inf
        self._has_stood_at_goal = False  # with an obstacle beside it, such as a charger

    def conditions(self) -> dict[Condition, str]:
        return {self._hold[0]: self._hold[1]} if self._hold and self._survey.now < self._hold[2] else {}

    def try_again(self) -> None:
        """For an operator's command, who may have cleared the way."""
        survey = self._survey
        if self._hold and self._hold[0] is Condition.FAULT:
            survey.route_manager.change_course(Event.CANCEL_RECALL, None)
            survey.route_manager.end_sortie()
        if self.conditions() or survey.model_updater.error or survey.route_manager.error:
            self._memory.clear()
            self._refused_goals.clear()
            self._update_roadmap(urgent=True)
        self._hold = self._last_failure = None

    def on_costmap(self, costmap: OccupancyGrid) -> None:
        survey = self._survey
        if (grid := survey.model_updater.drivable) and (position := survey.state.position):
            self._memory.observe(survey.now, costmap, grid, survey.mission.free_up_to, position)
            self._update_roadmap(urgent=survey.route_manager.route is None)

    def on_unreachable(self, place: Point) -> None:
        survey, manager = self._survey, self._survey.route_manager
        route, model, position = manager.route, survey.model_updater.planning_model, survey.state.position
        if route and model and position and model.goal and math.dist(place, model.goal) < SAME_PLACE:
            away = math.dist(position, self._goal or place)
            if away <= BESIDE + survey.robot.radius and route.length - route.along_track <= 2 * BESIDE:
                route.reached = len(route.waypoints)  # as near as the navigator gets
                return
            if math.dist(position, place) > GOAL_ZONE + survey.robot.radius:
                self._refused_goals.append(place)
                self._update_roadmap(urgent=True)
                return
        if route and position:
            self._count(FailedGoal(survey.now, place, position, survey.state.spending.distance))
        survey.model_updater.avoid(survey.now, place)
        manager.cancel_route()

    def forbids_end(self, why: ReturnReason) -> bool:
        """At the end of the last route: a survey that has not surveyed is not done."""
        survey, model = self._survey, self._survey.model_updater.planning_model
        spent = survey.budget_tracker.spent + sum(spent for _, spent in survey.state.past_sorties)
        if why in (ReturnReason.RECALLED, ReturnReason.ACCURACY) or spent >= LEAST_SHARE * survey.robot.budget:
            return False
        if model and model.avoided and not survey.state.heading_home:
            self._wait("the navigator reaches none of the places that are left")
            survey.route_manager.end_sortie()
        elif spent < LEAST_SURVEY and not survey.state.uses:
            reason = f"nothing was surveyed, as the robot's route ended after {spent:.1f} m: {why.text}"
            self._hold = Condition.FAULT, f"{reason}. Remove the cause, and call ipp/start", math.inf
        return bool(self.conditions())

    def gap_to_goal(self) -> float:
        """At a route's end, how far the robot is from a goal that it could not reach; else zero."""
        survey, position = self._survey, self._survey.state.position
        ends = [self._goal, survey.state.home] if survey.state.heading_home else [self._goal]
        gap = min(math.dist(position, end) if end and position else 0.0 for end in ends)
        # The route may end a little short of a goal beside a wall, and the robot a little short of the route's end.
        model = survey.model_updater.planning_model
        is_moved = model is not None and model.goal != self._goal
        slack = 1 if is_moved or self._goal == survey.state.home else 2
        return gap if gap > slack * survey.mission.arrival_distance else 0.0

    @property
    def _goal(self) -> Point | None:
        home = self._survey.state.home
        return home and goal_of(self._survey.robot, home)

    def _count(self, failure: FailedGoal) -> None:
        last, self._last_failure = self._last_failure, failure
        if last is None or failure.time - last.time > AVOID_FOR:
            return
        has_no_other_way = math.dist(failure.place, last.place) < SAME_PLACE
        mills_about = math.dist(failure.position, last.position) < SAME_SPOT < failure.driven - last.driven
        if has_no_other_way or mills_about:
            self._wait(f"the navigator finds no way to {shown(failure.place, self._survey.mission.geo)}")

    def _wait(self, cause: str) -> None:
        seconds, self._waits = AVOID_FOR * 2**self._waits, self._waits + 1
        reason = f"the robot is cut off: {cause}. It tries again in {seconds / 60:.0f} minutes, or on ipp/start"
        self._hold = Condition.STUCK, reason, self._survey.now + seconds

    def _update_roadmap(self, urgent: bool) -> None:
        survey, updater = self._survey, self._survey.model_updater
        if (earlier := updater.checker) is None:
            return
        points = self._obstacles(earlier.grid.resolution / 2)
        if np.array_equal(points, updater.obstacles):
            return
        is_due = urgent or survey.now - self._updated_at >= UPDATE_EVERY
        if is_due or updater.checker_with(points).invalidates(survey.route_manager.ahead, earlier):
            self._updated_at = survey.now
            survey.route_manager.on_new_map(updater.on_obstacles(points), earlier)

    def _obstacles(self, spacing: float) -> Floats:
        points, goal, position = self._memory.points, self._goal, self._survey.state.position
        discs = [disc(place, GOAL_ZONE / 2, spacing) for place in self._refused_goals]
        if goal and position and len(points):
            distances = np.linalg.norm(points - goal, axis=1)
            zone = max(GOAL_ZONE, self._survey.robot.radius)
            is_there = math.dist(position, goal) <= self._survey.mission.arrival_distance
            self._has_stood_at_goal |= is_there and distances.min() < 1.5 * zone
            if self._has_stood_at_goal:
                points = points[distances > zone]
            elif distances.min() <= zone:
                discs.append(disc(goal, distances.min(), spacing))
        return np.vstack([points, *discs])

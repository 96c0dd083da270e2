"""What a survey does about places that its navigator cannot reach although the map shows them free."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.model_updater import AVOID_FOR, ModelUpdater
from ipp_planner.mission.environment.obstacle_memory import BESIDE, ObstacleMemory, disc
from ipp_planner.mission.environment.reachable_region import goal_of, shown
from ipp_planner.mission.execution.pose_tracker import PoseTracker
from ipp_planner.mission.execution.replanner import Replanner
from ipp_planner.mission.execution.route_manager import RouteManager
from ipp_planner.mission.execution.state import ReturnReason, SurveyState
from ipp_planner.mission.execution.state_machine import Condition, Event
from ipp_planner.world.occupancy_grid import OccupancyGrid

LONGEST_WAIT = 8 * 60.0  # s
GOAL_ZONE = 0.5  # m: an obstacle this near the goal is taken to cover it, as a laser sees only its near side
SAME_PLACE, SAME_SPOT = 0.3, 2.5  # m between two unreachable places, and between the robot's positions at the time
UPDATE_EVERY = 10.0  # s between new roadmaps, for obstacles that are not in the way
MASK_LAG = 5.0  # s for which a costmap may go on showing a keep-out that has been removed
LEAST_SURVEY, LEAST_SHARE = 1.0, 0.15  # m; and of the budget, where places are being avoided


class FailedGoal(NamedTuple):
    time: float
    place: Point
    position: Point
    driven: float


class Blockages:
    """Obstacles from the costmap go into the roadmap, and unreachable places are avoided.

    Where neither helps, the robot waits as cut off, each time longer, rather than spend its budget on trying.
    """

    def __init__(
        self,
        mission: Mission,
        robot: Robot,
        state: SurveyState,
        poses: PoseTracker,
        model_updater: ModelUpdater,
        routes: RouteManager,
        replanner: Replanner,
    ) -> None:
        self._mission, self._robot = mission, robot
        self._state, self._poses, self._model_updater = state, poses, model_updater
        self._routes, self._replanner = routes, replanner
        self._memory = ObstacleMemory()
        self._refused_goals: list[Point] = []
        self._last_failure: FailedGoal | None = None
        self._hold: tuple[Condition, str, float] | None = None
        self._next_wait = AVOID_FOR
        self._updated_at = self._keep_outs_changed_at = -math.inf
        self._has_stood_at_goal = False  # with an obstacle beside it, such as a charger

    def amend(self, mission: Mission, robot: Robot) -> None:
        if any(all(zone is not kept for kept in mission.keep_outs) for zone in self._mission.keep_outs):
            self._keep_outs_changed_at = self._poses.now
        self._mission, self._robot = mission, robot

    def conditions(self) -> dict[Condition, str]:
        return {self._hold[0]: self._hold[1]} if self._hold and self._poses.now < self._hold[2] else {}

    def try_again(self) -> None:
        """For an operator's command, who may have cleared the way."""
        if self._hold and self._hold[0] is Condition.FAULT:
            self._routes.change_course(Event.CANCEL_RECALL, None)
            self._replanner.end_sortie()
        if self.conditions() or self._model_updater.error or self._routes.error:
            self._memory.clear()
            self._refused_goals.clear()
            self._update_roadmap(urgent=True)
        self._hold = self._last_failure = None

    def on_costmap(self, costmap: OccupancyGrid) -> None:
        if self._poses.now - self._keep_outs_changed_at < MASK_LAG:
            return
        if (grid := self._model_updater.drivable) and (position := self._state.position):
            self._memory.observe(self._poses.now, costmap, grid, self._mission.free_up_to, position)
            self._update_roadmap(urgent=self._routes.route is None)

    def on_unreachable(self, place: Point) -> None:
        route, model, position = self._routes.route, self._model_updater.planning_model, self._state.position
        if route and model and position and model.goal and math.dist(place, model.goal) < SAME_PLACE:
            away = math.dist(position, self._goal or place)
            if away <= BESIDE + self._robot.radius and route.length - route.along_track <= 2 * BESIDE:
                route.reached = len(route.waypoints)  # as near as the navigator gets
                return
            if math.dist(position, place) > GOAL_ZONE + self._robot.radius:
                self._refused_goals.append(place)
                self._update_roadmap(urgent=True)
                return
        if route and position:
            self._count(FailedGoal(self._poses.now, place, position, self._state.spending.distance))
        self._model_updater.avoid(self._poses.now, place)
        self._routes.cancel_route()

    def forbids_end(self, why: ReturnReason) -> bool:
        """At the end of the last route: a survey that has not surveyed is not done."""
        model = self._model_updater.planning_model
        spent = self._state.total_spent
        is_over = why in (ReturnReason.RECALLED, ReturnReason.ACCURACY)
        is_over |= why is ReturnReason.COVERED and not (model and model.avoided)
        if is_over or spent >= LEAST_SHARE * self._robot.range:
            return False
        if model and model.avoided and not self._state.heading_home:
            self._wait("the navigator reaches none of the places that are left")
            self._replanner.end_sortie()
        elif spent < LEAST_SURVEY and not self._state.uses:
            reason = f"nothing was surveyed, as the robot's route ended after {spent:.1f} m: {why.text}"
            self._hold = Condition.FAULT, f"{reason}. Remove the cause, and call ipp/start", math.inf
        return bool(self.conditions())

    def gap_to_goal(self) -> float:
        """At a route's end, how far the robot is from a goal that it could not reach; else zero."""
        position = self._state.position
        ends = [self._goal, self._state.home] if self._state.heading_home else [self._goal]
        gap = min(math.dist(position, end) if end and position else 0.0 for end in ends)
        # The route may end a little short of a goal beside a wall, and the robot a little short of the route's end.
        model = self._model_updater.planning_model
        is_moved = model is not None and model.goal != self._goal
        slack = 1 if is_moved or self._goal == self._state.home else 2
        return gap if gap > slack * self._mission.arrival_distance else 0.0

    @property
    def _goal(self) -> Point | None:
        home = self._state.home
        return home and goal_of(self._robot, home)

    def _count(self, failure: FailedGoal) -> None:
        last, self._last_failure = self._last_failure, failure
        if last is None or failure.time - last.time > AVOID_FOR:
            return
        has_no_other_way = math.dist(failure.place, last.place) < SAME_PLACE
        mills_about = math.dist(failure.position, last.position) < SAME_SPOT < failure.driven - last.driven
        if has_no_other_way or mills_about:
            self._wait(f"the navigator finds no way to {shown(failure.place, self._mission.geo)}")

    def _wait(self, cause: str) -> None:
        seconds = self._next_wait
        self._next_wait = min(2 * seconds, LONGEST_WAIT)
        reason = f"the robot is cut off: {cause}. It tries again in {seconds / 60:.0f} minutes, or on ipp/start"
        self._hold = Condition.STUCK, reason, self._poses.now + seconds

    def _update_roadmap(self, urgent: bool) -> None:
        updater = self._model_updater
        if (earlier := updater.checker) is None:
            return
        points = self._obstacles(earlier.grid.resolution / 2)
        if np.array_equal(points, updater.obstacles):
            return
        is_due = urgent or self._poses.now - self._updated_at >= UPDATE_EVERY
        if is_due or updater.checker_with(points).invalidates(self._routes.ahead, earlier):
            self._updated_at = self._poses.now
            self._routes.on_new_map(updater.on_obstacles(points), earlier)

    def _obstacles(self, spacing: float) -> Floats:
        points, goal, position = self._memory.points, self._goal, self._state.position
        discs = [disc(place, GOAL_ZONE / 2, spacing) for place in self._refused_goals]
        if goal and position and len(points):
            distances = np.linalg.norm(points - goal, axis=1)
            zone = max(GOAL_ZONE, self._robot.radius)
            is_there = math.dist(position, goal) <= self._mission.arrival_distance
            self._has_stood_at_goal |= is_there and distances.min() < 1.5 * zone
            if self._has_stood_at_goal:
                points = points[distances > zone]
            elif distances.min() <= zone:
                discs.append(disc(goal, distances.min(), spacing))
        return np.vstack([points, *discs])

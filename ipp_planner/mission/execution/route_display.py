"""The path and the plan that are published of a route."""

from __future__ import annotations

from ipp_planner.arrays import Point
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.mission.tracked_route import TrackedRoute
from ipp_planner.world.collision_checker import CollisionChecker


class RouteDisplay:
    """They change only with the route, a replan or the leave to drive, and `revision` counts the changes."""

    def __init__(self, mission: Mission, robot: Robot) -> None:
        self._holds_line = bool(robot.turn_radius or robot.turn_rate or mission.rows or mission.detect)
        self._is_car = robot.turn_radius is not None
        self._arrival_distance = mission.arrival_distance
        self.path: tuple[Waypoint, ...] = ()
        self.plan: tuple[Waypoint, ...] = ()
        self.revision = 0
        self._shown: tuple[TrackedRoute | None, bool, int] | None = (None, False, 0)

    def expire(self) -> None:
        self._shown = None

    def show(
        self,
        route: TrackedRoute | None,
        drives: bool,
        plans: int,
        position: Point | None,
        checker: CollisionChecker | None,
    ) -> bool:
        """False if the robot is to drive, but has strayed so that no straight leg leads safely back to its route."""
        if (route, drives, plans) == self._shown:
            return True
        path = (drives and route and position and checker and self._path(route, position, checker)) or ()
        if drives and route and not path:
            return False
        self.path = path
        self.plan = path or (route.rest().as_waypoints() if route else ())
        self.revision += 1
        self._shown = route, drives, plans
        return True

    def _path(self, route: TrackedRoute, position: Point, checker: CollisionChecker) -> tuple[Waypoint, ...] | None:
        if self._is_car or (self._holds_line and route.cross_track <= self._arrival_distance):
            return route.line_from(position, self._arrival_distance)
        return route.path_from(position, checker)

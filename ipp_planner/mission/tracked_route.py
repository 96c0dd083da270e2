"""The route being driven, and how far along it the robot is."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats, Point
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.motion.model import MotionModel
from ipp_planner.world.motion.route import Route
from ipp_planner.world.polyline import distances_along, points_at


class TrackedRoute:
    """`points` has every roadmap node on the way. Its corners, its sensor sites and the point `keep` are waypoints,
    and so are enough others that no leg is much over `longest_leg`.

    The robot is `along_track` metres along it, `cross_track` to one side, and past `reached` waypoints.
    """

    def __init__(
        self, points: ArrayLike, sensors: Mapping[int, str] | None = None, longest_leg: float = math.inf, keep: int = 0
    ) -> None:
        given = np.reshape(points, (-1, 2)).astype(float)
        moves = np.r_[True, np.linalg.norm(np.diff(given, axis=0), axis=1) > 1e-9]
        renumbered = np.cumsum(moves) - 1
        self.points: Floats = given[moves]
        self.along = distances_along(self.points)
        self.sensors = {int(renumbered[index]): name for index, name in (sensors or {}).items()}
        headings = np.diff(self.points, axis=0) / np.diff(self.along)[:, None]
        corners = np.flatnonzero(np.linalg.norm(np.diff(headings, axis=0), axis=1) > 1e-7) + 1
        fixed = {*corners.tolist(), *self.sensors, int(renumbered[keep]), len(self.points) - 1}
        self.waypoints = [0]
        for index in range(len(self.points)):
            long = self.along[index] - self.along[self.waypoints[-1]] >= longest_leg
            if index in self.sensors or long or (index in fixed and index > 0):
                self.waypoints.append(index)
        self.along_track = self.cross_track = 0.0
        self.reached = 1

    @classmethod
    def of(cls, route: Route, longest_leg: float = math.inf, keep: int = 0) -> TrackedRoute:
        return cls(route.points, route.sensors, longest_leg, keep)

    @property
    def length(self) -> float:
        return float(self.along[-1])

    @property
    def end(self) -> Point:
        return float(self.points[-1, 0]), float(self.points[-1, 1])

    @property
    def finished(self) -> bool:
        return self.reached == len(self.waypoints)

    @property
    def _on_route(self) -> Floats:
        """The point `along_track` metres along."""
        first = max(int(np.searchsorted(self.along, self.along_track)) - 1, 0)
        leg = slice(first, first + 2)
        return np.array([np.interp(self.along_track, self.along[leg], axis) for axis in self.points[leg].T])

    @property
    def points_ahead(self) -> Floats:
        beyond = self.points[self.along > self.along_track + 1e-9]
        return np.vstack([self._on_route, beyond])

    def as_route(self, motion: MotionModel) -> Route:
        return motion.route(self.points, self.sensors)

    def rest(self, until: int | None = None) -> TrackedRoute:
        """What lies ahead of the robot, up to the point `until`."""
        first = min(int(np.searchsorted(self.along, self.along_track)), len(self.points) - 1)
        last = len(self.points) - 1 if until is None else until
        sensors = {max(index - first + 1, 0): name for index, name in self.sensors.items() if index <= last}
        return TrackedRoute(np.vstack([self._on_route, self.points[first : last + 1]]), sensors)

    def waypoint_beyond(self, distance: float) -> int:
        """The point of the first waypoint still to reach that is at least `distance` ahead, or else the last."""
        ahead = (index for index in self.waypoints[self.reached :] if self.along[index] >= self.along_track + distance)
        return next(ahead, len(self.points) - 1)

    def follow(self, position: Point, moved: float, arrival: float, passing: float = math.inf) -> None:
        """Match `position` to the stretch just ahead: a round trip passes its own end, and runs back along itself.

        A waypoint is reached within `arrival` metres; any but the last, within `passing` if that is less.
        """
        passing = min(passing, arrival)
        limit = min([self.length, *(self.along[index] for index in self.sensors)])
        # `moved` may lag, as the odometer waits for a step that stands out from the noise.
        astray = max(self.cross_track, math.dist(position, self._on_route) - moved)
        horizon = min(self.along_track + 2 * passing + 1.5 * moved + 3 * astray, max(limit, self.along_track))
        leg = max(int(np.searchsorted(self.along, self.along_track, "right")) - 1, 0)
        best = (math.inf, self.along_track, math.dist(position, self.points[leg]))
        while leg < len(self.points) - 1 and self.along[leg] <= horizon:
            (ax, ay), (bx, by) = self.points[leg : leg + 2].tolist()
            begins, ends = self.along[leg : leg + 2].tolist()
            dx, dy = (bx - ax) / (ends - begins), (by - ay) / (ends - begins)
            at = min(
                max(begins + (position[0] - ax) * dx + (position[1] - ay) * dy, begins, self.along_track), ends, horizon
            )
            off = math.dist(position, (ax + (at - begins) * dx, ay + (at - begins) * dy))
            best = min(best, (off + 0.3 * abs(at - self.along_track - moved), at, off))
            leg += 1
        _, self.along_track, self.cross_track = best
        while not self.finished and (index := self.waypoints[self.reached]) not in self.sensors:
            passed = self.along[index] <= self.along_track and index < len(self.points) - 1
            if not (passed or self._is_at(index, position, arrival if index == len(self.points) - 1 else passing)):
                break
            # Among waypoints that all lie within reach, a replan must not bring back those that have been left out.
            self.along_track = max(self.along_track, float(self.along[self.waypoints[self.reached - 1]]))
            self.reached += 1

    def _is_at(self, index: int, position: Point, arrival: float) -> bool:
        passed = max(self.along_track, self.along[self.waypoints[self.reached - 1]])
        return self.along[index] - passed <= 3 * arrival and math.dist(position, self.points[index]) <= arrival

    def has_overshot(self, position: Point, arrival: float) -> bool:
        """Whether the robot is level with the route's end, and near enough that a car should not circle back to it."""
        is_level = not self.sensors and self.length - self.along_track <= arrival / 4
        return is_level and math.dist(position, self.end) <= 3 * arrival

    def has_visited(self, point: Point, position: Point, arrival: float, rounded: float) -> bool:
        """Whether the robot is at `point`, or has just passed it on the route, rounding it by at most `rounded`."""
        distance = math.dist(position, point)
        if not arrival < distance <= rounded:
            return distance <= arrival
        return bool((np.linalg.norm(self.points[self.along <= self.along_track] - point, axis=1) <= arrival).any())

    def travel_to(self, position: Point, within: float, reach: float) -> float:
        """How far along the route passes `position`: the last time up to `reach`, or else the first.

        Zero if it never comes `within` that distance.
        """
        along = np.linspace(0, self.length, min(int(10 * self.length / within) + 2, 100_000))
        distances = np.linalg.norm(points_at(self.points, along) - position, axis=1)
        passes = (distances <= min(within, distances.min() + 0.2)) & (np.diff(distances, append=np.inf) >= 0)
        return float(along[passes & (along <= reach)].max(initial=along[passes.argmax()]))

    def take_sensor(self, position: Point, arrival: float) -> str | None:
        """The sensor to use, once, if the robot has come to its site."""
        index = None if self.finished else self.waypoints[self.reached]
        return self.sensors.pop(index) if index in self.sensors and self._is_at(index, position, arrival) else None

    def line_from(self, position: Point, arrival: float) -> tuple[Waypoint, ...]:
        """The path for a vehicle that must hold the route's own line, as on arcs and in rows. It cuts no corner."""
        on_course = self._on_route.tolist()
        first = min(
            int(np.searchsorted(self.along[self.waypoints], self.along_track, "right")), len(self.waypoints) - 1
        )
        if self.cross_track <= arrival:
            return (Waypoint(*on_course), *self._waypoints(first))
        joined = min(self.along_track + 3 * self.cross_track, self.along[self.waypoints[first]])
        lead = (
            [Waypoint(*points_at(self.points, joined).tolist())] if joined < self.along[self.waypoints[first]] else []
        )
        return (Waypoint(*position), *lead, *self._waypoints(first))

    def path_from(self, position: Point, checker: CollisionChecker) -> tuple[Waypoint, ...] | None:
        """From the robot to the end. None where it has strayed so far that no straight leg leads safely back."""
        on_course = self._on_route
        behind = min(int(np.searchsorted(self.along[self.waypoints], self.along_track, "right")), self.reached)
        # A waypoint that is as good as reached is left out only where cutting its corner is safe.
        for first in range(min(self.reached, len(self.waypoints) - 1), behind - 1, -1):
            target = self.points[self.waypoints[first]]
            planned = checker.preferred_clearance if first > behind else checker.clearance(on_course, target)[0]
            exact = first == behind and math.dist(position, on_course) < 1e-6
            if exact or checker.clearance(position, target)[0] >= max(checker.radius, (checker.radius + planned) / 2):
                return (Waypoint(*position), *self._waypoints(first))
        if self.cross_track > 1e-3 and not checker.can_leave(position, on_course)[0]:
            return None
        return (Waypoint(*position), Waypoint(*on_course.tolist()), *self._waypoints(behind))

    def as_waypoints(self) -> tuple[Waypoint, ...]:
        return self._waypoints(1 if 0 in self.sensors else 0)

    def _waypoints(self, first: int) -> tuple[Waypoint, ...]:
        points = zip(self.waypoints[first:], self.points[self.waypoints[first:]].tolist(), strict=True)
        return tuple(Waypoint(x, y, self.sensors.get(index, "")) for index, (x, y) in points)

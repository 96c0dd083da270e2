"""A rover that follows paths, turns on the spot, and may weave or misjudge its position."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence

from ipp_planner.arrays import Floats, Point
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.preflight import offline_grid, offline_start
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.sim.sensors import Sample, SimulatedSensors, random_source
from ipp_planner.world.collision_checker import CollisionChecker


class SimulatedRover:
    """`position` and `distance` are the truth. `checker` is the world that it weaves within."""

    def __init__(self, mission: Mission, robot: Robot, truth: Callable[[Floats], Floats]) -> None:
        self._settings, self._speed = mission.simulation, mission.simulation.speed_of(robot)
        self.position, self.yaw, self.distance = offline_start(robot), 0.0, 0.0
        self.checker = CollisionChecker(offline_grid(mission), robot.radius, mission.free_up_to)
        self._sensors = SimulatedSensors(mission, robot, truth)
        self._random = random_source(mission, "pose", robot.name)
        self._on_path, self._side = self.position, 1
        self._ahead: deque[Point] = deque()

    def sensed_position(self) -> Point:
        dx, dy = self._random.normal(0, self._settings.pose_noise, 2).tolist()
        return self.position[0] + dx, self.position[1] + dy

    def follow(self, waypoints: Sequence[Waypoint]) -> None:
        """The first waypoint is where the planner last saw the rover, so it is behind."""
        self._ahead = deque((waypoint.x, waypoint.y) for waypoint in waypoints[len(waypoints) > 1 :])
        if self._ahead and self.checker.clearance(self.position, self._ahead[0])[0] >= self.checker.radius:
            self._on_path = self.position

    def use_sensor(self, name: str) -> None:
        self._sensors.use(name)

    def step(self, seconds: float) -> list[Sample]:
        """Drive one straight stretch, and read. A leg is driven in equal stretches, so that one ends at its corner."""
        while self._ahead and self._ahead[0] == self._on_path:
            self._ahead.popleft()
        if self._ahead:
            (x, y), target, stretch = self._on_path, self._ahead[0], 1 + self._settings.detour
            left, longest = math.dist((x, y), target), self._speed * seconds / stretch
            stride = left / max(math.ceil(left / longest - 1e-6), 1) if longest else 0.0
            self.yaw = math.atan2(target[1] - y, target[0] - x)
            cos, sin = math.cos(self.yaw), math.sin(self.yaw)
            self._on_path = there = target if left <= stride else (x + stride * cos, y + stride * sin)
            if self._settings.detour and left > 1.5 * stride:
                self._side = -self._side
                aside = self._side * stride * math.sqrt(stretch**2 - 1) / 2
                swerved = there[0] - aside * sin, there[1] + aside * cos
                if self.checker.clearance(self.position, swerved)[0] >= self.checker.radius + 2 * abs(aside):
                    there = swerved
            self.distance += math.dist(self.position, there)
            self.position = there
        return self._sensors.read(self.position)

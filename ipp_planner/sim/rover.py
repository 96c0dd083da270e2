"""A simulated rover or boat: it follows paths as its physics allow, and can collide, stall and run flat."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.geofence import drivable_grid
from ipp_planner.mission.preflight import offline_grid, offline_start
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.sim.physics import Physics
from ipp_planner.sim.sensors import Sample, SimulatedSensors
from ipp_planner.sim.steering import ArcSteering, LineSteering, Move
from ipp_planner.sim.truth import random_source
from ipp_planner.world.collision_checker import CollisionChecker

BODY_SHARE = 0.7  # of the radius, as in Gazebo; the rest is room for the errors of steering
GAUGE_STEP = 0.01  # of the charge
VOLTAGE_NOISE = 0.01  # of the range from empty to full
BEARINGS = 24  # among which a vehicle that cannot turn on the spot is set down
RUNS = (6.0, 4.0, 3.0, 2.0, 1.0, 0.5)  # turning radii of clear way ahead of it


class SimulatedRover:
    """`position`, `course` and `distance` are the truth, and `checker` is the world.

    `mishap` says why its last move failed, if it did.
    """

    def __init__(self, mission: Mission, robot: Robot, truth: Callable[[Floats], Floats]) -> None:
        self._mission, self._robot = mission, robot
        self.physics = Physics(mission, robot)
        self.position = offline_start(robot)
        self.course = self.distance = 0.0
        self.mishap = ""
        self.checker = CollisionChecker(offline_grid(mission), robot.radius, mission.free_up_to)
        self._sensors = SimulatedSensors(mission, robot, truth)
        self._random = random_source(mission, "pose", robot.name)
        self._gauge_random = random_source(mission, "gauge", robot.name)
        self._steering = (
            ArcSteering(self.physics, robot.turn_radius)
            if robot.turn_radius
            else LineSteering(self.physics, robot.turn_rate, mission.simulation.detour, timed=bool(robot.speed))
        )
        self._chosen, self._busy_for = "", 0.0  # the sensor in use, and the seconds that it still takes
        self._gauge_has_died = False
        self.prepare()

    @property
    def yaw(self) -> float:
        return self.physics.bow(self.course)

    def prepare(self) -> None:
        """What an operator does before a sortie: charge the battery, and turn a car towards open ground."""
        self.physics.recharge()
        if radius := self._robot.turn_radius:
            grid = drivable_grid(self._mission, self.checker.grid)
            ground = CollisionChecker(grid, self._robot.radius, self._mission.free_up_to)
            bearings = np.linspace(0, math.tau, BEARINGS, endpoint=False)
            directions = radius * np.column_stack([np.cos(bearings), np.sin(bearings)])
            room = np.sum([ground.can_leave(self.position, self.position + run * directions) for run in RUNS], axis=0)
            either_side = np.cos(bearings[:, None] - bearings).clip(min=0) @ room / room.sum().clip(min=1)
            self.course = float(bearings[np.argmax(room + either_side)])

    def sensed_position(self) -> Point:
        dx, dy = self._random.normal(0, self._mission.simulation.pose_noise, 2).tolist()
        return self.position[0] + dx, self.position[1] + dy

    def sensed_battery(self) -> tuple[float | None, float | None]:
        """Its share of a full charge, or with `battery_volts` its voltage alone. Neither, if the gauge is silent."""
        charge, silent_at = self.physics.charge, self._mission.simulation.battery_silent_at
        self._gauge_has_died |= charge is not None and silent_at is not None and charge <= silent_at
        if charge is None or self._gauge_has_died:
            return None, None
        if self._robot.battery_volts is None:
            return round(charge / GAUGE_STEP) * GAUGE_STEP, None
        empty, full = self._robot.battery_volts
        return None, empty + (full - empty) * self._gauge_random.normal(charge, VOLTAGE_NOISE)

    def follow(self, waypoints: Sequence[Waypoint]) -> None:
        self._steering.follow([(waypoint.x, waypoint.y) for waypoint in waypoints], self.position, self.checker)

    def use_sensor(self, name: str) -> None:
        """A sensor with a `duration` reads only once it has been in use for that long."""
        if name != self._chosen:
            self._chosen = name
            self._busy_for = next((sensor.duration for sensor in self._robot.sensors if sensor.name == name), 0.0)
            self._sensors.use("" if self._busy_for else name)

    def step(self, seconds: float) -> list[Sample]:
        """Drive for so many seconds, and give what was read on the way."""
        return [sample for _, samples in self.moves(seconds) for sample in samples]

    def moves(self, seconds: float) -> Iterator[tuple[float, list[Sample]]]:
        """The same, one straight stretch at a time. Each gives the seconds that are still left, and its readings."""
        while True:
            move = self._steering.move(self.position, self.course, seconds, self.checker)
            if move and self._can_make(move):
                self.physics.drive(self.position, move.position)
                self.distance += math.dist(self.position, move.position)
                self.position, self.course, took = move
            else:
                took = seconds
                if move:
                    self.follow(())
            self.physics.idle(took)
            if 0 < self._busy_for <= took:
                self._sensors.use(self._chosen)
            self._busy_for = max(self._busy_for - took, 0.0)
            seconds = seconds - took if seconds - took > 1e-6 else 0.0
            yield seconds, self._sensors.read(self.position, self.yaw)
            if not seconds:
                return

    def _can_make(self, move: Move) -> bool:
        if self.physics.is_flat:
            self.mishap = "has run flat"
        elif self.physics.stalls(self.position, move.position):
            self.mishap = "has stalled on a slope"
        elif not self.physics.ground_speed(move.course):
            self.mishap = "makes no way against the current"
        else:
            self.mishap = "has collided with an obstacle" if self._collides(move.position) else ""
        return not self.mishap

    def _collides(self, target: Point) -> bool:
        """With a wall of the map. Keep-outs and an area's edge are only lines."""
        if self._mission.map is None:
            return False
        on_the_way, now = self.checker.clearance(self.position, [target, self.position], occupied_only=True)
        return bool(on_the_way < min(BODY_SHARE * self._robot.radius, now - 1e-6))

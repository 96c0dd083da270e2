"""The path follower's control law, for a robot that can turn on the spot. It knows no ROS."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ipp_planner.arrays import Point
from ipp_planner.nodes.drivers.path_segments import Leg, legs_ahead, turn_between

LOOK_AHEAD = 0.4  # m: shorter holds a leg more tightly, and weaves sooner when poses are late
HEADING_GAIN = 2.5  # 1/s
SPOT_TURN = 0.4  # rad: the heading error at which the robot stands and turns
ON_LEG = 0.1  # m: nearer than this to a leg, the robot is on it
JOIN_SLACK = 0.5  # m by which a later leg must be nearer, for the robot to join the path there
AT_CORNER = 0.02  # m
APPROACH_TIME = 0.5  # s: the last centimetres are closed gently, so that late poses cause no overshoot


@dataclass(frozen=True)
class Limits:
    """In m/s, rad/s, m/s² and m. With no `turn_radius` it can turn on the spot. `current` is the water's, in m/s."""

    speed: float = 0.5
    turn_rate: float = 1.0
    acceleration: float = 0.5
    turn_radius: float = 0.0
    current: Point = (0.0, 0.0)


class Steering:
    """Drives a path's legs in order. It never aims past a corner, as a leg may have no room to spare."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._legs: list[Leg] = []
        self._speed = 0.0
        self._has_joined = False

    def follow(self, path: Sequence[Point]) -> None:
        self._legs = legs_ahead(path, self._legs[0] if self._legs else None)

    def distance_off(self, position: Point) -> float:
        """From the leg that is to be driven now."""
        self._join(position)
        return self._legs[0].distance(position) if self._legs else 0.0

    def halt(self) -> None:
        """Note that the robot was stopped, so that it sets off gently."""
        self._speed = 0.0

    def command(self, position: Point, yaw: float, seconds: float) -> tuple[float, float] | None:
        """The speed and turn rate for the next `seconds`, or None at the end of the path."""
        self._join(position)
        while self._legs and self._has_finished_leg(position):
            del self._legs[0]
        if not self._legs:
            self.halt()
            return None
        error = math.remainder(self._bearing(position) - yaw, math.tau)
        wanted = min(self._speed_turning(error), self._speed_approaching(position))
        self._speed = min(wanted, self._speed + self._limits.acceleration * seconds)
        return self._speed, math.copysign(min(HEADING_GAIN * abs(error), self._limits.turn_rate), error)

    def _join(self, position: Point) -> None:
        """The first path may be an old, latched one. A beeline back to its start could lead through walls."""
        if self._legs and not self._has_joined:
            nearest = min(leg.distance(position) for leg in self._legs)
            while self._legs[0].distance(position) > nearest + JOIN_SLACK:
                del self._legs[0]
            self._has_joined = True

    def _has_finished_leg(self, position: Point) -> bool:
        leg = self._legs[0]
        is_level_with_end = leg.along(position) >= leg.length - AT_CORNER
        return is_level_with_end and any(each.distance(position) < ON_LEG for each in self._legs[:2])

    def _bearing(self, position: Point) -> float:
        leg = self._legs[0]
        ahead = max(leg.along(position), 0.0) + LOOK_AHEAD
        x, y = leg.at(ahead if leg.distance(position) < ON_LEG else min(ahead, leg.length))
        return math.atan2(y - position[1], x - position[0])

    def _speed_turning(self, angle: float) -> float:
        # A robot that turns slowly must drive slowly too, or it swings wide.
        gentle = min(self._limits.speed, self._limits.turn_rate * AT_CORNER / max(angle**2, 1e-9))
        return gentle * max(0.0, 1 - (angle / SPOT_TURN) ** 2)

    def _speed_approaching(self, position: Point) -> float:
        """The most from which the robot can brake for every corner ahead, and for the path's end."""
        speed, distance = self._limits.speed, math.dist(position, self._legs[0].end)
        for leg, following in zip(self._legs, [*self._legs[1:], None], strict=True):
            at_corner = self._speed_turning(turn_between(leg, following)) if following else 0.0
            braking = math.sqrt(at_corner**2 + 2 * self._limits.acceleration * distance)
            speed = min(speed, braking, at_corner + distance / APPROACH_TIME)
            distance += following.length if following else 0.0
        return speed

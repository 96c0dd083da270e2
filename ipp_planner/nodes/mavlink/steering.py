"""Steers an autopilot along a path by velocity targets, which it drops after 3 s if their sender dies."""

import cmath
import math
from dataclasses import replace

from ipp_planner.arrays import Point
from ipp_planner.nodes.drivers.arc_controller import ALIGNED, LATENCY, PIVOT, ArcSteering
from ipp_planner.nodes.drivers.path_controller import Limits

JOINING_TIME = 1.5  # s of driving over which it closes on the path: twice the lag of the heading, so it does not weave
LEAST_JOINING = 1.5  # m
CRAWL = 0.3  # m/s: ArduPilot's speed controller is slow to move a vehicle at less
STEERAGE = 1.0  # m/s, at which a rudder still bites, and a car turns at full lock
ON_THE_SPOT = 0.01  # m/s: a target needs some length to have a direction


class HeadingSteering(ArcSteering):
    """The autopilot turns at `heading_gain` (1/s) times its error of heading, so the target leads the path by that lag.

    It holds the speed over the ground along its heading. A current shows as sideways motion, and is steered against.
    """

    def __init__(self, limits: Limits, heading_gain: float, is_boat: bool) -> None:
        super().__init__(replace(limits, current=(0.0, 0.0)))
        self._stated_current = complex(*limits.current)
        self._lag = 1 / heading_gain + LATENCY
        self._least_speed = min(STEERAGE if is_boat else CRAWL, limits.speed)

    def target(self, position: Point, yaw: float, velocity: complex, seconds: float) -> complex | None:
        """The velocity to ask for until the next pose, in the path's frame. None at the end of the path."""
        self._advance(position)
        if not self._legs:
            self.halt()
            return None
        leg, corners = self._legs[0], self._corners()
        along, arcs = leg.along(position), [corner for corner in corners if corner.spread]
        bow, way = cmath.exp(1j * yaw), abs(velocity)
        aside = leg.aside(position) - sum(arc.inside(along) for arc in arcs)
        joining = math.atan(aside / max(JOINING_TIME * way, LEAST_JOINING))
        own = velocity / bow
        leeway = math.atan2(own.imag, max(own.real, STEERAGE / 2))
        now, soon = (
            leg.heading + sum(arc.turned(along + lead) for arc in arcs) - joining - leeway
            for lead in (0.0, way * self._lag)
        )
        error = math.remainder(now - yaw, math.tau)
        is_standing = self._is_pivoting or not self._speed
        self._is_pivoting = self._can_pivot and abs(error) > (2 * ALIGNED if is_standing else PIVOT)
        if self._is_pivoting:
            self._speed = 0.0
            return cmath.rect(ON_THE_SPOT, now)
        self._speed = max(self._speed_at(along, corners, 0.0, seconds), self._least_speed)
        if abs(error) > PIVOT / 2:
            self._speed = min(self._speed, STEERAGE)
        return cmath.rect(max(self._speed + (self._stated_current / bow).real, CRAWL / 3), soon)

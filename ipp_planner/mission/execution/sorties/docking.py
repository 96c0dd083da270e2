"""A robot between sorties: when it may set out again, and when it does so by itself."""

from __future__ import annotations

import math

from ipp_planner.arrays import Point
from ipp_planner.mission.config import Robot
from ipp_planner.mission.execution.budget.budget import Budget

DOCK_REACH = 2.0  # metres from the dock within which a robot still counts as being there
LEAST_STAY = 5.0  # seconds, so that the gauge settles and the operator sees `docked`
LEAST_USABLE_CHARGE = 0.02  # above the reserve


class Docking:
    """`armed` allows `resume_at`. It is never stored, so after a restart the robot waits for the operator."""

    def __init__(self, robot: Robot, budget: Budget, armed: bool) -> None:
        self._robot, self._budget, self.armed = robot, budget, armed
        self.docked_at = -math.inf

    @staticmethod
    def is_at(dock: Point | None, position: Point) -> bool:
        return dock is not None and math.dist(dock, position) <= DOCK_REACH

    def refusal(self) -> str:
        """Why a sortie would be wasted now, if it would."""
        charge, reserve = self._budget.battery.gauge, self._robot.battery_reserve
        if charge is None or charge >= reserve + LEAST_USABLE_CHARGE:
            return ""
        return f"the battery is at {charge:.0%}, and its reserve is {reserve:.0%}: recharge it first"

    def resumes(self, now: float, dock: Point | None, position: Point | None) -> bool:
        """Whether to set out unasked. A robot that has been carried off to charge never does."""
        wanted, charge = self._robot.resume_at, self._budget.battery.gauge
        if not self.armed or wanted is None or charge is None or position is None or not self.is_at(dock, position):
            return False
        return now >= self.docked_at + LEAST_STAY and charge >= wanted - 1e-6  # gauges send 32-bit floats

    def advice(self, sortie: int) -> str:
        waits = f"sortie {sortie} of {self._robot.sorties} starts on ipp/start"
        if not self.armed or self._robot.resume_at is None:
            return waits
        unheard = ", but nothing has come on battery_state" if self._budget.battery.gauge is None else ""
        return f"{waits}, or at a charge of {self._robot.resume_at:.0%}{unheard}"

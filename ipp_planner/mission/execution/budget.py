"""A robot's limits, what it has spent of them, and every margin that it keeps."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from statistics import median

from ipp_planner.mission.config import Robot

LEAST_RETURN_RESERVE = 1.25  # the way home may hold detours that the way out did not
DETOUR_ALLOWANCE = 1.1  # times the detour ratio, which is only an estimate
UNKNOWN_SPEED = 0.5  # m/s, until it has been measured
BATTERY_STEP = 0.01  # gauges count in whole per cent
UNUSED = 0.15  # a share of the budget that is worth setting out again for
LATER_SORTIE = 0.95  # of its budget, once the margins are kept


@dataclass
class Spending:
    """`recent_distance` was driven to make `recent_progress` along the plans; both fade. Times are in seconds."""

    distance: float = 0.0
    on_sensors: float = 0.0
    recent_distance: float = 0.0
    recent_progress: float = 0.0
    elapsed: float = 0.0
    driving_time: float = 0.0


class Budget:
    def __init__(self, robot: Robot, arrival_distance: float, spending: Spending) -> None:
        self._robot, self.spending = robot, spending
        self._arrival_distance = arrival_distance
        self._longest_step = 0.0
        self._gauge: deque[float] = deque(maxlen=5)
        self._levels: list[tuple[float, float]] = []  # the budget spent, and the charge, at each fall of the gauge

    @property
    def spent(self) -> float:
        return self.spending.distance + self.spending.on_sensors

    @property
    def budget_left(self) -> float:
        return self._robot.budget - self.spent

    @property
    def charge(self) -> float | None:
        """The battery's share of full, if it has been heard in this sortie."""
        return median(self._gauge) if self._gauge else None

    @property
    def detour_ratio(self) -> float:
        """The metres really driven for each one planned, of late."""
        trust = 0.02 * self._robot.budget
        return min(max((self.spending.recent_distance + trust) / (self.spending.recent_progress + trust), 1.0), 3.0)

    @property
    def return_reserve_factor(self) -> float:
        return max(LEAST_RETURN_RESERVE, DETOUR_ALLOWANCE * self.detour_ratio)

    @property
    def return_reserve(self) -> float:
        """The share of the way home that a plan leaves spare. A battery's range is too unsteady to plan so finely."""
        return self.return_reserve_factor / self.detour_ratio - 1 if self.remaining_range()[1] == "budget" else 0.0

    @property
    def speed(self) -> float:
        return (self.spending.distance + UNKNOWN_SPEED * 2) / (self.spending.driving_time + 2)

    def range_in(self, seconds: float) -> float:
        """The most that the robot can be expected to drive in that time."""
        measured = self.spending.distance / max(self.spending.driving_time, 0.1)
        return 1.5 * max(self.speed, measured) * seconds

    def drove(self, distance: float, progress: float | None) -> None:
        """`progress` is None for travel that followed no plan."""
        spending = self.spending
        spending.distance += distance
        self._longest_step = max(distance, 0.98 * self._longest_step)
        if progress is not None:
            kept = math.exp(-4 * distance / self._robot.budget)
            spending.recent_distance = kept * spending.recent_distance + distance
            spending.recent_progress = kept * spending.recent_progress + progress

    def renew(self, spending: Spending) -> None:
        """For the next sortie. The gauge starts afresh too, as the battery is about to be charged or swapped."""
        self.spending = spending
        self._gauge.clear()
        self._levels.clear()

    def on_battery(self, share: float) -> None:
        self._gauge.append(share)
        charge = median(self._gauge)
        if self._levels and charge > self._levels[-1][1] + 10 * BATTERY_STEP:  # recharged
            self._levels.clear()
        if len(self._levels) == 1 and self._levels[0][0] == self.spent:  # what drains at rest says nothing of a metre
            self._levels.clear()
        if not self._levels or charge <= self._levels[-1][1] - BATTERY_STEP / 2:
            self._levels.append((self.spent, charge))

    def remaining_range(self) -> tuple[float, str]:
        """The metres left, and the name of what limits them."""
        limits = [(self.budget_left, "budget"), (self._battery_range(), "battery")]
        if self._robot.time_limit is not None:
            limits.append(((self._robot.time_limit - self.spending.elapsed) * self.speed, "time limit"))
        return min(limits)

    @property
    def margin(self) -> float:
        """Metres for what the robot drives before it hears a new path, and for what the odometer misses."""
        return 2 * self._longest_step + self._arrival_distance + 0.005 * self._robot.budget

    def reserve_for(self, way_home: float) -> float:
        """The metres that must be left to drive a way of this length with room for detours."""
        return self.return_reserve_factor * (way_home + self.margin) if math.isfinite(way_home) else 0.0

    def affords(self, distance: float) -> bool:
        return distance <= self.budget_left + self._arrival_distance / 2

    def allowance(self, keeps_route: bool) -> float:
        """The length of route that the remaining range allows, less a little for the last stretch's reserve."""
        left = self.remaining_range()[0] - self.margin
        holds_back = self.return_reserve and not keeps_route  # the replan sees to it
        return (left - min((0.005 if holds_back else 0.02) * self._robot.budget, 0.1 * left)) / self.detour_ratio

    def later_allowance(self) -> float:
        """The length of route to plan for a whole later sortie."""
        return LATER_SORTIE * self._robot.budget / self.detour_ratio

    def is_spent(self, keeps_route: bool) -> bool:
        return self.allowance(keeps_route) < UNUSED * self._robot.budget

    def _battery_range(self) -> float:
        if not self._levels:
            return math.inf
        charge = median(self._gauge)
        usable = charge - BATTERY_STEP - self._robot.battery_reserve
        # The drain since the start, or over the last tenth of the charge if that is faster.
        recent = next((level for level in reversed(self._levels) if level[1] >= charge + 0.1), self._levels[0])
        drains = [
            (level - charge) / (self.spent - spent)
            for spent, level in (self._levels[0], recent)
            if self.spent > spent and level - charge >= 3 * BATTERY_STEP
        ]
        return 0.0 if usable <= 0 else usable / max(drains) if drains else math.inf

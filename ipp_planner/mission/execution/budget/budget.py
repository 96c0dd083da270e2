"""A robot's limits, what it has spent of them, and every margin that it keeps."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ipp_planner.arrays import Point
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.execution.budget.battery import MOST_UNMEASURED, Battery
from ipp_planner.mission.execution.budget.calibration import DOUBTS, NO_SHIFT, Calibration, Prior, Sample, Shift
from ipp_planner.mission.execution.state import ReturnReason, Spending, SurveyState
from ipp_planner.world.motion.cost import DISTANCE, ENERGY, TIME, Cost

LEAST_RETURN_RESERVE = 1.25  # the way home may hold detours that the way out did not
DETOUR_ALLOWANCE = 1.1  # times what has been measured, which is only an estimate
UNKNOWN_SPEED = 0.5  # m/s, until it has been measured
PACE_SAMPLES = 60  # in a sortie
UNUSED = 0.15  # a share of the range that is worth setting out again for
SPARE = 0.12  # of the range: a little more than the reserve for the longest way home
LATER_SORTIE = 0.95  # of its limits, once the margins are kept


class Way(NamedTuple):
    """A route as the motion model costs it, and the shift from its start to its end."""

    cost: Cost
    shift: Shift = NO_SHIFT


class Limit(NamedTuple):
    """One limit as it stands: what is `left` of it, in its own unit, and what a planned way takes of that.

    It takes `gain` for each unit in the `column` of a way's cost, and `per_metre` for each level metre.
    """

    reason: ReturnReason
    left: float
    column: int
    gain: float
    per_metre: float


class Budget:
    """The motion model says what a way should cost. This corrects it by the measured detours, speed and drain."""

    def __init__(self, mission: Mission, robot: Robot, state: SurveyState) -> None:
        self._mission, self._robot, self._state = mission, robot, state
        self.motion = mission.motion(robot)
        self._metre = self.motion.level_metre
        self._time_column = TIME if robot.speed else DISTANCE
        self._energy_column = ENERGY if robot.energy else DISTANCE
        stored: Mapping[str, Any] = state.measured
        self.battery = Battery(robot, bool(mission.elevation), self._metre[self._energy_column], stored)
        # A vehicle that is slower than stated loses most against the current.
        drift = 0.3 if any(mission.current) else 0.1
        prior = Prior(1.0, 0.15, drift, (0.0, 0.5)) if robot.speed else Prior(None, 3.0, drift, (0.0, 0.5))
        self._duration = min(robot.time_limit or math.inf, robot.range / (robot.speed or UNKNOWN_SPEED))
        self._pace = Calibration(prior, self._metre[self._time_column], self._duration / 2, stored.get("pace", ()))
        self._pace_sample = Sample()
        self._longest_step = 0.0

    def amend(self, mission: Mission, robot: Robot) -> None:
        """The limits have changed. What has been spent and measured stays."""
        self._mission, self._robot = mission, robot

    def stored(self) -> dict[str, object]:
        """What has been measured, for the checkpoint."""
        return {**self.battery.stored(), "pace": self._pace.sums}

    @property
    def spending(self) -> Spending:
        return self._state.spending

    @property
    def spent(self) -> float:
        return self.spending.distance + self.spending.on_sensors

    @property
    def energy_used(self) -> float:
        """In this sortie, in Wh; zero for a robot that states no `energy`."""
        return max(self.battery.used, 0.0) * self._robot.energy.capacity if self._robot.energy else 0.0

    @property
    def budget_left(self) -> float:
        """In metres. With no `budget`, those that the other limits allow."""
        return self._robot.budget - self.spent if self._robot.has_budget else max(self.remaining_range()[0], 0.0)

    @property
    def detour_ratio(self) -> float:
        """The metres really driven for each one planned, of late."""
        trust = 0.02 * self._robot.range
        return min(max((self.spending.recent_distance + trust) / (self.spending.recent_progress + trust), 1.0), 3.0)

    @property
    def speed(self) -> float:
        """The mean speed while driving, in m/s."""
        guess = self._robot.speed or UNKNOWN_SPEED
        return (self.spending.distance + 2 * guess) / (self.spending.driving_time + 2)

    def range_in(self, seconds: float) -> float:
        """The most that the robot can be expected to drive in that time."""
        measured = self.spending.distance / max(self.spending.driving_time, 0.1)
        return 1.5 * max(self.speed, measured) * seconds

    def shift(self, start: Point, end: Point) -> Shift:
        heights = self._mission.elevation([start, end]).tolist() if self._mission.elevation else (0.0, 0.0)
        return end[0] - start[0], end[1] - start[1], heights[1] - heights[0]

    # What is spent and measured

    def passed(self, seconds: float, driving: bool) -> None:
        """So many seconds of a sortie have passed."""
        self.spending.elapsed += seconds
        if driving:
            self.spending.driving_time += seconds
            self._pace_sample.used += seconds
        if seconds and self.battery.charge is not None:
            self.battery.passed(seconds, self.motion.standing(seconds).energy, driving, self.speed)

    def drove(self, distance: float, start: Point, end: Point, progress: Cost | None) -> None:
        """`progress` is what the plan had allowed for this move, or None for travel that followed no plan."""
        spending = self.spending
        spending.distance += distance
        self._longest_step = max(distance, 0.98 * self._longest_step)
        if progress is not None:
            kept = math.exp(-4 * distance / self._robot.range)
            spending.recent_distance = kept * spending.recent_distance + distance
            spending.recent_progress = kept * spending.recent_progress + progress.distance
        if self._robot.time_limit is None and self.battery.charge is None:
            return
        shift = self.shift(start, end) if distance else NO_SHIFT
        self._measure_pace(distance, shift, progress or self._metre.times(distance))
        if distance:
            self.battery.drove(self._work(distance, start, end), shift, distance)

    def _measure_pace(self, distance: float, shift: Shift, progress: Cost) -> None:
        sample = self._pace_sample
        sample.extend(progress[self._time_column], shift, distance)
        # Long enough to hold a turn on the spot, which the plan charges to the leg after it.
        least = max(self._duration / PACE_SAMPLES, self.motion.pivot(math.pi).time)
        if distance and sample.modelled >= least * (1 if self._robot.speed else UNKNOWN_SPEED):
            sample.teach(self._pace)
            self._pace_sample = Sample()

    def _work(self, distance: float, start: Point, end: Point) -> float:
        """The modelled drain of a move, without what the time itself takes."""
        if not self._robot.energy:
            return distance
        leg = Cost.of(self.motion.legs(np.array([start]), np.array([end]))[0])
        leg = leg.times(distance / leg.distance) if leg.distance > distance / 2 else self._metre.times(distance)
        return leg.energy - self.motion.standing(leg.time).energy

    # What is left

    def limits(self) -> list[Limit]:
        """Those that are known to bear on the robot."""
        robot, found = self._robot, []
        if robot.has_budget:
            detours = self.detour_ratio
            found.append(Limit(ReturnReason.BUDGET, robot.budget - self.spent, DISTANCE, detours, detours))
        if robot.time_limit is not None:
            left, per_metre = robot.time_limit - self.spending.elapsed, self._seconds(Way(self._metre))
            gain = per_metre / self._metre[self._time_column]
            found.append(Limit(ReturnReason.TIME_LIMIT, left, self._time_column, gain, per_metre))
        if math.isfinite(left := self.battery.usable) and (self.battery.drain.gain or left <= 0):
            per_metre = self._charge(Way(self._metre)) or 1 / robot.range
            gain = per_metre / self._metre[self._energy_column]
            found.append(Limit(ReturnReason.BATTERY, left, self._energy_column, gain, per_metre))
        return found

    def remaining_range(self) -> tuple[float, ReturnReason]:
        """The level metres that the robot can still drive, and what limits them."""
        metres, reason = min((limit.left / limit.per_metre, limit.reason) for limit in self.limits())
        return metres * self.detour_ratio, reason

    def _seconds(self, way: Way) -> float:
        if self._pace.gain is None:
            return way.cost.distance * self.detour_ratio / self.speed
        return self._pace.expected(way.cost[self._time_column], way.shift)

    def _modelled_drain(self, way: Way) -> float:
        """By the stated energy, at the measured speed and with the measured detours."""
        if not self._robot.energy:
            return way.cost.distance * self.detour_ratio
        work = way.cost.energy - self.motion.standing(way.cost.time).energy
        return work * self.detour_ratio + self.motion.standing(self._seconds(way)).energy

    def _charge(self, way: Way) -> float:
        return self.battery.drain.expected(self._modelled_drain(way), way.shift)

    def _expected(self, limit: Limit, way: Way) -> float:
        """What this way is expected to take of the limit."""
        if limit.reason is ReturnReason.BUDGET:
            return limit.gain * way.cost.distance
        return self._seconds(way) if limit.reason is ReturnReason.TIME_LIMIT else self._charge(way)

    def _reserve(self, limit: Limit, way: Way) -> float:
        """What must be left of the limit, to be sure of this way."""
        if limit.reason is ReturnReason.BUDGET:
            return max(LEAST_RETURN_RESERVE, DETOUR_ALLOWANCE * limit.gain) * way.cost.distance
        if limit.reason is ReturnReason.TIME_LIMIT:
            doubt = self._pace.std(way.cost[self._time_column], way.shift)
        else:
            doubt = self.battery.drain.std(self._modelled_drain(way), way.shift)
        expected = self._expected(limit, way)
        return max(LEAST_RETURN_RESERVE * expected, DETOUR_ALLOWANCE * expected + DOUBTS * doubt)

    # The margins

    def _reach(self, limit: Limit) -> float:
        """The metres that margins are a share of. A battery that no model foresaw may give far fewer."""
        is_unforeseen = limit.reason is ReturnReason.BATTERY and not self._robot.energy
        return min(self._robot.range, 1 / limit.per_metre) if is_unforeseen else self._robot.range

    def _margin(self, limit: Limit) -> Cost:
        """For what the robot drives before it hears a new path, for what the odometer misses, and for a last turn."""
        metres = 2 * self._longest_step + self._mission.arrival_distance + 0.005 * self._reach(limit)
        return self._metre.times(metres).plus(self.motion.pivot(math.pi / 2))

    def slack(self, way_home: Way, first: Cost = Cost()) -> tuple[float, ReturnReason]:  # noqa: B008
        """The planned metres that are left beyond the return reserve, and the limit that leaves the fewest.

        `first` is what a sensor's use is to take before the robot drives on.
        """
        taken = {
            ReturnReason.BUDGET: first.distance,
            ReturnReason.TIME_LIMIT: first.time,
            ReturnReason.BATTERY: self.battery.drain.expected(first[self._energy_column], NO_SHIFT),
        }
        slacks = []
        for limit in self.limits():
            reserve = self._reserve(limit, Way(way_home.cost.plus(self._margin(limit)), way_home.shift))
            slacks.append(((limit.left - taken[limit.reason] - reserve) / limit.per_metre, limit.reason))
        return min(slacks)

    def has_much_to_spare(self, way_home: Way) -> bool:
        """Whether more is left beyond the reserve than any way home keeps back, so that it was overrated."""
        return self.slack(way_home)[0] > SPARE * min(map(self._reach, self.limits()))

    def has_room_for(self, way: Way, allowance: float = 1.0) -> bool:
        """Whether this way is expected to fit every limit, also if it takes `allowance` times as much."""
        return all(allowance * self._expected(limit, way) <= limit.left for limit in self.limits())

    def affords(self, distance: float) -> bool:
        """Whether the budget allows it. A robot drives home past its other limits, as waiting would not mend them."""
        return not self._robot.has_budget or distance <= self.budget_left + self._mission.arrival_distance / 2

    def overrun(self, way: Way) -> str:
        """What the operator should know, if this way home is expected to break a limit."""
        for limit in reversed(self.limits()):
            short = self._expected(limit, way) - limit.left
            if limit.reason is ReturnReason.BATTERY and short > self._robot.battery_reserve:
                return "The robot is cut off from home by its battery, which may run flat on the way."
            if limit.reason is ReturnReason.BATTERY and short > 0.01:
                return "The robot is cut off from coming home with its battery's reserve."
            if limit.reason is ReturnReason.TIME_LIMIT and short > 0:
                return "The robot is cut off from coming home within its time limit."
        return ""

    def broken_limit(self) -> str:
        """At the end of a sortie, the words for a limit that it has not kept."""
        robot, charge = self._robot, self.battery.charge
        if robot.time_limit is not None and (late := self.spending.elapsed - robot.time_limit) > 0:
            return f"{max(late, 1):.0f} s over the time limit"
        least = robot.battery_reserve - 0.005
        if charge is not None and charge < least:
            return f"the battery ended at {max(charge, 0):.0%}, below its reserve"
        # A fall in the last moments has had no time to outvote the earlier readings.
        if (last := self.battery.last_reading) is not None and last < least:
            return f"the battery's last reading was {last:.0%}, below its reserve"
        return ""

    @property
    def return_reserve(self) -> float:
        """The share of the way home that a plan leaves spare. An unmodelled limit is too unsteady to plan so finely."""
        limit = min(self.limits(), key=lambda limit: limit.left / limit.per_metre)
        if limit.reason is ReturnReason.BUDGET:
            return max(LEAST_RETURN_RESERVE / limit.gain, DETOUR_ALLOWANCE) - 1
        return 0.0 if limit.column == DISTANCE else LEAST_RETURN_RESERVE - 1

    def allowance(self, shift: Shift = NO_SHIFT) -> Cost:
        """What a plan may cost by the motion model, less a little for the last stretch. It ends `shift` from here."""
        holds_back = self.return_reserve and not self._mission.planner.keeps_route  # the replan sees to it
        last_stretch = 0.005 if holds_back else 0.02
        allowed = [math.inf] * 3
        for limit in self.limits():
            level = self._metre.times(self._robot.range)  # long enough that no slope cancels it
            uphill = self._expected(limit, Way(level, shift)) - self._expected(limit, Way(level))
            margin = self._margin(limit)[limit.column] / self._metre[limit.column]
            metres = (limit.left - uphill) / limit.per_metre - margin / self.detour_ratio
            metres -= min(last_stretch * self._reach(limit) / self.detour_ratio, 0.1 * metres)
            allowed[limit.column] = min(allowed[limit.column], metres * self._metre[limit.column])
        return Cost(*allowed)

    def later_allowance(self) -> Cost:
        """What the plan for a whole later sortie may cost."""
        robot, allowed = self._robot, [math.inf] * 3
        whole = {
            ReturnReason.BUDGET: robot.budget,
            ReturnReason.TIME_LIMIT: robot.time_limit or math.inf,
            ReturnReason.BATTERY: min(1 - robot.battery_reserve, 1.0 if self.battery.was_heard else MOST_UNMEASURED),
        }
        for limit in self.limits():
            allowed[limit.column] = min(allowed[limit.column], LATER_SORTIE * whole[limit.reason] / limit.gain)
        return Cost(*allowed)

    @property
    def is_spent(self) -> bool:
        return self.motion.range(self.allowance()) < UNUSED * self._robot.range

"""A battery's charge: read from its gauge, and carried forward by the measured drain when the gauge says nothing."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from statistics import median
from typing import Any

from ipp_planner.mission.config import Robot
from ipp_planner.mission.execution.budget.calibration import DOUBTS, Calibration, Prior, Sample, Shift

GAUGE_STEP = 0.01  # gauges count in whole per cent
SAMPLE_FALL = 0.02  # of the charge, for one sample of the drain
SHORTEST_SAMPLE = 5.0  # metres
JUMP = 0.1  # a change of the gauge that driving does not explain: a cell that fails, or a new battery
SILENT_AFTER = 10.0  # seconds
UNSEEN_MARGIN = 0.08  # of the drain that is carried forward: the ground may have changed since it was measured
DRAIN_MEMORY = 0.4  # of the charge
IDLE_SHARE = 0.3  # of the drain in driving: a guess for a robot that stands with a silent gauge and no `energy`
# With no gauge, the stated energy may be a fifth too low, and the robot must still not run flat.
MOST_UNMEASURED = 0.78
# Lifting a wheeled robot by a metre takes about as much as driving it six; half of that is saved on the way down.
UNSTATED_RISE = (3.0, 2.0)


class Battery:
    """Charges are shares of a full battery. The drain is modelled in watt-hours with `energy`, and else in metres."""

    def __init__(self, robot: Robot, has_elevation: bool, per_metre: float, stored: Mapping[str, Any]) -> None:
        self._robot = robot
        if robot.energy:
            prior = Prior(1 / robot.energy.capacity, 0.15, 0.1 if has_elevation else 0.25, (0.0, 1.0))
        else:
            prior = Prior(None, 3.0, 0.25, UNSTATED_RISE)
        self.drain = Calibration(prior, per_metre, DRAIN_MEMORY, stored.get("drain", ()))
        self.used: float = stored.get("used", 0.0)  # in this sortie
        self.was_heard: bool = stored.get("was_heard", False)  # in this sortie
        self._carried = 0.0  # the drain that has been predicted in this process
        self._full: float | None = stored.get("charge")  # the charge plus `_carried`
        self._readings: deque[tuple[float, float]] = deque(maxlen=5)  # each with `_carried` when it first showed
        self._silence: float = stored.get("silence", 0.0)
        self._sample = Sample()
        self._unseen = Sample()  # since the last reading, with the predicted drain as what it has used
        self._has_driven = False  # since the last reading

    def stored(self) -> dict[str, object]:
        charge = None if self._full is None else self._full - self._carried
        if charge is not None and self.is_silent:  # less its doubt, which a new process knows nothing of
            charge = self.usable + GAUGE_STEP + self._robot.battery_reserve
        known = {"used": self.used, "was_heard": self.was_heard, "charge": charge, "silence": self._silence}
        return {"drain": self.drain.sums, **known}

    @property
    def gauge(self) -> float | None:
        """What the gauge shows, without its glitches; None if this process has not heard it in this sortie."""
        return median(share for share, _ in self._readings) if self._readings else None

    @property
    def last_reading(self) -> float | None:
        """What the gauge showed last, which may be a glitch; None as for `gauge`."""
        return self._readings[-1][0] if self._readings else None

    @property
    def is_settled(self) -> bool:
        """Whether there are enough readings to outvote a glitch."""
        return len(self._readings) >= 3

    @property
    def charge(self) -> float | None:
        """None if nothing is known. With `energy`, a battery that has not been heard is taken to have set out full."""
        if self._full is not None:
            return self._full - self._carried
        return 1 - self.used if self._robot.energy else None

    @property
    def usable(self) -> float:
        """The charge above the reserve; infinite if nothing is known."""
        if (charge := self.charge) is None:
            return math.inf
        unseen, usable = self._unseen, charge - GAUGE_STEP - self._robot.battery_reserve
        if self.is_silent and (self.was_heard or self.drain.is_measured):
            usable -= DOUBTS * self.drain.std(unseen.modelled, unseen.shift) + UNSEEN_MARGIN * unseen.used
        return usable if self.was_heard else min(usable, MOST_UNMEASURED - self.used)

    @property
    def is_silent(self) -> bool:
        return self._silence > SILENT_AFTER

    def on_gauge(self, share: float, under_way: bool) -> None:
        before, charge = self.gauge, self.charge
        # A reading that repeats may be of a coarse or stuck gauge, so the drain since it first showed still counts.
        repeats = under_way and self._readings and self._readings[-1][0] == share
        self._readings.append(self._readings[-1] if repeats else (share, self._carried))
        self._full = median(share + carried for share, carried in self._readings)
        surprise = 0.0 if charge is None or not self.was_heard else self._full - self._carried - charge
        is_explained = self.is_silent or self.drain.gain is None
        if surprise > JUMP or (surprise < -JUMP and not is_explained) or not under_way:
            self._sample = Sample()
        else:
            self.used -= surprise
            self._learn(before)
        self.was_heard, self._has_driven = True, False
        self._silence, self._unseen = 0.0, Sample()

    def _learn(self, gauge_before: float | None) -> None:
        """Add the gauge's latest change to the sample of the drain, and close that once it says enough."""
        sample, gauge = self._sample, self.gauge
        if gauge_before is None or gauge is None:
            self._sample = Sample()
            return
        sample.used += gauge_before - gauge if self._has_driven else 0.0
        is_complete = sample.used >= SAMPLE_FALL - 1e-6
        if not self._robot.energy:
            # With no model to hold it in check, a voltage that sags or is noisy would pass for a huge drain, and last.
            is_overdue = gauge != gauge_before and self.drain.expected(sample.modelled, sample.shift) > 2 * SAMPLE_FALL
            is_complete = (is_complete or is_overdue) and sample.metres >= min(SHORTEST_SAMPLE, self._robot.range / 100)
        if is_complete:
            sample.used = max(sample.used, GAUGE_STEP / 100)
            sample.teach(self.drain)
        if is_complete or sample.used < -JUMP:
            self._sample = Sample()

    def drove(self, modelled: float, shift: Shift, metres: float) -> None:
        self._sample.extend(modelled, shift, metres)
        self._unseen.extend(modelled, shift, metres)
        self._has_driven = True
        self._take(self.drain.expected(modelled, shift))

    def passed(self, seconds: float, idle: float, driving: bool, speed: float) -> None:
        """Under way, so many seconds have passed, which take `idle` Wh by the stated energy."""
        self._silence += seconds
        if driving:
            self.drove(idle, (0.0, 0.0, 0.0), 0.0)
        elif self._robot.energy:
            self._take(self.drain.expected(idle, (0.0, 0.0, 0.0)))
        elif self.is_silent:
            self._take(self.drain.expected(IDLE_SHARE * speed * seconds, (0.0, 0.0, 0.0)))

    def renew(self) -> None:
        """For the next sortie, as the battery is about to be charged or swapped. What is known of the drain stays."""
        self._readings.clear()
        self._full, self.was_heard = None, False
        self.used = self._silence = 0.0
        self._unseen = Sample()

    def _take(self, share: float) -> None:
        self._carried += share
        self.used += share
        self._unseen.used += share

"""Which of the batteries on `battery_state` limits the survey. MAVROS sends several, told apart by `location`."""

import logging
import math
from collections import deque
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from ipp_planner.formats.samples.messages import BatteryGauge
from ipp_planner.mission.execution.budget.battery import GAUGE_STEP, SILENT_AFTER
from ipp_planner.mission.execution.survey import Survey

log = logging.getLogger(__name__)

SWITCH = 1.25  # times as soon as the followed one must another be due at the reserve, to be followed instead
MOST_BATTERIES = 16


@dataclass
class _Battery:
    gauge: BatteryGauge = field(default_factory=BatteryGauge)
    shares: deque[float] = field(default_factory=lambda: deque(maxlen=3))
    fullest: float = 0.0  # since the robot set out
    heard_at: float = 0.0

    def urgency(self, reserve: float) -> float:
        """What it has lost, over what it has left. Of those that have lost nothing, the emptiest comes first."""
        if not self.shares:
            return 0.0
        share = median(self.shares)
        return max(self.fullest - share - GAUGE_STEP, GAUGE_STEP / 2) / max(share - reserve, GAUGE_STEP)


class Batteries:
    """Gives the survey the one that will reach the reserve first. One with only a voltage counts if none has more."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._batteries: dict[str, _Battery] = {}
        self.followed: str | None = None

    def take(self, time: float, message: Any) -> None:
        survey, location = self._survey, message.location
        if not survey.state.under_way:  # One may have been swapped for another. Under way, silence is a fault.
            self._batteries = {
                key: each for key, each in self._batteries.items() if time - each.heard_at < SILENT_AFTER
            }
        if location not in self._batteries and len(self._batteries) >= MOST_BATTERIES:
            survey.drop("bad battery level")
            return
        battery = self._batteries.setdefault(location, _Battery())
        battery.heard_at = time
        if (share := battery.gauge.share(message)) is not None and 0 <= share <= 1:
            battery.shares.append(share)
            battery.fullest = max(median(battery.shares), battery.fullest * survey.state.under_way)
        self._choose()
        if location != self.followed:
            return
        if share is not None and share >= 0:
            survey.on_battery(time, share)
        elif 0 < message.voltage < math.inf and not battery.shares:
            survey.on_voltage(time, message.voltage)
        else:
            survey.drop("bad battery level")

    def _choose(self) -> None:
        urgency = {
            key: each.urgency(self._survey.robot.battery_reserve) for key, each in sorted(self._batteries.items())
        }
        first = max(urgency, key=urgency.__getitem__)
        is_better = urgency[first] > SWITCH * urgency.get(self.followed or "", 0.0)
        if self.followed not in urgency or is_better or (not urgency[first] and first != self.followed):
            if self.followed not in (None, first):
                log.info("Of several batteries, '%s' is followed, as it will reach the reserve first.", first)
                self._survey.pilot.budget.battery.renew()  # or the step between the two would pass for a drain
            self.followed = first

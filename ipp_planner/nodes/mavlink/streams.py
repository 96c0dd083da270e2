"""Keeps the autopilot sending the messages that the driver needs."""

import math
from collections import Counter
from collections.abc import Mapping

from ipp_planner.nodes.mavlink.link import Link, mavlink

# In Hz. With one sensor they take 2 kB/s, which a 57600 baud radio carries.
RATES = {
    "GLOBAL_POSITION_INT": 10.0,
    "GPS_RAW_INT": 5.0,
    "EKF_STATUS_REPORT": 2.0,
    "BATTERY_STATUS": 2.0,
    "SYS_STATUS": 1.0,
    "FENCE_STATUS": 1.0,
    "GPS2_RAW": 1.0,
    "HOME_POSITION": 0.5,
}
PERIOD = 3.0  # s
ENOUGH = 0.6  # of a rate
ABSENT_EVERY = 5  # periods between the requests for a message that never comes, as that of a second GPS


class Streams:
    """A reboot forgets the rates, and a ground station on the same link sets its own. So slow ones are asked again.

    No parameter is changed by this.
    """

    def __init__(self, link: Link, sensor_rates: Mapping[str, float]) -> None:
        self._link = link
        self._rates = {**sensor_rates, **RATES}
        self._counts: Counter[str] = Counter()
        self._ever_heard = {"GLOBAL_POSITION_INT"}
        self._asked_at = -math.inf
        self._rounds = 0

    def count(self, name: str) -> None:
        self._counts[name] += 1
        self._ever_heard.add(name)

    def keep_up(self, system: int, now: float) -> None:
        if now - self._asked_at < PERIOD:
            return
        for name, rate in self._rates.items():
            is_due = name in self._ever_heard or not self._rounds % ABSENT_EVERY or self._rounds == 1
            if is_due and (self._counts[name] < ENOUGH * rate * PERIOD or not self._rounds):
                number = getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
                self._link.command(system, mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e6 / rate)
        self._counts.clear()
        self._asked_at = now
        self._rounds += 1

"""The targets that are sent to the autopilot: a velocity to drive at, or a stop."""

import math

from ipp_planner.nodes.mavlink.link import Link, mavlink
from ipp_planner.nodes.mavlink.telemetry import GUIDED, Telemetry

# Each set bit is a field to ignore.
VELOCITY, VELOCITY_AND_TURN_RATE = 0x0DC7, 0x05C7
REPEATS = 0.5  # s for which a stop is repeated, as no target is acknowledged
STALL_TIME, STALL_DISTANCE = 20.0, 0.5  # s, m


class Helm:
    """A stop never changes the mode, so it cannot override a pilot who switches at the same moment.

    Outside GUIDED the autopilot drops every target. Within it, a boat keeps station as in LOITER once its last target
    has expired. Given its own place as a target instead, a boat in a current strays by over 10 m.
    """

    def __init__(self, link: Link, telemetry: Telemetry) -> None:
        self._link, self._telemetry = link, telemetry
        self._is_driving = False
        self._stopped_at = -math.inf
        self._spot: tuple[float, complex] | None = None

    def drive(self, north: float, east: float) -> None:
        """In m/s."""
        self._is_driving, self._stopped_at = True, -math.inf
        self._send(VELOCITY, north, east)

    def stop(self, now: float) -> None:
        """To be called again and again while the vehicle is to stand."""
        if self._is_driving:
            self._is_driving, self._stopped_at, self._spot = False, now, None
        if self._telemetry.mode != GUIDED:
            self._stopped_at = -math.inf
        elif now - self._stopped_at < REPEATS:
            self._send(VELOCITY_AND_TURN_RATE, 0.0, 0.0)  # With no turn rate, a velocity of zero would mean north.

    def is_stalled(self, now: float, place: complex) -> bool:
        """Whether the vehicle has stayed on one spot although it was driven."""
        if self._spot is None or abs(place - self._spot[1]) > STALL_DISTANCE:
            self._spot = now, place
        return now - self._spot[0] > STALL_TIME

    def _send(self, mask: int, north: float, east: float) -> None:
        target = self._telemetry["HEARTBEAT"].get_srcSystem(), mavlink.MAV_COMP_ID_AUTOPILOT1
        frame = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT
        self._link.out.set_position_target_global_int_send(0, *target, frame, mask, 0, 0, 0, north, east, *[0] * 6)

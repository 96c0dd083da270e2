"""What one autopilot's messages say of its mode, its position, and whether that can be trusted."""

import math
from collections import deque
from typing import Any

from ipp_planner.formats.samples.autopilot.messages import FIX_3D
from ipp_planner.formats.samples.autopilot.tlog import RECEIVERS
from ipp_planner.nodes.mavlink.link import mavlink

GUIDED = mavlink.ROVER_MODE_GUIDED
LINK_SILENCE = 3.0  # s: by then the autopilot has stopped by itself
POSE_SILENCE = 1.3  # s: ArduPilot's slowest stream is 1 Hz
STATUS_SILENCE = 4.0  # s, of the GPS's status
REBOOT_STEP = 2000  # ms by which the autopilot's clock must go back; less is a packet that was overtaken
CLOCK_WINDOW = 2.0  # s, over which the quickest packet shows how the two clocks lie
# After a loss, the EKF is believed once it has agreed with the fixes for a second, or has had them for 15 s: an
# antenna that sits far from the vehicle's centre never agrees.
AGREEMENT, AGREED_FOR, RECOVERY = 1.0, 1.0, 15.0  # m, s, s
FIX_LAG = 0.3  # s by which a fix may be older than the EKF's position
METRES_PER_UNIT = 0.0111  # of latitude, in MAVLink's 1e-7 degrees
EKF_GPS_GLITCH = 1 << 15
EKF_TROUBLE = mavlink.EKF_CONST_POS_MODE | mavlink.EKF_UNINITIALIZED


class Telemetry:
    """Times are on the monotonic clock. `mode_changes` and `reboots` count, so that no brief one goes unseen."""

    def __init__(self) -> None:
        self.heard_at = -math.inf
        self.mode_changes = self.reboots = 0
        self.texts: deque[tuple[float, str]] = deque(maxlen=30)
        self.position_time = -math.inf  # when the vehicle was at `position`
        self._latest: dict[str, tuple[float, Any]] = {}
        self._offsets: deque[tuple[float, float]] = deque()
        self._lost_at: float | None = None  # the last moment without a fix, until the EKF has recovered
        self._disagreed_at = -math.inf
        self._had_fix = False

    def __getitem__(self, name: str) -> Any:
        """The latest message of that name, or None."""
        return self._latest.get(name, (0.0, None))[1]

    def age(self, name: str, now: float) -> float:
        return now - self._latest.get(name, (-math.inf,))[0]

    @property
    def position(self) -> Any:
        return self["GLOBAL_POSITION_INT"]

    @property
    def mode(self) -> int | None:
        return self["HEARTBEAT"].custom_mode if self["HEARTBEAT"] else None

    @property
    def mode_name(self) -> str:
        entry = mavlink.enums["ROVER_MODE"].get(self.mode)
        return entry.name.removeprefix("ROVER_MODE_") if entry else f"mode {self.mode}"

    @property
    def is_armed(self) -> bool:
        return bool(self["HEARTBEAT"] and self["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def is_boat(self) -> bool:
        return bool(self["HEARTBEAT"] and self["HEARTBEAT"].type == mavlink.MAV_TYPE_SURFACE_BOAT)

    @property
    def is_in_failsafe(self) -> bool:
        return bool(self["HEARTBEAT"] and self["HEARTBEAT"].system_status == mavlink.MAV_STATE_CRITICAL)

    @property
    def speed(self) -> float:
        return math.hypot(self.position.vx, self.position.vy) / 100 if self.position else 0.0

    def take(self, arrival: float, message: Any) -> bool:
        """False for a position that a later one has overtaken."""
        name = message.get_type()
        self.heard_at = arrival
        if name == "HEARTBEAT" and self.mode not in (None, message.custom_mode):
            self.mode_changes += 1
        elif name == "STATUSTEXT":
            self.texts.append((arrival, str(message.text).strip()))
        elif name == "FENCE_STATUS" and message.breach_status:  # Rover has no words of its own for this.
            self.texts.append((arrival, "fence breached"))
        elif name == "GLOBAL_POSITION_INT" and not self._set_clock(arrival, message.time_boot_ms):
            return False
        self._latest[name] = arrival, message
        if name in RECEIVERS:
            self._watch_recovery(arrival)
        return True

    def time_of(self, arrival: float, message: Any) -> float:
        """When it was sent, on the clock of `position_time`. A radio delays some packets more than others."""
        if not self._offsets:
            return arrival
        offset = min(offset for _, offset in self._offsets)
        is_own = message.get_srcComponent() == mavlink.MAV_COMP_ID_AUTOPILOT1
        if is_own and hasattr(message, "time_boot_ms"):
            sent = message.time_boot_ms / 1000 + offset
            if abs(sent - arrival) < CLOCK_WINDOW:
                return min(sent, arrival)
        return self.position_time + arrival - self._offsets[-1][0]

    def fix(self, now: float) -> Any:
        """The best receiver's latest message, or None if none is heard."""
        heard = [self[name] for name in RECEIVERS if self.age(name, now) < STATUS_SILENCE]
        return max(heard, key=lambda message: message.fix_type, default=None)

    def position_fault(self, now: float) -> str:
        """Why the position is not to be used, if it is not. The autopilot goes on sending one whatever happens."""
        fix, ekf = self.fix(now), self["EKF_STATUS_REPORT"]
        if fix is None:
            return "the GPS's status does not arrive"
        if fix.fix_type < FIX_3D:
            return "the GPS fix was lost" if self._had_fix else "the GPS has no 3D fix"
        if ekf and ekf.flags & EKF_GPS_GLITCH:
            return "the EKF reports a GPS glitch"
        if ekf and (ekf.flags & EKF_TROUBLE or not ekf.flags & mavlink.EKF_POS_HORIZ_ABS):
            return "the EKF has no position from the GPS"
        if self._lost_at is not None:
            return "the EKF has yet to recover from the loss of GPS"
        if self.age("GLOBAL_POSITION_INT", now) > POSE_SILENCE:
            return "the position does not arrive"
        position = self.position
        is_on_earth = (position.lat or position.lon) and abs(position.lat) <= 90e7 and abs(position.lon) <= 180e7
        return "" if is_on_earth and position.hdg <= 36_000 else "the EKF has no position or no heading"

    def _set_clock(self, arrival: float, boot_ms: int) -> bool:
        if self.position and boot_ms < self.position.time_boot_ms - REBOOT_STEP:
            self.reboots += 1
            self._offsets.clear()
            self._latest = {name: each for name, each in self._latest.items() if name == "HEARTBEAT"}
            self._had_fix, self._lost_at = False, None
        elif self.position and boot_ms <= self.position.time_boot_ms:
            return False
        self._offsets.append((arrival, arrival - boot_ms / 1000))
        while self._offsets[0][0] < arrival - CLOCK_WINDOW:
            self._offsets.popleft()
        sent = boot_ms / 1000 + min(offset for _, offset in self._offsets)
        self.position_time = max(sent, self.position_time + 0.001)
        return True

    def _watch_recovery(self, now: float) -> None:
        fix, position = self.fix(now), self.position
        if fix.fix_type < FIX_3D:
            self._lost_at = now if self._had_fix else None
            self._disagreed_at = now
            return
        self._had_fix = True
        if self._lost_at is None or position is None:
            return
        east = (fix.lon - position.lon) * math.cos(math.radians(fix.lat * 1e-7))
        if METRES_PER_UNIT * math.hypot(east, fix.lat - position.lat) > AGREEMENT + FIX_LAG * self.speed:
            self._disagreed_at = now
        if now - self._disagreed_at > AGREED_FOR or now - self._lost_at > RECOVERY:
            self._lost_at = None

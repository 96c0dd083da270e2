"""Reads the autopilot's parameters and its fence. It never writes any."""

import math
from typing import Any

from ipp_planner.formats.mission.autopilot import USUAL_SPEED, AutopilotSettings, FenceItem
from ipp_planner.mission.config import Robot
from ipp_planner.mission.environment.fence_margin import USUAL_MARGIN
from ipp_planner.nodes.mavlink.link import Link, mavlink

# With ArduPilot Rover's defaults, which stand in where a version lacks the name.
DEFAULTS = {
    "WP_SPEED": USUAL_SPEED,
    "CRUISE_SPEED": USUAL_SPEED,
    "WP_RADIUS": 2.0,
    "TURN_RADIUS": 0.9,
    "WP_PIVOT_RATE": 60.0,
    "ATC_STR_ANG_P": 2.0,
    "ATC_ACCEL_MAX": 1.0,
    "ATC_DECEL_MAX": 0.0,
    "FENCE_ENABLE": 0.0,
    "FENCE_TYPE": 6.0,
    "FENCE_RADIUS": 300.0,
    "FENCE_MARGIN": USUAL_MARGIN,
    "FENCE_OPTIONS": 0.0,
    "BATT_MONITOR": math.nan,
}
OUTPUTS = [f"SERVO{number}_FUNCTION" for number in range(1, 17)]
THROTTLE_LEFT, THROTTLE_RIGHT = 73, 74
CIRCLE_FENCE, POLYGON_FENCE = 2, 4  # bits of FENCE_TYPE
UNION_OF_INCLUSIONS = 2  # a bit of FENCE_OPTIONS
RETRY = 0.4  # s
TRIES = 6  # for a name that has never been answered; ArduPilot may pass over an unknown one in silence
AT_ONCE = 15  # ArduPilot queues 20 requests
STEADY_TURN = 1.0  # rad/s: a faster turn lags too much for a car or a boat to hold its line


class SettingsReader:
    """`is_complete` once all has been read since the last `refresh`. The earlier values hold until then."""

    def __init__(self, link: Link) -> None:
        self.parameters: dict[str, float] = {}
        self.fence: tuple[FenceItem, ...] = ()
        self.began_at = math.inf
        self._link = link
        self._tries: dict[str, int] = {}
        self._absent: set[str] = set()
        self._count: int | None = None
        self._items: list[FenceItem] = []
        self._has_fence = self._has_answered = False
        self._fence_tries = 0
        self._asked_at = self._fence_asked_at = -math.inf

    def __getitem__(self, name: str) -> float:
        return self.parameters.get(name, DEFAULTS[name])

    @property
    def is_complete(self) -> bool:
        return self._has_answered and self._has_fence and not self._tries

    @property
    def unanswered(self) -> list[str]:
        return sorted(self._absent & DEFAULTS.keys())

    @property
    def top_speed(self) -> float:
        """ArduPilot drives no faster in GUIDED, whatever it is told."""
        return self["WP_SPEED"] if self["WP_SPEED"] > 0 else self["CRUISE_SPEED"] or USUAL_SPEED

    def refresh(self, now: float) -> None:
        self._tries = {name: 0 for name in (*DEFAULTS, *OUTPUTS) if name not in self._absent}
        self._count, self._items = None, []
        self._has_fence = self._has_answered = False
        self._asked_at = self._fence_asked_at = -math.inf
        self._fence_tries = 0
        self.began_at = now

    def take(self, system: int, now: float, message: Any) -> None:
        name = message.get_type()
        if name == "PARAM_VALUE":
            if message.param_id in (*DEFAULTS, *OUTPUTS) and math.isfinite(message.param_value):
                self.parameters[message.param_id] = round(message.param_value, 4)
                self._has_answered |= self._tries.pop(message.param_id, None) is not None
                self._absent.discard(message.param_id)
        elif name.startswith("MISSION_") and self._is_awaited(message):
            if name == "MISSION_COUNT" and self._count is None:
                self._count = message.count
            elif name == "MISSION_ITEM_INT" and message.seq == len(self._items) and self._count:
                self._items.append((message.command, round(message.param1, 3), message.x / 1e7, message.y / 1e7))
            elif name == "MISSION_ACK" and message.type == mavlink.MAV_MISSION_UNSUPPORTED:
                self._count, self._items = 0, []
            elif name == "MISSION_ACK":  # A ground station is uploading, or has shortened the fence.
                self._count, self._items = None, []
                return
            else:
                return
            self._ask_for_fence(system, now)

    def ask(self, system: int, now: float, has_no_fence: bool) -> None:
        """Ask for what is outstanding. A build that `has_no_fence` may not answer the question for it."""
        if not self._has_fence and now - self._fence_asked_at > RETRY:
            self._fence_tries += self._has_answered
            if has_no_fence and self._count is None and self._fence_tries > TRIES:
                self._count = 0
            self._ask_for_fence(system, now)
        if now - self._asked_at < RETRY:
            return
        self._asked_at = now
        for name in sorted(self._tries, key=self._tries.__getitem__)[:AT_ONCE]:
            self._tries[name] += self._has_answered
            if self._tries[name] > TRIES and name not in self.parameters:
                del self._tries[name]
                self._absent.add(name)
            else:
                self._link.out.param_request_read_send(system, mavlink.MAV_COMP_ID_AUTOPILOT1, name.encode(), -1)

    def settings(self, robot: Robot, crs: str, is_fence_on: bool) -> AutopilotSettings:
        speed = min(robot.speed or math.inf, self.top_speed)
        can_pivot = {THROTTLE_LEFT, THROTTLE_RIGHT} <= {self.parameters.get(name) for name in OUTPUTS}
        # A faster vehicle slows down for its turns, as wide ones would shut it out of bays.
        radius = max(self["TURN_RADIUS"], min(speed, USUAL_SPEED) / STEADY_TURN)
        is_enforced = is_fence_on and int(self["FENCE_TYPE"]) & POLYGON_FENCE
        return AutopilotSettings(
            crs,
            speed,
            turn_rate=round(math.radians(self["WP_PIVOT_RATE"]), 3) or STEADY_TURN if can_pivot else None,
            turn_radius=None if can_pivot else radius,
            arrival_distance=max(self["WP_RADIUS"], 0.25),
            fence=self.fence,
            fence_margin=self["FENCE_MARGIN"] if is_enforced else None,
            joins_inclusions=bool(int(self["FENCE_OPTIONS"]) & UNION_OF_INCLUSIONS),
        )

    def _is_awaited(self, message: Any) -> bool:
        """The answers to a ground station pass by too."""
        is_ours = getattr(message, "target_component", None) in (0, self._link.out.srcComponent)
        is_of_fence = getattr(message, "mission_type", None) == mavlink.MAV_MISSION_TYPE_FENCE
        return is_ours and is_of_fence and not self._has_fence

    def _ask_for_fence(self, system: int, now: float) -> None:
        target, kind = (system, mavlink.MAV_COMP_ID_AUTOPILOT1), mavlink.MAV_MISSION_TYPE_FENCE
        self._fence_asked_at = now
        if self._count is None:
            self._link.out.mission_request_list_send(*target, kind)
        elif len(self._items) < self._count:
            self._link.out.mission_request_int_send(*target, len(self._items), kind)
        else:
            self._link.out.mission_ack_send(*target, mavlink.MAV_MISSION_ACCEPTED, kind)
            self.fence, self._has_fence = tuple(self._items), True

"""Which of the systems on a link is the robot's autopilot."""

import math
from typing import Any

from ipp_planner.nodes.mavlink.link import mavlink

LISTENING = 1.5  # s: every autopilot sends a heartbeat each second
FORGOTTEN = 10.0  # s
SURFACE_TYPES = mavlink.MAV_TYPE_GROUND_ROVER, mavlink.MAV_TYPE_SURFACE_BOAT


class VehicleChoice:
    """`system` is the `wanted` one, or else the only ArduPilot rover or boat. Once chosen, it stays."""

    def __init__(self, wanted: int | None) -> None:
        self.system = wanted
        self.is_named = wanted is not None
        self._heard: dict[int, tuple[float, Any]] = {}
        self._first_heard_at = math.inf

    def on_heartbeat(self, arrival: float, heartbeat: Any) -> None:
        if is_autopilot(heartbeat):
            self._heard[heartbeat.get_srcSystem()] = arrival, heartbeat
            self._first_heard_at = min(self._first_heard_at, arrival)
        if (
            self.system is None
            and arrival - self._first_heard_at > LISTENING
            and len(found := self.rovers(arrival)) == 1
        ):
            self.system = found[0]

    def rovers(self, now: float) -> list[int]:
        """The systems that could be driven."""
        return sorted(system for system, beat in self._recent(now).items() if not _refusal(beat))

    def others(self, now: float) -> list[int]:
        return sorted(self._recent(now).keys() - {self.system})

    def refusal(self, now: float) -> str:
        """Why the chosen vehicle, or else each that is heard, is of a kind that cannot be driven."""
        recent = self._recent(now)
        if self.system is not None:
            return _refusal(recent[self.system]) if self.system in recent else ""
        if not recent or self.rovers(now) or now - self._first_heard_at < LISTENING:
            return ""
        return _refusal(recent[min(recent)])

    def _recent(self, now: float) -> dict[int, Any]:
        return {system: beat for system, (arrival, beat) in self._heard.items() if now - arrival < FORGOTTEN}


def is_autopilot(heartbeat: Any) -> bool:
    """Ground stations, cameras and companion computers send heartbeats too."""
    return (
        heartbeat.autopilot != mavlink.MAV_AUTOPILOT_INVALID
        and heartbeat.type != mavlink.MAV_TYPE_GCS
        and heartbeat.get_srcComponent() == mavlink.MAV_COMP_ID_AUTOPILOT1
    )


def _refusal(heartbeat: Any) -> str:
    if heartbeat.autopilot != mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA:
        kind = f"the autopilot is {_name('MAV_AUTOPILOT', heartbeat.autopilot)}"
    elif heartbeat.type not in SURFACE_TYPES:
        kind = f"the vehicle's type is {_name('MAV_TYPE', heartbeat.type).lower()}, and no copter or plane is flown"
    else:
        return ""
    return f"{kind}: only ArduPilot's rovers and boats are supported. Connect one, or use `ipp-planner plan`"


def _name(enum: str, number: int) -> str:
    entry = mavlink.enums[enum].get(number)
    return entry.name.removeprefix(f"{enum}_").replace("_", " ") if entry else f"number {number}"

"""Who drives: control is taken once for each call of `ipp/start`, and is given up at any sign of the pilot."""

import logging
import math
import re
import secrets
from dataclasses import dataclass

from ipp_planner.nodes.mavlink.checks import Obstacle
from ipp_planner.nodes.mavlink.link import Link, mavlink
from ipp_planner.nodes.mavlink.settings import SettingsReader
from ipp_planner.nodes.mavlink.telemetry import GUIDED, LINK_SILENCE, Telemetry

log = logging.getLogger(__name__)

START_PATIENCE = 20.0  # s: an older start would take the operator by surprise
MODE_PATIENCE = 2.5  # s: two heartbeats
POSITION_PATIENCE = 3.0  # s without a position; a shorter gap only halts the vehicle
TEXT_BEFORE, TEXT_AFTER = 3.0, 2.0  # s around a change of mode, within which the autopilot's words explain it
ALARM = re.compile(r"failsafe(?! cleared)|battery \d+ is|fence.*breach|breach.*fence|crash|EKF variance", re.IGNORECASE)
REBOOTED = "the autopilot has rebooted, and may now count a used battery as full"


@dataclass
class _Attempt:
    began_at: float
    mode_changes: int
    commanded_at: float = math.inf


class Control:
    """The planner answers a call of `ipp/start` by sending the current `offer` back.

    Each loss of control makes a new offer, so no earlier start, however late it arrives, takes control again.
    `loss` says why control was lost or could not be taken.
    """

    def __init__(self, link: Link, telemetry: Telemetry, reader: SettingsReader) -> None:
        self.offer = _new_offer()
        self.is_held = self.was_held = False
        self.loss = ""
        self._link, self._telemetry, self._reader = link, telemetry, reader
        self._attempt: _Attempt | None = None
        self._mode_changes = self._reboots = 0
        self._switched_at = -math.inf
        self._switched_to = ""

    @property
    def is_being_taken(self) -> bool:
        return self._attempt is not None

    def watch(self, now: float) -> None:
        """Give up control if anything else has taken the vehicle over, or it can no longer be driven."""
        telemetry = self._telemetry
        if telemetry.reboots != self._reboots:
            self._reboots = telemetry.reboots
            if self.was_held:
                self.release(REBOOTED)
        elif self.is_held and telemetry.mode_changes != self._mode_changes:
            self.release(self._mode_change(now, telemetry.mode_name))
            self._switched_at, self._switched_to = now, telemetry.mode_name
        elif self.is_held and (cause := self._fault(now)):
            self.release(cause)
        elif now - self._switched_at < TEXT_AFTER:
            self.loss = self._mode_change(self._switched_at, self._switched_to)

    def pursue(self, accepted: int, obstacle: Obstacle, system: int | None, now: float) -> None:
        """Work towards control while the planner has `accepted` the offer."""
        telemetry, attempt = self._telemetry, self._attempt
        if accepted != self.offer and attempt and math.isfinite(attempt.commanded_at) and not self.is_held:
            self.release("the start was called off")
        elif self.is_held or accepted != self.offer:
            self._attempt = None
        elif attempt is None:
            self._attempt = _Attempt(now, telemetry.mode_changes)
            if self._reader.is_complete:
                self._reader.refresh(now)
        elif telemetry.mode_changes > attempt.mode_changes + (telemetry.mode == GUIDED):
            self.release(self._mode_change(now, telemetry.mode_name))
        elif obstacle.text and not obstacle.is_passing:
            self.release(f"the start was refused, as {obstacle.text}")
        elif now - attempt.began_at > START_PATIENCE:
            self.release(
                f"the start was given up after {START_PATIENCE:g} s of {obstacle.text or 'asking the autopilot'}"
            )
        elif obstacle.text or not self._reader.is_complete or system is None:
            return
        elif telemetry.mode == GUIDED:
            self.is_held = self.was_held = True
            self.loss, self._switched_at = "", -math.inf
            self._mode_changes = telemetry.mode_changes
        elif math.isinf(attempt.commanded_at):
            # Once only: a second one could undo what the pilot did after the first.
            attempt.commanded_at = now
            self._link.command(system, mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, GUIDED)
        elif now - attempt.commanded_at > MODE_PATIENCE:
            said = "".join(f" ({text})" for at, text in telemetry.texts if at > attempt.commanded_at)
            self.release(f"the autopilot did not enter GUIDED{said}")

    def release(self, cause: str) -> None:
        log.warning("Not in control: %s.", cause)
        self.offer, self.loss = _new_offer(), cause
        self.is_held = False
        self._attempt, self._switched_at = None, -math.inf

    def _fault(self, now: float) -> str:
        telemetry = self._telemetry
        silence = now - telemetry.heard_at
        if silence > LINK_SILENCE:
            return "the link to the autopilot was lost"
        if not telemetry.is_armed:
            return f"the vehicle was disarmed{self._alarm(now)}"
        if telemetry.age("GLOBAL_POSITION_INT", telemetry.heard_at) > POSITION_PATIENCE:
            return "the autopilot stopped sending its position"
        # As of the last position, so that a silent link is not taken for a lost GPS.
        return telemetry.position_fault(now - telemetry.age("GLOBAL_POSITION_INT", now))

    def _mode_change(self, moment: float, mode: str) -> str:
        if mode == "INITIALIZING":
            return REBOOTED
        if (alarm := self._alarm(moment)) or self._telemetry.is_in_failsafe:
            return f"a failsafe switched the mode to {mode}{alarm}"
        if self._is_battery_failing():
            return f"the mode was switched to {mode} during a battery failsafe"
        return "the pilot changed the mode" + ("" if mode == "GUIDED" else f" to {mode}")

    def _alarm(self, moment: float) -> str:
        texts = [text for at, text in self._telemetry.texts if at > moment - TEXT_BEFORE and ALARM.search(text)]
        return f" ({texts[0]})" if texts else ""

    def _is_battery_failing(self) -> bool:
        """The autopilot's words are not repeated, and a radio may lose them."""
        battery = self._telemetry["BATTERY_STATUS"]
        low = mavlink.MAV_BATTERY_CHARGE_STATE_LOW, mavlink.MAV_BATTERY_CHARGE_STATE_CRITICAL
        return bool(battery and battery.charge_state in low)


def _new_offer() -> int:
    return 1 + secrets.randbelow(2**32 - 1)

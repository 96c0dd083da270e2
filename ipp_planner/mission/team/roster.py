"""Who has been heard, and who is not let in."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ipp_planner.mission.identity import meaning_of
from ipp_planner.mission.replanning.teammates import TeammateRoute
from ipp_planner.mission.team.messages import Message, Refusal, Report, Sender, flaw_in

log = logging.getLogger(__name__)

HEARTBEAT = 1.0  # seconds
SILENT_AFTER = 5.0
LOST_AFTER = 20.0  # seconds of one robot's silence before others take over its part of the area
SAME_AGE = 2.0  # ages that differ by less may differ only by a message's delay
MOST_REFUSALS = 100


@dataclass(frozen=True)
class Heard:
    report: Report
    at: float

    @cached_property
    def route(self) -> TeammateRoute:
        """The route that was reported, as planners take it."""
        return TeammateRoute(np.array(self.report.route), self.report.noise_variance, self.report.reading_spacing)


class Heartbeat:
    """Due every second of the survey's clock, and of the wall's, so that a simulation that stops silences nobody."""

    def __init__(self, wall: Callable[[], float]) -> None:
        self._wall, self._last = wall, (-math.inf, -math.inf)

    def beat(self, now: float, forced: bool) -> bool:
        """Whether one is due; if so, it counts as sent."""
        if due := forced or now >= self._last[0] + HEARTBEAT or self._wall() >= self._last[1] + HEARTBEAT:
            self._last = now, self._wall()
        return due


def is_senior(one: Sender, other: Sender, other_is_older_by: float = 0.0) -> bool:
    """Of two that claim one name, the first to start keeps it."""
    committed = one.age - other.age - other_is_older_by
    return committed > 0 if abs(committed) > SAME_AGE else one.session > other.session


class Roster:
    """Times are the listener's own, so the members' clocks need not agree."""

    def __init__(self, fingerprint: str, frame: str) -> None:
        # Only the mission's meaning must agree, not the digest of its map: a coordinator has no map.
        self._meaning = meaning_of(fingerprint)
        self.frame = frame
        self.zones: tuple[str, ...] = ()  # digests that must agree too, but for those that either side leaves empty
        self.heard: dict[str, Heard] = {}
        self._refused: dict[int, tuple[str, float]] = {}

    @property
    def fingerprint(self) -> str:
        return "+".join([self._meaning, *self.zones])

    def shares_mission(self, sender: Sender) -> bool:
        meaning, *zones = sender.fingerprint.split("+")
        pairs = zip(zones, self.zones, strict=False)
        return meaning == self._meaning and not any(theirs and ours and theirs != ours for theirs, ours in pairs)

    def admit(self, now: float, message: Message) -> bool:
        """Whether the message may be used. A robot's latest report is kept."""
        sender, name = message.sender, message.sender.robot or "the coordinator"
        known = self.heard.get(sender.robot)
        if flaw := flaw_in(message):
            return self._refuse(now, -1, f"A message from {name} was left out: {flaw}.")
        if not self.shares_mission(sender):
            return self._refuse(now, sender.session, f"{name} is on another mission. Give all the same mission file.")
        if sender.frame and self.frame and sender.frame != self.frame:
            reason = f"{name} works in the frame {sender.frame}, the team in {self.frame}. Give all the same map frame."
            return self._refuse(now, sender.session, reason)
        if known and known.report.sender.session != sender.session:
            if now - known.at < SILENT_AFTER and not is_senior(sender, known.report.sender, now - known.at):
                return self._refuse(now, sender.session, namesake(name), tell=False)
        elif known and isinstance(message, Report) and sender.age < known.report.sender.age:
            return False
        if isinstance(message, Report):
            self.heard[sender.robot] = Heard(message, now)
        return True

    def within(self, now: float, seconds: float) -> list[Report]:
        """The latest report of each robot that was heard so recently, by name."""
        return [heard.report for _, heard in sorted(self.heard.items()) if now - heard.at < seconds]

    def refusals(self, now: float) -> tuple[Refusal, ...]:
        recent = self._refused.items()
        return tuple(Refusal(session, why) for session, (why, at) in recent if now - at < SILENT_AFTER and session >= 0)

    def complaints(self, now: float) -> list[str]:
        """Why messages have lately been left out, whether or not their senders are told."""
        return list(dict.fromkeys(why for why, at in self._refused.values() if now - at < SILENT_AFTER))

    def _refuse(self, now: float, session: int, reason: str, tell: bool = True) -> bool:
        """A namesake is not told: it may be a restart, and if it is not, it hears the other for itself."""
        session = session if tell else -2 - session
        if self._refused.pop(session, ("",))[0] != reason:
            log.warning("%s", reason)
        self._refused[session] = reason, now
        if len(self._refused) > MOST_REFUSALS:
            del self._refused[next(iter(self._refused))]
        return False


def namesake(name: str) -> str:
    return f"Another robot is already called {name}. Unless it has just been restarted, give each a name of its own."

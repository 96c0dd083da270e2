"""Passes changes to the mission round a team, and gathers every robot's verdict on one that is proposed."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from functools import partial

from ipp_planner.errors import IppError
from ipp_planner.mission.changes.change import KEEP_OUT, MUST_VISIT, PAGE
from ipp_planner.mission.changes.desk import ChangeDesk, Proposal, Verdict
from ipp_planner.mission.identity import digest, millimetres
from ipp_planner.mission.team.messages import Changes, Sender
from ipp_planner.mission.team.roster import SILENT_AFTER, Heartbeat, Roster

log = logging.getLogger(__name__)

VERDICT_PATIENCE = 30.0  # seconds on the wall: a robot must build a roadmap for its verdict
COPIES = 3  # of news, in quick succession, so that a lost packet does not delay a keep-out until the next heartbeat


class ChangeExchange:
    """Each member says which changes it holds, and sends those that another lacks. With none, nothing is sent."""

    def __init__(self, desk: ChangeDesk, roster: Roster, wall: Callable[[], float]) -> None:
        self._desk, self._roster, self._wall = desk, roster, wall
        self._heartbeat = Heartbeat(wall)
        self._wanted: set[int] = set()  # by teammates
        self._is_behind = False
        self._verdicts: dict[str, tuple[int, Verdict | None]] = {}  # by proposer; None until the job has run
        self._proposed: tuple[Proposal | None, float] = None, -math.inf
        self._told: object = (0, None, ())
        self._copies_due = 0
        self._marked_at = -1  # the count of changes when the roster was last told of the zones
        desk.is_alone = False
        self._mark_zones()

    def receive(self, message: Changes) -> None:
        """Takes a message that the roster has admitted."""
        desk, name = self._desk, message.sender.robot
        try:
            desk.add(message.changes)
        except IppError as error:
            log.warning("A change from %s was left out: %s", name or "the coordinator", error)
        self._mark_zones()
        self._wanted |= desk.held.keys() - message.held
        self._is_behind |= bool(message.held - desk.held.keys())
        if desk.proposal and (verdict := message.verdicts.get(desk.proposal.id)):
            desk.proposal.verdicts[name] = verdict
        if not (message.proposal and desk.check):
            self._verdicts.pop(name, None)
        elif (asked := message.proposal[0].id) != self._verdicts.get(name, (None,))[0]:
            self._verdicts[name] = asked, None
            desk.review(message.proposal, partial(self._on_verdict, name, asked))

    def outbox(self, sender: Callable[[], Sender], now: float) -> list[Changes]:
        desk = self._desk
        self._settle(now)
        verdicts = {asked: verdict for asked, verdict in self._verdicts.values() if verdict}
        if (news := (len(desk.held), desk.proposal, tuple(verdicts))) != self._told:
            self._told, self._copies_due = news, COPIES
        if not (desk.held or desk.proposal or verdicts or self._is_behind or self._copies_due):
            return []
        if not self._heartbeat.beat(now, self._copies_due > 0):
            return []
        self._mark_zones()
        changes = tuple(desk.held[each] for each in self._wanted if each in desk.held)
        self._copies_due = max(self._copies_due - 1, 0)
        if not self._copies_due:
            self._wanted, self._is_behind = set(), False
        proposal = tuple(desk.proposal.changes) if desk.proposal else ()
        return [Changes(sender(), frozenset(desk.held), changes, proposal, verdicts)]

    def _on_verdict(self, proposer: str, asked: int, verdict: Verdict) -> None:
        if self._verdicts.get(proposer, (None,))[0] == asked:
            self._verdicts[proposer] = asked, verdict

    def _settle(self, now: float) -> None:
        desk = self._desk
        if (proposal := desk.proposal) is None:
            return
        if proposal is not self._proposed[0]:
            self._proposed = proposal, self._wall()
        heard = {report.sender.robot for report in self._roster.within(now, SILENT_AFTER)}
        silent = sorted(self._roster.heard.keys() - heard - proposal.verdicts.keys())
        known = {"", *self._roster.heard, *(robot.name for robot in desk.mission.robots)}
        if unknown := [
            change.robot for change in proposal.changes if change.source == PAGE and change.robot not in known
        ]:
            desk.refuse(f"The team has no robot {unknown[0]!r}. Use one of: {', '.join(sorted(known - {''}))}.")
        elif unasked := [change.robot for change in proposal.changes if change.robot in silent]:
            desk.refuse(f"{unasked[0]} is silent, so nobody knows what it needs to get home. Try when it is heard.")
        elif self._wall() > self._proposed[1] + VERDICT_PATIENCE:
            desk.refuse(f"There is no verdict from {', '.join(sorted(heard - proposal.verdicts.keys()))}. Try again.")
        else:
            note = f"Silent, and so not asked: {', '.join(silent)}. Each takes it up when it is heard again."
            desk.settle(heard, note if silent else "")
        if proposal.answer and proposal.answer[0]:
            self._wanted |= {change.id for change in proposal.changes}

    def _mark_zones(self) -> None:
        """Teammates' files must have the same keep-outs and points, until a change settles them for the whole team."""
        if self._marked_at == len(self._desk.held):
            return
        first, settled = self._desk.first, self._desk.in_force.from_file
        zones = {KEEP_OUT: first.keep_out, MUST_VISIT: millimetres(sorted(first.must_visit))}
        self._roster.zones = tuple("" if key in settled else digest(zone) for key, zone in zones.items())
        self._marked_at = len(self._desk.held)

"""A survey's side of the team: it shares readings and its route, and takes its turn."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from ipp_planner.arrays import Point
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.execution.replanner import TeamConstraints
from ipp_planner.mission.execution.state_machine import AT_START
from ipp_planner.mission.execution.status import with_notes
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.recording.entries import Entry, Reading, SurveyRegion
from ipp_planner.mission.team import messages
from ipp_planner.mission.team.change_exchange import ChangeExchange
from ipp_planner.mission.team.messages import (
    Changes,
    Directive,
    Holding,
    MapCopy,
    Message,
    Report,
    Sender,
    Stream,
    Usage,
)
from ipp_planner.mission.team.reading_store import ReadingStore, Shared
from ipp_planner.mission.team.roster import HEARTBEAT, LOST_AFTER, SILENT_AFTER, Heartbeat, Roster, is_senior, namesake

ALONE_AFTER = 120.0  # LOST_AFTER, for a robot that hears nobody: more likely it is itself out of range
PATIENCE = 10.0  # seconds to wait for each robot that is to plan first
LISTEN_FIRST = 1.5 * HEARTBEAT  # so that a newcomer knows the others' routes when its turn comes
ROUTE_POINTS = 200


class Member:
    """Use its `drain` in place of the survey's, and call `outbox` as often as the survey's `tick`.

    Planning takes real time, so where the survey's clock does not wait for it, turns are awaited by the `wall`.
    """

    def __init__(
        self, survey: Survey, frame: str = "", past: Iterable[Entry] = (), wall: Callable[[], float] | None = None
    ) -> None:
        self._survey, self._name = survey, survey.robot.name
        self._wall = wall or (lambda: survey.now)
        self._began_at, self._modelled_at = self._wall(), math.inf
        self._heartbeat, self._reported_state = Heartbeat(self._wall), survey.decision.state
        self.start = survey.start  # what the team's order to start does
        self.roster = Roster(survey.mission.fingerprint, frame)
        self._exchange = ChangeExchange(survey.changes, self.roster, self._wall)
        self._store = ReadingStore(past)
        self.shares = True  # Unset, its own entries are held back: teammates keep each as they first get it.
        self._for_journal: list[Entry] = []
        self._outbox: list[Message] = []
        self._sent = {Stream(self._name, survey.entry_buffer.session, is_track): 0 for is_track in (False, True)}
        self._directed_at = self._map_sent_at = -math.inf
        self._directive: Directive | None = None
        self._refusal, self._refused_at = "", -math.inf
        self._turn = 0
        self._turn_ends_at_plan: int | None = None
        self._survey_region: SurveyRegion | None = None
        self._map_version = 0
        self._peers: list[str] = []
        survey.replanner.team = TeamConstraints(may_begin=False)

    def receive(self, message: Message) -> None:
        now, sender = self._survey.now, message.sender
        if isinstance(message, MapCopy | Usage) or sender.session == self._survey.entry_buffer.session:
            return
        if sender.robot == self._name:
            if is_senior(sender, self._sender()):
                self._refusal, self._refused_at = namesake(self._name), now
        elif isinstance(message, Directive):
            self._obey(message)
        elif self.roster.admit(now, message):
            if isinstance(message, Report):
                self._answer(message.holdings)
            elif isinstance(message, Changes):
                self._exchange.receive(message)
            elif not message.stream.is_track and message.stream not in self._sent:
                for reading in self._store.add(message.entries):
                    assert isinstance(reading, Reading)
                    self._survey.measurements.add(reading)
                    self._for_journal.append(reading)

    def is_new_pause(self, directive: Directive) -> bool:
        """Whether the coordinator that it follows orders a pause that it has yet to receive. Any thread may ask."""
        last = self._directive
        if last is None or last.sender.session != directive.sender.session:
            return False
        return directive.command == messages.PAUSE and directive.command_number > last.command_number

    def drain(self) -> list[Entry]:
        self._collect()
        entries, self._for_journal = self._for_journal, []
        return entries

    def amend(self, entries: Iterable[Shared]) -> None:
        self._store.amend(entries)

    def outbox(self) -> list[Message]:
        """Hand over the messages to broadcast now."""
        survey, replanner = self._survey, self._survey.replanner
        self._update_constraints()
        ends = self._turn_ends_at_plan
        took_turn = ends is not None and (replanner.plans >= ends or not (replanner.planning or replanner.wants_plan()))
        if took_turn:
            self._turn_ends_at_plan = None
        if self._heartbeat.beat(survey.now, took_turn or survey.decision.state != self._reported_state):
            self._reported_state = survey.decision.state
            self._collect()
            if (
                survey.state.sortie > 1
                or survey.state.phase not in AT_START
                or not (replanner.team and replanner.team.refusal)
            ):
                for stream, first in self._sent.items() if self.shares else ():
                    self._outbox += self._store.batches(self._sender(), stream, first)
                    self._sent[stream] = self._store.count(stream)
            if survey.survey_region is not self._survey_region:
                self._survey_region, self._map_version = survey.survey_region, self._map_version + 1
            if survey.usage != (None, None):
                self._outbox.append(Usage(self._sender(), *survey.usage))
            self._outbox.append(self._report())
        self._outbox += self._exchange.outbox(self._sender, survey.now)
        outbox, self._outbox = self._outbox, []
        return outbox

    def _collect(self) -> None:
        entries = self._survey.drain()
        self._store.add(entries)
        self._for_journal += entries

    def _sender(self) -> Sender:
        survey = self._survey
        return Sender(self._name, survey.entry_buffer.session, survey.now, self.roster.fingerprint, self.roster.frame)

    def _answer(self, holdings: Iterable[Holding]) -> None:
        for holding in holdings:
            if holding.peer == self._name and (self.shares or holding.stream not in self._sent):
                self._outbox += self._store.batches(self._sender(), holding.stream, holding.count)

    def _obey(self, directive: Directive) -> None:
        survey, now, last = self._survey, self._survey.now, self._directive
        if not self.roster.admit(now, directive):
            # Another team's coordinator has no say while this team's own is heard.
            heeded = not last or last.sender.session == directive.sender.session
            for refusal in directive.refusals:
                if refusal.session == survey.entry_buffer.session and (
                    heeded or now - self._directed_at > SILENT_AFTER
                ):
                    self._refusal, self._refused_at = refusal.reason, now
            return
        if last and last.sender.session != directive.sender.session:
            last = None
        if last and (directive.sender.age, directive.turn) < (last.sender.age, last.turn):
            return
        self._directive, self._directed_at = directive, now
        if (
            directive.previous
            and directive.previous.sender.robot != self._name
            and not (last and last.turn == directive.turn)
        ):
            self.roster.admit(now, directive.previous)
        if directive.robot == self._name and directive.turn != self._turn:
            self._turn, self._turn_ends_at_plan = (
                directive.turn,
                survey.replanner.plans + survey.replanner.planning + 1,
            )
            survey.route_manager.replan_due = True
            self._update_constraints()
        addressed = not directive.commanded or survey.entry_buffer.session in directive.commanded
        command = [directive.sender.session, directive.command_number]
        if addressed and directive.command_number and command != survey.state.last_command:
            survey.state.last_command = command  # Repeated after a restart, it would undo the operator's later orders.
            orders = {
                messages.START: self.start,
                messages.PAUSE: survey.pause,
                messages.RETURN_HOME: survey.return_home,
            }
            if directive.command in orders:
                orders[directive.command]()
        self._answer(directive.holdings)
        if self._name in directive.maps_wanted and self._survey_region and now >= self._map_sent_at + SILENT_AFTER:
            self._map_sent_at = now
            self._outbox.append(MapCopy(self._sender(), self._map_version, self._survey_region))

    def _update_constraints(self) -> None:
        survey, now = self._survey, self._survey.now
        coordinated = now - self._directed_at < SILENT_AFTER
        in_touch = coordinated or self.roster.within(now, SILENT_AFTER)
        peers = self.roster.within(now, LOST_AFTER if in_touch else ALONE_AFTER)
        names = [peer.sender.robot for peer in peers]
        survey.route_manager.replan_due |= names != self._peers
        self._peers = names

        # With no coordinator, robots make their first plans in the order of their names.
        before = [peer for peer in peers if coordinated or peer.sender.robot < self._name]
        pending = coordinated or any(peer.state == State.WAITING and not peer.route for peer in before)
        wall = self._wall()
        self._modelled_at = min(self._modelled_at, wall) if survey.model_updater.planning_model else math.inf
        waits_from = self._modelled_at + PATIENCE * max(len(before), 1) if pending else self._began_at
        may_begin = self._turn > 0 or wall >= waits_from + SILENT_AFTER
        mine = self._claims()
        taken = {point for heard in self.roster.heard.values() for point in heard.report.visited}
        taken |= {
            point for peer in peers for point in peer.claimed if point not in mine or peer.sender.robot < self._name
        }
        teammate_routes = [heard.route for name in names if (heard := self.roster.heard[name]).report.route]
        refusal = self._refusal if now - self._refused_at < SILENT_AFTER else ""
        survey.replanner.team = TeamConstraints(teammate_routes, frozenset(taken), may_begin and not refusal, refusal)

    def _claims(self) -> tuple[Point, ...]:
        survey = self._survey
        waiting = [point for point in survey.mission.must_visit if point not in survey.state.visited]
        if not (waiting and survey.route_manager.route):
            return ()
        ahead, arrival = survey.route_manager.ahead, survey.mission.arrival_distance
        return tuple(point for point in waiting if np.linalg.norm(ahead - point, axis=1).min() <= arrival)

    def _report(self) -> Report:
        survey, replanner, planning_model = (
            self._survey,
            self._survey.replanner,
            self._survey.model_updater.planning_model,
        )
        ended = survey.decision.state in (State.DONE, State.FAILED)
        corners = [] if ended else [(waypoint.x, waypoint.y) for waypoint in replanner.waypoints_ahead()]
        # A sweep's teammates leave out exactly what this route covers, so they need its every corner.
        thinning = (
            1 if survey.mission.detect else len(corners) // (ROUTE_POINTS * (1 + len(replanner.schedule.later))) + 1
        )
        has_listened = self._wall() - self._began_at > LISTEN_FIRST
        return Report(
            self._sender(),
            survey.decision.state.value,
            with_notes(survey.decision.reason, survey.decision.notes),
            survey.robot.budget * max(survey.robot.sorties, len(survey.state.sorties)),
            sum(distance for distance, _ in survey.state.sorties),
            sum(spent for _, spent in survey.state.sorties),
            tuple(corners[::thinning]),
            *(planning_model.stream if planning_model else (1.0, 1.0)),
            visited=tuple(survey.state.visited),
            claimed=() if ended else self._claims(),
            holdings=self._store.holdings(self.roster.within(survey.now, SILENT_AFTER), tracks=False),
            ready=planning_model is not None
            and not ended
            and not (survey.state.heading_home or survey.state.resting)
            and has_listened,
            turn=self._turn if self._turn_ends_at_plan is None else 0,
            map_version=self._map_version,
        )

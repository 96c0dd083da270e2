"""Gives the robots turns to plan, passes on the operator's commands, and gathers the team's one result."""

from __future__ import annotations

import math
import secrets
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.mission.changes.change import Change
from ipp_planner.mission.changes.desk import ChangeDesk
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.measurements import MeasurementStore, fit_model
from ipp_planner.mission.execution.decision import Decision, State
from ipp_planner.mission.job import Job
from ipp_planner.mission.recording.entries import Entry, Progress, Reading, SurveyRegion
from ipp_planner.mission.states import BUSIEST_FIRST
from ipp_planner.mission.team import messages
from ipp_planner.mission.team.change_exchange import ChangeExchange
from ipp_planner.mission.team.messages import Batch, Changes, Directive, MapCopy, Message, Report, Sender, Usage
from ipp_planner.mission.team.reading_store import ReadingStore
from ipp_planner.mission.team.roster import LOST_AFTER, SILENT_AFTER, Heartbeat, Roster
from ipp_planner.mission.team.turns import Turns

GIVEN_UP_AFTER = 60.0  # seconds of silence before the team ends without a robot
ORDER_COPIES = 5  # sent in quick succession, so that a lost packet does not delay a stop until the next heartbeat
MAP_EVERY = 30.0  # seconds between copies of a map that keeps changing
USUAL_FRAME, FRAME_VOTE = "map", 10.0  # seconds for the team to be heard, where a robot names another


class Coordinator:
    """It is driven as a survey is. With no `frame`, the robots settle the team's. See `Member` for `wall`."""

    def __init__(
        self, mission: Mission, frame: str = "", past: Iterable[Entry] = (), wall: Callable[[], float] | None = None
    ) -> None:
        past = list(past)
        self.changes = ChangeDesk(mission, "", [entry for entry in past if isinstance(entry, Change)])
        self.changes.on_change = self._amend
        mission = self.changes.mission
        self._mission, self._session = mission, secrets.randbits(62)
        self._time = self._now = 0.0
        self._wall = wall or (lambda: self._now)
        self._began_at, self._heartbeat, self._copies_due = self._wall(), Heartbeat(self._wall), 0
        self._frames: dict[str, str] = {}
        self._vote_ends_at = math.inf
        self.roster, self.turns = Roster(mission.fingerprint, frame), Turns(mission.replan_time)
        self._exchange = ChangeExchange(self.changes, self.roster, self._wall)
        self._measurements, self._store = MeasurementStore(mission), ReadingStore()
        self.survey_region: SurveyRegion | None = None
        self.progress: dict[str, Progress] = {}
        self._entries: list[Entry] = []
        self._maps: dict[str, tuple[tuple[int, int], float]] = {}
        self._command: tuple[str, int, tuple[int, ...]] = ("", 0, ())
        self._model = fit_model(mission, Binned.of([], []), self._area())
        self._fitting = False
        self._sorties = {robot.name: robot.sorties for robot in mission.robots}
        self._without_budget = {robot.name for robot in mission.robots if not robot.has_budget}
        self._take(past)
        self._entries.clear()
        for name, progress in list(self.progress.items()):
            if progress.state == State.DONE and (limit := self._sorties.get(name, 1)) > progress.sortie_limit:
                self._take([replace(progress, state=State.DOCKED.value, sortie_limit=limit)])

    def receive(self, message: Message) -> None:
        sender = message.sender
        if (
            isinstance(message, Directive)
            or sender.session == self._session
            or not self._settle_frame(sender)
            or not self.roster.admit(self._now, message)
        ):
            return
        if isinstance(message, Batch):
            self._take(message.entries)
        elif isinstance(message, Changes):
            self._exchange.receive(message)
        elif isinstance(message, MapCopy):
            self._maps[sender.robot] = (sender.session, message.version), self._now
            self._take([message.survey_region])
        elif isinstance(message, Usage):
            if known := self.progress.get(sender.robot):
                self._take([replace(known, time=message.time, energy=message.energy)])
        else:
            known = self.progress.get(sender.robot) or Progress(sender.robot, "", "", 0.0)
            reported = {name: getattr(message, name) for name in ("state", "reason", "budget", "distance", "spent")}
            limit, has_budget = self._sorties.get(sender.robot, 1), sender.robot not in self._without_budget
            self._take([replace(known, **reported, sortie_limit=limit, has_budget=has_budget)])

    def tick(self, time: float) -> None:
        self._now += max(time - self._time, 0.0) if self._time else 0.0
        self._time = time
        for name, progress in list(self.progress.items()):
            silence = self._now - self.roster.heard[name].at if name in self.roster.heard else self._now
            if silence > GIVEN_UP_AFTER and progress.state not in (State.DOCKED, State.DONE, State.FAILED):
                self._take([replace(progress, state=State.FAILED.value, reason="no longer heard")])

    def outbox(self) -> list[Message]:
        return [*self._directives(), *self._exchange.outbox(self._sender, self._now)]

    def _sender(self) -> Sender:
        return Sender("", self._session, self._now, self.roster.fingerprint, self.roster.frame)

    def _directives(self) -> list[Directive]:
        now, live = self._now, self.roster.within(self._now, SILENT_AFTER)
        turned = self.turns.advance(self._wall() - self._began_at, live, len(self._mission.robots))
        if not self._heartbeat.beat(now, turned or self._copies_due > 0):
            return []
        self._copies_due = max(self._copies_due - 1, 0)
        turn = self.turns.number, self.turns.robot, self.turns.previous
        asked = tuple(holding for holding in self._store.holdings(live, tracks=True) if holding.peer)
        maps = tuple(report.sender.robot for report in live if self._wants_map(report))
        return [Directive(self._sender(), *turn, *self._command, self.roster.refusals(now), asked, maps)]

    def start(self) -> tuple[bool, str]:
        """Only for the robots heard now: one that is launched later must not drive off by itself."""
        sessions = tuple(report.sender.session for report in self.roster.within(self._now, SILENT_AFTER))
        return self._order(messages.START, sessions) if sessions else (False, "no robot is heard")

    def pause(self) -> tuple[bool, str]:
        return self._order(messages.PAUSE)

    def return_home(self) -> tuple[bool, str]:
        return self._order(messages.RETURN_HOME)

    @property
    def decision(self) -> Decision:
        """The team is done when every robot has ended or been given up, and all that they hold has come in."""
        states = Counter(progress.state for progress in self.progress.values())
        live = self.roster.within(self._now, SILENT_AFTER)
        notes = [f"{count} {state}" for state, count in sorted(states.items())]
        notes += [f"{name} is silent" for name in sorted(self.progress.keys() - {r.sender.robot for r in live})]
        notes += self.roster.complaints(self._now)
        state = next((state for state in BUSIEST_FIRST if states[state]), None)
        if state in (None, State.DOCKED) and states:
            lately = self.roster.within(self._now, LOST_AFTER)
            owed = any(holding.peer for holding in self._store.holdings(lately, tracks=True))
            owed |= any(self._wants_map(report) for report in lately)
            state = State.RETURNING if owed else state or (State.DONE if states[State.DONE] else State.FAILED)
        left = sum(progress.budget - progress.spent for progress in self.progress.values())
        state = State.SURVEYING if state == State.SAMPLING else state or State.WAITING
        return Decision(state, "; ".join(notes) or "no robot has been heard", left)

    def next_job(self) -> Job[FieldModel] | None:
        if self._fitting or not self._measurements.claim_refit():
            return None
        self._fitting = True
        arguments = self._mission, self._measurements.snapshot(), self._area(), self._model
        return Job(lambda: fit_model(*arguments), self._fitted)

    def finish(self, job: Job[FieldModel]) -> None:
        job.deliver()

    def field(self) -> tuple[FieldModel, Binned]:
        return self._model, self._measurements.snapshot()

    def drain(self) -> list[Entry]:
        entries, self._entries = self._entries, []
        return entries

    def _settle_frame(self, sender: Sender) -> bool:
        """Count its vote; False while the vote is open. One robot in a wrong frame must not lock the others out."""
        roster = self.roster
        if roster.frame or not sender.frame or not roster.shares_mission(sender):
            return True
        self._frames[sender.robot] = sender.frame
        self._vote_ends_at = min(self._vote_ends_at, self._wall() + FRAME_VOTE)
        frame, votes = Counter(self._frames.values()).most_common(1)[0]
        if sender.frame == USUAL_FRAME:
            roster.frame = USUAL_FRAME
        elif 2 * votes > len(self._mission.robots) or self._wall() >= self._vote_ends_at:
            roster.frame = frame
        return bool(roster.frame)

    def _amend(self, changes: Sequence[Change]) -> None:
        self._mission = self.changes.mission
        self._without_budget = {robot.name for robot in self._mission.robots if not robot.has_budget}
        self._entries += changes

    def _fitted(self, outcome: FieldModel | Exception) -> None:
        self._fitting, self._model = False, self._model if isinstance(outcome, Exception) else outcome

    def _area(self) -> float:
        survey_region = self.survey_region
        return float(survey_region.region.sum()) * survey_region.grid.resolution**2 if survey_region else 1000.0

    def _order(self, command: str, sessions: tuple[int, ...] = ()) -> tuple[bool, str]:
        self._command, self._copies_due = (command, self._command[1] + 1, sessions), ORDER_COPIES
        return True, f"{command} is being sent; {len(self.roster.within(self._now, SILENT_AFTER))} robots are heard"

    def _wants_map(self, report: Report) -> bool:
        version, at = self._maps.get(report.sender.robot, (None, -math.inf))
        differs = report.map_version > 0 and version != (report.sender.session, report.map_version)
        return differs and self._now >= at + MAP_EVERY

    def _take(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            if isinstance(entry, SurveyRegion):
                self.survey_region = entry
                self._entries.append(entry)
            elif isinstance(entry, Progress) and entry != self.progress.get(entry.robot):
                self.progress[entry.robot] = entry
                self._entries.append(entry)
        for fresh in self._store.add(entries):
            self._entries.append(fresh)
            if isinstance(fresh, Reading):
                self._measurements.add(fresh)

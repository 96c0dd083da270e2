"""Where changes are proposed, put to every robot, and then taken up or refused."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ipp_planner.arrays import Point
from ipp_planner.errors import InputError, IppError
from ipp_planner.mission.changes.change import FILE, PAGE, UNTIL, Change, check_form, in_order, new_changes
from ipp_planner.mission.changes.terms import InForce, edited_keys, term_digests, terms_of, without_overridden
from ipp_planner.mission.changes.wording import described
from ipp_planner.mission.config import Mission
from ipp_planner.mission.identity import meaning_of
from ipp_planner.mission.job import Job

OTHER_KEYS = "An edit to any other key, such as a radius, counts only after a restart."
MOST_FROM_PAGE = 200  # changes in force at once: every replan pays for each point


@dataclass(frozen=True)
class Verdict:
    """One robot's. An `objection` refuses the changes; `missed` has why it cannot visit each of some points."""

    objection: str = ""
    missed: Mapping[Point, str] = field(default_factory=dict)


@dataclass(eq=False)
class Proposal:
    """Changes that stand or fall together. `answer` comes once every robot has given its verdict."""

    changes: Sequence[Change] = ()
    answer: tuple[bool, str] | None = None
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    note: str = ""

    @property
    def id(self) -> int:
        return self.changes[0].id


Check = Callable[[Mission, Callable[[Verdict], None]], Job[Any]]


class ChangeDesk:
    """The changes that one planner or coordinator holds, and `mission` as they leave it.

    Args:
        mission: As the node read it at its start.
        name: The robot's; empty for a coordinator.
        past: The changes in its journal.
        overridden: The keys that the node's parameters set.
    """

    def __init__(
        self, mission: Mission, name: str, past: Iterable[Change] = (), overridden: Collection[str] = ()
    ) -> None:
        self.first = mission
        self._name = name
        self._overridden = {UNTIL if key.startswith(UNTIL) else key for key in overridden}
        self.held = {change.id: change for change in past}
        self.mission = self._mission_with(())
        self.proposal: Proposal | None = None
        self.is_alone = True  # Otherwise the team's exchange settles each proposal.
        self.check: Check | None = None  # gives the job that finds this robot's verdict on a mission
        self.on_change: Callable[[Sequence[Change]], None] = lambda _: None
        self._to_check: list[tuple[Sequence[Change], Callable[[Verdict], None]]] = []

    @property
    def in_force(self) -> InForce:
        return InForce(self.held.values())

    def from_page(self, key: str, value: Any, time: float) -> Proposal:
        """Propose one edit of the operator's. See `Change` for the keys."""
        standing = self.in_force.from_page
        if value is None and key not in standing:
            return Proposal(answer=(False, "That was not set on the page, or has been removed already."))
        if key not in standing and len(standing) >= MOST_FROM_PAGE:
            return Proposal(answer=(False, f"There are {MOST_FROM_PAGE} changes from the page already. Remove some."))
        return self._propose(new_changes({key: value}, PAGE, self._name, time, self.held.values()))

    def from_file(self, edited: Mission, time: float) -> Proposal:
        """Propose all that has changed in the mission file, which has just been read again."""
        first, in_force, terms = self.first, self.in_force, terms_of(edited)
        if meaning_of(edited.fingerprint) != meaning_of(first.fingerprint) or edited.geo != first.geo:
            why = "Only its keep_out, must_visit, until, budgets and time limits may change during a run."
            return Proposal(answer=(False, f"The file now has another area, frame, objective, field or sensor. {why}"))
        if missing := {robot.name for robot in first.robots} - {robot.name for robot in edited.robots}:
            return Proposal(answer=(False, f"The file no longer has the robot {min(missing)}. Put it back."))
        keys = edited_keys(terms, term_digests(terms_of(first)), self.held.values(), self._name)
        from_teammates = in_force.from_file.keys() - self._overridden
        keys += [key for key in terms if key in from_teammates and terms[key] != in_force.from_file[key]]
        if not keys:
            same = "The file's keep_out, must_visit, until, budgets and time limits are as they were."
            return Proposal(answer=(True, f"{same} {OTHER_KEYS}"))
        proposal = self._propose(
            new_changes({key: terms[key] for key in keys}, FILE, self._name, time, self.held.values())
        )
        proposal.note = OTHER_KEYS
        if outlasting := sorted({*keys} & in_force.from_page.keys()):
            proposal.note += f" And {' and '.join(outlasting)} stays as set on the page, until it is removed there."
        return proposal

    def review(self, changes: Sequence[Change], then: Callable[[Verdict], None]) -> None:
        """Have this robot's verdict found, by a job."""
        self._to_check.append((changes, then))

    def next_job(self) -> Job[Any] | None:
        while self._to_check and self.check:
            changes, then = self._to_check.pop(0)
            try:
                return self.check(self._mission_with(changes), then)
            except IppError as error:
                then(Verdict(str(error)))
        return None

    def settle(self, teammates: Collection[str] = (), note: str = "") -> None:
        """Answer the proposal once a robot objects, or this one and these have all given their verdicts."""
        if (proposal := self.proposal) is None:
            return
        verdicts = list(proposal.verdicts.values())
        if objection := next((verdict.objection for verdict in verdicts if verdict.objection), ""):
            self.refuse(objection)
        elif {*teammates, *([self._name] if self.check else [])} <= proposal.verdicts.keys():
            for point, why in verdicts[0].missed.items() if verdicts else ():
                if all(any(math.dist(point, other) < 1e-3 for other in verdict.missed) for verdict in verdicts):
                    self.refuse(why if len(verdicts) == 1 else f"{why} No other robot can visit it either.")
                    return
            before = self.in_force.from_page
            texts = [described(change, before.get(change.key)) for change in proposal.changes]
            self.proposal = None
            self.add(proposal.changes)
            proposal.answer = True, " ".join(filter(None, [*texts, proposal.note, note]))

    def refuse(self, reason: str) -> None:
        if self.proposal:
            self.proposal.answer = False, reason
            self.proposal = None

    def add(self, changes: Iterable[Change]) -> None:
        """Take up changes that have been agreed. With an InputError, none is."""
        if fresh := in_order(change for change in changes if change.id not in self.held):
            self.mission = self._mission_with(fresh)
            self.held |= {change.id: change for change in fresh}
            self.on_change(fresh)

    def _propose(self, changes: Sequence[Change]) -> Proposal:
        proposal = Proposal(changes)
        try:
            if self.proposal:
                raise InputError("Another change is being checked. Try again in a moment.")
            self._mission_with(changes)
            if self.is_alone and changes[0].source == PAGE and changes[0].robot:
                self.mission.robot(changes[0].robot)
        except IppError as error:
            proposal.answer = False, str(error)
            return proposal

        def on_verdict(verdict: Verdict) -> None:
            proposal.verdicts[self._name] = verdict
            if self.is_alone:
                self.settle()

        self.proposal = proposal
        if self.check:
            self.review(changes, on_verdict)
        return proposal

    def _mission_with(self, changes: Sequence[Change]) -> Mission:
        for change in changes:
            check_form(change)
        counted = without_overridden([*self.held.values(), *changes], self._overridden, self._name)
        return InForce(counted).applied_to(self.first)

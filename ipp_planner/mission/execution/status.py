"""The conditions that a survey finds itself in, and the words for them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.model_updater import ModelUpdater
from ipp_planner.mission.environment.reachable_region import StuckError, shown
from ipp_planner.mission.execution.pilot import Pilot
from ipp_planner.mission.execution.state import CUT_SHORT, SurveyState
from ipp_planner.mission.execution.state_machine import OF_THE_PROCESS, Condition, Permission, Phase
from ipp_planner.mission.recording.entry_buffer import EntryBuffer
from ipp_planner.mission.replanning.sweep_allocation import shortfall
from ipp_planner.mission.states import State

UNKNOWN_DRAIN = "its charge is not known: its drain had not been measured yet"
HOME_OUTSIDE = 1.0  # metres beyond the robot's radius: home may lie just outside the area, as a jetty does


@dataclass
class Status:
    """Reads a survey's parts, and changes none. `imposed` are the conditions that only the node knows of."""

    mission: Mission
    robot: Robot
    state: SurveyState
    model_updater: ModelUpdater
    pilot: Pilot
    entries: EntryBuffer
    imposed: dict[Condition, str] = field(default_factory=dict)
    has_only_volts: bool = False  # from a battery whose `battery_volts` are not stated
    needs_sensor: bool = True  # until the operator says to go on without

    @property
    def missing(self) -> tuple[str, ...]:
        """The inputs that are awaited."""
        lacking = {"map": self.model_updater.checker is None, "pose": self.pilot.poses.is_lost}
        return tuple(name for name, lacks in lacking.items() if lacks)

    def published(self) -> tuple[State, str, bool]:
        """The state, its reason, and whether the robot may drive."""
        return self.state.machine.published(self._conditions(), self._usual_reason())

    def cause(self) -> Condition | None:
        """The condition that gives the published state, if any does."""
        return self.state.machine.deciding(self._conditions())[0]

    def journalled(self) -> tuple[State, str]:
        """The state and its reason, without what describes only the running process."""
        lasting = {key: why for key, why in self._conditions().items() if key not in OF_THE_PROCESS}
        state, reason, _ = self.state.machine.published(lasting, self._usual_reason())
        return state, with_notes(reason, self.notes())

    def notes(self) -> tuple[str, ...]:
        """Sentences about what is amiss without stopping the robot."""
        pilot, battery, notes = self.pilot, self.pilot.budget.battery, []
        if self.has_only_volts:
            notes.append(
                f"The battery reports only a voltage, so its charge is not known. Set robots.{self.robot.name}."
                "battery_volts to its voltages when empty and when full."
            )
        if too_little := shortfall(self.mission, self.state.detection):
            notes.append(too_little)
        if not self.state.under_way:
            return tuple(notes)
        if battery.is_silent and battery.was_heard:
            known = "its charge is carried forward by the measured drain"
            notes.append(f"The battery has fallen silent, so {known if battery.drain.gain else UNKNOWN_DRAIN}.")
        elif battery.is_silent and not self.has_only_volts:
            notes.append("Nothing has come on battery_state, so the battery is taken to have set out full.")
        if pilot.way_home.warning:
            notes.append(pilot.way_home.warning)
        if pilot.stall_watch.is_stalled:
            notes.append("The robot has a path, but makes no progress. Check its driver, and what is in its way.")
        return tuple(notes)

    def _conditions(self) -> dict[Condition, str]:
        """Each that holds, with its reason. The state machine's table says which of them count."""
        found = self.pilot.blockages.conditions() | self._holds() | self._troubles() | self.imposed
        if not self.needs_sensor:
            found.pop(Condition.NO_SENSOR, "")
        # A robot that has been asked to set out again does not wait for the report.
        if (saving := found.pop(Condition.SAVING, "")) and self.state.resting:
            found[Condition.SAVING] = "; ".join(filter(None, [self._usual_reason(), saving]))
        return found

    def _holds(self) -> dict[Condition, str]:
        """Those of a survey in which all goes well."""
        state, found = self.state, {}
        if state.machine.permission is Permission.PAUSED:
            found[Condition.PAUSED] = "paused by the operator"
        if state.machine.permission is Permission.AWAITED:
            found[Condition.NOT_STARTED] = "ready: call ipp/start"
        if state.phase is Phase.DOCKED and state.resting:
            ended = [state.return_reason.text] if state.return_reason else []
            found[Condition.CHARGING] = "; ".join(
                [*ended, *self._shortfalls(), self.pilot.docking.advice(state.sortie)]
            )
        if sensor := self.pilot.sampling.sensor:
            found[Condition.SAMPLING] = f"waiting for a reading from {sensor.name}"
        if self.pilot.routes.route is None:
            found[Condition.NO_FIRST_ROUTE] = "planning the first route" if state.sortie == 1 else "planning the sortie"
        if self.pilot.replanner.is_on_last_leg:
            found[Condition.LAST_LEG] = self.pilot.return_reason.text
        return found

    def _troubles(self) -> dict[Condition, str]:
        state, team, found = self.state, self.pilot.replanner.team, {}
        if team and team.refusal:
            found[Condition.REFUSED] = team.refusal
        if missing := self.missing:
            found[Condition.NO_INPUT] = f"waiting for the {' and the '.join(missing)}"
        if (violation := self.pilot.poses.geofence_violation) and (position := state.position):
            near_home = state.home and math.dist(position, state.home) <= HOME_OUTSIDE + self.robot.radius
            if not near_home:
                place = shown(position, self.mission.geo)
                found[Condition.OUTSIDE_GEOFENCE] = f"the robot is {violation}, at {place}: drive it back"
        if error := self.model_updater.error or self.pilot.routes.error:
            found[Condition.STUCK if isinstance(error, StuckError) else Condition.FAULT] = str(error) or repr(error)
        elif state.phase is Phase.IDLE and (refusal := self.pilot.docking.refusal()):
            found[Condition.STUCK] = refusal
        return found

    def _usual_reason(self) -> str:
        """The reason of a state that no condition has changed."""
        state, team = self.state, self.pilot.replanner.team
        if state.phase is Phase.DONE:
            why = self.pilot.return_reason
            outcome = "ended" if why in CUT_SHORT else "complete"
            ending = f"survey {outcome if self.entries.has_readings else 'ended with no readings'}: {why.text}"
            left_out = len({*self.mission.must_visit} - {*state.visited, *(team.taken if team else ())})
            notes = [f"{left_out} must_visit left out"] if left_out else []
            return "; ".join([ending, *notes, *self._shortfalls()])
        if state.heading_home or state.resting:
            return self.pilot.return_reason.text
        return "" if self.pilot.routes.route else "replanning"

    def _shortfalls(self) -> list[str]:
        goal = "home" if self.robot.goal == "home" else "the goal"
        gap = self.state.missed_goal_by
        blocked = f"{goal} is blocked, so the robot stopped {gap:.1f} m from it" if gap else ""
        return [words for words in (blocked, self.state.overrun) if words]


def with_notes(reason: str, notes: Sequence[str]) -> str:
    """A state's reason, followed by these sentences."""
    return " ".join([f"{reason.rstrip('.')}.", *notes] if reason and notes else [reason, *notes]).strip()

"""The conditions that a survey finds itself in, and the words for them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.model_updater import ModelUpdater
from ipp_planner.mission.environment.reachable_region import StuckError, shown
from ipp_planner.mission.execution.pilot import Pilot
from ipp_planner.mission.execution.state import CUT_SHORT, SurveyState
from ipp_planner.mission.execution.state_machine import OF_THE_PROCESS, Condition, Permission, Phase
from ipp_planner.mission.states import State

HOME_OUTSIDE = 1.0  # metres beyond the robot's radius: home may lie just outside the area, as a jetty does


@dataclass
class Status:
    """Reads a survey's parts, and changes none. `imposed` are the conditions that only the node knows of."""

    mission: Mission
    robot: Robot
    state: SurveyState
    model_updater: ModelUpdater
    pilot: Pilot
    imposed: dict[Condition, str] = field(default_factory=dict)

    @property
    def missing(self) -> tuple[str, ...]:
        """The inputs that are awaited."""
        lacking = {"map": self.model_updater.checker is None, "pose": self.pilot.poses.is_lost}
        return tuple(name for name, lacks in lacking.items() if lacks)

    def published(self) -> tuple[State, str, bool]:
        """The state, its reason, and whether the robot may drive."""
        return self.state.machine.published(self._conditions(), self._usual_reason())

    def journalled(self) -> tuple[State, str]:
        """The state and its reason, without what describes only the running process."""
        lasting = {key: why for key, why in self._conditions().items() if key not in OF_THE_PROCESS}
        return self.state.machine.published(lasting, self._usual_reason())[:2]

    def _conditions(self) -> dict[Condition, str]:
        """Each that holds, with its reason. The state machine's table says which of them count."""
        found = self.pilot.blockages.conditions() | self._holds() | self._troubles() | self.imposed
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
                [*ended, *self._blocked_goal(), self.pilot.docking.advice(state.sortie)]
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
            ending = f"survey {'ended' if why in CUT_SHORT else 'complete'}: {why.text}"
            left_out = len({*self.mission.must_visit} - {*state.visited, *(team.taken if team else ())})
            notes = [f"{left_out} must_visit left out"] if left_out else []
            return "; ".join([ending, *notes, *self._blocked_goal()])
        if state.heading_home or state.resting:
            return self.pilot.return_reason.text
        return "" if self.pilot.routes.route else "replanning"

    def _blocked_goal(self) -> list[str]:
        goal = "home" if self.robot.goal == "home" else "the goal"
        gap = self.state.missed_goal_by
        return [f"{goal} is blocked, so the robot stopped {gap:.1f} m from it"] if gap else []

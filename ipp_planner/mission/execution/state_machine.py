"""The mission's state machine: its phases, the table of transitions, and the table that gives the published state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

from ipp_planner.mission.execution.decision import State


class Phase(Enum):
    IDLE = auto()  # before the first sortie
    CALLED_OFF = auto()  # recalled before the first sortie
    SURVEYING = auto()
    RETURNING = auto()
    DOCKED = auto()  # at home, with sorties left
    DONE = auto()


class Permission(Enum):
    """Whether the operator lets the robot move."""

    AWAITED = auto()
    PAUSED = auto()
    GIVEN = auto()


class Event(Enum):
    START = auto()
    PAUSE = auto()
    RECALL = auto()
    CANCEL_RECALL = auto()
    DEPART = auto()
    TURN_HOME = auto()
    DOCK = auto()
    FINISH = auto()
    ADD_SORTIE = auto()
    WITHDRAW = auto()  # the leave to move, as the driver has no control


class Condition(Enum):
    """What bears on the published state, beside the phase. All but those in `KEEP_THE_PATH` empty the path.

    The names are the codes of `ipp/status_detail`, so none is ever renamed.
    """

    SAVING = auto()
    REFUSED = auto()
    GIVEN_UP = auto()
    INACTIVE = auto()
    PAUSED = auto()
    CHARGING = auto()
    NO_INPUT = auto()
    OUTSIDE_GEOFENCE = auto()
    STUCK = auto()
    FAULT = auto()
    SAMPLING = auto()
    COMPILING = auto()
    NO_FIRST_ROUTE = auto()
    NO_SENSOR = auto()
    NOT_STARTED = auto()
    DRIVER_FAULT = auto()
    LAST_LEG = auto()
    NO_CONTROL = auto()
    AUTOPILOT_CHECK = auto()


UNDER_WAY = Phase.SURVEYING, Phase.RETURNING
AT_START = Phase.IDLE, Phase.CALLED_OFF, Phase.DOCKED
UNFINISHED = *AT_START, *UNDER_WAY

# The event, the phases in which it applies, then the next phase and permission. None leaves one as it is.
TRANSITIONS: tuple[tuple[Event, tuple[Phase, ...], Phase | None, Permission | None], ...] = (
    (Event.START, UNFINISHED, None, Permission.GIVEN),
    (Event.PAUSE, UNFINISHED, None, Permission.PAUSED),
    (Event.WITHDRAW, UNFINISHED, None, Permission.AWAITED),
    (Event.RECALL, (Phase.IDLE, Phase.CALLED_OFF), Phase.CALLED_OFF, Permission.GIVEN),
    (Event.RECALL, UNDER_WAY, Phase.RETURNING, Permission.GIVEN),
    (Event.RECALL, (Phase.DOCKED,), None, Permission.AWAITED),
    (Event.CANCEL_RECALL, (Phase.CALLED_OFF,), Phase.IDLE, None),
    (Event.CANCEL_RECALL, (Phase.RETURNING,), Phase.SURVEYING, None),
    (Event.DEPART, (Phase.IDLE, Phase.DOCKED), Phase.SURVEYING, None),
    (Event.DEPART, (Phase.CALLED_OFF,), Phase.RETURNING, None),
    (Event.TURN_HOME, UNDER_WAY, Phase.RETURNING, None),
    (Event.DOCK, UNDER_WAY, Phase.DOCKED, Permission.AWAITED),
    (Event.FINISH, (*UNDER_WAY, Phase.DOCKED), Phase.DONE, None),
    (Event.ADD_SORTIE, (Phase.DONE,), Phase.DOCKED, Permission.AWAITED),
)

# The condition, the phases in which it counts, and the state that it gives. The first row that applies wins.
PUBLISHED: tuple[tuple[Condition | None, tuple[Phase, ...], State], ...] = (
    (Condition.SAVING, (Phase.DONE,), State.RETURNING),
    (None, (Phase.DONE,), State.DONE),
    (Condition.REFUSED, AT_START, State.FAILED),
    (Condition.GIVEN_UP, UNFINISHED, State.FAILED),
    (Condition.INACTIVE, UNFINISHED, State.PAUSED),
    (Condition.NO_CONTROL, UNDER_WAY, State.PAUSED),
    (Condition.PAUSED, UNFINISHED, State.PAUSED),
    (Condition.SAVING, (Phase.DOCKED,), State.RETURNING),
    (Condition.CHARGING, (Phase.DOCKED,), State.DOCKED),
    (Condition.AUTOPILOT_CHECK, AT_START, State.WAITING),
    (Condition.NO_INPUT, UNFINISHED, State.WAITING),
    (Condition.OUTSIDE_GEOFENCE, UNDER_WAY, State.WAITING),
    (Condition.STUCK, UNFINISHED, State.WAITING),
    (Condition.FAULT, UNFINISHED, State.FAILED),
    (Condition.SAMPLING, UNDER_WAY, State.SAMPLING),
    (Condition.COMPILING, UNFINISHED, State.WAITING),
    (Condition.NO_FIRST_ROUTE, (Phase.DOCKED,), State.DOCKED),
    (Condition.NO_FIRST_ROUTE, AT_START, State.WAITING),
    (Condition.NO_SENSOR, (Phase.IDLE, Phase.DOCKED), State.WAITING),
    (Condition.NOT_STARTED, UNFINISHED, State.WAITING),
    (Condition.NO_CONTROL, AT_START, State.WAITING),
    (Condition.DRIVER_FAULT, UNFINISHED, State.WAITING),
    (Condition.LAST_LEG, (Phase.SURVEYING,), State.RETURNING),
    (None, (Phase.RETURNING, Phase.CALLED_OFF), State.RETURNING),
    (None, UNFINISHED, State.SURVEYING),
)
KEEP_THE_PATH = Condition.DRIVER_FAULT, Condition.LAST_LEG  # a driver needs the path to find that it can drive again
# These describe the running process, not the survey, so the journal's state leaves them out.
OF_THE_PROCESS = Condition.SAVING, Condition.INACTIVE, Condition.COMPILING


@dataclass
class StateMachine:
    phase: Phase = Phase.IDLE
    permission: Permission = Permission.AWAITED

    def fire(self, event: Event) -> bool:
        """Whether the event applies in this phase. One that does not changes nothing."""
        for cause, phases, phase, permission in TRANSITIONS:
            if cause is event and self.phase in phases:
                self.phase, self.permission = phase or self.phase, permission or self.permission
                return True
        return False

    def published(self, conditions: Mapping[Condition, str], usual_reason: str) -> tuple[State, str, bool]:
        """The state, its reason, and whether the robot may drive. `conditions` has a reason for each that holds."""
        condition, state = self.deciding(conditions)
        if condition is None:
            return state, usual_reason, self.phase is not Phase.DONE
        return state, conditions[condition], condition in KEEP_THE_PATH

    def deciding(self, conditions: Mapping[Condition, str]) -> tuple[Condition | None, State]:
        """The condition that gives the published state, if any does, and that state."""
        for condition, phases, state in PUBLISHED:
            if self.phase in phases and (condition is None or condition in conditions):
                return condition, state
        raise AssertionError(f"No state is listed for {self.phase}.")

from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.execution.state import ReturnReason, SurveyState
from ipp_planner.mission.execution.state_machine import TRANSITIONS, Condition, Event, Permission, Phase, StateMachine


def test_no_event_has_two_rows_for_one_phase():
    cases = [(event, phase) for event, phases, *_ in TRANSITIONS for phase in phases]
    assert len(cases) == len(set(cases))


@pytest.mark.parametrize(("phase", "event"), [*product(Phase, Event)])
def test_only_the_operator_lets_a_robot_move_and_only_another_sortie_reopens_a_survey(phase, event):
    machine = StateMachine(phase, Permission.PAUSED)
    machine.fire(event)
    assert machine.permission is not Permission.GIVEN or event in (Event.START, Event.RECALL)
    assert phase is not Phase.DONE or (machine.phase is Phase.DONE) != (event is Event.ADD_SORTIE)


@settings(derandomize=True)
@given(st.sampled_from(Phase), st.sets(st.sampled_from(Condition)))
def test_a_robot_drives_only_while_its_state_says_so(phase, conditions):
    state, _, drives = StateMachine(phase).published(dict.fromkeys(conditions, "why"), "")
    moving = (State.WAITING,) if Condition.DRIVER_FAULT in conditions else (State.SURVEYING, State.RETURNING)
    assert not drives or (state in moving and Condition.PAUSED not in conditions)


@pytest.mark.parametrize("phase", Phase)
def test_every_phase_survives_a_restart_and_autostart_never_begins_another_sortie(phase):
    reason = ReturnReason.RECALLED if phase in (Phase.RETURNING, Phase.CALLED_OFF) else None
    restored = SurveyState.restored(SurveyState(StateMachine(phase), reason).stored([], {}), autostart=True)
    assert restored.phase is phase and restored.resting == (phase in (Phase.DOCKED, Phase.DONE))

"""The conditions that a survey finds itself in, and the words for them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ipp_planner.mission.environment.reachable_region import StuckError, shown
from ipp_planner.mission.execution.state import ReturnReason
from ipp_planner.mission.execution.state_machine import Condition, Permission, Phase

if TYPE_CHECKING:
    from ipp_planner.mission.execution.survey import Survey

HOME_OUTSIDE = 1.0  # metres beyond the robot's radius: home may lie just outside the area, as a jetty does
CUT_SHORT = ReturnReason.RECALLED, ReturnReason.PLANNER_FAULT


def conditions_of(survey: Survey) -> dict[Condition, str]:
    """Each that holds, with its reason. The state machine's table says which of them count."""
    state, manager, found = survey.state, survey.route_manager, {}
    if manager.team and manager.team.refusal:
        found[Condition.REFUSED] = manager.team.refusal
    if state.machine.permission is Permission.PAUSED:
        found[Condition.PAUSED] = "paused by the operator"
    if state.machine.permission is Permission.AWAITED:
        found[Condition.NOT_STARTED] = "ready: call ipp/start"
    if state.phase is Phase.DOCKED and state.resting:
        ended = f"{state.return_reason.text}; " if state.return_reason else ""
        found[Condition.CHARGING] = ended + "; ".join([*_blocked_goal(survey), survey.docking.advice(state.sortie)])
    if survey.missing:
        found[Condition.NO_INPUT] = f"waiting for the {' and the '.join(survey.missing)}"
    if (violation := survey.geofence_violation) and (position := state.position):
        near_home = state.home and math.dist(position, state.home) <= HOME_OUTSIDE + survey.robot.radius
        if not near_home:
            place = shown(position, survey.mission.geo)
            found[Condition.OUTSIDE_GEOFENCE] = f"the robot is {violation}, at {place}: drive it back"
    if error := survey.model_updater.error or manager.error:
        found[Condition.STUCK if isinstance(error, StuckError) else Condition.FAULT] = str(error) or repr(error)
    elif state.phase is Phase.IDLE and (refusal := survey.docking.refusal()):
        found[Condition.STUCK] = refusal
    if survey.sampling:
        found[Condition.SAMPLING] = f"waiting for a reading from {survey.sampling.name}"
    if manager.route is None:
        found[Condition.NO_FIRST_ROUTE] = "planning the first route" if state.sortie == 1 else "planning the sortie"
    if manager.is_on_last_leg:
        found[Condition.LAST_LEG] = return_reason(survey).text
    return found


def usual_reason(survey: Survey) -> str:
    """The reason of a state that no condition has changed."""
    state, manager = survey.state, survey.route_manager
    if state.phase is Phase.DONE:
        why = return_reason(survey)
        left_out = len({*survey.mission.must_visit} - {*state.visited, *(manager.team.taken if manager.team else ())})
        notes = [f"{left_out} must_visit left out"] if left_out else []
        return "; ".join(
            [f"survey {'ended' if why in CUT_SHORT else 'complete'}: {why.text}", *notes, *_blocked_goal(survey)]
        )
    if state.heading_home or state.resting:
        return return_reason(survey).text
    return "" if manager.route else "replanning"


def _blocked_goal(survey: Survey) -> list[str]:
    goal, gap = "home" if survey.robot.goal == "home" else "the goal", survey.state.missed_goal_by
    return [f"{goal} is blocked, so the robot stopped {gap:.1f} m from it"] if gap else []


def return_reason(survey: Survey) -> ReturnReason:
    """What turned the robot home, or else what limits it."""
    return survey.state.return_reason or ReturnReason(survey.budget_tracker.remaining_range()[1])

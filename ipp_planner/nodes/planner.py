"""The planner node: a managed node around one robot's survey."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter

from ipp_planner import msg
from ipp_planner.errors import IppError
from ipp_planner.formats.mission.autopilot import load_fitted_mission, load_provisional_mission
from ipp_planner.formats.mission.loader import load_mission
from ipp_planner.mission.execution.decision import Decision, State
from ipp_planner.mission.execution.state_machine import Condition, Phase
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.nodes.bringup.processes import chosen_robot
from ipp_planner.nodes.common import mission_parameters
from ipp_planner.nodes.common.node_utils import Cadence, every, log_through, parameter, run
from ipp_planner.nodes.common.pose_source import base_frame, transform_timeout
from ipp_planner.nodes.common.sim_pacing import PaceSender
from ipp_planner.nodes.survey.autopilot_input import AutopilotInput
from ipp_planner.nodes.survey.change_services import ChangeServices
from ipp_planner.nodes.survey.commands import Commands
from ipp_planner.nodes.survey.inputs import map_frame
from ipp_planner.nodes.survey.live_survey import LiveSurvey
from ipp_planner.nodes.survey.outputs import RouteOutput, StatusOutput
from ipp_planner.nodes.survey.status_detail import DetailOutput
from ipp_planner.nodes.team.link import DIRECTIVES

log = logging.getLogger(__name__)

UNCONFIGURED = Decision(State.WAITING, "the node is not configured", 0.0)
LULL = 0.04  # s


class PlannerNode(LifecycleNode):
    """Configured, it listens and records. Only while it is active does it give the robot a path."""

    def __init__(self) -> None:
        super().__init__("planner")
        log_through(self)
        self._live: LiveSurvey | None = None
        self._idle, self._active = UNCONFIGURED, False
        self._route, self._status, self._pace = RouteOutput(self), StatusOutput(self, "ipp/status"), PaceSender(self)
        self._detail = DetailOutput(self)
        self._robot = ""
        self._changes = ChangeServices(
            self, "ipp", lambda: mission_parameters.mission_reader(self, self._robot, load=self._loader())
        )
        self._wake = self.create_guard_condition(self._step)
        self._autopilot = AutopilotInput(self, self._wake.trigger)
        self._has_autopilot = False
        self._lull = Cadence(LULL)
        every(self, 0.05, self._step_in_a_lull)
        self._commands = Commands(self)
        self._commands.serve("ipp/start", self._start)
        self._commands.serve("ipp/pause", self._pause, at_once=self._route.halt)
        self._commands.serve("ipp/return_home", self._return_home)
        self._commands.serve("ipp/save", self._save)
        self._commands.watch(msg.TeamDirective, DIRECTIVES, self._is_team_pause, self._team_pause, self._route.halt)
        self._lasting = {*self.subscriptions, *self.publishers}
        self._refuse_invalid_transitions()
        self.add_on_set_parameters_callback(self._check_parameters)
        managed = parameter(self, "managed", False, "Leave configuring and activating to a lifecycle manager.")
        if managed:
            self._settings()
        elif self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
            self.trigger_activate()
        self._commands.open()

    def on_configure(self, _: LifecycleState) -> TransitionCallbackReturn:
        """A survey that needs its autopilot's settings is made later, in the step after they have come."""
        if not self._attempt(self._configure):
            self._has_autopilot = False
            return TransitionCallbackReturn.FAILURE
        self._set_active(False)
        mission_parameters.warn_of_unknown_parameters(self)
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, _: LifecycleState) -> TransitionCallbackReturn:
        self._set_active(True)
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, _: LifecycleState) -> TransitionCallbackReturn:
        self._set_active(False)
        self._step()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, _: LifecycleState) -> TransitionCallbackReturn:
        self._has_autopilot = False
        self._release()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, _: LifecycleState) -> TransitionCallbackReturn:
        self._has_autopilot = False
        self._release()
        return TransitionCallbackReturn.SUCCESS

    def destroy_node(self) -> None:
        self._has_autopilot = False
        self._release()
        self._commands.close()
        super().destroy_node()

    def _attempt(self, work: Callable[[], None]) -> bool:
        try:
            work()
        except Exception as error:  # rclpy would swallow it, and leave the operator without a reason.
            if not isinstance(error, IppError | OSError):
                log.exception("Configuring failed.")
            self._release()
            self._idle = Decision(State.FAILED, str(error) or repr(error), 0.0)
            return False
        return True

    def _configure(self) -> None:
        self._robot, _, _, may_have_autopilot = self._settings()
        self._idle, self._autopilot.settings = UNCONFIGURED, None
        self._autopilot.cancel_start()
        stated = mission_parameters.stated_keys(self, self._robot)
        self._has_autopilot = may_have_autopilot and any(keys.get("mavlink") for keys in stated)
        if self._has_autopilot:
            mission = mission_parameters.read_mission(self, self._robot, load=self._loader())
            self._robot = chosen_robot(mission, self._robot)
        else:
            self._open_survey()

    def _loader(self) -> mission_parameters.Loader:
        if not self._has_autopilot:
            return load_mission
        if (settings := self._autopilot.settings) is None:
            return load_provisional_mission
        return partial(load_fitted_mission, self._robot, settings, mission_parameters.output_folder(self))

    def _open_survey(self) -> None:
        _, autostart, team, _ = self._settings()
        mission = mission_parameters.read_mission(self, self._robot, load=self._loader())
        self._live = LiveSurvey(
            self,
            mission,
            chosen_robot(mission, self._robot),
            mission_parameters.output_folder(self),
            self._wake.trigger,
            autostart=autostart and not self._has_autopilot,
            in_team=team or len(mission.robots) > 1,
            autopilot=self._autopilot if self._has_autopilot else None,
        )
        self._changes.attach(self._live.survey.changes, self._live.recorder)

    def _fit_to_autopilot(self) -> None:
        """Make the survey, or make it anew from its journal, whenever the autopilot's settings are new."""
        is_done = self._live and self._live.survey.state.phase is Phase.DONE
        if is_done or not self._autopilot.take_new_settings():
            return
        was_active = self._active
        self._release()
        if not self._attempt(self._open_survey):
            self._autopilot.cancel_start()
        self._set_active(was_active)
        if self._live and self._autopilot.is_starting:
            self._live.survey.start()

    def _settings(self) -> tuple[str, bool, bool, bool]:
        """Declares every parameter of the node's own, so that a manager can set them before it configures."""
        frames = map_frame, base_frame, transform_timeout
        for declare in (mission_parameters.mission_file, mission_parameters.output_folder, *frames):
            declare(self)
        return (
            parameter(self, "robot", "", "Which of the mission's robots this is. If empty, the only one."),
            parameter(self, "autostart", True, "Set out as soon as there is a plan, without a call of ipp/start."),
            parameter(self, "team", False, "Join a team, although the mission lists this robot alone."),
            parameter(self, "autopilot", True, "If the robot has a `mavlink` key, work with mavlink_driver."),
        )

    def _set_active(self, active: bool) -> None:
        self._active = active
        if self._live:
            self._live.survey.set_condition(Condition.INACTIVE, "" if active else "the node is inactive")

    def _step_in_a_lull(self) -> None:
        """Each pose brings a step. On a busy processor, more of them would only keep a pause waiting."""
        if self._lull.fire():
            self._step()

    def _step(self) -> None:
        if self._has_autopilot and self._active:
            self._fit_to_autopilot()
        if (live := self._live) is None:
            idle = self._autopilot.waiting if self._awaits_autopilot else self._idle
            self._route.show(idle, "map")
            self._status.show(idle, "map")
            self._detail.show_idle(idle, self._robot)
            self._changes.step()
            return
        if self._has_autopilot and self._active:
            self._autopilot.apply(live.survey)
        decision = live.step()
        self._route.describe(live.survey.robot, live.current, live.frame)
        self._route.show(decision, live.frame)
        self._status.show(decision, live.frame, live.problems, live.figures)
        self._detail.show(decision, live.frame, live.survey, live.alignment, live.problems)
        self._changes.step()
        self._pace.allow(live.planned_until)
        self._lull.fire(forced=True)

    @property
    def _awaits_autopilot(self) -> bool:
        return self._has_autopilot and self._autopilot.settings is None

    def _start(self) -> tuple[bool, str]:
        if self._awaits_autopilot and self._active:
            return self._autopilot.start(None)
        return self._command(self._autopilot.start if self._has_autopilot else Survey.start, moves=True)

    def _return_home(self) -> tuple[bool, str]:
        accepted, answer = self._command(Survey.return_home, moves=True)
        if accepted and self._has_autopilot and not (self._autopilot.has_control or self._autopilot.is_starting):
            return False, "the driver has no control of the autopilot. The next ipp/start takes the robot home"
        return accepted, answer

    def _command(self, command: Callable[[Survey], tuple[bool, str]], moves: bool) -> tuple[bool, str]:
        if self._live is None:
            return False, (self._autopilot.waiting if self._awaits_autopilot else self._idle).reason
        if moves and not self._active:
            return False, "the node is inactive: activate it first"
        answer = command(self._live.survey)
        self._step()
        self._live.recorder.secure()
        return answer

    def _pause(self) -> tuple[bool, str]:
        self._route.lift_halt()
        self._autopilot.cancel_start()
        return self._command(Survey.pause, moves=False)

    def _is_team_pause(self, directive: msg.TeamDirective) -> bool:
        live = self._live
        return bool(live and live.team_link and live.team_link.is_new_pause(directive))

    def _team_pause(self, directive: msg.TeamDirective) -> tuple[bool, str]:
        self._route.lift_halt()
        if self._live and self._live.team_link:
            self._live.team_link.receive(directive)
        self._step()
        return True, ""

    def _save(self) -> tuple[bool, str]:
        if self._live is None:
            return False, self._idle.reason
        self._step()
        return self._live.recorder.save()

    def _release(self) -> None:
        """Stop the robot, then put away the survey and all that it subscribed to or published."""
        if (live := self._live) is not None:
            self._set_active(False)
            self._step()
            self._live = None
            self._changes.detach()
            live.close()
        for subscription in {*self.subscriptions} - self._lasting:
            self.destroy_subscription(subscription)
        for publisher in {*self.publishers} - self._lasting:
            self.destroy_publisher(publisher)
        self._idle = UNCONFIGURED

    def _check_parameters(self, _: list[Parameter]) -> SetParametersResult:
        reason = "Parameters are read when the node is configured. Deactivate it and clean it up first."
        return SetParametersResult(successful=self._live is None, reason=reason if self._live else "")

    def _refuse_invalid_transitions(self) -> None:
        """On Jazzy they raise, which would end the node."""
        service = next(service for service in self.services if service.srv_type is ChangeState)
        change_state = service.callback

        def guarded(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except rclpy_implementation.RCLError:
                return ChangeState.Response(success=False)

        service.callback = guarded


if __name__ == "__main__":
    run(PlannerNode)

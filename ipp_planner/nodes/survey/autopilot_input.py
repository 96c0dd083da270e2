"""The planner's side of `mavlink_driver`: the vehicle's settings, and whether the driver has control."""

import math
import time
from collections.abc import Callable

from rclpy.node import Node
from std_msgs.msg import UInt32

from ipp_planner import msg
from ipp_planner.formats.mission.autopilot import AutopilotSettings
from ipp_planner.mission.execution.decision import Decision, State
from ipp_planner.mission.execution.state_machine import Condition, Event, Permission
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.nodes.common.node_utils import Cadence
from ipp_planner.nodes.common.subscriptions import Listener

STATE_TOPIC, CONTROL_TOPIC = "ipp/_autopilot", "ipp/_take_control"
REPEAT = 0.5  # s between two messages, on either topic
FRESH, SILENCE = 1.5, 5.0  # s: the age up to which an offer is accepted, and at which the driver is taken for dead
START_PATIENCE = 20.0  # s for which a start waits for the driver to be heard
NO_DRIVER = "mavlink_driver is not heard. Start it with driver:=mavlink, or for another driver set autopilot:=false"
TAKING_CONTROL = "taking control of the autopilot"


class AutopilotInput:
    """Turns each call of `ipp/start` into one leave to take control, and holds the survey while the driver has none.

    `settings` are those that the survey was made with.
    """

    def __init__(self, node: Node, on_news: Callable[[], None]) -> None:
        self.settings: AutopilotSettings | None = None
        self._on_news = on_news
        self._state = msg.Autopilot()
        self._heard_at = -math.inf
        self._started_at: float | None = None
        self._accepted = 0
        self._cadence = Cadence(REPEAT)
        self._acceptance = node.create_publisher(UInt32, CONTROL_TOPIC, 1)
        self._listener = Listener(node, msg.Autopilot, STATE_TOPIC, self._on_state)

    @property
    def is_starting(self) -> bool:
        return self._started_at is not None and (self._accepted > 0 or _age(self._started_at) < START_PATIENCE)

    @property
    def has_control(self) -> bool:
        return self._state.has_control and _age(self._heard_at) < SILENCE

    @property
    def sensor_lack(self) -> str:
        return self._state.sensor_lack

    @property
    def waiting(self) -> Decision:
        """For as long as there are no settings to make a survey with."""
        state = State.FAILED if self._state.is_unsupported else State.WAITING
        return Decision(state, self._obstacle() or "reading the autopilot's parameters and fence", 0.0)

    def take_new_settings(self) -> bool:
        """Whether the autopilot's differ from `settings`, which they then replace."""
        self._listener.catch_up()
        text = self._state.settings
        if not text or (self.settings and text == self.settings.json):
            return False
        self.settings = AutopilotSettings.from_json(text)
        return True

    def start(self, survey: Survey | None) -> tuple[bool, str]:
        self._listener.catch_up()
        state = self._state
        if _age(self._heard_at) < FRESH and state.obstacle and not state.is_checking:
            return False, state.obstacle
        answer = survey.start() if survey else (True, "starting once the autopilot has been checked")
        if answer[0]:
            self._started_at, self._accepted = time.monotonic(), 0
        return answer

    def cancel_start(self) -> None:
        if self._accepted:
            self._acceptance.publish(UInt32(data=0))
        self._started_at, self._accepted = None, 0

    def apply(self, survey: Survey) -> None:
        machine, state = survey.state.machine, self._state
        if self.is_starting and _age(self._heard_at) < FRESH:
            is_new = not self._accepted
            self._accepted = self._accepted or state.offer
            if state.has_control or state.offer != self._accepted or machine.permission is not Permission.GIVEN:
                self.cancel_start()
            elif self._cadence.fire(forced=is_new):
                self._acceptance.publish(UInt32(data=self._accepted))
        elif self._accepted and _age(self._heard_at) > SILENCE:
            self.cancel_start()
        if not (self.has_control or self.is_starting) and machine.permission is Permission.GIVEN:
            survey.pause()
            machine.fire(Event.WITHDRAW)
        reason = "" if self.has_control else self._lack_of_control()
        survey.set_condition(Condition.NO_CONTROL, reason)
        survey.set_condition(Condition.AUTOPILOT_CHECK, reason if self._obstacle() or state.loss else "")

    def _obstacle(self) -> str:
        return NO_DRIVER if _age(self._heard_at) > SILENCE else self._state.obstacle

    def _lack_of_control(self) -> str:
        obstacle, loss = self._obstacle(), self._state.loss
        if self.is_starting:
            return obstacle or TAKING_CONTROL
        if obstacle and (not loss or loss in obstacle or obstacle in loss or obstacle == NO_DRIVER):
            return obstacle
        if obstacle:
            return f"{loss}. Now {obstacle}, and then call ipp/start"
        return f"{loss or 'the driver has not taken control'}. To go on, call ipp/start"

    def _on_state(self, state: msg.Autopilot) -> None:
        is_news = state != self._state
        self._state, self._heard_at = state, time.monotonic()
        if is_news:
            self._on_news()


def _age(moment: float) -> float:
    return time.monotonic() - moment

"""A robot's status in codes and figures, for the dashboard and other programs."""

import array
import math
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
from rclpy.node import Node

from ipp_planner import msg
from ipp_planner.mission.execution.decision import Decision
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.nodes.common.conversions import header
from ipp_planner.nodes.common.node_utils import Cadence, now
from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.world.localization.alignment import Alignment

TOPIC = "ipp/status_detail"
PERIOD = 0.2  # seconds on the wall: a robot on the page then moves smoothly enough
NOWHERE = math.nan, math.nan


class DetailOutput:
    """Publishes at once when the state changes, and else five times a second."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(msg.StatusDetail, TOPIC, LATCHED)
        self._cadence, self._state = Cadence(PERIOD), ""

    def show_idle(self, decision: Decision, robot: str) -> None:
        """For a node that has no survey, as it is not configured or its input is bad."""
        if self._is_due(decision):
            unknown = dict.fromkeys(("battery", "battery_reserve", "budget", "time_limit", "time_left"), math.nan)
            places = {"pose": np.full(3, np.nan), "home": np.full(2, np.nan)}
            self._publish(decision, "map", robot=robot, code="no_survey", energy_left=math.nan, **unknown, **places)

    def show(self, decision: Decision, frame: str, survey: Survey, origin: Alignment, problems: Sequence[str]) -> None:
        """`origin` is that of the robot's `frame`, in the mission's."""
        if not self._is_due(decision):
            return
        state, robot, battery = survey.state, survey.robot, survey.budget.battery
        cause, time_limit = survey.cause, float(robot.time_limit or math.nan)
        has_ended = state.heading_home or state.resting
        self._publish(
            decision,
            frame,
            robot=robot.name,
            mission=survey.mission.fingerprint,
            code=cause.name.lower() if cause else "",
            return_code=state.return_reason.name.lower() if state.return_reason and has_ended else "",
            warnings=[*decision.notes, *problems],
            pose=np.array([*(state.position or NOWHERE), state.yaw], float),
            home=np.array(state.home or NOWHERE, float),
            frame_origin=np.array(astuple(origin), float),
            visited=array.array("d", np.ravel(state.visited)),
            battery=math.nan if battery.charge is None else float(min(max(battery.charge, 0), 1)),
            battery_reserve=float(robot.battery_reserve),
            budget=float(robot.budget) if robot.has_budget else math.nan,
            time_limit=time_limit,
            time_left=time_limit - state.spending.elapsed,
            energy_left=float(max(battery.usable, 0) * robot.energy.capacity) if robot.energy else math.nan,
            sortie=min(state.sortie, robot.sorties),
            sorties=robot.sorties,
        )

    def _is_due(self, decision: Decision) -> bool:
        is_new, self._state = decision.state != self._state, decision.state
        return self._cadence.fire(is_new)

    def _publish(self, decision: Decision, frame: str, **fields: object) -> None:
        said = {"state": decision.state.value, "reason": decision.reason, "budget_left": float(decision.budget_left)}
        self._publisher.publish(msg.StatusDetail(header=header(frame, now(self._node)), **said, **fields))

"""Stops Nav2's controller and recovery behaviours directly.

Cancelling `navigate_to_pose` is not enough. When bt_navigator times out on a server's acknowledgement it aborts its own
goal and forgets the server's, which then drives on to the end of its path.
"""

import math
import time
from typing import Any

from action_msgs.srv import CancelGoal
from rclpy.node import Node

from ipp_planner.nodes.common.node_utils import Cadence

MOVING_ACTIONS = ("follow_path", "spin", "backup", "drive_on_heading")
HOLD = 2.0  # s for which a goal of bt_navigator's may still be on its way to a server
REPEAT = 0.08  # s


class Brake:
    """It lets go once Nav2 has been quiet for a while, so that an operator can drive a paused robot with Nav2."""

    def __init__(self, node: Node) -> None:
        self._clients: dict[str, Any] = {
            action: node.create_client(CancelGoal, f"{action}/_action/cancel_goal")
            for action in ("navigate_to_pose", *MOVING_ACTIONS)
        }
        self._requests: dict[str, tuple[Any, float]] = {}
        self._until = self._sent_at = -math.inf
        self._cadence = Cadence(REPEAT)

    @property
    def is_on(self) -> bool:
        return time.monotonic() < self._until

    @property
    def may_still_act(self) -> bool:
        """Whether one of its requests may yet cancel a goal that was sent since."""
        return time.monotonic() - self._sent_at < HOLD

    def apply(self) -> None:
        self._until = time.monotonic() + HOLD
        self.step()

    def release(self) -> None:
        self._until = -math.inf

    def cancel_navigation(self) -> None:
        """Also end goals that are not this driver's, such as one left by a driver that crashed."""
        self._cancel_all("navigate_to_pose")
        self.apply()

    def step(self) -> None:
        if self.is_on and self._cadence.fire():
            self._sent_at = time.monotonic()
            for action in MOVING_ACTIONS:
                self._cancel_all(action)

    def _cancel_all(self, action: str) -> None:
        client = self._clients[action]
        if action in self._requests:
            request, sent_at = self._requests[action]
            if not request.done() and time.monotonic() - sent_at < HOLD / 4:
                return  # Requests that queue up at a slow server would cancel the goal after the stop.
            client.remove_pending_request(request)
        if client.service_is_ready():
            # A request with neither an id nor a stamp means every goal.
            self._requests[action] = client.call_async(CancelGoal.Request()), time.monotonic()

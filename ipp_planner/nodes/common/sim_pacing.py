"""Keeps simulated time from outrunning the nodes that plan, however slow the machine."""

import math
import time
from collections.abc import Callable, Iterable

from rclpy.node import Node
from std_msgs.msg import Header

from ipp_planner.nodes.common.conversions import header, seconds

TOPIC = "/ipp/_pace"
SILENCE = 10.0  # seconds on the wall, after which a node is taken for dead and no longer waited for


class PaceSender:
    """Under simulated time, says up to which time this node has done its work."""

    def __init__(self, node: Node) -> None:
        self._name = node.get_fully_qualified_name()
        self._publisher = node.create_publisher(Header, TOPIC, 10) if node.get_parameter("use_sim_time").value else None

    def allow(self, until: float) -> None:
        if self._publisher:
            self._publisher.publish(header(self._name, max(until, 0.0)))


class SimulationPacer:
    """Hears every PaceSender. Those that are `expected` are waited for from the start."""

    def __init__(self, node: Node, expected: Iterable[str], on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self._heard = {name: (-math.inf, time.monotonic()) for name in expected}
        node.create_subscription(Header, TOPIC, self._on_message, 100)

    def limit(self) -> float | None:
        """The time that all living senders allow; None if there are none."""
        since = time.monotonic() - SILENCE
        return min((until for until, heard in self._heard.values() if heard > since), default=None)

    def _on_message(self, message: Header) -> None:
        self._heard[message.frame_id] = (seconds(message.stamp), time.monotonic())
        self._on_change()

"""Subscriptions that hear every publisher, whatever its quality of service, and never fall behind."""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# A best-effort reader matches any publisher, but recovers no lost packet and gets no latched message.
STREAM = (QoSProfile(depth=500, reliability=ReliabilityPolicy.BEST_EFFORT),)
LOSSLESS = (QoSProfile(depth=5000), QoSProfile(depth=5000, reliability=ReliabilityPolicy.BEST_EFFORT))
LATEST = (LATCHED, QoSProfile(depth=1), QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT))
KEPT = (QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL), *STREAM)

BATCH = 100  # messages taken in one turn of the executor, which costs far more than a message
REMEMBERED = 20_000
OVERTAKING = 10 * 10**9  # nanoseconds by which one subscription may lag another; more is a publisher on another clock


class Listener:
    """Subscribes once for each of `profiles`, and passes each message on once; with LATEST, none that is outdated."""

    def __init__(
        self,
        node: Node,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        profiles: Sequence[QoSProfile] = STREAM,
    ) -> None:
        self._node, self._kind, self._callback = node, kind, callback
        self._only_latest, self._newest = profiles is LATEST, (0, 0)
        self._seen: OrderedDict[tuple[int, int], None] = OrderedDict()
        self._subscriptions = [self._subscribe(topic, profile) for profile in profiles]
        self.topic: str = self._subscriptions[0].topic_name
        self.heard = False

    def catch_up(self) -> None:
        """Pass on what has arrived, without waiting for the executor."""
        for subscription in self._subscriptions:
            self._take_batch(subscription)

    def close(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def _subscribe(self, topic: str, profile: QoSProfile) -> Any:
        def receive(data: Any, info: Any) -> None:
            self._deliver(data, info)
            self._take_batch(subscription)

        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)  # Some profiles are expected not to match.
        subscription: Any = self._node.create_subscription(
            self._kind, topic, receive, profile, event_callbacks=quiet, raw=True
        )
        return subscription

    def _take_batch(self, subscription: Any) -> None:
        for _ in range(BATCH):
            with subscription.handle:
                taken = subscription.handle.take_message(self._kind, True)
            if taken is None:
                return
            self._deliver(*taken)

    def _deliver(self, data: bytes, info: dict[str, int]) -> None:
        sent, number = info["source_timestamp"], info["publication_sequence_number"] or 0
        if len(self._subscriptions) == 1 or not sent or self._is_news(sent, number):
            self.heard = True
            self._callback(deserialize_message(data, self._kind))

    def _is_news(self, sent: int, number: int) -> bool:
        overtaken = self._only_latest and 0 < self._newest[0] - sent < OVERTAKING and number <= self._newest[1]
        if overtaken or (sent, number) in self._seen:
            return False
        self._newest = sent, number
        self._seen[self._newest] = None
        if len(self._seen) > REMEMBERED:
            self._seen.popitem(last=False)
        return True

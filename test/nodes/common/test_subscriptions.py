"""A listener hears every kind of publisher, and each message once."""

import itertools

import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Int32

from ipp_planner.nodes.common.subscriptions import LATCHED, LATEST, LOSSLESS, Listener

RELIABILITIES = ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT
DURABILITIES = DurabilityPolicy.VOLATILE, DurabilityPolicy.TRANSIENT_LOCAL


@pytest.mark.parametrize(("reliability", "durability"), list(itertools.product(RELIABILITIES, DURABILITIES)))
def test_every_message_is_heard_once(ros, reliability, durability):
    publisher = ros.publisher(Int32, "numbers", QoSProfile(depth=500, reliability=reliability, durability=durability))
    heard = []
    Listener(ros.node, Int32, "numbers", lambda message: heard.append(message.data), LOSSLESS)
    ros.wait_for(lambda: publisher.get_subscription_count() == 1 + (reliability == ReliabilityPolicy.RELIABLE))
    for number in range(300):
        publisher.publish(Int32(data=number))
    ros.wait_for(lambda: len(heard) >= 300)
    ros.let_pass(0.1)
    assert heard == list(range(300))


def test_a_latched_message_is_heard_late(ros):
    ros.publisher(Int32, "numbers", LATCHED).publish(Int32(data=7))
    heard = []
    Listener(ros.node, Int32, "numbers", lambda message: heard.append(message.data), LATEST)
    assert ros.wait_for(lambda: heard) == [7]


def test_an_old_message_that_one_subscription_gets_late_does_not_replace_a_newer(ros):
    listener, second = Listener(ros.node, Int32, "numbers", print, LATEST), 10**9
    assert listener._is_news(100 * second, 2)
    assert not listener._is_news(99 * second, 1)
    assert listener._is_news(101 * second, 1)  # The publisher has restarted.
    assert listener._is_news(5 * second, 1)  # Another one, on another clock.

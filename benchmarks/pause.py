"""How long the planner node takes to answer ipp/pause, by the rate of its sensor. It needs ROS:

scripts/with-env python -m benchmarks.pause
"""

from __future__ import annotations

import math
import os
import random
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
from ipp_planner.msg import Reading
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from rclpy.node import Node
from std_srvs.srv import Trigger

from ipp_planner.examples import example_path
from ipp_planner.nodes.bringup.processes import Process, private_network
from ipp_planner.nodes.common.conversions import header, pose_message
from ipp_planner.nodes.common.subscriptions import LATCHED

RATES, ROUNDS, CALLS = (10, 1000), 4, 10
SPEED, POSE_RATE = 1.0, 50


class Rover(Node):
    """It drives the path, so that the planner keeps replanning."""

    def __init__(self) -> None:
        super().__init__("rover")
        self.rate, self.position, self.ahead = RATES[0], np.array([2.5, 3.0]), []
        self._driven_at, self._owed = time.time(), 0.0
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._readings = self.create_publisher(Reading, "ipp/reading", 1000)
        self._triggers = {name: self.create_client(Trigger, f"ipp/{name}") for name in ("start", "pause")}
        self.create_subscription(PathMessage, "ipp/path", self._on_path, LATCHED)
        self.create_timer(1 / POSE_RATE, self._drive)

    def call(self, name: str) -> float:
        self._triggers[name].wait_for_service()
        began = time.perf_counter()
        rclpy.spin_until_future_complete(self, self._triggers[name].call_async(Trigger.Request()))
        return time.perf_counter() - began

    def let_pass(self, seconds: float) -> None:
        rclpy.spin_until_future_complete(self, rclpy.Future(), timeout_sec=seconds)

    def _on_path(self, path: PathMessage) -> None:
        self.ahead = [np.array([pose.pose.position.x, pose.pose.position.y]) for pose in path.poses[1:]]

    def _drive(self) -> None:
        seconds, self._driven_at = time.time() - self._driven_at, time.time()
        if self.ahead and (left := math.dist(self.position, self.ahead[0])) > SPEED * seconds:
            self.position = self.position + (self.ahead[0] - self.position) * SPEED * seconds / left
        elif self.ahead:
            self.position = self.ahead.pop(0)
        odometry = Odometry(header=header("map", self._driven_at))
        odometry.pose.pose = pose_message(*self.position, 0.0)
        self._odometry.publish(odometry)
        count, self._owed = divmod(self._owed + self.rate * seconds, 1)
        for _ in range(int(count)):
            value = math.sin(self.position.sum() / 4) + random.gauss(0, 0.5)
            self._readings.publish(Reading(header=odometry.header, value=value))


def measure(rover: Rover) -> dict[int, list[float]]:
    """The rates take turns, so that both meet the same load."""
    delays: dict[int, list[float]] = {rate: [] for rate in RATES}
    while not rover.ahead:
        rover.let_pass(0.1)
    for rate in ROUNDS * RATES:
        rover.rate = rate
        for _ in range(CALLS):
            rover.let_pass(random.uniform(0.5, 1.0))
            delays[rate].append(1000 * rover.call("pause"))
            rover.call("start")
    return delays


def main() -> None:
    with private_network() as environment, tempfile.TemporaryDirectory() as folder:
        os.environ.clear()
        os.environ.update(environment)
        planner = subprocess.Popen(
            Process("planner", "", {"mission": example_path(), "output": Path(folder)}).command()
        )
        try:
            rclpy.init()
            delays = measure(Rover())
        finally:
            planner.terminate()
            planner.wait()
    for rate, samples in delays.items():
        print(f"{rate} Hz: median {np.median(samples):.1f} ms, slowest {max(samples):.1f} ms, of {len(samples)} calls")
    print(f"Ratio of the medians: {np.median(delays[RATES[1]]) / np.median(delays[RATES[0]]):.2f}")


if __name__ == "__main__":
    main()

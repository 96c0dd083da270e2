"""Takes the place of ros_gz_bridge where ROS 2 comes as wheels, and keeps each rover's track as Gazebo gives it."""

import subprocess
import threading
from functools import partial
from queue import SimpleQueue

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ipp_planner.arrays import Point
from ipp_planner.formats.export.gazebo_world import WORLD_FRAME
from ipp_planner.mission.config import Mission
from ipp_planner.nodes.bringup.processes import robot_namespace
from ipp_planner.nodes.common.conversions import header, pose_message


class Bridge:
    """`relay` is the process of relay.cpp."""

    def __init__(self, node: Node, mission: Mission, relay: subprocess.Popen[bytes]) -> None:
        self.time = 0.0
        self.tracks: dict[str, list[Point]] = {robot.name: [] for robot in mission.robots}
        self._relay, self._odometry = relay, {}
        self._clock = node.create_publisher(Clock, "/clock", 1)
        for robot in mission.robots:
            namespace = robot_namespace(mission, robot)
            node.create_subscription(Twist, f"{namespace}/cmd_vel", partial(self._drive, robot.name), 1)
            self._odometry[robot.name] = node.create_publisher(Odometry, f"{namespace}/odom", 10)
        self._lines: SimpleQueue[bytes] = SimpleQueue()
        self._wake = node.create_guard_condition(self._publish)
        threading.Thread(target=self._read, daemon=True).start()

    def _drive(self, name: str, twist: Twist) -> None:
        self._relay.stdin.write(f"{name} {twist.linear.x:.6f} {twist.angular.z:.6f}\n".encode())
        self._relay.stdin.flush()

    def _read(self) -> None:
        for line in self._relay.stdout:
            self._lines.put(line)
            self._wake.trigger()

    def _publish(self) -> None:
        while not self._lines.empty():
            name, *numbers = self._lines.get().decode().split()
            time, x, y, yaw = map(float, numbers)
            self.tracks[name].append((x, y))
            odometry = Odometry(header=header(WORLD_FRAME, time), child_frame_id="base_link")
            odometry.pose.pose = pose_message(x, y, yaw)
            if time > self.time:
                self.time = time
                self._clock.publish(Clock(clock=odometry.header.stamp))
            self._odometry[name].publish(odometry)

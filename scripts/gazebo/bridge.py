"""Does for Gazebo Classic what ros_gz_bridge does for gz-sim, and watches the rovers as Gazebo sees them."""

import math
from dataclasses import dataclass
from typing import Any

from classic import Transport
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ipp_planner.arrays import Point
from ipp_planner.formats.export.gazebo_world import WORLD_FRAME
from ipp_planner.mission.config import Mission
from ipp_planner.nodes.bringup.processes import robot_namespace
from ipp_planner.nodes.common.conversions import header, pose_message

WORLD = "/gazebo/survey"


@dataclass
class Rover:
    odometry: Any
    position: Point | None = None
    yaw: float = 0.0
    distance: float = 0.0


class Bridge:
    """`wall_contacts` and `ground_contacts` count the physics steps in which anything touched either."""

    def __init__(self, node: Node, mission: Mission, gazebo: Transport) -> None:
        self.rovers: dict[str, Rover] = {}
        self.time, self.wall_contacts, self.ground_contacts = 0.0, 0, 0
        self._node, self._gazebo = node, gazebo
        self._clock = node.create_publisher(Clock, "/clock", 1)
        # While it still loads the world, Gazebo can miss an advertisement.
        gazebo.wait_for(f"{WORLD}/world_stats", "WorldStatistics")
        gazebo.subscribe(f"{WORLD}/physics/contacts", "Contacts", self._on_contacts)
        for robot in mission.robots:
            self._add_rover(robot.name, robot_namespace(mission, robot))
        gazebo.subscribe(f"{WORLD}/pose/info", "PosesStamped", self._on_poses)

    def _add_rover(self, name: str, namespace: str) -> None:
        send = self._gazebo.advertise(f"{WORLD}/{name}/vel_cmd", "Pose")

        def drive(twist: Twist) -> None:
            # The drive takes a pose, with the speed as its x and the turn rate as its negated yaw.
            turn = {"x": 0, "y": 0, "z": -math.sin(twist.angular.z / 2), "w": math.cos(twist.angular.z / 2)}
            send(self._gazebo.types["Pose"](position={"x": twist.linear.x, "y": 0, "z": 0}, orientation=turn))

        self._node.create_subscription(Twist, f"{namespace}/cmd_vel", drive, 1)
        self.rovers[name] = Rover(self._node.create_publisher(Odometry, f"{namespace}/odom", 10))

    def _on_contacts(self, message: bytes) -> None:
        self.wall_contacts += b"map-walls::" in message
        self.ground_contacts += b"map-ground::" in message

    def _on_poses(self, message: bytes) -> None:
        poses = self._gazebo.types["PosesStamped"].FromString(message)
        self.time = poses.time.sec + poses.time.nsec * 1e-9
        head = header(WORLD_FRAME, self.time)
        self._clock.publish(Clock(clock=head.stamp))
        for pose in poses.pose:
            if rover := self.rovers.get(pose.name):
                position = pose.position.x, pose.position.y
                rover.distance += math.dist(position, rover.position or position)
                rover.position, rover.yaw = position, 2 * math.atan2(pose.orientation.z, pose.orientation.w)
        for rover in self.rovers.values():  # Gazebo leaves out those that have not moved.
            if rover.position:
                odometry = Odometry(header=head, child_frame_id="base_link")
                odometry.pose.pose = pose_message(*rover.position, rover.yaw)
                rover.odometry.publish(odometry)

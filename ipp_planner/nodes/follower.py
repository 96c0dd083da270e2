"""Drives `ipp/path` with velocity commands, for rovers without Nav2. It sees no obstacles."""

from geometry_msgs.msg import Twist, TwistStamped, Vector3
from rclpy.duration import Duration
from rclpy.node import Node

from ipp_planner.arrays import Point
from ipp_planner.nodes.common.conversions import header
from ipp_planner.nodes.common.node_utils import log_through, now, parameter, run
from ipp_planner.nodes.common.pose_source import Located, PoseSource
from ipp_planner.nodes.drivers.path_controller import Limits, Steering
from ipp_planner.nodes.drivers.path_subscriber import PathSubscriber, positive

PERIOD = 0.05  # s
ASTRAY = 3.0  # m from the path; the planner replans at half of this, if it sees the robot where the follower does
STOP_COMMANDS = 20  # Then it falls silent, and leaves cmd_vel to a joystick.


class Follower(Node):
    def __init__(self) -> None:
        super().__init__("follower")
        self._stops_owed = 0  # First, as rclpy destroys even a node that fails to start.
        log_through(self)
        limits = Limits(
            positive(self, "speed", Limits.speed, "The top speed, in m/s."),
            positive(self, "turn_rate", Limits.turn_rate, "The top turn rate, in rad/s."),
            positive(self, "acceleration", Limits.acceleration, "For setting off and for braking, in m/s^2."),
        )
        self._pose_timeout = positive(self, "pose_timeout", 0.5, "Seconds of a pose's age at which it stops.")
        self._stamped = parameter(self, "enable_stamped_cmd_vel", False, "Publish TwistStamped instead of Twist.")
        self._base_frame = parameter(self, "base_frame", "base_link", "The robot's frame.")
        self._commands = self.create_publisher(TwistStamped if self._stamped else Twist, "cmd_vel", 10)
        self._steering = Steering(limits)
        self._pose: Located | None = None
        self._pose_source = PoseSource(self, self._on_pose)
        self._orders = PathSubscriber(self, self._on_path)
        self.create_timer(PERIOD, self._drive)

    def destroy_node(self) -> None:
        if self._stops_owed:
            self._publish(0.0, 0.0)
            self._commands.wait_for_all_acked(Duration(seconds=1))
        super().destroy_node()

    def _on_pose(self, pose: Located) -> None:
        self._pose = pose

    def _on_path(self, path: list[Point]) -> None:
        if self._orders.frame != self._pose_source.map_frame:
            self._pose_source.map_frame, self._pose = self._orders.frame, None
        self._steering.follow(path)

    def _drive(self) -> None:
        reason = self._orders.stop_reason() or self._pose_fault()
        command = None
        if self._pose and not reason:
            command = self._steering.command(self._pose.position, self._pose.yaw, PERIOD)
        self._orders.report(None if command else reason or "the path ends here")
        if command:
            self._publish(*command)
            self._stops_owed = STOP_COMMANDS
        elif self._stops_owed:
            self._steering.halt()
            self._publish(0.0, 0.0)
            self._stops_owed -= 1

    def _pose_fault(self) -> str | None:
        if self._pose is None:
            return self._pose_source.lack()
        if abs(now(self) - self._pose.stamp) > self._pose_timeout:
            return "the pose is stale (if poses are arriving, check use_sim_time and the clocks)"
        if self._steering.distance_off(self._pose.position) > ASTRAY:
            return f"the robot is over {ASTRAY:g} m from the path (check that its poses are in the planner's frame)"
        return None

    def _publish(self, speed: float, turn_rate: float) -> None:
        twist = Twist(linear=Vector3(x=speed), angular=Vector3(z=turn_rate))
        self._commands.publish(
            TwistStamped(header=header(self._base_frame, now(self)), twist=twist) if self._stamped else twist
        )


if __name__ == "__main__":
    run(Follower)

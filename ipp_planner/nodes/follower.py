"""Drives `ipp/path` with velocity commands, for rovers without Nav2. It sees no obstacles."""

import logging
import math
from dataclasses import replace

from geometry_msgs.msg import Twist, TwistStamped, Vector3
from rclpy.duration import Duration

from ipp_planner import msg
from ipp_planner.arrays import Point
from ipp_planner.nodes.common.conversions import header
from ipp_planner.nodes.common.node_utils import Cadence, now, parameter, run
from ipp_planner.nodes.common.pose_source import Located, PoseSource
from ipp_planner.nodes.common.subscriptions import LATEST, Listener
from ipp_planner.nodes.drivers.arc_controller import ArcSteering
from ipp_planner.nodes.drivers.driver import Driver, positive
from ipp_planner.nodes.drivers.path_controller import Limits, Steering

log = logging.getLogger(__name__)

PERIOD = 0.05  # s
ASTRAY = 3.0  # m from the path; the planner replans at half of this, if it sees the robot where the follower does
OR_THE_MISSIONS = "If it is not set, the mission's."
STOP_COMMANDS = 20  # Then it falls silent, and leaves cmd_vel to a joystick.


class Follower(Driver):
    def __init__(self) -> None:
        super().__init__("follower")
        self._own_limits = Limits(
            positive(self, "speed", Limits.speed, f"The top speed, in m/s. {OR_THE_MISSIONS}"),
            positive(self, "turn_rate", Limits.turn_rate, f"The top turn rate, in rad/s. {OR_THE_MISSIONS}"),
            positive(self, "acceleration", Limits.acceleration, "For setting off and for braking, in m/s^2."),
            abs(parameter(self, "turn_radius", 0.0, f"A car's tightest turn, in m. {OR_THE_MISSIONS}")),
        )
        self._pose_timeout = positive(self, "pose_timeout", 0.5, "Seconds of a pose's age at which it stops.")
        self._type_is_set = "enable_stamped_cmd_vel" in self._parameter_overrides
        description = "Publish TwistStamped instead of Twist. If it is not set, the subscribers of cmd_vel decide."
        self._stamped = parameter(self, "enable_stamped_cmd_vel", False, description)
        self._base_frame = parameter(self, "base_frame", "base_link", "The robot's frame.")
        self._commands = self.create_publisher(TwistStamped if self._stamped else Twist, "cmd_vel", 10)
        self._base_search, self._base_fault = Cadence(0.5), ""
        self._limits = self._own_limits
        self._steering = ArcSteering(self._limits) if self._limits.turn_radius else Steering(self._limits)
        self._stops_owed = 0
        self._followed: list[Point] = []
        self._pose: Located | None = None
        self._pose_source = PoseSource(self, self._on_pose)
        self._vehicle = Listener(self, msg.Vehicle, "ipp/vehicle", self._on_vehicle, LATEST)
        self.create_timer(PERIOD, self._control)

    def follow(self, path: list[Point]) -> None:
        if self.frame != self._pose_source.map_frame:
            self._pose_source.map_frame, self._pose = self.frame, None
        if path != self._followed:
            self._followed = path
            self._steering.follow(path)

    def stop(self, reason: str) -> None:
        if not self.path:
            self._followed = []
            self._steering.follow([])
        self._brake()

    def step(self) -> None:
        if self._base_search.fire():
            self._match_base()
        self.fault = self._base_fault or ("" if self.stop_reason else self._pose_fault())

    def finish(self) -> None:
        self._commands.wait_for_all_acked(Duration(seconds=1))

    def _on_vehicle(self, vehicle: msg.Vehicle) -> None:
        """The mission's figures hold wherever no parameter was given."""
        stated = {name: getattr(vehicle, name) for name in ("speed", "turn_rate", "turn_radius")}
        stated = {name: value for name, value in stated.items() if 0 < value < math.inf}
        flow = vehicle.current.x, vehicle.current.y
        limits = replace(
            self._own_limits,
            current=flow if math.isfinite(sum(flow)) else (0.0, 0.0),
            **{name: value for name, value in stated.items() if name not in self._parameter_overrides},
        )
        if limits.turn_radius and "turn_rate" not in self._parameter_overrides:
            way = limits.speed + math.hypot(*limits.current)
            limits = replace(limits, turn_rate=way**2 / limits.speed / limits.turn_radius)
        if limits != self._limits or "turn_rate" in stated:
            turns_as_it_drives = limits.turn_radius or any(limits.current) or "turn_rate" in stated
            self._limits = limits
            self._steering = ArcSteering(limits) if turns_as_it_drives else Steering(limits)
            self._steering.follow(self._followed)

    def _on_pose(self, pose: Located) -> None:
        self._pose = pose

    def _control(self) -> None:
        self._vehicle.catch_up()
        self.update()
        if not self._pose or self.stop_reason or self._pose_fault():
            self._brake()
        elif command := self._steering.command(self._pose.position, self._pose.yaw, PERIOD):
            self._publish(*command)
            self._stops_owed = STOP_COMMANDS
        else:
            if self._stops_owed == STOP_COMMANDS:
                log.info("Standing still: the path ends here.")
            self._brake()

    def _brake(self) -> None:
        if self._stops_owed:
            self._steering.halt()
            self._publish(0.0, 0.0)
            self._stops_owed -= 1

    def _pose_fault(self) -> str:
        if self._pose is None:
            return self._pose_source.lack()
        if abs(now(self) - self._pose.stamp) > self._pose_timeout:
            return "the pose is stale (if poses are arriving, check use_sim_time and the clocks)"
        if self._steering.distance_off(self._pose.position) > ASTRAY:
            return f"the robot is over {ASTRAY:g} m from the path (check that its poses are in the planner's frame)"
        return ""

    def _match_base(self) -> None:
        """A recorder subscribes to whichever type is published first, so it is TwistStamped that shows a wish."""
        topic = self._commands.topic_name
        types = {reader.topic_type.rpartition("/")[2] for reader in self.get_subscriptions_info_by_topic(topic)}
        if types and not self._type_is_set and ("TwistStamped" in types) != self._stamped:
            self._brake()
            self._stamped = not self._stamped
            self.destroy_publisher(self._commands)
            self._commands = self.create_publisher(TwistStamped if self._stamped else Twist, "cmd_vel", 10)
            log.info("%s takes %s.", topic, self._commands.msg_type.__name__)
        if self._commands.msg_type.__name__ in types:
            self._base_fault = ""
        elif types:
            self._base_fault = f"{topic} is read as {' and '.join(sorted(types))}: check enable_stamped_cmd_vel"
        else:
            self._base_fault = f"nothing subscribes to {topic}"

    def _publish(self, speed: float, turn_rate: float) -> None:
        twist = Twist(linear=Vector3(x=speed), angular=Vector3(z=turn_rate))
        self._commands.publish(
            TwistStamped(header=header(self._base_frame, now(self)), twist=twist) if self._stamped else twist
        )


if __name__ == "__main__":
    run(Follower)

import math

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from ipp_planner.msg import Vehicle
from nav_msgs.msg import Odometry
from stand_in_planner import StandInPlanner
from tf2_msgs.msg import TFMessage

from ipp_planner.nodes.common.conversions import header, pose_message
from ipp_planner.nodes.common.node_utils import now
from ipp_planner.nodes.common.subscriptions import LATCHED

STEP = 0.02


class Base:
    """A unicycle that keeps to its last command. Its odometry is `lag` seconds old, or silent for None."""

    def __init__(self, ros, kind=Twist, namespace="", frame="map"):
        self.x = self.y = self.yaw = self.lag = 0.0
        self.commands = ros.record(kind, f"{namespace}/cmd_vel")
        self._node, self._frame = ros.node, frame
        self._odometry = ros.publisher(Odometry, f"{namespace}/odom")
        ros.node.create_timer(STEP, self._step)

    @property
    def twist(self):
        return getattr(self.commands[-1], "twist", self.commands[-1]) if self.commands else Twist()

    def _step(self):
        self.yaw += self.twist.angular.z * STEP
        self.x += self.twist.linear.x * STEP * math.cos(self.yaw)
        self.y += self.twist.linear.x * STEP * math.sin(self.yaw)
        if self.lag is not None:
            message = Odometry(header=header(self._frame, now(self._node) - self.lag), child_frame_id="base_link")
            message.pose.pose = pose_message(self.x, self.y, self.yaw)
            self._odometry.publish(message)


def test_it_drives_to_the_end_in_a_namespace_through_tf_with_stamped_commands(ros):
    base, planner = Base(ros, TwistStamped, "/rover", frame="odom"), StandInPlanner(ros, "/rover")
    shift = TransformStamped(header=header("map", 0.0), child_frame_id="odom")
    shift.transform.translation.x = 10.0
    static = ros.publisher(TFMessage, "/rover/tf_static", LATCHED)
    static.publish(TFMessage(transforms=[shift]))
    planner.send((10, 0), (10.4, 0), (10.6, 0.2))
    follower = ros.start("follower", "rover", enable_stamped_cmd_vel=True, speed=1)
    ros.wait_for(lambda: "the path ends here" in follower.log)
    ros.wait_for(lambda: base.twist == Twist())
    assert math.dist((base.x, base.y), (0.6, 0.2)) < 0.15
    assert base.commands[-1].header.frame_id == "base_link"


def test_it_takes_the_mission_s_turning_radius_and_never_turns_a_car_on_the_spot(ros):
    base, planner = Base(ros), StandInPlanner(ros)
    ros.publisher(Vehicle, "ipp/vehicle", LATCHED).publish(Vehicle(speed=0.8, turn_radius=2.0))
    follower = ros.start("follower")
    ros.wait_for(lambda: "the path is empty" in follower.log or "no path yet" in follower.log)
    ros.let_pass(0.3)
    planner.send((0, 0), (0, 50))
    ros.wait_for(lambda: base.twist.linear.x == 0.8)
    assert all(abs(twist.angular.z) <= twist.linear.x / 2 + 1e-9 for twist in base.commands) and base.yaw > 0


def test_the_robot_stops_whenever_it_may_not_drive(ros):
    base, planner = Base(ros), StandInPlanner(ros)
    follower = ros.start("follower", planner_timeout=1)
    causes = {
        "the path is empty": planner.send,
        "the path is not finite": lambda: planner.send((0, 0), (math.inf, 0)),
        "the planner is silent on /ipp/status": lambda: setattr(planner, "state", None),
        "the planner's state is sampling": lambda: setattr(planner, "state", "sampling"),
        "the pose is stale": lambda: setattr(base, "lag", None),
        "check use_sim_time": lambda: setattr(base, "lag", -60.0),
        "over 3 m from the path": lambda: planner.send((500_000, 4_000_000), (500_010, 4_000_000)),
        "": follower.terminate,
    }
    for reason, cause in causes.items():
        planner.state, base.lag = "surveying", 0.0
        planner.send((0, 0), (1000, 0))
        ros.wait_for(lambda: base.twist.linear.x > 0, f"motion before '{reason}'")
        logged = len(follower.log)
        cause()
        ros.wait_for(lambda: base.twist == Twist() and reason in follower.log[logged:], f"a stop: {reason}")  # noqa: B023


def test_a_speed_that_is_not_positive_is_refused(ros):
    follower = ros.start("follower", speed=-1.0)
    assert follower.wait() == 2
    assert "The parameter speed is -1.0" in follower.log


def test_it_finds_out_that_the_base_takes_stamped_commands_and_reports_a_base_that_is_missing(ros):
    planner, statuses = StandInPlanner(ros), ros.record(DiagnosticStatus, "ipp/driver_status")
    planner.send((0, 0), (1000, 0))
    ros.start("follower")
    ros.wait_for(lambda: statuses and statuses[-1].message == "nothing subscribes to /cmd_vel")
    base = Base(ros, TwistStamped)
    ros.wait_for(lambda: base.x > 0.05 and statuses[-1].level == DiagnosticStatus.OK)

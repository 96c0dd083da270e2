"""The Nav2 driver with a vehicle that has a turning radius, against a stand-in for Nav2's controller server."""

import cmath
import math

import numpy as np
import pytest
import shapely
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PointStamped
from ipp_planner.msg import Vehicle
from nav2_msgs.action import FollowPath
from nav_msgs.msg import Odometry
from rclpy.action import ActionServer, CancelResponse
from rclpy.task import Future
from stand_in_nav2 import StandInNav2
from stand_in_planner import StandInPlanner

from ipp_planner.nodes.common.conversions import header, pose_message
from ipp_planner.nodes.common.node_utils import now
from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.nodes.drivers.nav2_car import HORIZON, SPACING, stretch
from ipp_planner.nodes.drivers.path_segments import legs_ahead

RADIUS, STRIDE, NO_VALID_CONTROL = 1.0, 0.08, 106


def loop(x, radius):
    """A whole turn to the left from (x, 0), in chords of 15 degrees."""
    return [(x + radius * math.sin(turn), radius - radius * math.cos(turn)) for turn in np.arange(25) * math.tau / 24]


class StandInController:
    """Pure pursuit by a car. As in Nav2, a goal pre-empts the last, and succeeds wherever its last pose is near."""

    def __init__(self, ros):
        self.position, self.yaw, self.track, self.error = 0j, 0.0, [(0.0, 0.0)], 0
        self.current, self._node, self._odometry = None, ros.node, ros.publisher(Odometry, "odom")
        self._server = ActionServer(
            ros.node, FollowPath, "follow_path", self._execute, cancel_callback=lambda _: CancelResponse.ACCEPT
        )
        ros.node.create_timer(0.05, self._turn)

    async def _execute(self, handle):
        self._end()
        self.current, self._result = handle, Future(executor=self._node.executor)
        self._path = [complex(pose.pose.position.x, pose.pose.position.y) for pose in handle.request.path.poses]
        return await self._result

    def _end(self, succeeded=False, code=0):
        if handle := self.current:
            (handle.canceled if handle.is_cancel_requested else handle.succeed if succeeded else handle.abort)()
            self._result.set_result(FollowPath.Result(error_code=code))
            self.current = None

    def _turn(self):
        if self.current and (self.current.is_cancel_requested or self.error):
            self._end(code=self.error)
        elif self.current and abs(self._path[-1] - self.position) < 0.1:
            self._end(succeeded=True)
        elif self.current:
            while len(self._path) > 1 and ((self._path[0] - self.position) * cmath.rect(1, -self.yaw)).real < 0.3:
                del self._path[0]
            carrot = (self._path[0] - self.position) * cmath.rect(1, -self.yaw)
            self.yaw += STRIDE * np.clip(2 * carrot.imag / abs(carrot) ** 2, -1 / RADIUS, 1 / RADIUS)
            self.position += cmath.rect(STRIDE, self.yaw)
            self.track.append((self.position.real, self.position.imag))
            self.current.publish_feedback(FollowPath.Feedback())
        odometry = Odometry(header=header("map", now(self._node)), child_frame_id="base_link")
        odometry.pose.pose = pose_message(self.position.real, self.position.imag, self.yaw)
        self._odometry.publish(odometry)


@pytest.fixture
def planner(ros):
    ros.publisher(Vehicle, "ipp/vehicle", LATCHED).publish(Vehicle(turn_radius=RADIUS))
    return StandInPlanner(ros)


def test_a_car_drives_a_loop_that_crosses_itself_stops_for_a_pause_and_reports_an_obstacle(ros, planner):
    car, unreachable = StandInController(ros), ros.record(PointStamped, "ipp/unreachable")
    route = [(0, 0), *loop(2, 1.1 * RADIUS), (1000, 0)]
    planner.send(*route)
    ros.start("nav2_driver")
    ros.wait_for(lambda: car.position.imag > 2)
    planner.state = "paused"
    ros.wait_for(lambda: car.current is None)
    planner.state = "surveying"
    ros.wait_for(lambda: car.position.real > 4)
    assert max(shapely.distance(shapely.points(car.track), shapely.LineString(route))) < 0.15
    assert not unreachable
    car.error = NO_VALID_CONTROL
    assert ros.wait_for(lambda: unreachable)[0].point.x == 1000


def test_without_a_controller_server_a_car_gets_goals_and_a_warning(ros, planner):
    nav2, reports = StandInNav2(ros), ros.record(DiagnosticStatus, "ipp/driver_status")
    planner.send((0, 0), (1000, 0))
    ros.start("nav2_driver")
    ros.wait_for(lambda: nav2.position[0] > 1 and reports and "may ignore the turn_radius" in reports[-1].message)


def test_a_goal_starts_at_the_car_and_ends_at_a_sensor_site_or_the_horizon_and_never_near_its_own_start():
    straight = legs_ahead([(0, 0), (10, 0), (12, 0), (100, 0)], None)
    points = stretch(straight, (4, 0.3), ())
    assert points[0] == (4, 0) and points[-1] == pytest.approx((10 + HORIZON, 0))
    assert np.diff(points, axis=0)[:, 0].min() > 0 and np.diff(points, axis=0).max() <= SPACING + 1e-9
    assert stretch(straight, (4, 0.3), {(12, 0)})[-1] == (12, 0)
    assert stretch(straight[:1], (11, 0), ()) == [pytest.approx((10 - SPACING, 0)), (10, 0)]
    tight = stretch(legs_ahead(loop(0, 0.5), None), (0, 0), ())
    assert math.dist(tight[0], tight[-1]) > 0.95

"""A GPS boundary with Nav2 itself, set up as in its GPS tutorial and in real time. Run it with -m long -s.

The rover, its receiver and its filter are the test's own. Only the test knows the true pose.
"""

import cmath
import json
import math
import os
import signal
from importlib.util import find_spec

import numpy as np
import pyproj
import pytest
import shapely
import yaml
from geometry_msgs.msg import PointStamped, Twist, TwistStamped
from ipp_planner.msg import Status
from nav_msgs.msg import Odometry
from ros_robot import link, rows
from sensor_msgs.msg import NavSatFix, NavSatStatus, Range
from tf2_msgs.msg import TFMessage

from ipp_planner.nodes.common.conversions import header, pose_message
from ipp_planner.nodes.common.subscriptions import LATCHED

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(
        not (find_spec("nav2_common") and find_spec("ros2launch")), reason="Nav2 or ros2 launch is not installed"
    ),
]

EARTH = pyproj.Proj(proj="aeqd", lat_0=48.0, lon_0=11.5, ellps="WGS84")  # true metres east and north of the start
FIELD = shapely.Polygon([(-4, -6), (196, -6), (196, 50), (90, 70), (-4, 40)])
BUDGET, SPEED, TURN = 450.0, 2.0, 2.3  # TURN: of the map frame from east
ANTENNA, FIX_STD, FIX_PERIOD, WILD = -0.6, 0.5, 0.2, 0.01
WHEEL_SCALE, WHEEL_DRIFT, GAIN = 1.01, math.radians(0.3), 0.05  # the drift is for each metre


class GpsRover:
    """Its filter adds the wheels' steps along an IMU's heading, and moves by GAIN towards each fix that is not wild."""

    def __init__(self, ros):
        self._node, self._random = ros.node, np.random.default_rng(0)
        self.position, self.heading, self.distance, self.track = 0j, TURN, 0.0, []
        self._wheels, self._wheel_heading, self._filtered = 0j, 0.0, 0j
        self._command, self._commanded_at, self._time, self._fixed_at = Twist(), 0.0, self._now(), 0.0
        self._tf, self._odom = ros.publisher(TFMessage, "tf"), ros.publisher(Odometry, "odom")
        self._fixes, self._sonar = ros.publisher(NavSatFix, "gps/fix"), ros.publisher(Range, "sonar")
        mounts = [link("base_footprint", "base_link", 0, 0, 0), link("base_link", "gps", 0, ANTENNA, 0)]
        ros.publisher(TFMessage, "tf_static", LATCHED).publish(TFMessage(transforms=mounts))
        kind = Twist if os.environ["ROS_DISTRO"] == "jazzy" else TwistStamped
        ros.node.create_subscription(kind, "cmd_vel", self._on_command, 10)
        ros.node.create_timer(0.05, self._step)

    def _now(self):
        return self._node.get_clock().now().nanoseconds * 1e-9

    def _on_command(self, message):
        self._command, self._commanded_at = getattr(message, "twist", message), self._now()

    def _step(self):
        seconds, self._time = self._now() - self._time, self._now()
        twist, time = self._command if self._time - self._commanded_at < 0.5 else Twist(), self._time
        step, turn = twist.linear.x * seconds, twist.angular.z * seconds
        self.heading, self._wheel_heading = self.heading + turn, self._wheel_heading + turn + WHEEL_DRIFT * abs(step)
        self.position, self.distance = self.position + cmath.rect(step, self.heading), self.distance + abs(step)
        self._wheels += cmath.rect(WHEEL_SCALE * step, self._wheel_heading)
        self._filtered += cmath.rect(WHEEL_SCALE * step, self.heading - TURN)
        if time - self._fixed_at > FIX_PERIOD - 0.02:
            self._fixed_at = time
            self._sense()
        correction = self.heading - TURN - self._wheel_heading
        origin, wheels = (
            self._filtered - self._wheels * cmath.rect(1, correction),
            (self._wheels.real, self._wheels.imag),
        )
        links = [
            link("map", "odom", time + 0.1, origin.real, origin.imag, correction),
            link("odom", "base_footprint", time, *wheels, self._wheel_heading),
        ]
        self._tf.publish(TFMessage(transforms=links))
        raw = Odometry(header=header("odom", time), child_frame_id="base_footprint")
        raw.pose.pose, raw.twist.twist = pose_message(*wheels, self._wheel_heading), twist
        self._odom.publish(raw)
        self.track.append((time, self.position.real, self.position.imag, abs(self._error())))

    def _error(self):
        return self._filtered * cmath.rect(1, TURN) - self.position

    def _sense(self):
        noise = complex(*self._random.normal(0, FIX_STD, 2))
        if self._random.random() < WILD:
            noise += cmath.rect(60, self._random.uniform(0, math.tau))
        elif self.track:
            self._filtered += GAIN * (noise - self._error()) * cmath.rect(1, -TURN)
        antenna = self.position + cmath.rect(ANTENNA, self.heading) + noise
        fix = NavSatFix(header=header("gps", self._time), status=NavSatStatus(status=0), position_covariance_type=2)
        fix.longitude, fix.latitude = EARTH(antenna.real, antenna.imag, inverse=True)
        fix.position_covariance = (np.eye(3) * FIX_STD**2).ravel()
        self._fixes.publish(fix)
        depth = 5 + math.sin(self.position.real / 25) + math.cos(self.position.imag / 20) + self._random.normal(0, 0.1)
        self._sonar.publish(Range(header=header("base_link", self._time), max_range=50.0, range=depth))


def outdoor_parameters():
    """Nav2's defaults with ours, a rolling costmap of 50 m, no map or laser, and a faster rover under pure pursuit."""
    from ipp_planner.nodes.bringup.nav2_params import read_parameters, with_recommended

    parameters = with_recommended(read_parameters())
    for name, size, resolution in (("global_costmap", 50, 0.2), ("local_costmap", 8, 0.1)):
        costmap = parameters[name][name]["ros__parameters"]
        costmap |= {"rolling_window": True, "width": size, "height": size, "resolution": resolution}
        costmap |= {"plugins": ["inflation_layer"], "track_unknown_space": False}
    parameters["controller_server"]["ros__parameters"]["FollowPath"] = {
        "plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController",
        "desired_linear_vel": SPEED,
        "lookahead_dist": 1.5,
        "approach_velocity_scaling_dist": 2.0,
    }
    parameters["velocity_smoother"]["ros__parameters"]["max_velocity"][0] = SPEED
    parameters["collision_monitor"]["ros__parameters"]["scan"]["enabled"] = False
    return parameters


def test_a_gps_boundary_of_200_metres_is_surveyed_from_inside_with_readings_right_to_half_a_metre(ros):
    corners = [EARTH(*corner, inverse=True) for corner in FIELD.exterior.coords]
    (ros.folder / "lake.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [corners]}))
    mission = {"area": "lake.geojson", "sensors": {"sonar": {"topic": "sonar"}}, "arrival_distance": 0.5}
    (ros.folder / "lake.yaml").write_text(
        yaml.safe_dump(mission | {"robots": {"boat": {"budget": BUDGET, "radius": 1}}})
    )
    (ros.folder / "nav2.yaml").write_text(yaml.safe_dump(outdoor_parameters()))
    statuses, unreachable = ros.record(Status, "ipp/status", LATCHED), ros.record(PointStamped, "ipp/unreachable")
    rover, launch = GpsRover(ros), ["ros2", "launch", "--noninteractive"]
    try:
        ros.run([*launch, "nav2_bringup", "navigation_launch.py", "params_file:=nav2.yaml"], "nav2")
        ros.run([*launch, "ipp_planner", "survey.launch.py", "mission:=lake.yaml", "output:=run", "driver:=nav2"])
        ros.wait_for(lambda: statuses and "ready" in statuses[-1].reason, "a plan", timeout=200)
        assert ros.call("ipp/start").success
        ros.wait_for(lambda: statuses[-1].state in ("done", "failed"), "the end", timeout=60 + 1.5 * BUDGET)
    finally:
        for child in ros.children:  # Killed, a launch would leave its nodes running.
            child.send_signal(signal.SIGINT)
            child.wait(60)

    times, east, north, filter_errors = np.array(rover.track).T
    readings = np.array(
        [[float(row[key]) for key in ("time", "lon", "lat")] for row in rows(ros.folder / "run/readings.csv")]
    )
    true = [np.interp(readings[:, 0], times, axis) for axis in (east, north)]
    errors = np.hypot(*np.subtract(EARTH(readings[:, 1], readings[:, 2]), true))
    track = shapely.LineString(np.column_stack([east, north]))
    print(
        f"RESULT {statuses[-1].state} ({statuses[-1].reason}): {rover.distance:.1f} m in {times[-1] - times[0]:.0f} s, "
        f"out to {east.max():.0f} m east, {track.distance(FIELD.exterior):.2f} m from the boundary, "
        f"{abs(rover.position):.2f} m from home, {len(unreachable)} unreachable; {len(errors)} readings off by "
        f"{np.median(errors):.2f} m (median) and {errors.max():.2f} m (most), the filter by {filter_errors.max():.2f} m"
    )
    assert statuses[-1].state == "done" and abs(rover.position) < 1 and not unreachable
    assert 0.85 * BUDGET < rover.distance <= BUDGET and FIELD.contains(track)
    assert errors.max() < 0.5

"""Poses, fixes and standard messages as real robots send them, over real DDS."""

import math

import numpy as np
import pyproj
import pytest
import shapely
from ipp_planner.msg import Reading
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import qos_profile_sensor_data
from ros_robot import HOME, Robot, journalled, link, rows, two_rooms, write_mission
from sensor_msgs.msg import BatteryState, NavSatFix, NavSatStatus, Range
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from ipp_planner.nodes.common.conversions import header, pose_message, read_grid, seconds
from ipp_planner.nodes.common.subscriptions import LATCHED

EARTH = pyproj.Proj(proj="aeqd", lat_0=48.0, lon_0=11.5, ellps="WGS84")  # true metres east and north
UTM = pyproj.Proj("EPSG:32632")
FIELD = shapely.box(-3, -4, 13, 8)
AREA = [dict(zip(("lon", "lat"), EARTH(*corner, inverse=True), strict=True)) for corner in FIELD.exterior.coords[:-1]]
ARRIVED = "writing the run's files"  # which is slow, so only the tests that read them wait for `done`


def fix_at(time, lon, lat, variance=0.25):
    covariance = (np.eye(3) * variance).ravel()
    # That status is the default since Jazzy, and many drivers never set it.
    fields = {"status": NavSatStatus(status=-2), "position_covariance": covariance, "position_covariance_type": 2}
    return NavSatFix(header=header("gps", time), latitude=lat, longitude=lon, **fields)


class FilteredRobot(Robot):
    """As in Nav2's GPS tutorial: a filter publishes tf, `odom` is its drifting input, and fixes are on `gps/fix`.

    `origin` and `turn` say how its map frame lies on Earth.
    """

    def __init__(self, ros, turn=0.0, noise=0.0, **options):
        super().__init__(ros, **options)
        self.origin, self.turn, self.noise, self.bias = 0j, turn, noise, 0.0
        self.corrects = self.has_fix = True
        self.truth, self._random = {}, np.random.default_rng(0)
        self._tf, self._fixes = (
            ros.publisher(TFMessage, "tf"),
            ros.publisher(NavSatFix, "gps/fix", qos_profile_sensor_data),
        )
        ros.publisher(TFMessage, "tf_static", LATCHED).publish(
            TFMessage(transforms=[link("base_link", "gps", 0, -0.7, 0)])
        )

    def on_earth(self, x, y):
        place = self.origin + complex(x, y) * np.exp(1j * self.turn)
        return place.real, place.imag

    def locate(self):
        (x, y), raw = self.position, Odometry(header=header("odom", self.time), child_frame_id="base_link")
        raw.pose.pose = pose_message(x - 1 + 0.2 * self.distance, y, self.yaw)
        self.odometry.publish(raw)
        links = [link("map", "odom", self.time, 1, 0), link("odom", "base_link", self.time, x - 1, y, self.yaw)]
        self._tf.publish(TFMessage(transforms=links[not self.corrects :]))
        self.truth[round(self.time, 3)] = self.on_earth(x, y)
        antenna = self.on_earth(x - 0.7 * math.cos(self.yaw), y - 0.7 * math.sin(self.yaw))
        error = self._random.normal(self.bias, self.noise, 2) + 60 * (len(self.truth) % 100 == 30)
        if self.has_fix:
            self._fixes.publish(fix_at(self.time, *EARTH(*(antenna + error), inverse=True)))


def test_tf_comes_before_raw_odometry_and_a_stale_transform_stops_the_robot(ros):
    robot = FilteredRobot(ros)
    robot.start_planner()
    robot.drive(6)
    robot.in_real_time = True
    robot.let_pass(0.5)
    sent, robot.corrects, stopped_at = list(robot.sent), False, robot.time
    robot.wait_for("waiting", "from 'map' to 'odom' on /tf is stale")
    ros.wait_for(lambda: not robot.path, "an empty path")
    assert seconds(robot.paths[-1].header.stamp) - stopped_at <= 2.01

    robot.in_real_time, robot.corrects = False, True
    robot.call("return_home")
    robot.wait_for("returning", ARRIVED)
    placed = [(reading.time, reading.x, reading.y) for reading in journalled(robot.output)]
    np.testing.assert_allclose(placed[: len(sent)], sent, atol=1e-6)
    assert robot.is_home


def test_a_gps_boundary_is_surveyed_in_a_turned_local_frame_and_again_after_the_robot_has_rebooted(ros):
    robot, masks = (
        FilteredRobot(ros, 2.2, 0.5, position=(0, 0), grid=False),
        ros.record(OccupancyGrid, "ipp/keepout_mask", LATCHED),
    )
    robot.has_fix, mission = False, write_mission(ros.folder, {"budget": 40}, area=AREA)
    robot.start_planner(mission)
    robot.wait_for("waiting", "no position fix on /fix or /gps/fix")
    robot.has_fix = True
    robot.drive(12)
    # After the reboot it must drive a metre blind, to find its heading.
    while FIELD.exterior.distance(shapely.Point(robot.on_earth(*robot.position))) < 1.3:
        robot.drive(0.2)

    robot.drives = False
    robot.let_pass(2)

    def mask_fits():
        mask, probes = read_grid(masks[-1]), np.random.default_rng(0).uniform(-16, 16, (500, 2))
        places = shapely.points([robot.on_earth(*probe) for probe in probes])
        sure = (shapely.distance(FIELD.exterior, places) > 1) & (mask.at(probes) >= 0)
        return mask.origin[2] == 0 and ((mask.at(probes) == 0) == FIELD.contains(places))[sure].all()

    ros.wait_for(lambda: masks and mask_fits(), "the keep-out mask in the robot's frame")
    robot.planner.kill()
    robot.planner.wait()
    ros.let_pass(0.3)  # for its last words
    robot.origin, robot.turn, robot.position = complex(*robot.on_earth(*robot.position)), -0.8, (0.0, 0.0)
    robot.statuses.clear()
    robot.start_planner(mission)
    robot.drives = True
    robot.wait_for("done")

    assert math.hypot(*robot.on_earth(*robot.position)) < 0.5 and 30 < robot.distance <= 40
    assert FIELD.contains(shapely.MultiPoint(list(robot.truth.values())))
    readings = rows(robot.output / "readings.csv")
    errors = [
        math.dist(EARTH(float(r["lon"]), float(r["lat"])), robot.truth[round(float(r["time"]), 3)]) for r in readings
    ]
    assert len(errors) > 0.9 * len(robot.sent) and max(errors) < 0.5
    cells = shapely.points([EARTH(float(row["lon"]), float(row["lat"])) for row in rows(robot.output / "field.csv")])
    assert FIELD.buffer(0.1).contains(cells).all()


def test_with_a_datum_the_robot_arrives_by_tf_although_its_fixes_lie_a_metre_off(ros):
    robot = FilteredRobot(ros, position=(0, 0), grid=False)
    robot.bias = 0.71
    robot.start_planner(write_mission(ros.folder, {"budget": 10}, area=AREA, datum={"lat": 48.0, "lon": 11.5}))
    robot.wait_for("returning", ARRIVED)
    assert robot.is_home and 7 < robot.distance <= 10


def test_with_fixes_alone_those_that_are_wild_or_have_no_position_are_dropped(ros):
    robot = Robot(ros, position=UTM(11.5, 48.0), grid=False)
    fixes = ros.publisher(NavSatFix, "fix", qos_profile_sensor_data)

    def locate():
        (x, y), count = robot.position, len(robot.sent)
        lost = fix_at(robot.time, *UTM(x + 100, y, inverse=True))
        lost.status.status = NavSatStatus.STATUS_NO_FIX
        fixes.publish(lost)
        fixes.publish(fix_at(robot.time, *UTM(x, y, inverse=True)))
        if count in (10, 20):
            fixes.publish(fix_at(robot.time + 0.01, *UTM(x + 60, y, inverse=True), 10_000 if count == 10 else 0.01))

    robot.locate = locate
    robot.start_planner(write_mission(ros.folder, {"budget": 15}, area=AREA))
    robot.wait_for("returning", ARRIVED)
    assert (
        robot.is_home
        and 15 - robot.status.budget_left == pytest.approx(robot.distance, abs=0.3)
        and robot.distance > 11
    )
    causes = {"dropped: no position fix", "dropped: fix too uncertain", "dropped: wild fix"}
    ros.wait_for(lambda: causes <= robot.diagnostics.keys(), "the bad fixes to be counted")
    placed = [(reading.time, reading.x, reading.y) for reading in journalled(robot.output)]
    np.testing.assert_allclose(placed[:30], robot.sent[:30], atol=1e-3, rtol=0)


def test_a_flat_battery_is_known_by_its_charge_and_a_slow_sonar_is_mapped_by_its_valid_ranges(ros):
    robot, sonar = Robot(ros), ros.publisher(Range, "sonar", 1000)
    battery, state, locate = ros.publisher(BatteryState, "battery_state"), BatteryState(capacity=10.0), robot.locate
    robot.locate = lambda: [battery.publish(state), locate()]

    def read():
        for depth in (0.0, 4.5, 51.0, math.inf):
            limits = {"min_range": 0.5, "max_range": 50.0}
            sonar.publish(Range(header=header("", robot.time), radiation_type=1, range=depth, **limits))

    robot.read, state.charge = read, 0.5
    sensors = {"depth": {"noise_std": 0.1, "topic": "sonar", "delay": 1.0}}
    planner = robot.start_planner(write_mission(ros.folder, sensors=sensors))
    robot.wait_for("waiting", "the battery is at 5%")
    ros.wait_for(lambda: "field range" in planner.log and sonar.get_subscription_count() == 2, "the field in the log")
    ros.wait_for(lambda: robot.plans and robot.plans[-1].waypoints, "a plan", timeout=40)
    robot.let_pass(2)
    assert not any(path.poses for path in robot.paths)

    state.charge = 9.0
    ros.wait_for(lambda: robot.distance > 3, "the robot to set out", timeout=40)
    robot.drives = False
    dropped = "dropped: outside min_range and max_range"
    ros.wait_for(lambda: robot.diagnostics.get(dropped) == str(3 * len(robot.sent)), "the invalid ranges to be counted")
    ros.wait_for(lambda: len(journalled(robot.output)) == len(robot.sent), "the valid ones")
    times, *axes = np.array([(robot.sent[0][0] - 0.2, *HOME), *robot.sent]).T
    for reading in journalled(robot.output):
        a_second_earlier = [np.interp(reading.time - 1, times, axis) for axis in axes]
        assert reading.value == 4.5 and math.dist((reading.x, reading.y), a_second_earlier) < 0.2


@pytest.mark.long
def test_the_walls_of_the_robots_own_map_hold_within_a_gps_boundary(ros):
    robot = FilteredRobot(ros, 0.6, 0.5)
    markers = ros.record(MarkerArray, "ipp/markers", LATCHED)
    robot.start_planner(write_mission(ros.folder, {"budget": 35}, area=AREA))
    robot.wait_for("done")
    assert (two_rooms().at(robot.track) == 0).all() and max(x for x, _ in robot.track) > 7
    assert FIELD.contains(shapely.MultiPoint(list(robot.truth.values())))
    assert math.dist(robot.position, HOME) <= 0.3 and 28 < robot.distance <= 35
    ros.let_pass(1)
    drawn = next(marker.pose.position for marker in markers[-1].markers if marker.ns == "robot")
    assert math.dist((drawn.x, drawn.y), robot.position) < 0.3


def test_a_reading_with_no_frame_is_placed_by_its_sensors_offset(ros):
    robot = Robot(ros)
    robot.drives, robot.yaw = False, math.pi / 2
    robot.start_planner(write_mission(ros.folder, sensors={"probe": {"noise_std": 0.1, "offset": [-1, 0.5]}}))
    ros.wait_for(lambda: robot.plans and robot.plans[-1].waypoints, "a plan", timeout=40)
    robot.readings.publish(Reading(header=header("", robot.time), value=4.5))
    ros.wait_for(lambda: any(each.value == 4.5 for each in journalled(robot.output)), "the reading")
    [reading] = (each for each in journalled(robot.output) if each.value == 4.5)
    assert (reading.x, reading.y) == pytest.approx((HOME[0] - 0.5, HOME[1] - 1))

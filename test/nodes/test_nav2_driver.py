import math

import numpy as np
import pytest
import rclpy
import shapely
from action_msgs.srv import CancelGoal
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PointStamped
from nav2_msgs.action import NavigateToPose
from nav2_msgs.msg import CostmapFilterInfo
from nav_msgs.msg import OccupancyGrid
from rclpy.action import ActionServer
from stand_in_nav2 import NO_VALID_PATH, StandInNav2
from stand_in_planner import StandInPlanner
from std_srvs.srv import Trigger

from ipp_planner.nodes.common.conversions import grid_message, header
from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.nodes.drivers.path_segments import NEAR_MISS, handover_distance
from ipp_planner.world.occupancy_grid import OccupancyGrid as Grid

FAR = (1000.0, 0.0)
TF_ERROR = 9002


@pytest.fixture
def planner(ros):
    return StandInPlanner(ros)


@pytest.fixture
def unreachable(ros):
    return ros.record(PointStamped, "ipp/unreachable")


def test_a_round_trip_is_driven_in_order_without_stopping_and_pre_emption_is_no_failure(ros, planner, unreachable):
    nav2, corners = StandInNav2(ros, stride=0.05), [(2, 0), (4, 0.3), (0, 0), (0, 1.5), (0, 0)]
    nav2.tolerance = 0  # No goal ever succeeds, so a driver that waits for that gets nowhere.
    planner.send((0, 0), *corners)
    ros.start("nav2_driver")
    ros.wait_for(lambda: nav2.position[0] > 0.3)
    planner.send(nav2.position, *corners)
    ros.wait_for(lambda: nav2.position[0] > 2.2)
    planner.send((1.8, 0), *corners)  # late, and with a corner that the robot has rounded
    ros.wait_for(lambda: len(nav2.goals) >= len(corners) and nav2.position == corners[-1])
    assert nav2.goals == corners
    assert nav2.endings == [(corner, "pre-empted") for corner in corners[:-1]]
    assert all(min(math.dist(corner, point) for point in nav2.track) <= 0.25 for corner in corners)
    assert not unreachable


def test_no_corner_is_skipped_when_nav2_reaches_the_old_goal_and_calls_the_new_one_a_success(ros, planner, unreachable):
    nav2, corners = StandInNav2(ros, stride=0.05), [(2, 0), (4, 0.3), (4, 2), (2, 2.2), (0, 2)]
    nav2.replans = False
    planner.send((0, 0), *corners)
    ros.start("nav2_driver")
    ros.wait_for(lambda: math.dist(nav2.position, corners[-1]) <= 0.25)
    assert all(min(math.dist(corner, point) for point in nav2.track) <= 0.25 for corner in corners)
    assert not unreachable


def test_it_waits_for_a_nav2_that_starts_late_and_blames_no_place_for_that(ros, planner, unreachable):
    planner.send((0, 0), FAR)
    driver = ros.start("nav2_driver", nav2_timeout=1)
    ros.wait_for(lambda: "Nav2 does not serve /navigate_to_pose" in driver.log)
    nav2 = StandInNav2(ros)
    nav2.active = nav2.localised = False
    ros.wait_for(lambda: nav2.rejections)
    nav2.active = True
    ros.wait_for(lambda: (FAR, "no pose") in nav2.endings)
    nav2.localised, nav2.error_at = True, lambda _: TF_ERROR
    ros.wait_for(lambda: (FAR, "failed") in nav2.endings)
    nav2.error_at = lambda _: 0
    ros.wait_for(lambda: nav2.position[0] > 0.5)
    nav2.forget()
    ros.wait_for(lambda: nav2.current, "the goal to be sent again")
    assert not unreachable


def test_it_reports_places_where_nav2_fails_or_stops_short_and_never_skips_a_sensor_site(ros, planner, unreachable):
    nav2 = StandInNav2(ros)
    nav2.error_at = lambda place: NO_VALID_PATH * (place == (5, 5))
    planner.send((0, 0), (5, 5), (9, 9))
    driver = ros.start("nav2_driver")
    ros.wait_for(lambda: unreachable)
    assert (unreachable[0].header.frame_id, unreachable[0].point.x, unreachable[0].point.y) == ("map", 5, 5)
    nav2.tolerance = 0.6
    planner.send((0, 0), (3, 0, "drill"), (6, 0))
    ros.wait_for(lambda: unreachable[-1].point.x == 3)
    assert set(nav2.goals) == {(5, 5), (3, 0)}
    assert "xy_goal_tolerance" in driver.log


def test_the_robot_stops_whenever_it_may_not_drive(ros, planner, unreachable):
    nav2, pauses = StandInNav2(ros), []
    ros.node.create_service(Trigger, "ipp/pause", lambda _, answer: pauses.append(1) or answer)
    driver = ros.start("nav2_driver", planner_timeout=1)
    causes = {
        "an empty path": planner.send,
        "a new goal, withdrawn at once": lambda: (planner.send(nav2.position, (0, 1000)), planner.send()),
        "a path that is not finite": lambda: planner.send(nav2.position, (math.nan, 0)),
        "a silent planner": lambda: setattr(planner, "state", None),
        "a paused planner": lambda: setattr(planner, "state", "paused"),
        "an operator": lambda: (
            ros.call("navigate_to_pose/_action/cancel_goal", CancelGoal),
            ros.wait_for(lambda: pauses),
        ),
        "the driver's end": driver.terminate,
    }
    for what, cause in causes.items():
        planner.state, driven = "a state of the future", len(nav2.track)
        planner.send(nav2.position, FAR)
        ros.wait_for(lambda driven=driven: len(nav2.track) > driven + 2, f"motion before {what}")
        nav2.endings.clear()
        cause()
        ros.wait_for(lambda: nav2.current is None and "cancelled" in dict(nav2.endings).values(), f"a stop for {what}")
    assert not unreachable


@pytest.mark.parametrize("turn", [0.0, 0.1, 0.5, 1.2, 2.0, math.pi])
def test_an_early_handover_still_passes_close_by_the_corner(turn):
    """With the next goal far off, the robot runs parallel to the next leg from where it is handed over."""
    miss = handover_distance(turn) * (math.sin(turn) if turn < math.pi / 2 else 1)
    assert miss <= NEAR_MISS + 1e-9 < handover_distance(0.1)


def test_a_pause_stops_a_controller_that_bt_navigator_has_lost_track_of(ros, planner, unreachable):
    nav2 = StandInNav2(ros, stride=0.01)
    nav2.times_out = True
    planner.send((0, 0), FAR)
    ros.start("nav2_driver")
    ros.wait_for(lambda: nav2.orphan and nav2.current is None)
    planner.state = "paused"
    ros.wait_for(lambda: nav2.orphan is None and nav2.current is None, "a stop")
    nav2.orphan = FAR  # a goal of bt_navigator's that was still on its way
    ros.wait_for(lambda: nav2.orphan is None, "a second stop")
    assert not unreachable


def test_nav2s_own_faults_are_reported_and_blame_no_place(ros, planner, unreachable):
    nav2, statuses = StandInNav2(ros, stride=0.01), ros.record(DiagnosticStatus, "ipp/driver_status")
    nav2.active = False
    planner.send((0, 0), FAR)
    ros.start("nav2_driver")

    def says(words):
        ros.wait_for(lambda: statuses and words in statuses[-1].message, words)
        assert statuses[-1].level == DiagnosticStatus.ERROR

    says("rejects goals")
    nav2.active, nav2.times_out = True, True
    says("default_server_timeout")
    nav2.times_out = False
    for code in (1, 2, 108, 9003):
        nav2.error_at = lambda _, code=code: code
        says(f"error code {code}")
    nav2.error_at = lambda _: 0
    ros.wait_for(lambda: statuses[-1].level == DiagnosticStatus.OK, "the fault's end")
    assert not unreachable


def test_a_goal_is_given_up_when_the_robot_mills_about_or_stands(ros, planner, unreachable):
    nav2 = StandInNav2(ros)
    nav2.obstacles = shapely.box(2, -9, 2.2, 9)
    planner.send((0, 0), (5, 0))
    ros.start("nav2_driver", progress_timeout=3)
    ros.wait_for(lambda: unreachable)
    assert 2 + 3 < shapely.LineString(nav2.track).length < 2 + 8
    nav2.steer = lambda _: nav2.position
    planner.send(nav2.position, (0, 5))
    ros.wait_for(lambda: unreachable[-1].point.y == 5)


def test_a_robot_that_reaches_nothing_is_at_fault_and_not_the_places(ros, planner, unreachable):
    nav2, statuses = StandInNav2(ros), ros.record(DiagnosticStatus, "ipp/driver_status")
    nav2.error_at = lambda _: 105
    ros.start("nav2_driver")

    def is_at_fault():
        return any("reaches no goal from here" in status.message for status in statuses)

    for count in (1, 2, 3):  # on a busy processor one place is tried twice, or the first report is missed
        planner.send((0, 0), (count, 5))
        ros.wait_for(lambda count=count: (count, 5) in nav2.goals or is_at_fault())
    ros.wait_for(is_at_fault)
    ros.wait_for(lambda: unreachable)
    planner.send((0, 0), (9, 9))
    ros.let_pass(1)
    assert (9, 9) not in nav2.goals


@pytest.mark.parametrize("publishes_costmap", [True, False])
def test_goals_stay_within_a_rolling_costmap(ros, planner, unreachable, publishes_costmap):
    nav2 = StandInNav2(ros, stride=0.5)
    nav2.window, nav2.tolerance = 20.0, 0.6
    ros.start("nav2_driver")
    if publishes_costmap:
        nav2.publish_costmaps(nav2.window)
        ros.wait_for(lambda: ros.node.count_subscribers("global_costmap/costmap"))
        ros.let_pass(0.5)
    planner.send((0, 0), (35, 0), (35, 30))
    ros.wait_for(lambda: math.dist(nav2.position, (35, 30)) < 0.6)
    assert shapely.LineString([(0, 0), (35, 0), (35, 30)]).buffer(0.7).contains(shapely.LineString(nav2.track))
    assert not unreachable
    assert publishes_costmap == all(how != "failed" for _, how in nav2.endings)


def test_the_mask_is_offered_in_a_namespace_and_a_turned_map_or_an_unused_mask_is_reported(ros):
    statuses = ros.record(DiagnosticStatus, "ash/ipp/driver_status")
    offers = ros.record(CostmapFilterInfo, "ash/global_costmap/ipp_filter_info", LATCHED)
    server = ActionServer(ros.node, NavigateToPose, "ash/navigate_to_pose", lambda _: NavigateToPose.Result())
    topics = ("map", "ipp/keepout_mask", "global_costmap/costmap")
    publishers = [ros.publisher(OccupancyGrid, f"ash/{topic}", LATCHED) for topic in topics]

    def publish(publisher, yaw, value=100):
        cells = np.full((4, 4), value, np.int8)
        publisher.publish(grid_message(header("map", 0.0), Grid(cells, 1.0, (0.0, 0.0, yaw))))

    for publisher, yaw in zip(publishers, (0.5, 0.0, 0.0), strict=True):
        publish(publisher, yaw)
    ros.start("nav2_driver", "ash")
    assert ros.wait_for(lambda: offers)[0].filter_mask_topic == "/ash/ipp/keepout_mask"
    ros.wait_for(lambda: statuses and "/ash/map has a yaw of 28.6°" in statuses[-1].message)
    publish(publishers[0], 0.0)
    ros.wait_for(lambda: "no costmap takes /ash/ipp/keepout_mask" in statuses[-1].message)
    publish(publishers[1], 0.0, value=0)  # A mask that forbids nothing needs no filter.
    ros.wait_for(lambda: statuses[-1].level == DiagnosticStatus.OK)
    publish(publishers[1], 0.0)
    ros.wait_for(lambda: "no costmap takes" in statuses[-1].message)
    costmap = rclpy.create_node("global_costmap", namespace="ash/global_costmap", context=ros.context)
    costmap.create_subscription(OccupancyGrid, offers[0].filter_mask_topic, lambda _: None, LATCHED)
    ros.wait_for(lambda: statuses[-1].level == DiagnosticStatus.OK)
    costmap.destroy_node()
    server.destroy()

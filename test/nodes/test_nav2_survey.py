"""The real planner and the Nav2 driver together, against the stand-in for Nav2."""

import math

import shapely
from ipp_planner.msg import Status
from nav_msgs.msg import OccupancyGrid
from stand_in_nav2 import NO_VALID_PATH, StandInNav2

from ipp_planner.nodes.common.conversions import read_grid
from ipp_planner.nodes.common.subscriptions import LATCHED

HOME, BUDGET = (1.0, 1.0), 30
MISSION = f"""
area: [[0, 0], [10, 0], [10, 8], [0, 8]]
method: greedy
field: {{kernel: matern32, length_scale: 3, std: 1, mean: 0}}
sensors: {{probe: {{noise_std: 0.1}}}}
robots: {{rover: {{start: {list(HOME)}, budget: {BUDGET}}}}}
"""


def start_survey(ros, folder):
    (folder / "mission.yaml").write_text(MISSION)
    ros.start("planner", mission=folder / "mission.yaml", output=folder / "run")
    ros.start("nav2_driver")
    return StandInNav2(ros, HOME), ros.record(Status, "ipp/status", LATCHED)


def test_the_survey_goes_on_to_its_end_when_nav2_starts_late_and_cannot_reach_a_place(ros, tmp_path):
    nav2, statuses = start_survey(ros, tmp_path)
    nav2.active, blocked = False, []

    def error_at(place):
        if not blocked and math.dist(place, HOME) > 4:
            blocked.append(place)
        return NO_VALID_PATH * (place in blocked)

    nav2.error_at = error_at
    ros.wait_for(lambda: nav2.rejections)
    nav2.active = True
    ros.wait_for(lambda: statuses and statuses[-1].state in ("done", "failed"), "the survey's end")
    assert statuses[-1].state == "done", statuses[-1].reason
    assert math.dist(nav2.position, HOME) <= 0.25
    assert 0.7 * BUDGET < shapely.LineString(nav2.track).length <= BUDGET
    assert {"failed", "pre-empted"} <= {how for _, how in nav2.endings}


def test_the_robot_is_stopped_when_nav2_ignores_the_mask_and_leaves_the_area(ros, tmp_path):
    nav2, statuses = start_survey(ros, tmp_path)
    masks = ros.record(OccupancyGrid, "ipp/keepout_mask", LATCHED)
    nav2.stride, nav2.steer = 0.02, lambda _: (-1000.0, 1.0)
    ros.wait_for(lambda: statuses and "outside the area" in statuses[-1].reason, "a reason")
    ros.wait_for(lambda: nav2.current is None and nav2.endings[-1][1] == "cancelled", "a stop")
    assert read_grid(ros.wait_for(lambda: masks)[-1]).at([HOME, (-0.02, 1.0)]).tolist() == [0, 100]


def test_the_status_names_nav2s_absence_and_a_robot_that_moves_while_paused(ros, tmp_path):
    (tmp_path / "mission.yaml").write_text(MISSION)
    ros.start("planner", mission=tmp_path / "mission.yaml", output=tmp_path / "run")
    driver = ros.start("nav2_driver")
    nav2, statuses = StandInNav2(ros, HOME, stride=0.01), ros.record(Status, "ipp/status", LATCHED)

    def says(state, words):
        ros.wait_for(lambda: statuses and statuses[-1].state == state and words in statuses[-1].reason, words)

    nav2.shut_down()
    says("waiting", "the driver cannot move the robot: Nav2 does not serve /navigate_to_pose")
    nav2.active = False
    nav2.start_up()
    says("waiting", "the driver cannot move the robot: Nav2 rejects goals")
    nav2.active = True
    says("surveying", "")
    driver.kill()  # Nothing stops Nav2 now.
    nav2.active = False  # A goal that is still on its way would end the orphan's drive.
    ros.let_pass(0.3)
    nav2.forget()
    nav2.orphan = (9.0, 7.0)
    ros.call("ipp/pause")
    says("paused", "The robot should stand, but is moving.")
    says("paused", "fallen silent")
    nav2.stride = 1e-6
    ros.wait_for(lambda: "moving" not in statuses[-1].reason)


def test_a_closed_corridor_is_learned_from_the_costmap_and_a_box_on_home_ends_the_survey_beside_it(ros, tmp_path):
    nav2, statuses = start_survey(ros, tmp_path)
    wall, box = shapely.box(5, -1, 5.2, 9), shapely.Point(HOME).buffer(0.3, cap_style="square")
    nav2.stride, nav2.obstacles = 0.04, wall
    nav2.publish_costmaps()
    ros.wait_for(lambda: math.dist(nav2.position, HOME) > 3)
    nav2.obstacles = wall | box
    ros.wait_for(lambda: statuses[-1].state in ("done", "failed"), "the survey's end")
    assert statuses[-1].state == "done" and "home is blocked" in statuses[-1].reason, statuses[-1].reason
    assert 0.3 < math.dist(nav2.position, HOME) < 1.5
    assert shapely.LineString(nav2.track).length <= BUDGET
    assert nav2.bumps <= 3


def test_a_robot_whose_way_home_closes_says_that_it_is_cut_off_and_comes_home_once_that_opens(ros, tmp_path):
    nav2, statuses = start_survey(ros, tmp_path)
    nav2.stride = 0.04
    nav2.publish_costmaps()
    ros.wait_for(lambda: math.dist(nav2.position, HOME) > 3)
    nav2.obstacles, driven = shapely.Point(HOME).buffer(2.4).exterior, shapely.LineString(nav2.track).length
    ros.call("ipp/return_home")
    ros.wait_for(lambda: "cut off" in statuses[-1].reason and nav2.current is None, "a stop")
    assert shapely.LineString(nav2.track).length - driven < 10
    nav2.obstacles = shapely.Polygon()
    ros.call("ipp/start")
    ros.call("ipp/return_home")
    ros.wait_for(lambda: math.dist(nav2.position, HOME) <= 0.25, "the robot at home")

"""A mission file is edited during a run, and the real nodes are asked to read it again."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest
import shapely
from nav_msgs.msg import OccupancyGrid
from ros_robot import Robot, journalled, logged, write_mission, write_team

from ipp_planner import msg, srv
from ipp_planner.nodes.common.conversions import read_grid
from ipp_planner.nodes.common.subscriptions import LATCHED

DRAWN, LISTED = [[8, 4], [10, 4], [10, 6], [8, 6]], [[3, 3.5], [4.5, 3.5], [4.5, 6], [3, 6]]
DOOR = [[5, 0], [7, 0], [7, 6], [5, 6]]


def masked(masks):
    """Whether Nav2's latest mask forbids the middle of each of the two keep-outs."""
    return masks and (read_grid(masks[-1]).at([(9, 5), (3.75, 5)]) == 100).tolist()


def from_page(robot, key, value):
    return robot.ros.call("ipp/change", srv.ChangeMission, key=key, value=json.dumps(value))


def test_a_changed_mission_reaches_the_mask_and_the_report_and_survives_a_kill_with_no_reading_lost(ros, tmp_path):
    robot = Robot(ros)
    masks = ros.record(OccupancyGrid, "ipp/keepout_mask", LATCHED)
    details = ros.record(msg.StatusDetail, "ipp/status_detail", LATCHED)
    mission = write_mission(ros.folder, must_visit=[[8, 1.5]])
    robot.start_planner(mission, budget=40)
    ros.wait_for(lambda: robot.position[0] > 7.5 and robot.position[1] < 3, "the far room")
    robot.drives = False
    ros.wait_for(lambda: masked(masks) == [False, False], "a blank mask, in place of any earlier survey's")
    assert from_page(robot, "keep_out.a", DRAWN).success
    ros.wait_for(lambda: masked(masks) == [True, False], "the drawn keep-out in the mask")
    assert from_page(robot, "keep_out.a", None).success
    ros.wait_for(lambda: masked(masks) == [False, False], "a blank mask")
    assert from_page(robot, "keep_out.b", DRAWN).success

    mission.write_text("robots: [")
    assert "mission.yaml" in (answer := robot.call("reload")).message and not answer.success
    write_mission(ros.folder, keep_out=DOOR)
    assert "cut rover off from home" in (answer := robot.call("reload")).message and not answer.success
    (tmp_path / "copy").mkdir()

    def is_whole_without_its_log():
        shutil.copy(robot.output / "journal.sqlite", tmp_path / "copy")
        with closing(sqlite3.connect(f"file:{tmp_path}/copy/journal.sqlite?immutable=1", uri=True)) as copy:
            return copy.execute("SELECT count(*) FROM readings").fetchone()[0] == len(robot.sent)

    ros.wait_for(is_whole_without_its_log, "a checkpoint")
    write_mission(ros.folder, {"budget": 5}, keep_out=LISTED, must_visit=[[11, 1]])
    assert robot.call("reload").success
    robot.planner.kill()
    robot.planner.wait()
    assert len(journalled(robot.output)) == len(robot.sent)

    since = len(robot.track)
    robot.start_planner(mission, budget=40, autostart=False)
    ros.wait_for(lambda: details[-1].code == "not_started" and masked(masks) == [True, True], "the new planner")
    assert (details[-1].robot, details[-1].budget, tuple(details[-1].pose[:2])) == ("rover", 40, robot.position)
    assert robot.call("start").success
    robot.drives = True
    robot.wait_for("done")
    track = shapely.LineString(robot.track[since:])
    assert min(track.distance(shapely.Polygon(zone)) for zone in (DRAWN, LISTED)) >= 0.25
    assert track.distance(shapely.Point(11, 1)) <= 0.25 and robot.is_home and robot.distance <= 40
    assert len(logged(robot.output)) == len(robot.sent)
    changes = json.loads((robot.output / "summary.json").read_text())["changes"]
    assert [change["source"] for change in changes] == ["page"] * 3 + ["file"] * 2
    assert "A keep-out of 4.0 m² was drawn at (9.0, 5.0)." in (robot.output / "report.html").read_text()


@pytest.mark.long
def test_a_reload_by_the_coordinator_or_any_planner_reaches_the_whole_team(ros):
    mission = write_team(ros.folder, "ab")
    robots = [Robot(ros, f"/{name}", sim_time=False) for name in "ab"]
    masks = [ros.record(OccupancyGrid, f"/{name}/ipp/keepout_mask", LATCHED) for name in "ab"]
    team = ros.record(msg.Status, "/ipp/team/status", LATCHED)
    ros.start("coordinator", mission=mission, output=ros.folder / "team")
    for robot in robots:
        robot.start_planner(mission, robot=robot.namespace[1:], autostart=False)
        robot.wait_for("waiting")
    ros.wait_for(lambda: all("ready" in robot.status.reason for robot in robots) and "2 waiting" in team[-1].reason)
    write_team(ros.folder, "ab", keep_out=[[0, 0], [3, 0], [3, 3], [0, 3]])
    assert "covers the home" in ros.call("/ipp/team/reload").message
    write_team(ros.folder, "ab", keep_out=DRAWN)
    assert ros.call("/ipp/team/reload").success
    ros.wait_for(lambda: all(masked(each) == [True, False] for each in masks), "both masks")
    write_team(ros.folder, "ab", budget=20, keep_out=LISTED)
    assert robots[0].call("reload").success
    ros.wait_for(lambda: all(masked(each) == [False, True] for each in masks), "both masks again")
    ros.wait_for(lambda: [robot.status.budget_left for robot in robots] == [20, 20], "both budgets")

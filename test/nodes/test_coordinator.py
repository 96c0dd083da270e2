"""Planners and their coordinator as separate processes."""

import json
import math
from functools import partial

import numpy as np
import pytest
from ros_robot import HOME, Robot, journalled, logged, rows, two_rooms, write_mission, write_team
from shared_data import SHARED, needs_shared
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from ipp_planner import msg
from ipp_planner.formats.maps.map_server import read_map
from ipp_planner.nodes.common.subscriptions import LATCHED, STREAM
from ipp_planner.nodes.team.conversions import PROTOCOL


def latest(ros, topic):
    statuses = ros.record(msg.Status, topic, LATCHED)
    return lambda: statuses[-1] if statuses else msg.Status(budget_left=math.inf)


def test_a_team_starts_pauses_and_returns_as_one_turns_strangers_away_and_leaves_one_result(ros):
    mission, output = write_team(ros.folder, "ab", budget=60), ros.folder / "team"
    team, reports = latest(ros, "/ipp/team/status"), ros.record(msg.TeamReport, "/ipp/team/reports", STREAM[0])
    coordinator = ros.start("coordinator", mission=mission, output=output)
    robots = [Robot(ros, "/a", grid=False, sim_time=False, speed=2), Robot(ros, "/b", sim_time=False, speed=2)]
    robots[0].start_planner(mission, robot="a", autostart=False)
    ros.wait_for(lambda: team().reason == "1 waiting", "a robot that has no frame yet")
    astray = Robot(ros, "/astray", sim_time=False, frame="shed")
    astray.start_planner(mission, robot="b", autostart=False)
    ros.wait_for(lambda: any(report.sender.frame == "shed" for report in reports), "the wrong frame to come first")
    robots[0].show_map(two_rooms())
    astray.wait_for("failed", "frame shed")
    astray.planner.stop()
    robots[1].start_planner(mission, robot="b", autostart=False)
    for robot in robots:
        robot.wait_for("waiting", "ipp/start")
    ros.wait_for(lambda: team().reason == "2 waiting", "the team to be heard")
    assert not any(robot.distance for robot in robots)

    assert ros.call("/ipp/team/start").success
    ros.wait_for(lambda: all(robot.distance > 3 for robot in robots), "both to set out")
    assert ros.call("/ipp/team/pause").success
    ros.wait_for(lambda: team().reason == "2 paused" and not any(robot.path for robot in robots), "both to stop")

    (ros.folder / "other").mkdir()
    twin, foreigner = Robot(ros, "/twin", sim_time=False), Robot(ros, "/c", sim_time=False)
    twin.start_planner(mission, robot="a")
    foreigner.start_planner(write_mission(ros.folder / "other", objective="entropy"), team=True)
    twin.wait_for("failed", "already called a")
    foreigner.wait_for("failed", "another mission")
    ros.wait_for(lambda: "already called a" in team().reason and "another mission" in team().reason, "the reasons")
    for stranger in (twin, foreigner):
        stranger.planner.stop()
    assert twin.distance == foreigner.distance == astray.distance == 0

    sender = next(report.sender for report in reports if report.sender.robot == "a")
    batches = ros.publisher(msg.TeamBatch, "/ipp/team/batches")
    ros.wait_for(lambda: batches.get_subscription_count() >= 3, "every station")
    whole = {"sender": sender, "robot": "a", "session": 1, "times": [1.0], "positions": [2.0, 2.0], "sensors": [""]}
    for flaw, cause in [
        ({"values": [1.0, 2.0]}, "differ in length"),
        ({"values": [math.nan]}, "not finite"),
        ({"values": [1.0], "sender": msg.TeamSender(protocol=PROTOCOL + 1)}, "protocol"),
    ]:
        # The topic is best-effort, so one message alone may be lost.
        again = ros.node.create_timer(0.1, partial(batches.publish, msg.TeamBatch(**whole | flaw)))
        ros.wait_for(lambda cause=cause: cause in team().reason, cause)
        ros.node.destroy_timer(again)

    assert ros.call("/ipp/team/return_home").success
    ros.wait_for(lambda: team().state == "done", "the team's result")
    assert all(robot.is_home and robot.distance < 30 for robot in robots)
    summary = json.loads((output / "summary.json").read_text())
    assert (summary["state"], [*summary["robots"]]) == ("done", ["a", "b"])
    assert {row["robot"] for row in rows(output / "track.csv")} == {"a", "b"}
    for name, robot in zip("ab", robots, strict=True):
        kept = [stamp for who, stamp, _ in logged(output) if who == name]
        assert kept == pytest.approx([stamp for stamp, _, _ in robot.sent[: len(kept)]], abs=1e-5, rel=0)
        assert all(math.dist(place, HOME) <= 0.25 for _, *place in robot.sent[len(kept) :])  # sent after arriving
        robot.wait_for("done", "operator")
        ros.wait_for(lambda robot=robot: logged(robot.output) == logged(output), "the teammate's last readings")
    assert coordinator.stop() == 0


def simulated_team(ros, mission, names):
    shared = {"mission": mission, "use_sim_time": True}
    planners = [ros.start("planner", name, robot=name, output=ros.folder / name, **shared) for name in names]
    statuses = [latest(ros, f"/{name}/ipp/status") for name in names]
    ros.start("simulator", **shared, output=ros.folder / "team")
    return planners, statuses, lambda: ros.start("coordinator", output=ros.folder / "team", **shared)


def assert_home_within(folder, budget):
    track = np.array([(float(row["x"]), float(row["y"])) for row in rows(folder / "track.csv")])
    assert math.dist(track[0], track[-1]) <= 0.25
    assert 0.7 * budget < np.linalg.norm(np.diff(track, axis=0), axis=1).sum() <= budget


def test_the_others_come_home_when_a_robot_and_the_coordinator_are_killed_and_a_new_coordinator_takes_over(ros):
    mission = write_team(ros.folder, "abc", area=[[0, 0], [12, 0], [12, 8], [0, 8]])
    planners, statuses, start_coordinator = simulated_team(ros, mission, "abc")
    coordinator, team = start_coordinator(), latest(ros, "/ipp/team/status")
    ros.wait_for(lambda: all(0 < status().budget_left < 25 for status in statuses), "all to be under way")
    ros.wait_for(lambda: {reading.robot for reading in journalled(ros.folder / "team")} == {*"abc"}, "their readings")
    coordinator.kill(), planners[2].kill()
    ros.wait_for(lambda: statuses[0]().state == statuses[1]().state == "done", "the others to come home")
    for name in "ab":
        assert_home_within(ros.folder / name, 30)

    start_coordinator()
    ros.wait_for(lambda: team().state == "done", "the team's result")
    assert "c is silent" in team().reason
    for name in "ab":
        own = [row for row in logged(ros.folder / name) if row[0] == name]
        assert [row for row in logged(ros.folder / "team") if row[0] == name] == own


def test_a_coordinator_with_no_usable_mission_says_why(ros):
    team = latest(ros, "/ipp/team/status")
    ros.start("coordinator", mission=ros.folder / "absent.yaml")
    ros.wait_for(lambda: team().state == "failed" and "absent.yaml" in team().reason, "the reason")
    assert not ros.call("/ipp/team/start").success


@pytest.mark.long
@needs_shared
@pytest.mark.parametrize("seed", range(5))
def test_on_depot_the_ground_stays_split_without_the_coordinator(ros, seed):
    depot = SHARED / "data/maps/depot/depot.yaml"
    robots = {name: {"start": [4.625, 7.725], "budget": 60} for name in "ab"}
    mission = write_mission(ros.folder, map=str(depot), robots=robots, replan_time=0.25, seed=100 * seed)
    _, statuses, start_coordinator = simulated_team(ros, mission, "ab")
    coordinator = start_coordinator()
    ros.wait_for(lambda: any(0 < status().budget_left < 40 for status in statuses), "20 m of travel")
    coordinator.kill()
    ros.wait_for(lambda: all(status().state == "done" for status in statuses), "both to come home", timeout=300)

    places = []
    for name in "ab":
        assert_home_within(ros.folder / name, 60)
        places += [(reading.x, reading.y) for reading in journalled(ros.folder / name) if reading.robot == name]
    grid = read_map(depot)
    ground = grid.to_world(5 * np.argwhere(grid.free(25)[::5, ::5])[:, ::-1] + 0.5)
    exact = GaussianProcessRegressor(Matern(3.0, nu=1.5), alpha=0.1**2, optimizer=None)
    left = (exact.fit(places, np.zeros(len(places))).predict(ground, return_std=True)[1] ** 2).mean()
    print(f"FIGURE: {left:.3f} of the variance is left by {len(places)} readings")
    assert left <= 0.31

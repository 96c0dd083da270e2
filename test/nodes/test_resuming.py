"""The planner is killed with no chance to tidy up, and started again."""

import json
import random
import sqlite3
import time
from contextlib import closing

import pytest
from ros_robot import Robot, journalled, logged, write_mission

from ipp_planner.mission.recording.journal import read_journal

BUDGET = 24


def kill(robot):
    robot.planner.kill()
    robot.planner.wait()
    robot.ros.let_pass(0.2)  # for its last words
    robot.statuses.clear()


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 20))])
def test_a_kill_at_any_moment_loses_under_a_second_and_the_survey_ends_at_home_within_its_budget(ros, seed):
    """Every other robot drives on without its planner; the rest stop after two seconds, as the drivers do."""
    robot, chance = Robot(ros, sim_time=False, speed=1.5), random.Random(seed)
    robot.start_planner(budget=BUDGET)
    metres = BUDGET * ((seed + 10) % 20 - 1 + chance.random()) / 19  # from before it sets out until after it arrives
    ros.wait_for(lambda: robot.statuses and (robot.distance >= metres or "writing" in robot.status.reason))
    ros.let_pass(0.5 * chance.random())
    killed_at, driven = time.time(), robot.distance
    kill(robot)

    with closing(sqlite3.connect(robot.output / "journal.sqlite")) as journal:
        assert journal.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    kept = [reading.time for reading in journalled(robot.output)]
    lost = max([0, *(killed_at - stamp for stamp, _, _ in robot.sent[len(kept) :])])
    assert kept == pytest.approx([stamp for stamp, _, _ in robot.sent[: len(kept)]], abs=1e-5, rel=0)
    assert lost <= 1

    robot.start_planner(budget=BUDGET)
    ros.wait_for(lambda: robot.statuses or (seed % 2 and time.time() > killed_at + 2))
    robot.drives = False
    ros.wait_for(lambda: robot.statuses, "the new planner")
    robot.drives = True
    # The process that writes the files outlives the planner, and so may have finished the run meanwhile.
    ros.wait_for(lambda: robot.status.state == "done" or "survey that is finished" in robot.status.reason, "the end")
    summary = json.loads((robot.output / "summary.json").read_text())
    counted = summary["robots"]["rover"]["distance"]
    print(f"FIGURE: killed at {driven:.1f} m, lost {lost:.2f} s; drove {robot.distance:.1f} m, counted {counted:.1f} m")
    assert robot.is_home and robot.distance <= BUDGET and summary["state"] == "done"
    assert [row[1] for row in logged(robot.output)][: len(kept)] == pytest.approx(kept, abs=1e-3, rel=0)


def test_a_pause_a_recall_and_a_sensors_use_outlive_a_kill_that_follows_at_once(ros):
    robot = Robot(ros)
    mission = write_mission(ros.folder, sensors={"probe": {"noise_std": 1.0}, "drill": {"noise_std": 0.01, "uses": 1}})
    robot.start_planner(mission)
    robot.wait_for("sampling")
    assert robot.call("pause").success
    kill(robot)
    robot.start_planner(mission)
    robot.wait_for("paused")
    assert robot.status.budget_left == pytest.approx(30 - robot.distance, abs=0.5)

    robot.plans.clear()
    assert robot.call("start").success
    robot.drive(2)
    assert not any(waypoint.sensor for plan in robot.plans for waypoint in plan.waypoints)
    robot.drives = False
    assert robot.call("return_home").success
    kill(robot)
    robot.start_planner(mission)
    robot.wait_for("returning", "operator")

    robot.drives = True
    ros.wait_for(lambda: "writing" in robot.status.reason, "the arrival")
    ros.wait_for(lambda: any(getattr(entry, "state", "") == "done" for entry in read_journal(robot.output)[1]))
    kill(robot)
    robot.start_planner(mission)
    robot.wait_for("done", "operator")
    assert robot.is_home and json.loads((robot.output / "summary.json").read_text())["state"] == "done"

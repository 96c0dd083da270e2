"""Obstacles that are on no map, and places that a navigator cannot reach."""

import math

import numpy as np
import pytest
from missions import HOME, Drive, corners, filled, open_ground, small_mission, true_clearance, two_rooms

from ipp_planner.mission.environment.obstacle_memory import ObstacleMemory
from ipp_planner.mission.execution.decision import State

LOWER_DOOR, UPPER_DOOR = (7.9, 1.5, 8.1, 2.5), (7.9, 7.5, 8.1, 8.5)
BOX_ON_HOME = (1.7, 1.7, 2.3, 2.3)


def laser(drive, world):
    """Shows the survey a costmap with only the first cell that each ray hits, as after Nav2 has wiped it."""
    bearings, steps = np.linspace(0, math.tau, 240), np.arange(0.05, 2.5, 0.05)
    rays = np.stack([np.cos(bearings), np.sin(bearings)], axis=-1)[:, None] * steps[:, None]

    def look():
        points, costmap = drive.rover.position + rays, open_ground()
        hits = world.at(points) == 100
        seen = points[hits & (hits.cumsum(axis=1) == 1)]
        costmap.cells[tuple(np.floor(costmap.to_cells(seen)).astype(int).T[::-1])] = 100
        drive.survey.on_costmap(costmap)

    return look


def recalled_from_the_far_room():
    drive = Drive(small_mission({"budget": 80.0}, must_visit=((12.0, 2.0),)))
    drive.until(lambda: math.dist(drive.rover.position, (12, 2)) < 1)
    drive.survey.return_home()
    return drive


def test_a_closed_door_is_remembered_out_of_sight_and_the_robot_takes_the_other():
    drive, world = recalled_from_the_far_room(), filled(two_rooms(), *LOWER_DOOR)
    driven = len(drive.track)
    assert drive.to_the_end(laser(drive, world)).is_home
    assert true_clearance(world, drive.track[driven:]) >= 0.24
    assert "blocked" not in drive.decision.reason


def test_behind_two_closed_doors_it_says_that_it_is_cut_off_and_goes_on_when_one_opens():
    drive, world = recalled_from_the_far_room(), filled(filled(two_rooms(), *LOWER_DOOR), *UPPER_DOOR)
    drive.to_the_end(laser(drive, world))
    assert (drive.decision.state, drive.decision.path) == (State.FAILED, ())
    assert "cut off" in drive.decision.reason
    drive.survey.start()
    assert drive.until(lambda: drive.decision.state == State.DONE, laser(drive, two_rooms())).is_home


def test_a_box_on_home_ends_the_survey_beside_it():
    drive, world = Drive(small_mission(map=open_ground())).metres(10), filled(open_ground(), *BOX_ON_HOME)
    driven = len(drive.track)
    drive.to_the_end(laser(drive, world))
    assert drive.decision.state == State.DONE and "home is blocked" in drive.decision.reason
    assert math.dist(drive.rover.position, HOME) < 1.2 and drive.rover.distance <= 50
    assert true_clearance(world, drive.track[driven:]) >= 0.24


def test_a_charger_that_stood_beside_home_from_the_start_does_not_block_it():
    drive = Drive(small_mission(map=open_ground()))
    assert drive.to_the_end(laser(drive, filled(open_ground(), 1.3, 1.7, 1.6, 2.3))).is_home
    assert "blocked" not in drive.decision.reason


@pytest.mark.parametrize("away", [0.7, 5.0])
def test_with_no_costmap_a_home_that_the_navigator_refuses_ends_the_survey_beside_it(away):
    drive = Drive(small_mission(map=open_ground()))
    drive.until(lambda: math.dist(drive.rover.position, HOME) > 6).survey.return_home()
    drive.until(lambda: math.dist(drive.rover.position, HOME) < away).survey.on_unreachable(drive.time, HOME)
    drive.to_the_end()
    assert drive.decision.state == State.DONE and "home is blocked" in drive.decision.reason
    assert 0.25 < math.dist(drive.rover.position, HOME) < 1.2


def test_a_place_that_there_is_no_way_round_is_not_tried_for_ever():
    drive = Drive(small_mission(map=filled(two_rooms(), *UPPER_DOOR), must_visit=((12.0, 2.0),)))
    drive.until(lambda: drive.rover.position[0] > 10).survey.return_home()
    for _ in range(2):
        drive.until(lambda: drive.decision.path).survey.on_unreachable(drive.time, (8.0, 2.0))
    assert (drive.decision.state, drive.decision.path) == (State.WAITING, ())
    assert "cut off" in drive.decision.reason
    waited_from = drive.time
    assert drive.until(lambda: drive.decision.path).time - waited_from == pytest.approx(120, abs=2)


def test_a_survey_whose_every_goal_fails_is_never_done():
    drive = Drive(small_mission({"budget": 12.0}, map=filled(open_ground(), 4, 0, 16, 10)))
    drive.rover.follow = lambda path: None
    for _ in range(100):
        drive.until(lambda: True)
        if drive.decision.path:
            drive.survey.on_unreachable(drive.time, tuple(corners(drive.decision.path)[1]))
    assert State.DONE not in {decision.state for decision in drive.decisions}
    assert "cut off" in drive.decision.reason


def test_a_robot_that_is_turned_home_before_it_has_left_is_not_done():
    drive = Drive(small_mission({"time_limit": 10.0}))
    drive.rover.follow = lambda path: None
    drive.to_the_end()
    assert drive.decision.state == State.FAILED
    assert "nothing was surveyed" in drive.decision.reason and "time limit" in drive.decision.reason


def test_neither_a_passer_by_nor_a_mapped_wall_seen_from_a_poor_pose_is_learned():
    memory, grid = ObstacleMemory(), two_rooms()
    for second in range(6):
        costmap = filled(filled(grid, 7.75, 3, 7.9, 7), 2 + second, 5, 2.3 + second, 5.3)
        memory.observe(second, costmap, grid, 25, (5.0, 4.0))
        assert not len(memory.points)

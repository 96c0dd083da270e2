"""The live loop when the world differs from the plan."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from missions import HOME, PROBE, Drive, corners, filled, open_ground, small_mission, true_clearance, two_rooms

from benchmarks.faults import troubled_mission
from benchmarks.places import Place
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.belief.kriging import predict
from ipp_planner.mission.config import SimulationConfig
from ipp_planner.mission.environment.geofence import allowed_mask
from ipp_planner.mission.execution import replanner
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.recording.entries import Progress, Reading
from ipp_planner.world.area import Area
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.occupancy_grid import OccupancyGrid
from ipp_planner.world.polyline import length_of

LOWER_DOOR, UPPER_DOOR = (7.9, 1.5, 8.1, 2.5), (7.9, 7.5, 8.1, 8.5)


def in_far_room(budget=70.0):
    drive = Drive(small_mission({"budget": budget}))
    return drive.until(lambda: drive.rover.position[0] > 10)


def restart(drive, **options):
    """Through JSON, as in a journal."""
    past = [
        replace(entry, memory=json.loads(json.dumps(entry.memory))) if isinstance(entry, Progress) else entry
        for entry in drive.survey.drain()
    ]
    drive.robot.survey = Survey(drive.survey.mission, "rover", past=past, **options)


def test_a_missing_input_is_named():
    survey = Survey(small_mission(map=None), "rover")
    assert (survey.decision.state, survey.decision.missing) == (State.WAITING, ("map", "pose"))
    survey.on_pose(1.0, HOME)
    assert (survey.decision.missing, survey.next_job()) == (("map",), None)


def test_when_positions_stop_so_does_the_robot_until_they_return():
    drive = Drive(small_mission()).metres(10)
    drive.time += 1.9
    drive.survey.tick(drive.time)
    assert (drive.decision.path, drive.decision.missing) == ((), ("pose",))
    assert drive.to_the_end().is_home


def test_a_clock_that_pauses_goes_back_or_reads_zero_does_no_harm():
    drive = Drive(small_mission({"time_limit": 500.0})).metres(10)
    for time in (drive.time, 3.0, 0.0, math.nan):
        drive.survey.on_pose(time, drive.rover.position)
        assert drive.decision.path
    drive.time = 3.0
    assert drive.to_the_end().is_home
    assert drive.rover.distance > 42


@pytest.mark.parametrize("grid", [filled(open_ground(), 0, 0, 1.9, 10), filled(open_ground(), 1.6, 1.6, 2.4, 2.4, -1)])
def test_a_robot_in_the_inflated_wall_or_on_unknown_cells_takes_a_short_way_out(grid):
    drive = Drive(small_mission(map=grid)).to_the_end()
    away = [point for point in drive.track if math.dist(point, HOME) > 1.0]
    assert drive.is_home
    assert min(true_clearance(grid, [point, point]) for point in away[::5]) >= 0.25 - 1e-5
    assert grid.at(HOME) < 0 or min(x for x, _ in drive.track) >= HOME[0]


def test_a_map_that_grows_keeps_the_belief_and_its_new_ground_is_surveyed():
    drive = Drive(small_mission({"budget": 70.0}, map=open_ground(8))).metres(20)
    known = len(drive.survey.field()[1])
    drive.survey.on_map(OccupancyGrid(np.zeros((100, 200), np.int8), 0.1, (-12.0, 0.0, 0.0)))
    assert len(drive.survey.field()[1]) == known > 25
    assert drive.to_the_end().is_home
    assert min(x for x, _ in drive.track) < -7


def test_a_room_that_opens_gets_its_share_of_the_route_however_short_the_replans():
    first_room = filled(two_rooms(), 7, 0, 16, 10)
    drive = Drive(small_mission({"budget": 90.0}, map=first_room, replan_moves=None, replan_time=1e-6)).metres(2)
    drive.rover.checker = CollisionChecker(two_rooms(), 0.25, 25)
    drive.survey.on_map(two_rooms())
    assert drive.to_the_end().is_home
    assert np.mean([x > 8.5 for x, _ in drive.track]) > 0.3


def test_a_room_that_opens_is_surveyed_although_the_first_route_into_it_comes_too_late():
    first_room = filled(two_rooms(), 7, 0, 16, 10)
    drive = Drive(small_mission({"budget": 90.0}, map=first_room, replan_moves=1)).metres(2)
    survey, rover = drive.survey, drive.rover
    rover.checker = CollisionChecker(two_rooms(), 0.25, 25)
    survey.on_map(two_rooms())
    while (job := survey.next_job()) and not survey.replanner.planning:
        job.run()
        survey.finish(job)
    job.run()
    for _ in range(25):
        drive.time += drive.seconds
        rover.step(drive.seconds)
        survey.on_pose(drive.time, rover.position)
    survey.finish(job)
    assert survey.route_manager.ahead[:, 0].max() < 7
    drive.robot.think()
    assert survey.route_manager.ahead[:, 0].max() > 12
    assert drive.to_the_end().is_home
    assert np.mean([x > 8.5 for x, _ in drive.track]) > 0.3


def test_a_map_that_is_republished_unchanged_starts_no_work():
    drive = Drive(small_mission()).metres(5)
    before = drive.decision
    drive.survey.on_map(two_rooms())
    assert (drive.decision, drive.survey.next_job()) == (before, None)


def test_a_closing_door_withdraws_the_route_at_once_and_the_other_door_is_taken():
    drive = in_far_room()
    path = drive.survey.route_manager.ahead  # the published path may begin before the door that it has just passed
    closed = min(
        (filled(two_rooms(), *door) for door in (LOWER_DOOR, UPPER_DOOR)), key=lambda g: true_clearance(g, path)
    )
    drive.survey.on_map(closed)
    assert drive.decision.path == ()
    driven = len(drive.track)
    assert drive.to_the_end().is_home
    assert drive.rover.distance <= 70
    assert true_clearance(closed, drive.track[driven:]) >= 0.25 - 1e-5


def test_with_no_way_home_it_stops_and_says_so_until_a_door_opens():
    drive = in_far_room()
    drive.survey.on_map(filled(filled(two_rooms(), *LOWER_DOOR), *UPPER_DOOR))
    drive.to_the_end()
    assert (drive.decision.state, drive.decision.path) == (State.FAILED, ())
    assert "no way from" in drive.decision.reason
    drive.survey.on_map(two_rooms())
    assert drive.to_the_end().is_home


def test_a_way_home_beyond_the_budget_is_not_driven():
    grid = filled(open_ground(16, 30), 7.9, 3, 8.1, 28)
    drive = Drive(small_mission({"budget": 30.0}, map=grid, must_visit=((11.0, 2.0),)))
    drive.until(lambda: drive.rover.position[0] > 10)
    drive.survey.on_map(filled(grid, 7.9, 0, 8.1, 3))
    assert drive.to_the_end().decision.state == State.FAILED
    assert "no way" in drive.decision.reason
    assert drive.rover.distance <= 30


def test_a_narrow_gap_that_surveys_go_round_is_taken_when_only_it_leads_home_in_time():
    grid = filled(open_ground(), 7.9, 0, 8.1, 6)
    narrow = filled(grid, 7.9, 1.7, 8.1, 2.3, 0)
    settings = {"map": filled(grid, 7.9, 1, 8.1, 3, 0), "must_visit": ((10.0, 2.0),), "roadmap_spacing": 2.0}
    drive = Drive(small_mission({"budget": 19.5}, **settings))
    drive.until(lambda: drive.rover.position[0] > 9.5)
    drive.survey.on_map(narrow)
    driven = len(drive.track)
    assert drive.to_the_end().is_home
    assert drive.rover.distance <= 19.5
    assert true_clearance(narrow, drive.track[driven:]) >= 0.25 - 1e-5


def test_a_place_that_cannot_be_reached_is_avoided_and_the_survey_goes_on():
    drive = Drive(small_mission(map=open_ground())).metres(5)
    place = tuple(corners(drive.decision.path)[3])
    drive.survey.on_unreachable(drive.time, place)
    drive.robot.think()
    assert np.linalg.norm(corners(drive.decision.path) - place, axis=1).min() >= 0.5
    assert drive.to_the_end().is_home
    assert drive.rover.distance > 42


def test_detours_of_a_fifth_still_end_at_home_within_the_budget():
    drive = Drive(small_mission(map=open_ground(), simulation=SimulationConfig(detour=0.2))).to_the_end()
    assert drive.is_home
    assert 0.8 * 50 <= drive.rover.distance <= 50
    assert drive.survey.budget.detour_ratio > 1.1


@pytest.mark.parametrize("seed", range(4))
def test_a_sample_of_troubled_missions(seed):
    outcome = troubled_mission(Place.of("rooms", filled(open_ground(30, 20), 14, 4, 16, 16)), seed)
    assert outcome.clearance >= 0.25
    assert outcome.used <= 1
    assert (outcome.state, outcome.from_home < 0.4) == (State.DONE, True) or (
        outcome.cut_off and outcome.state == "failed"
    )


def test_a_battery_that_drains_fast_turns_it_home_with_its_reserve():
    drive = Drive(small_mission({"budget": 200.0}))

    def charge():
        return 0.9 - drive.rover.distance / 60

    drive.to_the_end(lambda: drive.survey.on_battery(drive.time, round(charge(), 2)))
    assert drive.is_home
    assert 0.15 <= charge() <= 0.3
    assert any(d.state == State.RETURNING and "battery" in d.reason for d in drive.decisions)


def test_a_time_limit_turns_it_home_in_time():
    drive = Drive(small_mission({"budget": 200.0, "time_limit": 40.0})).to_the_end()
    assert drive.is_home
    assert 30 <= drive.time - 100 <= 40
    assert "time limit" in drive.decision.reason


def test_bad_readings_and_positions_are_dropped_and_counted_and_a_spike_does_no_harm():
    drive = Drive(small_mission()).metres(15)
    survey, here = drive.survey, drive.rover.position
    survey.on_pose(drive.time, (math.nan, 1.0))
    for place, value, sensor in [
        (here, math.nan, ""),
        (here, math.inf, ""),
        ((math.inf, 0), 1, ""),
        (here, 1, "sonar"),
    ]:
        survey.on_reading(drive.time, place, value, sensor)
    survey.on_reading(drive.time, here, 1e4)
    drive.metres(18)
    assert survey.progress().dropped == {"bad position": 1, "not finite": 3, "unknown sensor": 1}
    assert abs(predict(*survey.field(), np.array([here]))[0][0]) < 4


@pytest.mark.parametrize("level", [1e6, 1e-6])
def test_a_constant_field_and_a_thousand_readings_at_one_spot_spoil_nothing(level):
    world = SimulationConfig(lambda points: np.full(len(points), level))
    drive = Drive(small_mission({"sensors": (replace(PROBE, noise_std=None),)}, field=FieldPrior(), simulation=world))
    drive.metres(3)
    for _ in range(1000):
        drive.survey.on_reading(drive.time, drive.rover.position, level)
    assert drive.to_the_end().is_home
    assert drive.rover.distance > 42
    assert predict(*drive.survey.field(), np.array([(14.0, 9.0)]))[0] == pytest.approx(level)


def test_the_operator_can_pause_recall_and_think_again():
    drive = in_far_room()
    survey = drive.survey
    assert survey.pause() == (True, "paused")
    assert (drive.decision.state, drive.decision.path) == (State.PAUSED, ())
    survey.start()
    assert drive.decision.path
    survey.return_home()
    assert drive.decision.state == State.RETURNING
    assert length_of(corners(drive.decision.path)) < 15
    survey.start()
    drive.robot.think()
    assert drive.decision.state == State.SURVEYING
    survey.return_home()
    assert "operator" in drive.to_the_end().decision.reason
    assert drive.is_home
    assert not survey.start()[0]


def test_a_restart_keeps_home_belief_and_budget_and_counts_the_travel_that_it_missed():
    drive = Drive(small_mission()).metres(15)
    known = len(drive.survey.field()[1])
    restart(drive)
    assert len(drive.survey.field()[1]) == known
    for _ in range(30):
        drive.rover.step(0.2)
    drive.metres(22)
    assert drive.decision.budget_left == pytest.approx(50 - drive.rover.distance, abs=1.0)
    assert drive.to_the_end().is_home
    assert drive.rover.distance <= 50


@pytest.mark.parametrize(("command", "state"), [("pause", State.PAUSED), ("return_home", State.RETURNING)])
def test_a_paused_or_recalled_robot_stays_so_after_a_restart(command, state):
    drive = in_far_room()
    getattr(drive.survey, command)()
    restart(drive)
    assert drive.until(lambda: True).decision.state == state


def test_a_robot_that_is_led_out_of_the_area_is_stopped_and_the_mask_shows_where_that_is():
    area = Area(((np.array([(0, 0), (12, 0), (12, 10), (0, 10.0)]),),))
    mission = small_mission(area=area, keep_out=filled(open_ground(), 4, 4, 6, 6))
    assert allowed_mask(mission, None).at([(3, 3), (5, 5), (13, 5)]).tolist() == [0, 100, 100]
    drive = Drive(mission).metres(5)
    for place, cause in (((13.0, 5.0), "outside the area"), ((5.0, 5.0), "keep-out")):
        drive.survey.on_pose(drive.time, place)
        assert drive.decision.path == ()
        assert cause in drive.decision.reason


def test_a_fault_in_the_planner_still_brings_the_robot_home(monkeypatch, caplog):
    drive = in_far_room()
    monkeypatch.setattr(replanner, "replan", lambda request, memory: 1 / 0)
    assert drive.to_the_end().is_home
    assert "planner fault" in drive.decision.reason and "ZeroDivisionError" in caplog.text


def test_a_first_plan_that_goes_nowhere_does_not_end_the_survey(monkeypatch):
    real, briefs = replanner.replan, []
    monkeypatch.setattr(
        replanner,
        "replan",
        lambda request, memory: real(request, memory) if briefs else briefs.append(request) or request.committed,
    )
    drive = Drive(small_mission()).to_the_end()
    assert drive.is_home
    assert drive.rover.distance > 42


def test_every_valid_reading_is_handed_over_at_once():
    survey = Survey(small_mission(map=None), "rover")
    survey.on_reading(5.0, HOME, 1.5)
    assert [(entry.sensor, entry.value) for entry in survey.drain() if isinstance(entry, Reading)] == [("probe", 1.5)]


def test_a_processor_too_slow_for_the_replan_time_does_not_cut_the_survey_short():
    drive = Drive(small_mission(replan_moves=None, replan_time=1e-5)).to_the_end()
    assert drive.is_home and 0.75 * 50 < drive.rover.distance <= 50


def test_a_robot_that_is_recharged_on_its_way_home_takes_up_the_survey_again():
    drive = in_far_room(budget=90.0)
    drive.until(lambda: drive.decision.state == State.RETURNING, lambda: drive.survey.on_battery(drive.time, 0.1))
    restart(drive)
    drive.to_the_end(lambda: drive.survey.on_battery(drive.time, 1.0))
    assert drive.is_home and 70 < drive.rover.distance <= 90


@pytest.mark.parametrize("method", ["lawnmower", "aspo-refine"])
@pytest.mark.parametrize("seconds", [2.5, 5.0])
def test_positions_as_far_apart_as_the_corners_are_all_counted(method, seconds):
    checker = OccupancyGrid(np.zeros((100, 100), np.int8), 1.0)
    field = FieldPrior("matern32", 15.0, 1.0, 0.0)
    robot = {"start": (41.0, 52.0), "budget": 500.0}
    drive = Drive(small_mission(robot, map=checker, field=field, roadmap_spacing=5.0, method=method), seconds)
    assert drive.to_the_end().is_home
    assert 0.85 * 500 <= drive.rover.distance <= 500
    assert drive.survey.budget.spent == pytest.approx(drive.rover.distance, rel=0.02)


@pytest.mark.parametrize(("yaw", "unseen"), [(0.0, 0), (np.pi, 3)])
def test_a_robot_that_is_found_where_it_was_left_but_turned_round_has_been_to_the_dead_end(yaw, unseen):
    drive = Drive(small_mission()).metres(5)
    progress, (x, y) = drive.survey.progress(), drive.rover.position
    memory = progress.memory | {"route": [(x + 1.5, y), (x - 1, y)]}
    survey = type(drive.survey)(small_mission(), "rover", past=[replace(progress, memory=memory)])
    survey.on_pose(drive.time + 4, (x, y), yaw=yaw)
    assert survey.budget.spent - progress.spent == pytest.approx(unseen, abs=0.3)

import math
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from missions import HOME, PROBE, Drive, open_ground, small_mission

import ipp_planner as ipp
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.mission.config import Robot, Sensor, SimulationConfig, Until
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.recording.entries import Reading, TrackPoint
from ipp_planner.sim.simulation import Simulation
from ipp_planner.sim.truth import true_field
from ipp_planner.world.polyline import length_of


def docked(meddle=lambda drive: None, **robot):
    drive = Drive(small_mission({"budget": 25.0, "sorties": 2, **robot}, map=open_ground()))
    drive.robot.restarts_itself = False
    meddle(drive.metres(5))
    return drive.until(lambda: drive.decision.state == State.DOCKED)


def charged(drive, level, seconds=10):
    """Whether the robot has moved after so long at that charge."""
    before, end = drive.rover.distance, drive.time + seconds
    drive.until(lambda: drive.time > end, lambda: drive.survey.on_battery(drive.time, level))
    return drive.rover.distance > before


def test_each_sortie_ends_at_home_within_its_budget_with_its_sensors_refilled():
    sensors = PROBE, Sensor("drill", 0.01, uses=2, cost=1.0)
    world = SimulationConfig(detour=0.15, pose_noise=0.01)
    drive = Drive(small_mission({"budget": 35.0, "sorties": 3, "sensors": sensors}, simulation=world))
    drive.robot.restarts_itself, ends = False, [0.0]
    for _ in range(3):
        drive.metres(ends[-1] + 1).until(lambda: drive.decision.state in (State.DOCKED, State.DONE))
        assert math.dist(drive.rover.position, HOME) < 0.3 and 25 < drive.rover.distance - ends[-1] <= 35 - 2
        assert drive.survey.start()[0] == (len(ends) < 3)
        ends.append(drive.rover.distance)
    entries = drive.survey.drain()
    assert drive.decision.reason == "survey complete: budget used"
    assert sum(isinstance(entry, Reading) and entry.sensor == "drill" for entry in entries) == 6
    assert [key for key, _ in groupby(e.sortie for e in entries if isinstance(e, TrackPoint))] == [1, 2, 3]


def test_a_docked_robot_waits_for_start_and_refuses_it_on_a_flat_battery():
    drive = docked()
    assert not charged(drive, 0.1) and "sortie 2 of 2" in drive.decision.reason and drive.decision.budget_left == 25
    assert drive.survey.start() == (False, "the battery is at 10%, and its reserve is 15%: recharge it first")
    assert not charged(drive, 1.0) and drive.survey.start()[0] and charged(drive, 1.0)


def test_with_resume_at_it_sets_out_by_itself_once_charged():
    drive = docked(resume_at=0.9)
    assert not charged(drive, 0.89)
    drive.survey.on_battery(drive.time, 1.0)  # one glitch of the gauge
    assert not charged(drive, 0.5) and charged(drive, float(np.float32(0.9)))


@pytest.mark.parametrize(
    "cause", ["pause", "return_home", "recall under way", "restart", "restart under way", "carried"]
)
def test_it_never_resumes_by_itself_after(cause):
    under_way = {"recall under way": lambda drive: drive.survey.return_home(), "restart under way": Drive.restart}
    drive = docked(under_way.get(cause, lambda drive: None), resume_at=0.9)
    if cause == "restart":
        drive.restart()
    elif cause == "carried":
        drive.rover.position = (10.0, 5.0)
    elif cause not in under_way:
        getattr(drive.survey, cause)()
    assert not charged(drive, 1.0, 30)
    assert drive.survey.start()[0] and charged(drive, 1.0)


def test_being_carried_to_a_charger_costs_nothing_and_spoils_no_map():
    drive = docked()
    count, driven = len(drive.survey.measurements.snapshot()), drive.survey.progress().distance
    for place in [(x, 2.0) for x in (3.0, 30.0, 2.1)]:
        drive.survey.on_pose(drive.time, place)
    drive.survey.on_reading(drive.time + 1, (30.0, 2.0), 1e3)
    assert len(drive.survey.measurements.snapshot()) == count and drive.survey.progress().distance == driven
    assert drive.survey.progress().dropped == {"carried away while docked": 1}
    drive.survey.start()
    assert drive.to_the_end().is_home


def test_a_recall_before_setting_out_uses_no_sortie():
    drive = Drive(small_mission({"sorties": 2}))
    drive.survey.return_home()
    drive.until(lambda: drive.decision.state == State.DOCKED)
    assert "sortie 1 of 2" in drive.decision.reason and drive.rover.distance == 0


def test_sorties_leave_about_what_as_many_robots_do():
    def rover(name, sorties):
        return Robot(name, 24.0, (8.0, 5.0), sensors=(PROBE,), sorties=sorties)

    team = ipp.plan(small_mission(robots=tuple(rover(name, 1) for name in "abc"), map=open_ground()), forecast=False)
    alone = ipp.simulate(small_mission(robots=(rover("a", 3),), map=open_ground(), replan_moves=200))
    assert alone.summary["variance_left"] < 1.25 * team.summary["variance_left"]  # small budgets lose more to margins


def test_a_team_docks_and_goes_on_and_its_coordinator_knows_each_sortie():
    robots = tuple(Robot(name, 16.0, (8.0, 5.0), sensors=(PROBE,), sorties=2) for name in "ab")
    mission = small_mission(robots=robots, map=open_ground())
    simulation = Simulation(mission, true_field(mission))
    for robot in simulation.robots:
        robot.restarts_itself = False
    for expected in (State.DOCKED, State.DONE):
        for _ in range(3000):
            simulation.step()
            if simulation.coordinator.decision.state == expected:
                break
        assert simulation.coordinator.decision.state == expected
        simulation.coordinator.start()
    track = [entry for entry in simulation.coordinator.drain() if isinstance(entry, TrackPoint)]
    for name in "ab":
        for sortie in (1, 2):
            line = np.array([(point.x, point.y) for point in track if (point.robot, point.sortie) == (name, sortie)])
            assert 12 < length_of(line) <= 16 and math.dist(line[-1], (8, 5)) <= 0.25


@pytest.mark.parametrize("robot", [{"budget": 200.0}, {"budget": 35.0, "sorties": 6}])
def test_until_ends_the_survey_once_it_is_met_and_not_much_later(robot):
    settings = {"map": open_ground(), "until": Until(variance_left=0.2), "replan_moves": 100}
    summary = ipp.simulate(small_mission(robot, **settings)).summary
    shortest = ipp.plan(small_mission(robot, **settings), forecast=False).summary["robots"]["rover"]["distance"]
    assert summary["robots"]["rover"]["reason"] == "survey complete: accuracy reached" and summary["until"]["met"]
    assert 0.1 < summary["variance_left"] <= 0.2 and summary["robots"]["rover"]["distance"] < 1.35 * shortest


def test_a_flat_start_does_not_pass_for_the_whole_field():
    def truth(points):
        return np.clip(points[:, 0] - 9, 0, None) * np.sin(points[:, 1]) / 2

    robot = {"budget": 300.0, "sensors": (Sensor("probe", 0.02),)}
    mission = small_mission(robot, map=open_ground(), field=FieldPrior(), until=Until(std=0.15), replan_moves=100)
    summaries = [ipp.simulate(replace(mission, seed=seed), truth=truth).summary for seed in range(3)]
    assert np.mean([summary["truth"]["rmse"] for summary in summaries]) < 1.1 * 0.15
    assert all(summary["robots"]["rover"]["distance"] < 200 for summary in summaries)


def test_until_still_passes_the_must_visit_points():
    mission = small_mission({"budget": 100.0}, until=Until(variance_left=0.95), must_visit=((14.0, 8.0),))
    drive = Drive(mission).to_the_end()
    assert drive.is_home and drive.decision.reason == "survey complete: accuracy reached" and drive.rover.distance < 45
    assert np.linalg.norm(np.subtract(drive.track, (14, 8)), axis=1).min() <= 1


def test_a_robot_turns_back_if_its_way_home_shows_that_the_accuracy_is_not_met_after_all():
    roughness = [0.0]

    def truth(points):
        return points[:, 0] / 8 + roughness[0] * np.sin(2 * points[:, 0]) * np.sin(2 * points[:, 1])

    robot = {"budget": 300.0, "sensors": (Sensor("probe", 0.02),)}
    mission = small_mission(robot, map=open_ground(), field=FieldPrior(), until=Until(std=0.1), replan_moves=100)
    simulation = Simulation(mission, truth)
    survey = simulation.robots[0].survey
    while survey.decision.state != State.RETURNING:
        simulation.step()
    assert "accuracy" in survey.decision.reason
    roughness[0] = 3.0
    while survey.decision.state == State.RETURNING:
        simulation.step()
    assert survey.decision.state == State.SURVEYING

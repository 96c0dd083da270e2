import math
import random
from dataclasses import replace

import numpy as np
import pytest
from missions import PROBE, corners, open_ground, plan_offline, small_mission

from benchmarks.places import variance_left
from ipp_planner.mission.config import Robot
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.recording.entries import Reading, Route, SurveyRegion, TrackPoint
from ipp_planner.mission.team.coordinator import Coordinator
from ipp_planner.mission.team.member import Member
from ipp_planner.mission.team.messages import Batch, Report
from ipp_planner.mission.team.reading_store import ReadingStore
from ipp_planner.sim.simulation import SimulatedRobot, Simulation
from ipp_planner.sim.truth import true_field

MIDDLE = (8.0, 5.0)


def team_mission(count=2, budget=24.0, **settings):
    robots = tuple(Robot(name, budget, MIDDLE, sensors=(PROBE,)) for name in "abc"[:count])
    return small_mission(**{"robots": robots, "map": open_ground(), "fingerprint": "survey-ground", **settings})


def team(*arguments, **settings):
    mission = team_mission(*arguments, **settings)
    return Simulation(mission, true_field(mission))


def run_for(simulation, seconds):
    end = simulation.time + seconds
    while simulation.time < end:
        simulation.step()


def finished(simulation):
    entries = [entry for batch in simulation.run() for entry in batch]
    assert all(robot.survey.decision.state == State.DONE for robot in simulation.robots)
    assert all(math.dist(robot.rover.position, MIDDLE) <= 0.25 for robot in simulation.robots)
    assert all(robot.rover.distance <= robot.survey.robot.budget for robot in simulation.robots)
    return entries


def readings(entries):
    return sorted((e for e in entries if isinstance(e, Reading)), key=lambda e: (e.robot, e.session, e.sequence))


@pytest.mark.parametrize("coordinator_dies_at", [math.inf, 8, 0])
def test_the_ground_is_split_with_or_without_a_coordinator(coordinator_dies_at):
    simulation, alone = team(), team(1)
    if coordinator_dies_at < math.inf:
        run_for(simulation, coordinator_dies_at)
        simulation.coordinator = None
    solo = finished(alone)
    assert variance_left(team_mission(), finished(simulation)) < 0.7 * variance_left(team_mission(), solo + solo)


def test_every_reading_counts_once_everywhere_despite_loss_a_partition_and_restarts():
    simulation, mission = team(3, 40.0), team_mission(3, 40.0)
    simulation.radio.loss = 0.3
    run_for(simulation, 10)
    simulation.radio.range = -1
    run_for(simulation, 10)
    restarted = simulation.robots[0]
    past = restarted.member.drain()
    restarted.survey = Survey(mission, "a", past=past)
    restarted.member = Member(restarted.survey, past=past)
    run_for(simulation, 20)
    simulation.coordinator, simulation.radio.range = Coordinator(mission), math.inf
    run_for(simulation, 50)

    journals = [past + restarted.member.drain(), *(robot.member.drain() for robot in simulation.robots[1:])]
    gathered = simulation.coordinator.drain()
    own = [entry for name, journal in zip("abc", journals, strict=True) for entry in journal if entry.robot == name]
    assert len(readings(own)) > 180
    assert all(readings(journal) == readings(own) for journal in [*journals, gathered])
    assert {e for e in gathered if isinstance(e, TrackPoint)} == {e for e in own if isinstance(e, TrackPoint)}
    assert {entry.robot for entry in gathered if isinstance(entry, SurveyRegion)} == {*"abc"}
    assert simulation.coordinator.decision.state == State.DONE


@pytest.mark.parametrize("seed", range(5))
def test_a_ledger_releases_each_entry_once_and_in_order(seed):
    stream = [Reading("a", i, 0, 0, "probe", i, 7, i) for i in range(100)]
    ledger, shuffled = ReadingStore(), random.Random(seed).sample(stream * 3, 300)
    assert [fresh for entry in shuffled for fresh in ledger.add([entry])] == stream


def test_a_lost_robots_ground_goes_to_the_other():
    simulation = team(budget=80.0, map=open_ground(40), field=replace(small_mission().field, length_scale=4.0))
    simulation.set_out()
    survivor = simulation.robots[0]
    simulation.robots.pop()
    run_for(simulation, 5)
    assert len(survivor.survey.replanner.team.teammate_routes) == 1
    run_for(simulation, 20)
    assert not survivor.survey.replanner.team.teammate_routes
    finished(simulation)
    run_for(simulation, 10)
    assert simulation.coordinator.decision.state == State.DONE
    assert simulation.coordinator.progress["b"].reason == "no longer heard"


def test_a_robot_that_joins_late_plans_around_the_others_whatever_its_clock():
    simulation = team(budget=50.0)
    run_for(simulation, 6)
    own_file = replace(team_mission(), robots=(Robot("late", 20.0, MIDDLE, radius=0.4, sensors=(PROBE,)),))
    late = SimulatedRobot(own_file, own_file.robots[0], true_field(own_file), in_team=True)
    late.step = lambda time, seconds: SimulatedRobot.step(late, time + 1e9, seconds)
    simulation.robots.append(late)
    simulation.set_out()
    assert len(late.survey.replanner.team.teammate_routes) == 2
    assert {reading.robot for reading in readings(finished(simulation))} == {"a", "b", "late"}


def test_a_pause_whose_first_packets_are_lost_arrives_before_the_next_heartbeat():
    simulation = team(budget=50.0)
    run_for(simulation, 6)
    coordinator, robot = simulation.coordinator, simulation.robots[0]
    coordinator.pause()
    for _ in range(3):
        coordinator.outbox()
    (directive,) = coordinator.outbox()
    strangers = replace(directive, sender=replace(directive.sender, session=directive.sender.session + 1))
    assert robot.member.is_new_pause(directive) and not robot.member.is_new_pause(strangers)
    robot.member.receive(directive)
    assert robot.survey.decision.state == State.PAUSED and not robot.member.is_new_pause(directive)


def test_the_whole_team_pauses_goes_on_and_comes_home():
    simulation = team(budget=60.0)
    run_for(simulation, 6)
    for command, state in (("pause", State.PAUSED), ("start", State.SURVEYING)):
        assert getattr(simulation.coordinator, command)()[0]
        run_for(simulation, 3)
        assert (
            {robot.survey.decision.state for robot in simulation.robots}
            == {simulation.coordinator.decision.state}
            == {state}
        )
    simulation.coordinator.return_home()
    finished(simulation)
    assert all(robot.rover.distance < 30 for robot in simulation.robots)


@pytest.mark.parametrize(
    ("name", "fingerprint", "frame", "cause"),
    [
        ("a", "survey", "map", "already called a"),
        ("x", "other", "map", "another mission"),
        ("x", "survey", "utm", "frame utm"),
    ],
)
def test_a_stranger_is_refused_with_a_reason_and_the_rest_carry_on(name, fingerprint, frame, cause):
    simulation = team()
    for robot in simulation.robots:
        robot.member.roster.frame = "map"
    run_for(simulation, 6)
    mission = team_mission(fingerprint=fingerprint, robots=(Robot(name, 20.0, MIDDLE, sensors=(PROBE,)),))
    stranger = SimulatedRobot(mission, mission.robots[0], true_field(mission), in_team=True)
    stranger.member.roster.frame = frame
    simulation.robots.append(stranger)
    run_for(simulation, 15)
    assert (stranger.survey.decision.state, stranger.rover.distance) == (State.FAILED, 0)
    assert cause in stranger.survey.decision.reason
    simulation.robots.pop()
    finished(simulation)
    assert stranger.survey.entry_buffer.session not in {e.session for e in readings(simulation.coordinator.drain())}


def test_malformed_messages_are_left_out(caplog):
    simulation = team()
    run_for(simulation, 5)
    sent = [message for _ in range(40) for message in simulation.step() if message.sender.robot == "b"]
    report = next(message for message in sent if isinstance(message, Report))
    batch = next(message for message in sent[::-1] if isinstance(message, Batch) and not message.stream.is_track)
    following = batch.first + len(batch.entries)
    poisoned = replace(batch, first=following, entries=(replace(batch.entries[0], sequence=following, value=math.nan),))
    for message in (
        poisoned,
        replace(batch, first=-1),
        replace(report, route=((math.inf, 0),)),
        replace(report, state="?"),
    ):
        caplog.clear()
        simulation.robots[0].member.receive(message)
        assert "was left out" in caplog.text
    finished(simulation)
    assert np.isfinite(simulation.robots[0].survey.field()[1].values).all()


def test_must_visit_points_are_shared_live_and_ahead_of_time():
    points = ((0.7, 0.7), (15.3, 9.3))
    track = [(e.x, e.y) for e in finished(team(must_visit=points)) if isinstance(e, TrackPoint)]
    routes = [corners(e.waypoints) for e in plan_offline(team_mission(must_visit=points)) if isinstance(e, Route)]
    for point in points:
        assert np.linalg.norm(np.subtract(track, point), axis=1).min() <= 0.25
        assert min(np.linalg.norm(route - point, axis=1).min() for route in routes) < 1e-9


def test_a_restarted_robot_does_not_obey_an_old_command_again():
    simulation = team(budget=60.0)
    run_for(simulation, 10)
    while math.dist(simulation.robots[0].rover.position, MIDDLE) < 3:  # or it is home before it can be paused
        run_for(simulation, 1)
    simulation.coordinator.return_home()
    run_for(simulation, 1)
    robot = simulation.robots[0]
    robot.survey.pause()
    past = robot.member.drain()
    robot.survey = Survey(team_mission(budget=60.0), "a", past=past)
    robot.member = Member(robot.survey, past=past)
    run_for(simulation, 8)
    assert robot.survey.decision.state == State.PAUSED


def test_readings_that_are_held_back_reach_the_team_as_they_were_last_placed():
    simulation = team()
    sender, receiver = (robot.member for robot in simulation.robots)
    sender.shares = False
    run_for(simulation, 10)
    moved = [replace(reading, x=reading.x + 1) for reading in readings(sender.drain()) if reading.robot == "a"]
    assert moved and not [reading for reading in readings(receiver.drain()) if reading.robot == "a"]
    sender.amend(moved)
    sender.shares = True
    run_for(simulation, 3)
    assert [reading for reading in readings(receiver.drain()) if reading.robot == "a"][: len(moved)] == moved

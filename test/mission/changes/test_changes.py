"""Changes during a run, judged by where the simulated rovers really drive."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from missions import HOME, PROBE, Drive, filled, open_ground, small_mission

from ipp_planner.mission.config import Robot, Until
from ipp_planner.mission.environment.reachable_region import StuckError
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.execution.state import ReturnReason
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.team.member import Member
from ipp_planner.sim.simulation import Simulation
from ipp_planner.sim.truth import true_field
from ipp_planner.world.area import Area
from ipp_planner.world.polyline import points_at


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def around(point, half=0.8):
    return box(point[0] - half, point[1] - half, point[0] + half, point[1] + half)


def gap(track, shape):
    return shapely.LineString(track).distance(shapely.Polygon(shape) if np.ndim(shape) == 2 else shapely.Point(shape))


def answered(drive, proposal):
    drive.robot.think()
    return proposal.answer


def change(drive, key, value):
    return answered(drive, drive.survey.changes.from_page(key, value, drive.time))


def reload(drive, **keys):
    return answered(drive, drive.survey.changes.from_file(replace(drive.survey.changes.first, **keys), drive.time))


def further_on(survey, position):
    """A place on the route, well away from the robot, its home and the doors."""
    return next(
        point
        for point in survey.route_manager.ahead.tolist()
        if math.dist(point, position) > 3 and math.dist(point, survey.state.home) > 3 and abs(point[0] - 8) > 2
    )


def in_the_far_room(**robot):
    drive = Drive(small_mission({"budget": 60.0, **robot}))
    return drive.until(lambda: drive.rover.position[0] > 10)


@pytest.mark.parametrize("robot", [{}, {"speed": 1.0, "turn_radius": 0.6}], ids=["a point", "a car"])
def test_a_keep_out_on_the_route_is_driven_round_and_a_point_is_visited_also_after_a_restart(robot):
    drive = Drive(small_mission({"budget": 60.0, **robot}, map=open_ground())).metres(5)
    zone, since = around(further_on(drive.survey, drive.rover.position)), len(drive.track)
    assert change(drive, "keep_out.a", zone)[0]
    assert gap([(point.x, point.y) for point in drive.decision.path], zone) >= 0.25
    planned = drive.survey.route_manager.ahead
    point = max(
        ([x, y] for x in (3, 8, 13) for y in (2.5, 5, 7.5)), key=lambda p: min(gap(planned, p), gap([p, p], zone))
    )
    assert gap(planned, point) > 0.5 and change(drive, "must_visit.b", point)[0]
    drive.robot.survey = Survey(drive.survey.changes.first, "rover", past=drive.survey.drain())
    drive.to_the_end()
    assert gap(drive.track[since:], zone) >= 0.2 and gap(drive.track[since:], point) <= 0.25
    assert drive.is_home and drive.rover.distance <= 60


def test_what_would_cut_the_robot_off_or_makes_no_sense_is_refused_and_the_survey_goes_on_as_it_was():
    drive = in_the_far_room()
    mission, path = drive.survey.mission, drive.decision.path
    refusals = [
        ("keep_out.a", box(7, 0, 9, 10), "cut rover off from home"),
        ("keep_out.a", around(HOME), "covers the home of rover"),
        ("keep_out.a", around(drive.rover.position), "covers rover itself"),
        ("keep_out.a", [[3, 3], [5, 5], [5, 3], [3, 5]], "crosses itself"),
        ("keep_out.a", [[3, 3], [5, math.nan], [5, 3]], "corners"),
        ("keep_out.a", None, "not set on the page"),
        ("must_visit.a", [8.0, 5.0], "out of the reach"),
        ("must_visit.a", [80.0, 5.0], "out of the reach"),
        ("must_visit.a", "here", "[x, y]"),
        ("robots.rover.budget", drive.rover.distance + 4, "cut rover off from home"),
        ("robots.rover.time_limit", 1, "cut rover off from home"),
        ("robots.rover.budget", -1, "above 0"),
        ("robots.rover.budget", True, "above 0"),
        ("robots.other.budget", 10, "no robot 'other'"),
        ("until", {"variance_left": 2}, "up to 1"),
        ("robots.rover.radius", 0.1, "cannot be changed"),
    ]
    for key, value, reason in refusals:
        accepted, text = change(drive, key, value)
        assert not accepted and reason in text
    assert "another area" in reload(drive, fingerprint="other")[1]
    assert drive.survey.mission is mission and drive.decision.path == path
    assert drive.to_the_end().is_home and drive.rover.distance > 50


def test_a_detour_or_a_point_that_the_budget_cannot_pay_for_is_refused():
    long_wall = filled(filled(open_ground(), 3.9, 0, 4.1, 9), 3.9, 1.5, 4.1, 2.5, 0)
    drive = Drive(small_mission({"budget": 14.0}, map=long_wall, must_visit=((6.0, 2.0),)))
    drive.until(lambda: drive.rover.position[0] > 5.5)
    assert "cut rover off from home" in change(drive, "keep_out.door", box(3.7, 1, 4.3, 3))[1]
    assert change(drive, "robots.rover.budget", 18)[0]
    assert "too far" in change(drive, "must_visit.a", [12.0, 2.0])[1]
    assert "it needs" in change(drive, "keep_out.door", box(3.7, 1, 4.3, 3))[1]
    assert change(drive, "robots.rover.budget", 40)[0] and change(drive, "keep_out.door", box(3.7, 1, 4.3, 3))[0]
    assert drive.to_the_end().is_home and max(y for _, y in drive.track) > 9


@pytest.mark.parametrize("budget", [32, 90])
def test_a_new_budget_is_used_and_kept(budget):
    drive = in_the_far_room()
    assert change(drive, "robots.rover.budget", budget) == (True, f"The budget of rover is now {budget} m.")
    assert drive.to_the_end().is_home and 0.85 * budget < drive.rover.distance <= budget


def test_a_robot_on_its_last_leg_sets_out_again_with_a_larger_budget():
    drive = Drive(small_mission({"budget": 25.0}))
    drive.until(lambda: drive.decision.state == State.RETURNING)
    assert change(drive, "robots.rover.budget", 50)[0]
    assert drive.to_the_end().is_home and 42 < drive.rover.distance <= 50
    assert change(drive, "robots.rover.budget", 80) == (False, "The survey of rover is done.")


def test_an_accuracy_turns_the_robot_home_and_taking_it_back_sends_it_out_again():
    drive = in_the_far_room()
    assert change(drive, "until", {"variance_left": 0.9})[0]
    drive.until(lambda: drive.survey.state.return_reason is ReturnReason.ACCURACY)
    assert drive.rover.distance < 25 and change(drive, "until", None)[0]
    assert drive.to_the_end().is_home and drive.rover.distance > 50


def test_the_pages_changes_outlast_a_reload_and_add_to_a_mask():
    drive = Drive(small_mission(map=open_ground())).metres(1)
    drawn, masked = box(10, 1, 12, 3), box(10, 6, 13, 8)
    assert change(drive, "keep_out.a", drawn)[0] and change(drive, "robots.rover.budget", 70)[0]
    file = {"keep_out": filled(open_ground(), 10, 6, 13, 8), "robots": small_mission({"budget": 40.0}).robots}
    accepted, text = reload(drive, **file, until=Until(std=1e-3))
    assert accepted and "a mask" in text and "robots.rover.budget stays as set on the page" in text
    assert "as they were" in reload(drive, **file, until=Until(std=1e-3))[1]
    assert reload(drive, **file)[0] and drive.survey.mission.until is None
    assert drive.metres(25).survey.robot.budget == 70
    assert change(drive, "robots.rover.budget", None)[0] and drive.to_the_end().is_home
    assert min(gap(drive.track, drawn), gap(drive.track, masked)) >= 0.25 and drive.rover.distance <= 40


def test_ground_is_surveyed_once_its_keep_out_is_removed():
    east = Area.from_shape(shapely.box(8, -1, 17, 11))
    drive = Drive(small_mission({"budget": 60.0}, map=open_ground(), keep_out=east)).metres(10)
    assert reload(drive, keep_out=None)[0]
    assert drive.to_the_end().is_home and max(x for x, _ in drive.track) > 13


def team(**settings):
    robots = Robot("a", 40.0, (2.0, 2.0), sensors=(PROBE,)), Robot("b", 40.0, (14.0, 8.0), sensors=(PROBE,))
    mission = small_mission(robots=robots, map=open_ground(), fingerprint="survey-ground", **settings)
    simulation = Simulation(mission, true_field(mission))
    simulation.set_out()
    return simulation


def run_for(simulation, seconds):
    end = simulation.time + seconds
    while simulation.time < end:
        simulation.step()


def settled(simulation, proposal):
    while not proposal.answer:
        simulation.step()
    return proposal.answer


def test_a_change_reaches_the_whole_team_over_a_poor_radio_and_any_robot_can_refuse_it():
    simulation = team()
    simulation.radio.loss = 0.3
    (a, b), desk = simulation.robots, simulation.coordinator.changes
    assert (
        "covers the home of b" in settled(simulation, a.survey.changes.from_page("keep_out.x", around((14, 8)), 0))[1]
    )
    assert "No other robot" in settled(simulation, desk.from_page("must_visit.x", [20, 5], 0))[1]
    assert "no robot 'c'" in settled(simulation, desk.from_page("robots.c.budget", 9, 0))[1]
    zone = box(7, 3, 9, 7)
    assert settled(simulation, desk.from_page("keep_out.x", zone, 0))[0]
    assert settled(simulation, desk.from_page("must_visit.x", [1, 9], 0))[0]
    edited = replace(desk.first, robots=(desk.first.robots[0], replace(desk.first.robots[1], budget=30.0)))
    assert settled(simulation, a.survey.changes.from_file(edited, 0))[0]
    tracks = {a: [], b: []}
    while not simulation.ended:
        simulation.step()
        for robot, track in tracks.items():
            track.append(robot.rover.position)
    assert min(gap(track, zone) for track in tracks.values()) >= 0.25
    assert min(gap(track, [1, 9]) for track in tracks.values()) <= 0.25
    assert b.rover.distance <= 30 < a.rover.distance and len(desk.held) == 3
    assert a.survey.decision.state == b.survey.decision.state == State.DONE


def test_a_silent_robot_catches_up_but_its_parameters_override_a_teammates_file():
    simulation = team()
    (a, b), desk = simulation.robots, simulation.coordinator.changes
    b.survey = Survey(desk.first, "b", past=b.member.drain(), overridden={"robots.b.budget"})
    b.member = Member(b.survey)
    run_for(simulation, 7)
    edited = replace(desk.first, robots=tuple(replace(robot, budget=35.0) for robot in desk.first.robots))
    assert settled(simulation, desk.from_file(edited, 0))[0]
    simulation.robots = [a]
    run_for(simulation, 7)
    assert "b is silent" in settled(simulation, desk.from_page("robots.b.budget", 20, 0))[1]
    accepted, text = settled(simulation, desk.from_page("keep_out.x", box(15, 0, 16, 1), 0))
    assert accepted and "not asked: b" in text and not b.survey.mission.keep_outs
    simulation.robots = [a, b]
    run_for(simulation, 3)
    assert b.survey.mission.keep_outs and (a.survey.robot.budget, b.survey.robot.budget) == (35, 40)


def test_a_robot_whose_file_lacks_a_keep_out_is_refused_until_a_reload_gives_it_to_all():
    simulation = team(keep_out=Area.from_shape(shapely.box(7, 4, 9, 6)))
    b, desk = simulation.robots[1], simulation.coordinator.changes
    b.survey = Survey(replace(desk.first, keep_out=None), "b")
    b.member = Member(b.survey)
    run_for(simulation, 7)
    assert b.survey.decision.state == State.FAILED and "another mission" in b.survey.decision.reason
    assert settled(
        simulation, desk.from_file(replace(desk.first, keep_out=Area.from_shape(shapely.box(7, 4, 9, 7))), 0)
    )[0]
    run_for(simulation, 8)
    assert b.survey.decision.state == State.SURVEYING and b.survey.mission.keep_out.bounds == (7, 4, 9, 7)


VARIANTS = {
    "two rooms": ({}, {}),
    "sorties": ({"budget": 30.0, "sorties": 2}, {}),
    "a car": ({"speed": 1.0, "turn_radius": 0.6}, {"map": open_ground()}),
    "a time limit": ({"speed": 1.0, "turn_rate": 1.0, "time_limit": 60.0}, {}),
    "a goal": ({"goal": (14.0, 8.0)}, {}),
    "lanes": ({}, {"method": "lawnmower"}),
    "aspo": ({}, {"method": "aspo"}),
}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 8))])
@pytest.mark.parametrize("variant", VARIANTS)
def test_whatever_is_taken_up_the_robot_keeps_out_of_it_and_arrives_within_its_budget(variant, seed):
    robot, settings = VARIANTS[variant]
    drive, chance = Drive(small_mission(robot, **settings)), np.random.default_rng([seed, len(variant)])
    zones, verdicts = [], []

    def meddle():
        if chance.random() < 0.05 and len(ahead := drive.survey.route_manager.ahead):
            zone = around(chance.choice(ahead).tolist(), chance.uniform(0.2, 1.5))
            budget = drive.survey.robot.budget * chance.uniform(0.7, 1.2)
            point = chance.uniform(0, (16, 10)).tolist()
            key = f"{len(verdicts)}"
            edits = [(f"keep_out.{key}", zone)] * 2 + [("robots.rover.budget", budget), (f"must_visit.{key}", point)]
            key, value = edits[chance.integers(4)]
            verdicts.append(change(drive, key, value)[0])
            zones.extend([(zone, len(drive.track) - 1)] if verdicts[-1] and value is zone else [])

    drive.to_the_end(meddle)
    assert drive.decision.state == State.DONE and any(verdicts), drive.decision.reason
    assert math.dist(drive.rover.position, robot.get("goal", HOME)) <= 0.3
    assert drive.survey.state.spending.distance <= drive.survey.robot.budget
    assert all(gap(drive.track[since:], zone) > 0 for zone, since in zones if since < len(drive.track) - 1)


def test_a_removed_keep_out_that_nav2s_costmap_still_shows_is_not_learned_as_an_obstacle():
    drive, zone = Drive(small_mission({"budget": 60.0}, map=open_ground())).metres(1), (12, 7, 14, 9)
    assert change(drive, "keep_out.a", box(*zone))[0] and change(drive, "keep_out.a", None)[0]
    removed_at, updater = drive.time, drive.survey.model_updater

    def show_it():
        drive.survey.on_costmap(filled(open_ground(), *zone))

    drive.until(lambda: drive.time > removed_at + 3, show_it)
    assert not len(updater.obstacles)
    drive.until(lambda: len(updater.obstacles) or drive.time > removed_at + 20, show_it)
    assert len(updater.obstacles)  # By now it can only be a real one.


@pytest.mark.parametrize(("ahead", "half"), [(4.8, 1.5), (2.2, 0.1)], ids=["a pond", "a post"])
def test_a_keep_out_just_ahead_of_a_moving_car_is_refused(ahead, half):
    car = {"budget": 200.0, "speed": 2.0, "turn_radius": 1.5, "start": (15.0, 15.0)}
    drive, reasons = Drive(small_mission(car, map=open_ground(40, 30))), []
    for metres in range(12, 60, 8):
        drive.metres(metres)
        zone = around(points_at(drive.survey.route_manager.ahead, ahead).tolist(), half)
        accepted, reason = change(drive, "keep_out.a", zone)
        reasons.append(reason)
        assert not accepted, reason
    assert any("too near to turn away" in reason for reason in reasons), reasons


def test_a_robot_that_is_stuck_is_not_walled_off_as_well():
    drive = in_the_far_room()
    drive.survey.route_manager.fail(StuckError("It faces a wall."), drive.rover.position)
    accepted, reason = change(drive, "keep_out.a", box(7, -1, 9, 11))
    assert not accepted and "cut rover off" in reason


def test_a_budget_that_is_changed_at_the_dock_leaves_the_last_sorties_alone():
    drive = Drive(small_mission({"budget": 40.0, "sorties": 2}))
    drive.until(lambda: drive.survey.state.sortie == 2)
    assert change(drive, "robots.rover.budget", 10)[0]
    assert drive.survey.progress().budget == drive.restart().survey.progress().budget == 50


def test_a_reload_says_what_it_does_not_take_up():
    drive = in_the_far_room()
    robot = drive.survey.changes.first.robots[0]
    assert "only after a restart" in reload(drive, robots=(replace(robot, radius=0.6),))[1]
    assert reload(drive, robots=(replace(robot, name="other"),)) == (
        False,
        "The file no longer has the robot rover. Put it back.",
    )

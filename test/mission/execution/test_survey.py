"""The live loop when all goes well, and what it refuses."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from missions import HOME, PROBE, Drive, corners, filled, open_ground, small_mission, true_clearance, two_rooms

from ipp_planner import load_mission
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.errors import InfeasibleError, TooLargeError
from ipp_planner.mission.config import SimulationConfig
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.recording.entries import Reading, TrackPoint
from ipp_planner.sim.truth import true_field
from ipp_planner.world.polyline import length_of


@pytest.mark.parametrize(
    "settings",
    [{}, {"objective": "entropy"}, {"field": FieldPrior()}, *({"method": name} for name in ("aspo", "lawnmower"))],
    ids=str,
)
def test_a_round_trip_uses_its_budget_safely_and_ends_at_home(settings):
    drive = Drive(small_mission(**settings)).to_the_end()
    assert drive.is_home
    assert 0.85 * 50 <= drive.rover.distance <= 50
    assert true_clearance(two_rooms(), drive.track) >= 0.25 - 1e-5
    assert max(x for x, _ in drive.track) > 9  # well inside the second room
    assert [d.state for d in drive.decisions[-2:]] == [State.RETURNING, State.DONE]
    track = [(entry.x, entry.y) for entry in drive.survey.drain() if isinstance(entry, TrackPoint)]
    assert length_of(track) == pytest.approx(drive.rover.distance, rel=0.005)
    assert drive.decision.budget_left == pytest.approx(50 - drive.rover.distance, abs=0.1)


def test_every_published_path_is_a_whole_safe_route_and_keeps_the_leg_being_driven():
    drive = Drive(small_mission()).to_the_end()
    published = [new for old, new in pairwise(drive.decisions) if new.revision != old.revision and new.path]
    assert len(published) > 10
    for decision in published:
        path = corners(decision.path)
        assert tuple(path[0]) in drive.track
        assert tuple(path[-1]) == HOME
        assert length_of(path) <= decision.budget_left
        assert true_clearance(two_rooms(), path) >= 0.25 - 1e-5
    for old, new in pairwise(decision for decision in published if decision.state == State.SURVEYING):
        assert new.path[1] in old.path or math.dist(corners(new.path)[0], corners(old.path)[1]) <= 1.0


@pytest.mark.parametrize("goal", [(14.03, 8.02), "anywhere"])
def test_a_survey_may_end_elsewhere(goal):
    drive = Drive(small_mission({"goal": goal})).to_the_end()
    assert drive.decision.state == State.DONE
    assert 0.85 * 50 <= drive.rover.distance <= 50
    assert goal == "anywhere" or math.dist(drive.rover.position, goal) <= 0.25


def test_a_goal_that_only_just_fits_is_reached():
    drive = Drive(small_mission({"goal": (12.0, 2.0), "budget": 10.3})).to_the_end()
    assert drive.decision.state == State.DONE
    assert math.dist(drive.rover.position, (12, 2)) <= 0.25


def test_must_visit_points_are_passed():
    points = ((15.3, 0.7), (0.6, 9.2))
    drive = Drive(small_mission({"budget": 60.0}, must_visit=points)).to_the_end()
    assert drive.is_home
    assert all(np.linalg.norm(np.subtract(drive.track, point), axis=1).min() <= 0.25 for point in points)


def test_a_shifted_and_turned_map_is_driven_on_the_right_ground():
    grid = replace(two_rooms(), origin=(-40.0, 13.0, 2.2))
    drive = Drive(small_mission({"start": tuple(grid.to_world((20, 20)))}, map=grid)).to_the_end()
    assert drive.is_home
    assert true_clearance(grid, drive.track) >= 0.25 - 1e-5


def test_a_seed_reproduces_a_run_and_units_do_not_matter():
    def track(scale):
        mission = small_mission({"sensors": (replace(PROBE, noise_std=None),), "budget": 30.0}, field=FieldPrior())
        truth = true_field(small_mission())
        return (
            Drive(replace(mission, simulation=SimulationConfig(lambda points: scale * truth(points))))
            .to_the_end()
            .track
        )

    assert track(1.0) == track(1.0)
    np.testing.assert_allclose(track(2.0**20), track(1.0))


def test_prior_readings_send_the_robot_to_the_other_room():
    known = [Reading("", 0, x, y, "probe", 0.0) for x in np.arange(0.5, 8) for y in np.arange(0.5, 10)]
    drive = Drive(small_mission(prior_readings=tuple(known))).to_the_end()
    assert np.mean([x > 8 for x, _ in drive.track]) > 0.65


def test_no_plan_sets_out_for_ground_that_the_reserve_puts_out_of_reach():
    known = [Reading("", 0, x, y, "probe", 0.0) for x in np.arange(0.5, 20) for y in (1, 3)]
    drive = Drive(small_mission(map=open_ground(40, 4), prior_readings=tuple(known))).to_the_end()
    furthest = max(waypoint.x for decision in drive.decisions for waypoint in decision.path)
    assert 20 < furthest <= HOME[0] + 50 / (1 + 1.25)
    assert drive.is_home and drive.rover.distance >= 0.85 * 50


@pytest.mark.parametrize(
    ("robot", "settings", "cause"),
    [
        ({"start": (8.0, 5.0)}, {}, "inside an obstacle"),
        ({"start": (40.0, 5.0)}, {}, "off the map"),
        ({"start": (4.0, 5.0)}, {"map": filled(open_ground(), 0, 0, 8, 10, -1)}, "in unknown space"),
        ({}, {"map": filled(open_ground(), 0, 0, 16, 10)}, "no free space"),
        ({"goal": (8.0, 5.0)}, {}, "the goal at .* inside an obstacle"),
        ({"goal": (12.0, 5.0), "radius": 0.6}, {}, "no way from"),
        ({"goal": (14.0, 2.0), "budget": 9.0}, {}, "budget is 9 m, but the shortest way to the goal is 12"),
        ({}, {"must_visit": ((8.0, 5.0),)}, "must_visit point .* out of reach"),
        ({"budget": 30.0}, {"must_visit": ((14.0, 1.0), (1.0, 9.0), (13.0, 9.0))}, "passes every must_visit"),
    ],
)
def test_what_cannot_be_driven_is_refused_before_moving(robot, settings, cause):
    drive = Drive(small_mission(robot, **settings))
    with pytest.raises(InfeasibleError, match=cause) as refusal:
        drive.metres(1)
    assert drive.decision.state in (State.FAILED, State.WAITING)
    assert (drive.decision.reason, drive.decision.path) == (str(refusal.value), ())


def test_too_fine_a_roadmap_is_refused_and_too_short_a_length_scale_is_coarsened(caplog):
    with pytest.raises(TooLargeError, match="roadmap_spacing"):
        Drive(small_mission(roadmap_spacing=0.001)).metres(1)
    drive = Drive(small_mission(field=FieldPrior("matern32", 0.001, 1.0, 0.0))).metres(1)
    assert len(drive.survey.model_updater.planning_model.targets.positions) <= 600
    assert "length scale of 0.001 m is short" in caplog.text


def test_without_autostart_the_plan_shows_and_nothing_moves():
    drive = Drive(small_mission())
    drive.robot.survey = Survey(small_mission(), "rover", autostart=False)
    drive.until(lambda: drive.time > 105)
    assert (drive.decision.state, drive.decision.path, drive.rover.distance) == (State.WAITING, (), 0)
    assert length_of(corners(drive.decision.plan)) > 40
    assert drive.survey.start()[0]
    assert drive.to_the_end().is_home


def test_a_plan_that_comes_late_is_joined_to_where_the_robot_has_got_to():
    drive = Drive(small_mission()).metres(1)
    survey, jobs = drive.survey, []

    def think_slowly():
        if job := survey.next_job():
            job.run()
            jobs.append((drive.time + 1.5, job))
        if jobs and jobs[0][0] <= drive.time:
            revision = survey.decision.revision
            survey.finish(jobs.pop(0)[1])
            assert survey.decision.revision == revision or survey.decision.path or survey.state.resting
        if survey.decision.revision != drive.decisions[-1].revision:
            drive.rover.follow(survey.decision.path)

    drive.robot.think = think_slowly
    assert drive.to_the_end().is_home
    assert 0.85 * 50 <= drive.rover.distance <= 50
    assert true_clearance(two_rooms(), drive.track) >= 0.25 - 1e-5


def test_a_method_that_scribbles_within_the_arrival_distance_still_ends_each_sortie():
    field = {"kernel": "matern32", "length_scale": 6, "std": 1, "mean": 5}
    settings = {"area": [[0, 0], [8, 0], [8, 6], [0, 6]], "field": field, "method": "random", "seed": 3}
    robot = {"start": [2.2, 4.3], "budget": 8, "sorties": 2}
    drive = Drive(load_mission({**settings, "replan_moves": 4, "robots": {"r": robot}}), 0.02)
    assert drive.to_the_end().is_home and len(drive.survey.state.sorties) == 2

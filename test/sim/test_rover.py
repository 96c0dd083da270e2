"""The simulated vehicle's physics, against figures worked out by hand."""

import math

import numpy as np
import pytest
from missions import Drive, filled, open_ground, slope, small_mission

import ipp_planner as ipp
from ipp_planner.mission.config import SimulationConfig
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.sim.rover import SimulatedRover
from ipp_planner.world.motion.vehicle import Energy


def driven(path, robot, **settings):
    """The rover at the end of the path, its track, and the seconds that it took."""
    mission = small_mission({"speed": 2.0, "start": path[0], **robot}, **{"map": open_ground(40, 40), **settings})
    rover = SimulatedRover(mission, mission.robots[0], lambda points: points[:, 0])
    rover.course = math.atan2(path[1][1] - path[0][1], path[1][0] - path[0][0])
    rover.follow([Waypoint(*point) for point in path])
    track, seconds, pose = [path[0]], 0.0, None
    while pose != (pose := (rover.position, rover.course)):
        rover.step(0.05)
        track.append(rover.position)
        seconds += 0.05
    return rover, np.array(track), seconds - 0.05


def test_a_skid_steer_stands_for_sharp_corners_only():
    path = [(2, 2), (12, 2), (12, 12), (18, 20)]  # a right angle, then 37 degrees
    assert driven(path, {"turn_rate": 0.5})[2] == pytest.approx(30 / 2 + math.pi / 2 / 0.5, abs=0.06)


def test_a_car_swings_wide_of_a_corner_that_is_tighter_than_its_radius():
    _, track, _ = driven([(2, 2), (12, 2), (12, 30)], {"turn_radius": 3.0})
    steps = np.diff(track[:-2], axis=0)
    turns = np.abs(np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))))
    assert turns.max() <= 1.001 * 0.1 / 3 and track[:, 0].max() > 13.5 and math.dist(track[-1], (12, 30)) < 0.05


def test_a_boat_is_fast_downstream_slow_upstream_and_points_into_a_current_from_the_side():
    rover, _, seconds = driven([(2, 2), (32, 2), (2, 2), (2, 22)], {}, current=(1.0, 0.0))
    assert seconds == pytest.approx(30 / 3 + 30 / 1 + 20 / math.sqrt(3), abs=0.06)
    assert math.degrees(rover.yaw) == pytest.approx(120)


def test_it_pays_for_time_metres_and_climbing_and_regains_nothing():
    world = {"elevation": slope(0.1), "simulation": SimulationConfig(drain=1.5)}
    rover, _, _ = driven([(2, 2), (32, 2), (2, 2)], {"energy": Energy(10.0, 20.0, 60.0, 50.0)}, **world)
    assert rover.physics.energy == pytest.approx(1.5 * (20 * 30 + 60 * 60 + 50 * 9.81 * 3) / 3600, rel=0.002)


@pytest.mark.parametrize(
    ("robot", "settings", "mishap", "stops_at"),
    [
        ({"energy": Energy(0.5, 0.0, 180.0)}, {}, "run flat", 12.0),
        ({"max_slope": 10.0}, {"elevation": slope(0.3)}, "stalled", 2.0),
        ({}, {"map": filled(open_ground(40, 40), 20, 0, 21, 9)}, "collided", 19.8),
    ],
)
def test_it_can_run_flat_stall_and_collide(robot, settings, mishap, stops_at):
    rover, _, _ = driven([(2, 2), (32, 2)], robot, **settings)
    assert mishap in rover.mishap and rover.position[0] == pytest.approx(stops_at, abs=0.11)


def test_a_simulation_whose_rover_runs_flat_has_failed_and_says_why():
    robot = {"speed": 1.0, "energy": Energy(0.5, 0.0, 60.0)}
    summary = ipp.simulate(small_mission(robot, simulation=SimulationConfig(drain=2.0, battery_silent_at=1.0))).summary
    assert summary["state"] == "failed" and "has run flat" in summary["robots"]["rover"]["reason"]


def test_a_simulation_whose_rover_gets_nowhere_ends_and_says_so():
    boat = small_mission({"speed": 1.0}, current=(0.0, -0.6), simulation=SimulationConfig(speed=0.5))
    summary = ipp.simulate(boat).summary
    assert summary["state"] == "failed" and "no way against the current" in summary["robots"]["rover"]["reason"]


def test_a_car_is_set_down_facing_open_ground():
    rover = Drive(small_mission({"turn_radius": 1.5, "start": (15.0, 9.0)}, map=open_ground())).rover
    assert math.cos(rover.course) < -0.3 and math.sin(rover.course) < -0.3

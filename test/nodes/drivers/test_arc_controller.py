"""A car, a boat and a skid-steer of the test's own, with late poses and a steering that lags."""

import math
from collections import deque

import numpy as np
import pytest
import shapely

from ipp_planner.nodes.drivers.arc_controller import ArcSteering
from ipp_planner.nodes.drivers.path_controller import Limits

STEP = 0.05


def path_of(radius, *parts):
    """Each part is a straight's metres, then a turn in chords of 15 degrees."""
    points, heading = [0j], 0.0
    chord = 2 * radius * math.tan(math.radians(7.5))
    for straight, chords in parts:
        points.append(points[-1] + straight * np.exp(1j * heading))
        for _ in range(abs(chords)):
            heading += math.copysign(math.radians(15), chords)
            points.append(points[-1] + chord * np.exp(1j * heading))
    return [(point.real, point.imag) for point in points]


def slalom(radius):
    """A U-turn, a teardrop, and a quarter turn."""
    return path_of(radius, (6, 12), (8, 4), (0.01, -20), (0.01, 4), (7, -6), (4, 0))


def drive(path, limits, current=0j, yaw=0.0, republish=False):
    """The track, the commands and the seconds. The vehicle itself turns no tighter than its radius."""
    steering = ArcSteering(limits)
    steering.follow(path)
    position, rate, passed = complex(*path[0]), 0.0, 0
    seen, track, commands = deque([(path[0], yaw)], maxlen=3), [path[0]], []
    while (command := steering.command(*seen[0], STEP)) is not None:
        most = command[0] / limits.turn_radius if limits.turn_radius and not current else limits.turn_rate
        rate += (np.clip(command[1], -most, most) - rate) * 0.5
        yaw += rate * STEP
        position += (command[0] * np.exp(1j * yaw) + current) * STEP
        track.append((position.real, position.imag))
        seen.append((track[-1], yaw))
        commands.append(command)
        assert steering.distance_off(seen[0][0]) < 0.5, "it has lost its place on the path"
        assert len(track) < 5000, "it never arrives"
        if republish and passed < len(path) - 2 and math.dist(track[-1], path[passed + 1]) < 0.15:
            passed += 1
            steering.follow([track[-1], *path[passed:]])
    return np.array(track), np.array(commands), STEP * len(commands)


def off(track, path):
    return shapely.distance(shapely.points(track), shapely.LineString(path)).max()


@pytest.mark.parametrize("republish", [False, True])
@pytest.mark.parametrize(("speed", "radius"), [(0.5, 1.5), (1.5, 1.5), (2.0, 4.0)])
def test_a_car_keeps_to_arcs_of_its_own_radius_and_is_never_asked_for_a_tighter_one(speed, radius, republish):
    path = slalom(radius)
    track, commands, seconds = drive(path, Limits(speed, 2.0, 1.0, radius), republish=republish)
    assert off(track, path) < 0.15 and math.dist(track[-1], path[-1]) < 0.1
    assert (commands[:, 0] > 0).all() and (np.abs(commands[:, 1]) <= commands[:, 0] / radius + 1e-9).all()
    assert seconds < shapely.LineString(path).length / speed + 4


@pytest.mark.parametrize("stated", [(0.3, 0.4), (0.2, 0.3)])
def test_a_boat_holds_its_line_in_a_current_also_one_that_is_stronger_than_stated(stated):
    path = path_of(3.0, (30, 12), (20, -12), (20, 0))
    track, _, _ = drive(path, Limits(1.0, 1.0, 1.0, 3.0, stated), current=0.3 + 0.4j, yaw=-0.4)
    assert off(track, path) < 0.3 and math.dist(track[-1], path[-1]) < 0.15


def test_a_slight_bend_between_long_legs_is_not_taken_for_passed_too_soon():
    path = [(0.0, 0.0), (20.0, 0.0), (40.0, 0.1)]
    assert off(drive(path, Limits(1.5, 2.0, 1.0, 1.5))[0], path) < 0.06


def test_a_skid_steer_takes_arcs_at_speed_and_sharp_corners_on_the_spot():
    path = path_of(3.0, (10, 12), (10, 0))
    path += [(path[-1][0], path[-1][1] + 5), path[-1], (path[-1][0] + 3, path[-1][1] - 3)]
    track, commands, seconds = drive(path, Limits(1.5, 0.5, 2.0), yaw=2.0)
    assert shapely.hausdorff_distance(shapely.LineString(track), shapely.LineString(path), densify=0.1) < 0.15
    assert np.abs(commands[:, 1]).max() <= 0.5
    assert seconds < 1.25 * (shapely.LineString(path).length / 1.5 + (2.0 + 1.5 * math.pi) / 0.5)

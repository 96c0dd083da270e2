import math

import numpy as np
import pytest
import shapely

from benchmarks import driving
from ipp_planner.world.motion.dubins import Poses, as_points, corners, dubins_paths
from ipp_planner.world.motion.steering import Patience, Steering

RADIUS, NO_STOPS = 1.5, np.empty((0, 2))
YARD = shapely.box(-15, -15, 15, 15).difference(shapely.box(-3, -3, 3, 3))


def within(shape):
    return lambda starts, ends: shapely.covers(shape, shapely.linestrings(np.stack([starts, ends], axis=1)))


def test_dubins_lengths_that_are_known_by_hand():
    starts = Poses(np.zeros(3, complex), np.ones(3, complex))
    ends = Poses(np.array([5, 2j * RADIUS, 0]), np.array([1, -1, -1], complex))
    lengths = dubins_paths(starts, ends, RADIUS).lengths.min(axis=1)
    assert lengths == pytest.approx([5, math.pi * RADIUS, 7 / 3 * math.pi * RADIUS])


def test_every_dubins_path_joins_its_poses_within_the_radius():
    random = np.random.default_rng(0)
    starts = Poses(random.normal(0, 3, (40, 2)) @ [1, 1j], np.exp(1j * random.uniform(0, 7, 40)))
    paths = dubins_paths(starts, Poses(np.zeros(40, complex), np.ones(40, complex)), RADIUS)
    for pair, kind in np.argwhere(np.isfinite(paths.lengths)):
        place, heading = starts.at(pair)
        turning = corners(place, heading, paths.turns[pair, kind], paths.straights[pair, kind], RADIUS)
        line = as_points(np.r_[place - heading, turning, 1])
        assert driving.sharpest_excess(line, RADIUS) <= driving.CHORD_ANGLE
        assert driving.metres(line) - 2 == pytest.approx(paths.lengths[pair, kind], rel=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_a_zigzag_becomes_drivable_and_keeps_its_ends_its_heading_and_its_stop(seed):
    random = np.random.default_rng(seed)
    points = random.uniform((5, -11), (12, 11), (8, 2))
    steering = Steering(RADIUS, False, within(YARD), points[[4]])
    line = steering.smoothed(steering.mended(points, True, False, Patience()))
    assert driving.sharpest_excess(line, RADIUS) <= driving.CHORD_ANGLE
    assert YARD.covers(shapely.LineString(line))
    assert all((line == point).all(axis=1).any() for point in points[[0, 4, -1]])
    assert np.angle((line[1] - line[0]) @ [1, 1j] / ((points[1] - points[0]) @ [1, 1j])) == pytest.approx(0, abs=1e-6)


def test_a_dead_end_is_left_out_unless_the_car_is_in_it():
    site = shapely.union(shapely.box(-10, -10, 10, 10), shapely.box(0, -0.5, 30, 0.5))
    steering = Steering(RADIUS, False, within(site), NO_STOPS)
    spur = np.array([(-8, -8), (5, 0), (28, 0), (5, 0.1), (-8, 8)], float)
    line = steering.smoothed(steering.mended(spur, True, False, Patience()))
    assert line[:, 0].max() < 11 and driving.sharpest_excess(line, RADIUS) <= driving.CHORD_ANGLE
    assert steering.mended(np.array([(20, 0), (28, 0), (5, 0.1)], float), True, False, Patience()) is None


def test_a_skid_steer_rounds_the_corners_that_have_room_and_pivots_at_the_others():
    steering = Steering(3.0, True, within(YARD), NO_STOPS)
    line = steering.smoothed(np.array([(-12, -12), (12, -12), (12, 12), (11, 12), (11, 4)], float))
    assert driving.standing_turns(line, 1.5, 0.5) == pytest.approx(math.pi)


def test_a_round_trip_that_is_cramped_all_the_way_is_not_cut_to_nothing():
    angles = np.linspace(0, 2 * math.pi, 81)
    saw = as_points((10 + 0.5 * (np.arange(81) % 2)) * np.exp(1j * angles))
    steering = Steering(RADIUS, False, within(YARD), NO_STOPS)
    assert driving.metres(steering.smoothed(steering.mended(saw, False, False, Patience()))) > 50

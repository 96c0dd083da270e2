"""The truth is a known rigid motion, so each estimate has an exact answer to meet."""

import math

import numpy as np
import pytest
from scipy.linalg import orthogonal_procrustes

from ipp_planner.world.localization.alignment import Alignment
from ipp_planner.world.localization.fixes import FixGate, believable
from ipp_planner.world.localization.frame_estimator import FrameEstimator
from ipp_planner.world.polyline import points_at

TRUE = Alignment(537_000.0, 5_316_000.0, 2.5)
ROUTE = np.array([(3, 1), (23, 6), (20, 30), (-5, 20), (3, 1.0)])


def driven(metres, parked=10):
    """At 1 m/s, five times a second."""
    return points_at(ROUTE, np.r_[np.zeros(parked), np.arange(0, metres, 0.2)])


def noisy(places, std=0.5, seed=0):
    return places + np.random.default_rng(seed).normal(0, 1, places.shape) * np.reshape(std, (-1, 1))


def estimated(poses, fixes, std=0.5):
    estimator = FrameEstimator()
    for index, row in enumerate(
        zip(poses.tolist(), fixes.tolist(), np.broadcast_to(std, len(poses)) ** 2, strict=True)
    ):
        estimator.on_pose(index / 5, row[0])
        estimator.on_fix(index / 5, *row)
    return estimator


def error(estimator, own, place):
    return math.dist(estimator.fit.alignment.point_to_mission(own), place)


def test_without_wild_fixes_it_is_the_least_squares_fit():
    poses = driven(40)
    fixes = noisy(TRUE.to_mission(poses), 0.3)
    turn = orthogonal_procrustes(poses - poses.mean(axis=0), fixes - fixes.mean(axis=0))[0]
    expected = (poses - poses.mean(axis=0)) @ turn + fixes.mean(axis=0)
    np.testing.assert_allclose(estimated(poses, fixes).fit.alignment.to_mission(poses), expected, atol=1e-3, rtol=0)


@pytest.mark.parametrize("jitter", [0.0, 0.05])
def test_a_parked_robot_keeps_the_assumed_heading(jitter):
    poses = noisy(driven(0, parked=200), jitter, seed=1)
    estimator = estimated(poses, noisy(TRUE.to_mission(driven(0, parked=200)), 0.02), 0.02)
    assert estimator.fit.yaw == 0 and not estimator.knows_yaw
    assert error(estimator, ROUTE[0], TRUE.to_mission(ROUTE[0])) < 0.03


@pytest.mark.parametrize("seed", range(5))
def test_wild_fixes_are_ignored_whatever_they_claim_and_even_if_they_come_first(seed):
    poses, random = driven(30), np.random.default_rng(seed)
    fixes, wild = noisy(TRUE.to_mission(poses), seed=seed), random.random(len(poses)) < 0.05
    wild[: 1 + 2 * seed] = True
    fixes[wild] += (60, -20)
    estimator = estimated(poses, fixes)
    assert estimator.knows_yaw and estimator.moves == 0
    assert max(error(estimator, pose, place) for pose, place in zip(poses, TRUE.to_mission(poses), strict=True)) < 0.25


def test_precise_fixes_outweigh_poor_ones():
    poses = driven(30)
    std = np.where(np.arange(len(poses)) % 8, 3.0, 0.02)
    estimator = estimated(poses, noisy(TRUE.to_mission(poses), std), std)
    assert error(estimator, poses[-1], TRUE.to_mission(poses[-1])) < 0.05


def test_a_receiver_that_overrates_itself_is_not_all_wild():
    poses = driven(40)
    estimator = estimated(poses, noisy(TRUE.to_mission(poses), 1.0), 0.01)
    assert estimator.fit.inliers.mean() > 0.98 and error(estimator, poses[-1], TRUE.to_mission(poses[-1])) < 0.4


def test_ten_seconds_of_multipath_change_nothing():
    poses = driven(40)
    fixes = noisy(TRUE.to_mission(poses))
    fixes[-50:] += (8, 3)
    assert error(estimated(poses, fixes), poses[-1], TRUE.to_mission(poses[-1])) < 0.3


def test_a_frame_that_drifts_is_followed():
    true = driven(90)
    steps = np.diff(true[:, 0] + 1j * true[:, 1], prepend=0) * 1.02 * np.exp(0.0006j * np.arange(len(true)))
    poses = np.column_stack([np.cumsum(steps).real, np.cumsum(steps).imag])
    assert math.dist(poses[-1], true[-1]) > 3
    assert error(estimated(poses, noisy(TRUE.to_mission(true))), poses[-1], TRUE.to_mission(true[-1])) < 0.5


@pytest.mark.parametrize("shift", [(0, 0), (40, 0)])
def test_a_frame_that_is_replaced_is_placed_anew(shift):
    """With no shift it only turns about the robot, and the pose never jumps."""
    true = driven(60)
    poses = true.copy()
    poses[150:] = Alignment.through(true[150], true[150] + shift, 2.0).to_mission(true[150:])
    estimator = estimated(poses, noisy(TRUE.to_mission(true)))
    assert not estimator.in_doubt and error(estimator, poses[-1], TRUE.to_mission(true[-1])) < 0.4
    assert abs(math.remainder(estimator.fit.yaw - 0.5, math.tau)) < 0.05


def test_a_filter_that_a_wild_fix_pulls_away_is_doubted_until_it_is_back():
    true = driven(40)
    poses, fixes = true.copy(), noisy(TRUE.to_mission(true))
    poses[120:, 0] += 30 * np.exp(-np.arange(len(true) - 120) / 4)
    assert estimated(poses[:125], fixes[:125]).in_doubt
    estimator = estimated(poses, fixes)
    assert not estimator.in_doubt and not estimator.moves and error(estimator, true[0], TRUE.to_mission(true[0])) < 0.3


@pytest.mark.parametrize(("speed", "std"), [(0.0, 0.5), (1.0, 0.02), (12.0, 0.5), (1.0, 3.0)])
def test_with_fixes_alone_the_wild_are_held_back_and_a_lasting_jump_is_believed(speed, std):
    stamps = np.arange(300) / 5
    fixes = noisy(np.column_stack([speed * stamps, 0 * stamps]), std)
    wild = np.isin(np.arange(300), [0, 40, 90, 91, 92, 93, 94, 95])
    fixes[wild, 1] += 60
    fixes[200:, 1] += 100
    gate = FixGate()
    live = np.array([gate.accepts(stamp, tuple(fix)) for stamp, fix in zip(stamps, fixes, strict=True)])
    for kept in (live, believable(stamps, fixes)):
        assert not kept[wild].any() and kept[~wild].mean() > 0.88 and kept[220:].mean() > 0.95

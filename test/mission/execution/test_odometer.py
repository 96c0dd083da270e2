import numpy as np
import pytest
import shapely

from ipp_planner.mission.execution.odometer import Odometer
from ipp_planner.mission.recording.trail import Trail
from ipp_planner.world.polyline import length_of, points_at

CORNERS = np.array([(0, 0), (10, 0), (10, 8), (4, 2), (10, 8), (20, 8.0)])


def counted(positions, odometry=None):
    odometer, smooth = Odometer(), odometry if odometry is not None else [None] * len(positions)
    steps = zip(positions, smooth, strict=True)
    return sum(odometer.advance(i / 10, tuple(p), o if o is None else tuple(o)) for i, (p, o) in enumerate(steps))


def driven(stride):
    return points_at(CORNERS, np.arange(0, length_of(CORNERS), stride))


@pytest.mark.parametrize("stride", [0.002, 0.05, 0.8])
def test_clean_positions_are_counted_exactly(stride):
    assert counted(driven(stride)) == pytest.approx(length_of(driven(stride)), rel=0.002)


@pytest.mark.parametrize("noise", [0.005, 0.03, 0.1])
@pytest.mark.parametrize("stride", [0.01, 0.05, 0.2])
def test_noise_never_hides_travel_and_adds_little(noise, stride):
    positions = driven(stride) + np.random.default_rng(0).normal(0, noise, driven(stride).shape)
    assert 1 <= counted(positions) / length_of(CORNERS) <= 1.15


@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_weaving_is_travel(noise):
    positions = np.c_[np.arange(400) * 0.1, np.arange(400) % 2 * 0.066]
    sensed = positions + np.random.default_rng(0).normal(0, noise, positions.shape)
    assert 0.999 <= counted(sensed) / length_of(positions) <= 1.1


@pytest.mark.parametrize("noise", [0.003, 0.05, 0.3])
def test_an_hour_of_jitter_costs_next_to_nothing(noise):
    assert counted(np.random.default_rng(0).normal(0, noise, (36_000, 2))) < 30 * noise


def test_a_jump_of_the_map_or_a_reset_of_the_odometry_is_not_travel():
    smooth = driven(0.1)
    jumped = smooth + (np.arange(len(smooth)) > 150)[:, None] * 5.0
    assert counted(jumped, smooth) == pytest.approx(length_of(smooth))
    assert counted(smooth, jumped) == pytest.approx(length_of(smooth))


def test_the_thinned_track_shows_every_corner():
    trail, positions = Trail(), driven(0.02)
    kept = [point for i, position in enumerate(positions) for _, point in trail.add(i, tuple(position))]
    kept += [point for _, point in trail.flush()]
    assert len(kept) < len(positions) / 20
    assert shapely.distance(shapely.LineString(kept), shapely.points(positions)).max() < 0.011
    assert length_of(kept) == pytest.approx(length_of(positions), rel=1e-3)


def test_poses_at_uneven_times_are_not_taken_for_noise():
    odometer, stamps = Odometer(), np.cumsum(np.random.default_rng(0).choice([0.02, 0.04, 0.1], 500))
    counted = sum(odometer.advance(0.0, (stamp, 0.0), None, stamp) for stamp in stamps.tolist())
    assert counted == pytest.approx(stamps[-1] - stamps[0], rel=0.002)


@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_a_jump_that_the_robot_cannot_have_driven_is_not_travel_even_with_no_odometry(noise):
    positions = driven(0.05) + np.random.default_rng(0).normal(0, noise, driven(0.05).shape)
    jumped = positions.copy()
    jumped[100] += 60
    jumped[300:] += (1.5, 0)
    assert counted(jumped) == pytest.approx(counted(positions), abs=0.3)


def test_a_robot_that_is_fast_from_its_first_step_does_not_jump():
    positions = np.c_[np.r_[np.zeros(20), np.arange(50) * 1.5], np.zeros(70)]
    assert counted(positions) == pytest.approx(49 * 1.5)


@pytest.mark.parametrize("scale", [0.9, 1.1])
def test_odometry_that_misjudges_every_metre_is_corrected_by_the_map(scale):
    positions = np.c_[np.arange(2001) * 0.1, np.zeros(2001)]
    assert counted(positions, scale * positions) == pytest.approx(200, abs=1.1)

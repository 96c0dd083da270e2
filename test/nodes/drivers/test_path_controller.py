import math
from collections import deque

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from ipp_planner.nodes.drivers.path_controller import Limits, Steering

STEP = 0.05


def drive(path, yaw=0.0, limits=Limits(), delay=2, start=None, republish=None):  # noqa: B008
    """Rows of x, y, speed and turn rate of a unicycle whose poses come `delay` steps late."""
    steering = Steering(limits)
    steering.follow(path)
    x, y = start or path[0]
    seen, rows = deque([((x, y), yaw)], maxlen=delay + 1), []
    while (command := steering.command(*seen[0], STEP)) is not None:
        yaw += command[1] * STEP
        x, y = x + command[0] * STEP * math.cos(yaw), y + command[0] * STEP * math.sin(yaw)
        seen.append(((x, y), yaw))
        rows.append((x, y, *command))
        assert len(rows) < 20_000, "it never arrives"
        if republish and (renewed := republish(rows)):
            steering.follow(renewed)
    return np.array(rows)


def length(points):
    return shapely.LineString(points).length


turns_and_lengths = st.lists(st.tuples(st.floats(-math.pi, math.pi), st.floats(0.1, 3.0)), min_size=1, max_size=6)


@given(turns_and_lengths, st.sampled_from([Limits(), Limits(1.0, 1.5, 1.0), Limits(1.0, 0.4, 0.5)]))
def test_any_path_is_driven_closely_to_its_end_and_no_further(steps, limits):
    headings, lengths = np.cumsum([turn for turn, _ in steps]), np.array([length for _, length in steps])
    corners = np.cumsum(lengths[:, None] * np.c_[np.cos(headings), np.sin(headings)], axis=0)
    path = [(0.0, 0.0), *map(tuple, corners)]
    rows = drive(path, limits=limits)
    track = shapely.LineString([path[0], *rows[:, :2]])
    assert shapely.hausdorff_distance(track, shapely.LineString(path), densify=0.2) < 0.06
    assert math.dist(rows[-1, :2], path[-1]) < 0.06
    assert track.length < lengths.sum() * 1.01 + 0.02
    assert rows[:, 2].max() <= limits.speed
    assert np.abs(rows[:, 3]).max() <= limits.turn_rate
    assert np.diff(rows[:, 2]).max() <= limits.acceleration * STEP + 1e-9


def test_a_round_trip_that_runs_back_along_itself_is_driven_in_full():
    path = [(0, 0), (3, 0), (0, 0), (0, 2), (0, 0)]
    assert length(drive(path)[:, :2]) == pytest.approx(10, abs=0.15)


def test_it_keeps_its_speed_through_a_slight_bend():
    rows = drive([(0, 0), (3, 0), (6, 0.3)])
    assert rows[np.abs(rows[:, 0] - 3) < 1, 2].min() > 0.4


def test_republishing_with_the_same_next_waypoint_changes_nothing():
    path = [(0, 0), (5, 0), (5, 3)]
    renewed = drive(path, republish=lambda rows: rows[-1][0] < 4.5 and [rows[-5:][0][:2], *path[1:]])
    np.testing.assert_allclose(renewed, drive(path), atol=1e-6)


def test_a_late_path_does_not_send_it_back_to_a_corner_that_it_has_rounded():
    path = [(0, 0), (3, 0), (0, 1)]
    rows = drive(path, republish=lambda rows: 0.1 < rows[-1][1] < 0.2 and [(2.8, 0), *path[1:]])
    np.testing.assert_allclose(rows, drive(path), atol=1e-6)


@pytest.mark.parametrize("start", [(1, 1), (5, -0.5), (-1, 0.3), (3, 0.5)])
def test_from_beside_the_path_it_still_visits_the_corner_and_the_end(start):
    rows = drive([(0, 0), (3, 0), (3, -3)], start=start)
    assert np.hypot(rows[:, 0] - 3, rows[:, 1]).min() < 0.6
    assert math.dist(rows[-1, :2], (3, -3)) < 0.05


def test_started_anew_half_way_along_an_old_path_it_goes_on_from_there():
    rows = drive([(0, 0), (5, 0), (5, 1), (0, 1), (0, 0)], start=(3, 1))
    assert length(rows[:, :2]) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("path", [[], [(1, 1)], [(1, 1), (1, 1)]])
def test_a_path_without_length_asks_for_no_motion(path):
    steering = Steering(Limits())
    steering.follow(path)
    assert steering.command((1, 1), 0.0, STEP) is None

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from missions import filled, open_ground, true_clearance

from ipp_planner.world.clearance import clearance_field
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.occupancy_grid import OccupancyGrid


def scattered(seed):
    random = np.random.default_rng(seed)
    cells = random.choice(np.array([0, 100, -1], np.int8), (20, 30), p=[0.98, 0.01, 0.01])
    return OccupancyGrid(cells, 0.2, (*random.uniform(-50, 50, 2), random.uniform(-3, 3))), random


@given(st.integers(0, 10**6))
def test_a_legs_clearance_is_shapelys(seed):
    grid, random = scattered(seed)
    checker = CollisionChecker(grid, 0.4, 25)
    for _ in range(10):
        start = random.uniform(0, (30, 20))
        leg = grid.to_world([start, (start + random.uniform(-6, 6, 2) * random.integers(0, 2, 2)).clip(0, (30, 20))])
        assert checker.clearance(*leg)[0] == pytest.approx(
            min(true_clearance(grid, leg), checker.preferred_clearance), abs=1e-9
        )


@pytest.mark.parametrize("per_cell", [1, 2])
def test_the_clearance_field_is_the_distance_to_the_nearest_square(per_cell):
    blocked = np.random.default_rng(0).random((15, 21)) < 0.03
    field = clearance_field(blocked, per_cell, 4.0)
    places = np.stack(np.indices(field.shape), axis=-1) / per_cell
    gaps = (np.abs(places[:, :, None] - np.argwhere(blocked)) - 0.5).clip(min=0)
    np.testing.assert_allclose(field, np.linalg.norm(gaps, axis=-1).min(axis=-1).clip(max=4), atol=1e-6)


def test_a_turned_origin_turns_the_grid_about_it():
    grid = OccupancyGrid(np.array([[0, 100]], np.int8), 2.0, (10.0, 5.0, np.pi / 2))
    assert grid.at([(9, 6), (9, 8), (11, 6)]).tolist() == [0, 100, -1]


def test_only_a_change_near_a_route_spoils_it():
    grid, route = open_ground(), np.array([(2.0, 2.0), (8.0, 2.0)])
    before = CollisionChecker(grid, 0.25, 25)
    assert CollisionChecker(filled(grid, 5, 2.2, 6, 3), 0.25, 25).invalidates(route, before)
    assert CollisionChecker(filled(grid, 5, 2.2, 6, 3, -1), 0.25, 25).invalidates(route, before)
    assert not CollisionChecker(filled(grid, 5, 2.3, 6, 3), 0.25, 25).invalidates(route, before)

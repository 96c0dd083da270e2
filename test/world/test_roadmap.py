from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from missions import filled, open_ground, true_clearance

from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.free_space import FreeSpace
from ipp_planner.world.polyline import length_of
from ipp_planner.world.roadmap import build_roadmap


def roadmap_of(grid, start, spacing, radius=0.25):
    space = FreeSpace(CollisionChecker(grid, radius, 25))
    landing = space.landing(start)
    return build_roadmap(space, space.flood([landing])[1] >= 0, spacing, [(start, landing)])


@pytest.mark.parametrize(("door", "radius", "fits"), [(0.5, 0.25, True), (0.6, 0.3, True), (0.4, 0.21, False)])
@pytest.mark.parametrize("spacing", [0.7, 3.0])
def test_a_room_is_reached_exactly_if_the_robot_fits_its_door(door, radius, fits, spacing):
    grid = filled(filled(open_ground(), 7.5, 0, 8.5, 10), 7.5, 6.3, 8.5, 6.3 + door, 0)
    roadmap = roadmap_of(grid, (2.0, 2.0), spacing, radius)
    joined = np.isfinite(roadmap.graph.distances_from(roadmap.nearest((2, 2))))
    assert (roadmap.positions[joined, 0] > 9).any() == fits


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([0.6, 1.5]))
def test_in_clutter_every_edge_is_safe_and_no_open_ground_is_lost(seed, spacing):
    random, grid = np.random.default_rng(seed), open_ground(10, 8)
    boxes = np.round(
        [(x, y, x + w, y + h) for x, y, w, h in random.uniform((1.5, 0, 0.1, 0.1), (9, 7, 1, 2), (22, 4))], 1
    )
    for box in boxes:
        grid = filled(grid, *box)
    turned = replace(grid, origin=(-30.0, 7.0, random.uniform(-3, 3)))
    roadmap = roadmap_of(turned, tuple(turned.to_world((7, 7))), spacing)
    graph, nodes = roadmap.graph, shapely.points(turned.to_cells(roadmap.positions) / 10)
    assert np.isfinite(graph.distances_to(0)).all()

    walls = shapely.union_all([*shapely.box(*boxes.T), shapely.box(0, 0, 10, 8).exterior])
    ends = shapely.get_coordinates(nodes)[np.c_[graph.tails, graph.heads]]
    assert shapely.distance(walls, shapely.linestrings(ends)).min() >= 0.25 - 1e-5
    parts = shapely.get_parts(shapely.box(0, 0, 10, 8).difference(walls.buffer(0.29)))
    reachable = next(part for part in parts if part.contains(shapely.Point(0.7, 0.7)))
    assert reachable.difference(shapely.multipoints(nodes).buffer(1.8 * spacing)).area == 0


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_shortcuts_and_taut_ways_are_safe_and_never_longer(seed):
    random, grid = np.random.default_rng(seed), open_ground(10, 8)
    for x, y, width, height in random.uniform((1.5, 0, 0.1, 0.1), (9, 7, 1, 2), (14, 4)):
        grid = filled(grid, x, y, x + width, y + height)
    usual = roadmap_of(grid, (0.7, 0.7), 1.5)
    roadmap, distances = usual.with_shortcuts(), usual.graph.distances_from(0)
    assert (roadmap.graph.distances_from(0)[: len(distances)] <= distances + 1e-9).all()
    assert all(true_clearance(grid, way) >= 0.25 - 1e-5 for _, _, way in usual.shortcuts)
    way = roadmap.positions[roadmap.graph.shortest_path(0, int(distances.argmax()))]
    taut = usual.space.checker.shortcut(way)
    assert (taut[[0, -1]] == way[[0, -1]]).all()
    assert length_of(taut) <= length_of(way) + 1e-9
    assert true_clearance(grid, taut) >= 0.25 - 1e-5


def test_a_hairpin_is_pulled_down_to_the_tangents_of_its_wall():
    checker = CollisionChecker(filled(open_ground(), 7.9, 0, 8.1, 3), 0.25, 25)
    taut = checker.shortcut(np.array([(7.0, 1.0), (8.0, 9.0), (9.0, 1.0)]))
    # From both ends, lines that pass the wall's end at 0.25 m meet at y = 4.1, and at 0.4 m at y = 5.1.
    assert len(taut) == 3 and 4.1 < taut[1, 1] < 5.1


def test_open_ground_has_sixteen_headings():
    roadmap = roadmap_of(open_ground(), (2.0, 2.0), 1.0)
    assert np.diff(roadmap.graph.indptr)[roadmap.nearest((8, 5))] == 16


def test_the_way_onto_the_roadmap_goes_round_a_corner():
    grid = filled(filled(open_ground(), 0, 4, 1.5, 4.1), 1.4, 4, 1.5, 5)
    roadmap = roadmap_of(filled(grid, 0, 5.7, 2.5, 5.8), (8.0, 5.0), 4.0)
    way, node = roadmap.way_onto((0.5, 4.5), np.zeros(roadmap.graph.size))
    np.testing.assert_array_equal(way[[0, -1]], [(0.5, 4.5), roadmap.positions[node]])
    assert true_clearance(roadmap.space.checker.grid, way) >= 0.25 - 1e-5

import numpy as np
import shapely
from hypothesis import given
from hypothesis import strategies as st

from ipp_planner.world.area import Area
from ipp_planner.world.occupancy_grid import OccupancyGrid


@given(seed=st.integers(0, 10_000), yaw=st.sampled_from([0.0, 0.4, 2.5]), aligned=st.booleans())
def test_cells_agree_with_shapely(seed, yaw, aligned):
    random = np.random.default_rng(seed)
    grid = OccupancyGrid(np.zeros((14, 17), np.int8), 0.5, (500_000.0, 4_000_000.0, yaw))
    corners = random.uniform(-4, 21, (3, 4, 2))
    first, second, hole = (shapely.multipoints(part).convex_hull for part in (corners.round() if aligned else corners))
    shape = first.union(second).difference(hole.centroid.buffer(2.3))
    area = Area.from_shape(shapely.transform(shape, grid.to_world))
    rows, columns = np.indices(grid.cells.shape)
    share = shapely.area(shapely.intersection(shapely.box(columns, rows, columns + 1, rows + 1), shape))
    assert np.array_equal(area.touches_cells(grid), share > 1e-10)
    assert np.array_equal(area.covers_cells(grid), share > 1 - 1e-10)


def test_a_keep_out_thinner_than_a_cell_still_blocks_every_cell_along_it():
    grid = OccupancyGrid(np.zeros((3, 4), np.int8), 1.0)
    wire = Area.from_shape(shapely.box(-1e6, 1.1, 1e6, 1.101))
    assert wire.touches_cells(grid).tolist() == [[False] * 4, [True] * 4, [False] * 4]
    assert not wire.covers_cells(grid).any()


def test_an_edge_along_the_sides_of_cells_takes_no_more_and_no_fewer():
    grid = OccupancyGrid(np.zeros((10, 10), np.int8), 0.1)
    area = Area.from_shape(shapely.box(0.3, 0.1, 0.7, 0.6))
    assert area.touches_cells(grid).sum() == area.covers_cells(grid).sum() == 20


def test_it_contains_its_boundary_but_not_its_holes():
    area = Area.from_shape(shapely.box(0, 0, 10, 8).difference(shapely.box(4, 4, 6, 6)))
    assert area.contains([(1, 1), (0, 3), (5, 5), (11, 1)]).tolist() == [True, True, False, False]
    assert area.bounds == (0, 0, 10, 8)

import numpy as np
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays

from ipp_planner.formats.export.walls import cover_with_boxes


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=12)))
def test_the_boxes_cover_the_cells_and_nothing_else(cells):
    covered = np.zeros_like(cells)
    for column, row, width, height in cover_with_boxes(cells):
        covered[row : row + height, column : column + width] = True
    np.testing.assert_array_equal(covered, cells)


def test_a_room_with_a_cross_in_it_takes_one_box_for_each_wall():
    cells = np.ones((41, 61), bool)
    cells[2:-2, 2:-2] = False
    cells[20, 10:50] = cells[10:30, 30] = True
    assert len(list(cover_with_boxes(cells))) == 6

import numpy as np
import pytest
import shapely.affinity

from ipp_planner.world.localization.alignment import Alignment
from ipp_planner.world.occupancy_grid import OccupancyGrid

TURNED = Alignment(500_000.0, 5_300_000.0, 2.2)


def test_points_are_turned_and_then_shifted():
    turned = shapely.affinity.rotate(shapely.Point(3, 4), 2.2, origin=(0, 0), use_radians=True)
    place = turned.x + 500_000, turned.y + 5_300_000
    np.testing.assert_allclose([TURNED.point_to_mission((3, 4)), *TURNED.to_mission([(3, 4)])], [place] * 2, rtol=1e-14)
    np.testing.assert_allclose([TURNED.point_to_robot(place), *TURNED.to_robot([place])], [(3, 4)] * 2, atol=1e-8)
    assert Alignment.through((3, 4), place, 2.2).gap(TURNED, (0, 0), 10) == pytest.approx(0, abs=1e-8)


def test_a_grid_keeps_its_place_on_the_ground_and_reaches_the_robot_with_no_yaw():
    cells = np.random.default_rng(0).integers(0, 100, (30, 50)).astype(np.int8)
    grid = OccupancyGrid(cells, 0.2, (500_010.0, 5_299_990.0, 0.3))
    own = TURNED.grid_to_robot(grid)
    centres = own.to_world(np.argwhere(np.ones(own.cells.shape))[:, ::-1] + 0.5)
    assert own.origin[2] == 0 and (own.cells >= 0).sum() == pytest.approx(cells.size, rel=0.02)
    assert (own.at(centres) == grid.at(TURNED.to_mission(centres))).all()
    assert (TURNED.grid_to_mission(own).at(TURNED.to_mission(centres)) == own.at(centres)).all()

import numpy as np
import pytest
import shapely
from fields import rover_mission
from missions import two_rooms

from ipp_planner.mission.recording.entries import Route, SurveyRegion, TrackPoint, Waypoint
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.mission.results.gaps import Gaps
from ipp_planner.mission.results.mapped_region import MappedRegion
from ipp_planner.mission.results.output_grid import region_of
from ipp_planner.world.area import Area
from ipp_planner.world.empty_disc import points_on


def region(shape):
    area = Area.from_shape(shape)
    return MappedRegion([region_of(area)], area)


def widest_by_shapely(shape, passed):
    """Bisection on whether any centre is left between the eroded area and the widened passes."""
    low, high = 0.0, 100.0
    while high - low > 0.002:
        radius = (low + high) / 2
        is_left = not shape.buffer(-radius, 32).difference(passed.buffer(radius, 32)).is_empty
        low, high = (radius, high) if is_left else (low, radius)
    return 2 * low


@pytest.mark.parametrize("seed", range(6))
def test_the_largest_gap_is_that_of_an_exact_check(seed):
    random = np.random.RandomState(seed)
    far = np.array([5e5, 5e6]) * (seed % 2)
    yard = shapely.MultiPoint(random.uniform(0, 60, (9, 2)) + far).convex_hull
    yard = yard.difference(shapely.MultiPoint(random.uniform(0, 60, (3, 2)) + far).buffer(5, 1))
    corners = random.uniform(0, 60, (30, 2)) + far
    for passed, shape in ((points_on([corners]), shapely.LineString(corners)), (corners, shapely.MultiPoint(corners))):
        assert Gaps(region(yard), passed).largest.diameter == pytest.approx(widest_by_shapely(yard, shape), abs=0.05)


def test_lanes_give_their_spacing_and_a_chance_in_proportion_to_the_width():
    lanes = [np.array([(0.0, y), (200.0, y)]) for y in np.arange(2, 200, 4)]
    gaps = Gaps(region(shapely.box(0, 0, 200, 200)), points_on(lanes))
    assert gaps.largest.diameter == pytest.approx(4, abs=0.02)
    assert gaps.chance_of_crossing([1, 2, 3, 4.1, 500]) == pytest.approx([0.25, 0.5, 0.75, 1, 1], abs=0.015)
    assert gaps.distance([(50, 3), (50, -5)]) == pytest.approx([1, 7], abs=0.01)


def test_one_small_gap_is_never_called_sure():
    lanes = [np.array([(0.0, y), (200.0, y)]) for y in np.arange(0, 201, 4)]
    lanes[20:21] = [np.array([(0.0, 80), (99, 80)]), np.array([(103.2, 80), (200, 80)])]
    gaps = Gaps(region(shapely.box(0, 0, 200, 200)), points_on(lanes))
    assert gaps.largest.diameter == pytest.approx(4 + 2.1**2 / 4, abs=0.02)
    assert gaps.chance_of_crossing(5.05) < 1


def test_on_a_map_walls_bound_the_disc_and_a_carried_robot_crosses_nothing():
    grid = two_rooms()
    rooms = MappedRegion([SurveyRegion("rover", grid, grid.cells == 0)])
    header = Header.of(rover_mission(), "live", ["rover"])
    ends = [(4.0, 0.3), (4.0, 9.7), (12.0, 0.3), (12.0, 9.7)]
    carried = [TrackPoint("rover", 0, x, y, session) for session, (x, y) in enumerate(ends)]
    assert Gaps.of(RunData(header, carried), rooms).largest.diameter == pytest.approx(7.9, abs=0.03)
    route = Route("rover", tuple(Waypoint(x, y, sortie=1 + index // 2) for index, (x, y) in enumerate(ends)))
    assert Gaps.of(RunData(header, [route]), rooms).distance([(4, 5), (8, 5)]) == pytest.approx([0, 4], abs=0.1)
    assert Gaps.of(RunData(header, []), rooms).distance([(1, 1)]) == np.inf

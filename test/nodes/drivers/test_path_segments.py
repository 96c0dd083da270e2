from ipp_planner.nodes.drivers.path_segments import Leg, legs_ahead
from ipp_planner.world.localization.alignment import Alignment


def test_a_path_that_has_only_shifted_does_not_send_the_driver_back_to_a_corner_that_it_has_rounded():
    path = [Alignment(0.1, -0.2, 0.01).point_to_mission(point) for point in [(0, 0), (0.5, 0), (4, 1), (4, 6)]]
    assert [leg.end for leg in legs_ahead(path, Leg((0.5, 0), (4, 1)))] == path[2:]
    assert [leg.end for leg in legs_ahead(path, Leg((0.5, 0), (3.5, 1)))] == path[1:]

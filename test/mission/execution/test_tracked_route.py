import pytest

from ipp_planner.mission.tracked_route import TrackedRoute


@pytest.mark.parametrize(("reach", "travel"), [(0, 1), (6, 1), (7.5, 7), (100, 7)])
def test_travel_to_a_place_that_is_passed_twice_is_the_most_that_the_robot_can_have_driven(reach, travel):
    dead_end = TrackedRoute([(0, 0), (4, 0), (0, 0), (0, 5)])
    assert dead_end.travel_to((1, 0), 1.5, reach) == pytest.approx(travel, abs=0.2)


def test_a_spur_that_lies_within_reach_is_left_out_for_good_and_the_route_still_ends():
    route = TrackedRoute([(0.0, 0.37), (0.13, 0.37), (0.13, 0.0), (0.13, 0.37), (0.28, 0.42)])
    route.follow((0.0, 0.2), 0.0, 0.25)
    assert route.rest().points[:, 1].tolist() == [0.0, 0.37, 0.42]
    route.follow((0.28, 0.42), 0.0, 0.25)
    assert route.finished

import pytest

from ipp_planner.mission.tracked_route import TrackedRoute


@pytest.mark.parametrize(("reach", "travel"), [(0, 1), (6, 1), (7.5, 7), (100, 7)])
def test_travel_to_a_place_that_is_passed_twice_is_the_most_that_the_robot_can_have_driven(reach, travel):
    dead_end = TrackedRoute([(0, 0), (4, 0), (0, 0), (0, 5)])
    assert dead_end.travel_to((1, 0), 1.5, reach) == pytest.approx(travel, abs=0.2)

import numpy as np
import pytest
from missions import corners, open_ground, plan_offline, small_mission, true_clearance, two_rooms

from benchmarks.places import variance_left
from ipp_planner.mission.recording.entries import Route, Waypoint
from ipp_planner.world.polyline import length_of


def mowed(grid):
    mission = small_mission({"budget": 63.0}, map=grid, method="lawnmower", roadmap_spacing=0.5)
    survey_region, route, _ = plan_offline(mission)
    return mission, survey_region, route


def test_on_a_rectangle_it_matches_the_best_lanes_drawn_by_rule():
    mission, survey_region, route = mowed(open_ground())
    lanes = [(2, 2), (14.5, 1.3), (14.5, 3.8), (3, 3.8), (3, 6.2), (14.5, 6.2), (14.5, 8.7), (1.5, 8.7), (2, 2)]
    by_rule = Route("rover", tuple(Waypoint(*point) for point in lanes))
    assert length_of(corners(route.waypoints)) <= 63
    assert length_of(lanes) == pytest.approx(63, rel=0.01)
    assert variance_left(mission, [survey_region, route]) < 1.1 * variance_left(mission, [survey_region, by_rule])


def test_it_goes_round_obstacles_in_long_straight_lanes():
    route = corners(mowed(two_rooms())[2].waypoints)
    assert true_clearance(two_rooms(), route) >= 0.25 - 1e-5
    steps = np.diff(route, axis=0)
    headings = np.round(np.arctan2(steps[:, 1], steps[:, 0]) % np.pi, 3)
    lengths = np.linalg.norm(steps, axis=1)
    assert max(lengths[headings == heading].sum() for heading in headings) > 0.4 * lengths.sum()

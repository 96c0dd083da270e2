import numpy as np
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from ipp_planner.mission.replanning.teammates import TeammateRoute, Teammates


def random_routes(random, count):
    sizes = random.integers(0, 9, count)
    return [TeammateRoute(random.uniform(0, 20, (size, 2)), *random.uniform(0.1, 2, 2)) for size in sizes]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.integers(0, 6))
def test_readings_are_those_of_each_route_by_itself(seed, count):
    routes = random_routes(np.random.default_rng(seed), count)
    expected = [np.empty((0, 3))]
    for route in (route for route in routes if len(route.points) > 1):
        line, stride = shapely.LineString(route.points), max(route.spacing, 1.0)
        places = shapely.get_coordinates(line.interpolate(np.arange(stride / 2, line.length, stride)))
        expected.append(np.column_stack([places, np.full(len(places), route.noise_variance * route.spacing / stride)]))
    np.testing.assert_allclose(np.column_stack(Teammates(routes).readings(1.0)), np.vstack(expected), atol=1e-9)


def test_driving_on_is_no_news_but_a_new_route_or_robot_is():
    line = np.column_stack([np.arange(20.0), np.zeros(20)])
    lines = [line, np.add(line, (0, 5))]

    def team(*each):
        return Teammates([TeammateRoute(points, 0.1, 0.5) for points in each])

    assert not team(np.vstack([(2.5, 0.9), line[3:]]), lines[1]).differ_from(team(*lines), 0.5)
    assert team(lines[1], lines[0]).differ_from(team(*lines), 0.5)
    assert team(line[10:], lines[1]).differ_from(team(*lines), 0.5)
    assert team(line).differ_from(team(*lines), 0.5)


def test_travel_far_away_is_not_counted():
    near, far = np.array([(0.0, 0), (3, 4)]), np.array([(100.0, 0), (110, 0)])
    team = Teammates([TeammateRoute(points, 0.1, 0.5) for points in (near, far, near)])
    assert team.travel_within(np.zeros(2), np.full(2, 10)) == 10

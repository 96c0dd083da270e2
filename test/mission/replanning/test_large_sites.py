import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import ndimage
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.kernels import Kernel
from ipp_planner.mission.config import Mission, Robot, Sensor
from ipp_planner.mission.environment.planning_model import build_planning_model
from ipp_planner.mission.environment.reachable_region import ReachableRegion
from ipp_planner.mission.replanning import replan as replanning
from ipp_planner.mission.replanning.memory import ReplanMemory
from ipp_planner.mission.replanning.replan import ReplanRequest, TeammateRoute, replan
from ipp_planner.mission.tracked_route import TrackedRoute
from ipp_planner.planning.problem.problem import Options
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.occupancy_grid import OCCUPIED, OccupancyGrid
from ipp_planner.world.polyline import length_of, points_every

SIDE, BUDGET, SCALE, HOME = 100, 2600.0, 3.0, (2.0, 2.0)
PROBE, DRILL = Sensor("probe", 0.1), Sensor("drill", 0.01, uses=3, cost=10.0)
STOPS = ((61.3, 77.7), (12.2, 55.1))


@cache
def site(trees=0, wall=False, goal="home"):
    cells = np.zeros((2 * SIDE, 2 * SIDE), bool)
    cells[tuple(np.random.default_rng(1).integers(10, 2 * SIDE, (trees, 2)).T)] = True
    cells = ndimage.binary_dilation(cells, iterations=3)
    cells[100:102, 20:] |= wall
    grid = OccupancyGrid(cells.astype(np.int8) * OCCUPIED, 0.5)
    robot = Robot("rover", BUDGET, HOME, goal, sensors=(PROBE, DRILL))
    mission = Mission((robot,), map=grid, reading_spacing=SCALE / 4, roadmap_spacing=4.0, must_visit=STOPS)
    region = ReachableRegion(mission, robot, CollisionChecker(grid, robot.radius, 25), HOME, HOME)
    return build_planning_model(region, FieldModel(Kernel("matern32", SCALE), 0.0, {"probe": 0.1, "drill": 0.01}))


def request(model, budget=BUDGET, options=None, **changes):
    at_home, budget = model.motion.route(HOME), Cost.limit(budget)
    return ReplanRequest(model, Binned.of([], []), at_home, budget, options or Options(iterations=1500), **changes)


def variance_left(*routes):
    readings = np.vstack([points_every(route, SCALE / 2) for route in routes])
    process = GaussianProcessRegressor(Matern(SCALE, nu=1.5), alpha=0.005, optimizer=None)
    points = np.random.default_rng(0).random((2500, 2)) * SIDE
    return np.mean(process.fit(readings, np.zeros(len(readings))).predict(points, return_std=True)[1] ** 2)


def assert_sound(model, route, budget, costs=0.0):
    points, grid = route.points, model.reachable_region.checker.grid
    room = ndimage.distance_transform_edt(np.pad(grid.cells == 0, 1))[1:-1, 1:-1] * grid.resolution
    columns, rows = grid.to_cells(points_every(points, 0.05)).astype(int).T
    assert room[rows, columns].min() > 0
    assert model.reachable_region.checker.clearance(points[:-1], points[1:]).min() >= 0.25 - 1e-6
    assert tuple(points[0]) == HOME and (model.goal is None or math.dist(points[-1], model.goal) < 1e-9)
    assert 0.97 * budget <= route.length + costs <= budget


def test_with_no_time_at_all_the_route_is_whole_and_no_worse_than_plain_lanes():
    route = replan(request(site(), options=Options(time_limit=1e-4)))
    assert_sound(site(), route, BUDGET)
    edge = SIDE / 24 / 2
    ends = [(edge * (2 * k + 1), y) for k in range(24) for y in (edge, SIDE - edge)[:: -1 if k % 2 else 1]]
    lanes = np.array([HOME, *ends, HOME])
    assert length_of(lanes) <= BUDGET < length_of(lanes) + 1.2 * SIDE
    assert variance_left(route.points) < variance_left(lanes)


@pytest.mark.parametrize("goal", ["home", "anywhere", (90.0, 95.0)])
@pytest.mark.parametrize("budget", [500.0, BUDGET])
def test_among_obstacles_it_passes_the_stops_uses_its_sensors_and_keeps_any_budget(goal, budget):
    model = site(40, True, goal)
    limit = Options(iterations=1500) if budget == BUDGET else Options(time_limit=1e-4)
    route = replan(request(model, budget, limit, must_visit=STOPS, uses_left={DRILL: 3}, strict=True))
    assert list(route.sensors.values()) == ["drill"] * 3
    assert_sound(model, route, budget, costs=30)
    assert all(np.linalg.norm(route.points - stop, axis=1).min() < 0.25 for stop in STOPS)


def test_the_improver_gains_on_the_lanes_among_obstacles():
    model = site(40, True)
    lanes = replan(request(model, options=Options(time_limit=1e-4)))
    route = replan(request(model, options=Options(iterations=15_000), earlier=lanes.points))
    assert_sound(model, route, BUDGET)
    assert variance_left(route.points) < 0.995 * variance_left(lanes.points)


@pytest.mark.parametrize("share", [0.6, 0.95, 1.05, 1.5])
def test_an_earlier_route_is_fitted_to_a_new_map_and_budget(share):
    earlier, model = replan(request(site())).points, site(40, True)
    assert_sound(model, replan(request(model, share * BUDGET, earlier=earlier)), share * BUDGET)


def test_a_second_robot_drives_between_the_first_ones_lanes():
    model = site()
    first = replan(request(model, BUDGET / 2)).points
    second = replan(request(model, BUDGET / 2, teammate_routes=[TeammateRoute(first, *model.stream)])).points
    assert variance_left(first, second) < 0.6 * variance_left(first, first)


def test_blocked_places_are_kept_clear_of():
    earlier = replan(request(site())).points
    place = tuple(earlier[len(earlier) // 2])
    route = replan(request(site().avoiding([place], HOME), earlier=earlier))
    assert np.linalg.norm(points_every(route.points, 0.1) - place, axis=1).min() > 1


def test_it_searches_again_only_after_news_or_a_pause(monkeypatch):
    searches, search, memory = [], replanning._Replan.route, ReplanMemory()
    monkeypatch.setattr(replanning._Replan, "route", lambda self: searches.append(self) or search(self))
    asked = request(site(), options=Options(iterations=20))
    route = replan(asked, memory)

    def drive_on(**changes):
        nonlocal asked, route
        anchor = TrackedRoute.of(route, site().longest_leg).waypoints[1]
        committed, budget = site().motion.route(route.points[anchor]), asked.budget - route.along[anchor] + 1e-9
        asked = replace(
            asked,
            **{"committed": committed, "earlier": route.points[anchor:], "allowance": Cost.limit(budget)} | changes,
        )
        before, route = len(searches), replan(asked, memory)
        assert route.length <= asked.budget
        return len(searches) > before

    assert [drive_on() for _ in range(14)].count(True) == 2
    assert drive_on(allowance=Cost.limit(asked.budget - 100))
    assert not drive_on()
    assert drive_on(must_visit=STOPS[:1])
    assert drive_on(teammate_routes=[TeammateRoute(np.array([HOME, (50.0, 50.0), (90.0, 9.0)]), 0.01, 1.0)])
    assert not drive_on()
    for length_scale, is_news in ((1.1 * SCALE, False), (2 * SCALE, True)):
        refitted = replace(site().model, kernel=Kernel("matern32", length_scale))
        assert drive_on(planning_model=build_planning_model(site().reachable_region, refitted, site())) == is_news

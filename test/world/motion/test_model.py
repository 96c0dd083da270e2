import math

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from benchmarks import driving
from ipp_planner.world.elevation import Elevation
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.motion.costs.table import LEG_COSTS
from ipp_planner.world.motion.model import MotionModel
from ipp_planner.world.motion.tariff import Tariff
from ipp_planner.world.motion.vehicle import Energy, Ground, Vehicle


def wandering(seed):
    random = np.random.default_rng(seed)
    count = random.integers(3, 30)
    headings = np.cumsum(random.normal(0, random.uniform(0.1, 1.5), count))
    places = np.cumsum(random.uniform(0.1, 6, count) * np.exp(1j * headings))
    return np.column_stack([places.real, places.imag])


def test_a_square_lap_by_hand():
    lap = [(0, 0), (30, 0), (30, 30), (0, 30), (0, 0)]
    skid_steer = MotionModel(Vehicle(1.5, turn_rate=0.5, energy=Energy(100, idle=36, per_metre=30)))
    seconds = 120 / 1.5 + 3 * (math.pi / 2) / 0.5
    assert skid_steer.cost(lap) == pytest.approx((120, seconds, seconds / 100 + 1))
    boat = MotionModel(Vehicle(1.0), Ground(current=(0.6, 0.0)))
    assert boat.cost(lap).time == pytest.approx(30 / 1.6 + 30 / 0.4 + 60 / 0.8)


def test_time_is_never_less_than_the_manuals_and_mostly_the_same():
    model = MotionModel(Vehicle(1.5, turn_rate=0.4), Ground(current=(0.3, -0.4)))
    ratios = [
        model.cost(line).time / driving.seconds(line, 1.5, 0.4, (0.3, -0.4)) for line in map(wandering, range(300))
    ]
    assert min(ratios) > 1 - 1e-9 and np.median(ratios) < 1.01


def test_climbing_agrees_with_scipy_on_a_turned_raster():
    heights = np.random.default_rng(0).normal(size=(60, 80)).cumsum(axis=0) * 0.3
    steps, origin = 3 * np.array([(0.8, 0.6), (0.6, -0.8)]), np.array([-150.0, 0.0])
    scipy_heights = RegularGridInterpolator((np.arange(60), np.arange(80)), heights)

    def height(points):
        return scipy_heights(np.linalg.solve(steps.T, (points - origin).T).T[:, ::-1])

    energy = {"idle": 5.0, "per_metre": 12.0, "mass": 50.0}
    ground = Ground(Elevation(heights, origin, steps, np.zeros(heights.shape, bool)))
    for line in map(wandering, range(20)):
        cost = MotionModel(Vehicle(1.5, energy=Energy(10, **energy)), ground).cost(0.5 * line)
        climbed = np.diff(height(driving.every(0.5 * line, 0.002))).clip(min=0).sum()
        joules = 5 * cost.time + 12 * cost.distance + 50 * 9.81 * climbed
        assert cost.energy == pytest.approx(joules / 3600, rel=0.02)


def test_the_slope_of_a_plane_whichever_way_its_raster_is_turned():
    steps = np.array([(1.6, 1.2), (0.6, -0.8)])
    centres = np.argwhere(np.ones((9, 9)))[:, ::-1] @ steps
    plane = Elevation((centres @ [0.3, -0.4]).reshape(9, 9), np.zeros(2), steps, np.zeros((9, 9), bool))
    assert plane.slopes(centres[[30, 40]] + 0.2) == pytest.approx(math.degrees(math.atan(0.5)))


def test_a_new_kind_of_cost_is_one_line_in_the_table(monkeypatch):
    def mud(vehicle, ground, starts, ends):
        return 2.0 * (ends[:, 0] > 5), 0.0

    monkeypatch.setattr("ipp_planner.world.motion.model.LEG_COSTS", [*LEG_COSTS, mud])
    assert MotionModel(Vehicle(1.0)).cost([(0, 0), (4, 0), (8, 0)]).time == pytest.approx(10)


def test_a_tariff_prices_by_the_tightest_limit():
    tariff = Tariff.of(Cost(1.0, 2.0, 0.01), Cost.limit(distance=1000, time=600))
    assert tariff.metres(Cost.limit(1000, 600)) == 300
    assert tariff.price(Cost(10, 60, 5)) == pytest.approx(30)

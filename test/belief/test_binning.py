import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipp_planner.belief.binning import Binned, MeasurementBins, blur_variances
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.kernels import Kernel

MODEL = FieldModel(Kernel("matern32", 4.0, 2.0), 0.0, {"probe": 0.5, "exact": 0.0})


def table(binned):
    rows = np.column_stack([binned.positions, binned.values, binned.counts, binned.spreads])
    return rows[np.argsort(binned.values)]


@given(st.integers(0, 1000), st.sampled_from([0.5, 3.0, 100.0]))
def test_pooling_one_by_one_agrees_with_pooling_at_once(seed, cell):
    random = np.random.RandomState(seed)
    positions, values, sensors = random.uniform(-9, 9, (80, 2)), random.randn(80), random.choice(["a", "b"], 80)
    bins = MeasurementBins(cell)
    for (x, y), value, sensor in zip(positions, values, sensors, strict=True):
        bins.add(x, y, value, sensor)
    assert table(bins.snapshot()) == pytest.approx(table(Binned.of(positions, values, sensors).coarsened(cell)))


def test_a_full_store_coarsens_and_loses_no_reading():
    readings = np.random.RandomState(0).uniform(-50, 50, (3000, 3))
    bins = MeasurementBins(0.1, limit=100)
    for reading in readings:
        bins.add(*reading)
        assert len(bins) <= 100
    binned = bins.snapshot()
    assert binned.counts.sum() == 3000
    assert np.average(binned.values, weights=binned.counts) == pytest.approx(readings[:, 2].mean())
    squares = np.average(binned.spreads + (binned.positions**2).sum(axis=1), weights=binned.counts)
    assert squares == pytest.approx((readings[:, :2] ** 2).sum(axis=1).mean())


def test_a_snapshot_does_not_change_afterwards():
    bins = MeasurementBins(1.0)
    bins.add(0.5, 0.5, 1.0)
    snapshot = bins.snapshot()
    bins.add(0.5, 0.5, 3.0)
    assert (snapshot.values[0], bins.snapshot().values[0]) == (1.0, 2.0)


@pytest.mark.parametrize(("count", "least", "most"), [(1, 1, 1), (4, 0.25, 0.27), (100_000, 0.02, 0.021)])
def test_averaging_shrinks_the_noise_only_so_far(count, least, most):
    binned = Binned.of(np.zeros((count, 2)), np.zeros(count), "probe").coarsened(1.0)
    assert least <= binned.sensor_variances(MODEL)[0] / 0.25 <= most


def test_a_perfect_sensor_has_some_noise_and_a_stranger_the_worst():
    exact, stranger = Binned.of(np.zeros((2, 2)), [0, 0], ["exact", "stranger"]).sensor_variances(MODEL)
    assert 0 < exact < 1e-5
    assert stranger == 0.25


def test_blur_is_near_the_true_variance_of_an_average_along_a_stretch():
    kernel = Kernel("matern12", 4.0)
    points = np.column_stack([np.linspace(-0.5, 0.5, 101), np.zeros(101)])
    weights = np.full(101, 1 / 101) - (np.arange(101) == 50)
    exact = weights @ kernel(points, points) @ weights
    assert blur_variances(kernel, points.var(axis=0)[:1]) == pytest.approx(exact, rel=0.1)

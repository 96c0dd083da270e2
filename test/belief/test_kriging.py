import numpy as np
import pytest
from fields import SMOOTHNESS, draw, exact_process, lanes, rms
from scipy.stats import lognorm
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from ipp_planner.belief import kriging
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.covariance import Anisotropy, Covariance
from ipp_planner.belief.field_model import FieldModel, GaussianProcess
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.kriging import correlations, krige, predict
from ipp_planner.belief.transform import LogTransform


@pytest.mark.parametrize("kind", SMOOTHNESS)
def test_single_readings_give_the_exact_process(kind):
    random, kernel = np.random.RandomState(0), Kernel(kind, 3.0, 2.0)
    positions, values, points = random.uniform(0, 20, (60, 2)), random.randn(60), random.uniform(0, 20, (1500, 2))
    mean, std = predict(FieldModel(kernel, 7.0, {"": 0.3}), Binned.of(positions, values + 7), points)
    np.testing.assert_allclose([mean - 7, std], exact_process(kernel, 0.3, positions, values, points), atol=1e-9)


@pytest.mark.parametrize("kind", SMOOTHNESS)
@pytest.mark.parametrize(("cell", "tile_bins"), [(0.25, None), (1.0, None), (0.1, 300)])
def test_bins_and_tiles_are_as_good_as_the_exact_process_and_honest(kind, cell, tile_bins, monkeypatch):
    if tile_bins:
        monkeypatch.setattr(kriging, "EXACT_OPERATIONS", 0)
        monkeypatch.setattr(kriging, "TILE_BINS", tile_bins)
    random, kernel, track = np.random.RandomState(1), Kernel(kind, 3.0), lanes(30, 4, 0.2)
    errors, stds, exact_errors = [], [], []
    for _ in range(4):
        points = random.uniform(0, 30, (200, 2))
        truth, values = np.split(draw(kernel, np.concatenate([points, track]), random), [200])
        values = values + 0.1 * random.randn(len(track))
        mean, std = predict(FieldModel(kernel, 0.0, {"": 0.1}), Binned.of(track, values).coarsened(cell), points)
        errors += [mean - truth]
        stds += [std]
        exact_errors += [exact_process(kernel, 0.1, track, values, points)[0] - truth]
    assert rms(errors) <= 1.05 * rms(exact_errors)
    assert 0.90 <= np.mean(np.abs(errors) <= 1.96 * np.array(stds)) <= 0.98


def test_no_readings_give_the_prior():
    mean, std = predict(FieldModel(Kernel("matern32", 3.0, 2.0), 7.0, {}), Binned.of([], []), [(1, 2)])
    assert (mean[0], std[0]) == (7, 2)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_thousand_noiseless_readings_at_one_spot_do_not_fail(unit):
    model = FieldModel(Kernel("squared_exponential", 3.0, unit), 0.0, {"": 0.0})
    positions = 5e6 + 1e-9 * np.random.RandomState(0).randn(1000, 2)
    mean, std = predict(model, Binned.of(positions, np.full(1000, unit)), [(5e6, 5e6), (0, 0)])
    np.testing.assert_allclose([mean / unit, std / unit], [[1, 0], [0, 1]], atol=1e-3)


def test_correlations_are_those_of_the_posterior():
    random, kernel = np.random.RandomState(0), Kernel("matern52", 3.0, 2.0)
    positions, points = random.uniform(0, 20, (30, 2)), random.uniform(0, 20, (10, 2))
    cross = kernel(positions, points)
    posterior = kernel(points, points) - cross.T @ np.linalg.solve(kernel(positions, positions) + np.eye(30), cross)
    found = correlations(FieldModel(kernel, 0.0, {"": 1.0}), Binned.of(positions, np.zeros(30)), points)
    np.testing.assert_allclose(found, posterior / np.sqrt(np.outer(*[np.diag(posterior)] * 2)), atol=1e-6)


def test_two_scales_with_anisotropy_and_a_trend_are_scikit_learns():
    random, fine, broad = np.random.RandomState(0), Kernel("matern32", 2.0, 0.5), Kernel("matern32", 9.0, 2.0)
    positions, values, points = random.uniform(0, 20, (60, 2)), random.randn(60), random.uniform(-5, 30, (99, 2))
    covariance = Covariance((fine, broad), Anisotropy(np.pi / 2, 4.0), 0.3, (10.0, 10.0))
    model = FieldModel(broad, 0.0, {}, GaussianProcess(covariance, 0.0, {"": 0.3}))
    prior = 0.25 * kernels.Matern(2.0) + 4 * kernels.Matern(9.0) + 0.09 * kernels.DotProduct(0, "fixed")
    oracle = GaussianProcessRegressor(prior, alpha=0.09, optimizer=None).fit((positions - 10) * (2, 0.5), values)
    expected = oracle.predict((points - 10) * (2, 0.5), return_std=True)
    np.testing.assert_allclose(predict(model, Binned.of(positions, values), points), expected, atol=1e-9)


def test_a_logarithm_gives_the_lognormals_mean_deviation_interval_and_tail():
    kernel, positions, values = Kernel("matern32", 3.0, 0.8), np.array([(0.0, 0.0), (5.0, 0.0)]), np.array([3.0, 40.0])
    process = GaussianProcess(Covariance((kernel,)), 0.0, {"": 0.1}, LogTransform(1e-9, 1e9))
    found = krige(FieldModel(kernel, 0.0, {}, process), Binned.of(positions, values), [(2, 1), (9, 9)])
    mean, std = exact_process(kernel, 0.1, positions, np.log(values), [(2, 1), (9, 9)])
    oracle = lognorm(std, scale=np.exp(mean))
    np.testing.assert_allclose(
        [found.mean, found.std, found.lower, found.upper, found.chance_above(4.0)],
        [oracle.mean(), oracle.std(), *oracle.interval(0.95), oracle.sf(4.0)],
        rtol=1e-4,
    )


def test_expected_readings_narrow_the_uncertainty_and_leave_the_mean():
    model, points = FieldModel(Kernel("matern32", 3.0), 0.0, {"a": 0.1, "b": 0.4}), [(1, 1), (4, 4)]
    read, expected = Binned.of([(0, 0)], [2.0], "b"), Binned.of([(4, 5)], [99.0], "a")
    mean, std = predict(model, read, points, expected)
    assert mean == pytest.approx(predict(model, read, points)[0])
    assert std == pytest.approx(exact_process(model.kernel, np.array([0.4, 0.1]), [(0, 0), (4, 5)], [0, 0], points)[1])

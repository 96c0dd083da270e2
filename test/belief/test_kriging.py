import numpy as np
import pytest
from fields import SMOOTHNESS, draw, exact_process, lanes, rms
from scipy.stats import lognorm
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from ipp_planner.belief import regression
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.covariance import Anisotropy, Covariance
from ipp_planner.belief.drift import Drift, Offsets, Plane
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.kriging import condition, predict
from ipp_planner.belief.likelihood import Likelihood
from ipp_planner.belief.process import GaussianProcess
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
        monkeypatch.setattr(regression, "EXACT_OPERATIONS", 0)
        monkeypatch.setattr(regression, "TILE_BINS", tile_bins)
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


def test_joint_draws_have_the_posteriors_covariance():
    random, kernel = np.random.RandomState(0), Kernel("matern52", 3.0, 2.0)
    positions, points = random.uniform(0, 20, (30, 2)), random.uniform(0, 20, (10, 2))
    cross = kernel(positions, points)
    posterior = kernel(points, points) - cross.T @ np.linalg.solve(kernel(positions, positions) + np.eye(30), cross)
    found = condition(FieldModel(kernel, 0.0, {"": 1.0}), Binned.of(positions, np.zeros(30)))
    np.testing.assert_allclose(np.cov(found.draw(points, 100_000, random).T), posterior, atol=0.04)


@pytest.mark.parametrize("by_tiles", [False, True])
def test_a_sensors_offset_is_found_and_kept_out_of_the_map(by_tiles, monkeypatch):
    if by_tiles:
        monkeypatch.setattr(regression, "EXACT_OPERATIONS", 0)
        monkeypatch.setattr(regression, "TILE_BINS", 250)
    random, kernel = np.random.RandomState(0), Kernel("matern32", 5.0)
    positions = random.uniform(0, 20, (400, 2))
    truth, is_second = draw(kernel, positions, random), np.arange(400) % 2 == 1
    drift = Drift(0.0, (Offsets(("b",)),), {"offset": 1.0}, mean_std=1.0)
    process = GaussianProcess(Covariance((kernel,)), drift, Likelihood({"a": 0.02, "b": 0.02}))
    binned = Binned.of(positions, truth + 0.9 * is_second, np.where(is_second, "b", "a"))
    posterior = condition(FieldModel(kernel, 0.0, {}, process), binned)
    level, std = posterior.offsets()["b"]
    assert abs(level - 0.9) < 3 * std < 0.03
    assert rms(posterior.predict(positions).mean - truth) < 0.02


def test_two_scales_with_anisotropy_and_a_trend_are_scikit_learns():
    random, fine, broad = np.random.RandomState(0), Kernel("matern32", 2.0, 0.5), Kernel("matern32", 9.0, 2.0)
    positions, values, points = random.uniform(0, 20, (60, 2)), random.randn(60), random.uniform(-5, 30, (99, 2))
    covariance = Covariance((fine, broad), Anisotropy(np.pi / 2, 4.0), (10.0, 10.0))
    drift = Drift(0.0, (Plane((10.0, 10.0), 1.0),), {"slope": 0.3}, mean_std=0.6)
    model = FieldModel(broad, 0.0, {}, GaussianProcess(covariance, drift, Likelihood({"": 0.3})))
    scales = 0.25 * kernels.Matern((1.0, 4.0)) + 4 * kernels.Matern((4.5, 18.0))
    prior = scales + 0.09 * kernels.DotProduct(2.0, "fixed")
    oracle = GaussianProcessRegressor(prior, alpha=0.09, optimizer=None).fit(positions - 10, values)
    expected = oracle.predict(points - 10, return_std=True)
    np.testing.assert_allclose(predict(model, Binned.of(positions, values), points), expected, atol=1e-9)


def test_a_logarithm_gives_the_lognormals_mean_deviation_interval_and_tail():
    kernel, positions, values = Kernel("matern32", 3.0, 0.8), np.array([(0.0, 0.0), (5.0, 0.0)]), np.array([3.0, 40.0])
    process = GaussianProcess(Covariance((kernel,)), Drift(0.0), Likelihood({"": 0.1}, LogTransform(1e-9, 1e9)))
    found = condition(FieldModel(kernel, 0.0, {}, process), Binned.of(positions, values)).predict([(2, 1), (9, 9)])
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

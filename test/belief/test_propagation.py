import numpy as np
import pytest
from fields import draw, lanes
from scipy.stats import norm, poisson

from ipp_planner.belief import regression
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.covariance import Covariance
from ipp_planner.belief.drift import Drift
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.knowledge import Knowledge, Readout
from ipp_planner.belief.kriging import condition
from ipp_planner.belief.likelihood import Likelihood
from ipp_planner.belief.process import GaussianProcess
from ipp_planner.belief.recognition import recognised
from ipp_planner.belief.transform import LogTransform

KERNEL, NOISE = Kernel("matern32", 3.0), 0.3
PLACES = np.array([(0.0, 0.0), (1.0, 0.0), (2.5, 1.0), (4.0, 0.0), (2.0, 2.0)])  # the last is not read
CENSORED = np.array([True, True, False, False])


def chance_of_counts(values, fields):
    return poisson.pmf(values, np.exp(fields))


def chance_of_censored(values, fields):
    return np.where(CENSORED, norm.cdf(values, fields, NOISE), norm.pdf(values, fields, NOISE))


def chance_of_rounded(values, fields):
    return norm.cdf(values + 0.5, fields, NOISE) - norm.cdf(values - 0.5, fields, NOISE)


@pytest.mark.parametrize(
    ("values", "likelihood", "censored", "chance"),
    [
        ([0, 0, 3, 1], Likelihood({"": 0}, LogTransform(1e-9, 1e9), counted=frozenset([""])), None, chance_of_counts),
        ([-0.2, -0.2, 0.4, 0.9], Likelihood({"": NOISE}), CENSORED, chance_of_censored),
        ([0, 0, 1, 1], Likelihood({"": NOISE}, roundings={"": (1.0, 0.0)}), None, chance_of_rounded),
    ],
)
def test_the_posterior_is_that_of_importance_sampling(values, likelihood, censored, chance):
    prior = KERNEL(PLACES, PLACES) + 0.5**2
    fields = np.random.RandomState(0).multivariate_normal(np.zeros(5), prior, 200_000)
    weights = chance(np.array(values), fields[:, :4]).prod(axis=1)
    mean = np.average(fields, axis=0, weights=weights)
    std = np.sqrt(np.average((fields - mean) ** 2, axis=0, weights=weights))
    process = GaussianProcess(Covariance((KERNEL,)), Drift(0.0, mean_std=0.5), likelihood)
    found = condition(FieldModel(KERNEL, 0.0, {}, process), Binned.of(PLACES[:4], values, "", censored)).predict(PLACES)
    np.testing.assert_allclose([found.normal_mean, found.normal_std], [mean, std], atol=0.03)


def test_leaving_out_by_tiles_agrees_with_the_exact_process(monkeypatch):
    random, track = np.random.RandomState(0), lanes(30, 6, 0.4)
    binned = Binned.of(track, draw(KERNEL, track, random) + NOISE * random.randn(len(track)))
    process, rows = FieldModel(KERNEL, 0.0, {"": NOISE}).process, np.arange(0, len(track), 2)
    inverse = np.linalg.inv(KERNEL(track, track) + NOISE**2 * np.eye(len(track)))
    exact = (binned.values - inverse @ binned.values / np.diag(inverse))[rows], 1 / np.diag(inverse)[rows]
    np.testing.assert_allclose(regression.Regression(process, binned).left_out(rows), exact, atol=1e-9)
    monkeypatch.setattr(regression, "LEFT_OUT_BINS", 0)
    monkeypatch.setattr(regression, "TILE_BINS", 150)
    np.testing.assert_allclose(regression.Regression(process, binned).left_out(rows), exact, atol=0.03)


TRACK = lanes(30, 8, 0.5)
HILLS = np.sin(TRACK[:, 0] / 5) + np.cos(TRACK[:, 1] / 4)


@pytest.mark.parametrize(
    ("read", "counts", "step"),
    [
        (lambda random: random.poisson(0.05, len(TRACK)), True, None),
        (lambda random: random.poisson(2 * np.exp(HILLS)), True, None),
        (lambda random: np.round(2 + HILLS + 0.05 * random.randn(len(TRACK))), None, 1.0),
        (lambda random: np.round(0.4 + 0.2 * HILLS), None, 1.0),
        (lambda random: np.round(4 * HILLS) / 4, None, 0.25),
        (lambda random: np.round(100 * HILLS) / 100, None, None),
        (lambda random: np.round(-70 + 9 * HILLS + 3 * random.randn(len(TRACK))), None, None),
        (lambda random: np.round(300 + 50 * HILLS + 2 * random.randn(len(TRACK))), None, None),
    ],
)
def test_counts_and_rounding_are_told_apart(read, counts, step):
    readings = Binned.of(TRACK, read(np.random.RandomState(0)))
    found = recognised(readings, Knowledge()).readout("")
    assert (found.counts, found.rounding and found.rounding[0]) == (counts, step)
    assert not recognised(readings, Knowledge(readouts={"": Readout(counts=False)})).readout("").counts


def test_a_wide_censored_patch_is_mapped_as_far_below_the_limit_as_sampling_finds():
    """Sites that all start at the limit, and weaken together, once looked settled while they still held it there."""
    places = np.column_stack([np.arange(0, 12, 0.2), np.zeros(60)])
    censored = np.abs(places[:, 0] - 6) < 4
    values, noise = np.where(censored, 0.0, 0.1), 0.1
    prior = KERNEL(places, places) + noise**2 * np.eye(60)
    gain = np.linalg.solve(prior[~censored][:, ~censored], prior[~censored][:, censored]).T
    given = gain @ values[~censored], prior[censored][:, censored] - gain @ prior[~censored][:, censored]
    draws = np.random.RandomState(0).multivariate_normal(*given, 400_000)
    middle = draws[(draws < 0).all(axis=1), censored.sum() // 2]
    process = GaussianProcess(Covariance((KERNEL,)), Drift(0.0), Likelihood({"": noise}))
    model = FieldModel(KERNEL, 0.0, {}, process)
    found = condition(model, Binned.of(places, values, "", censored)).predict([(6, 0)])
    assert len(middle) > 100
    np.testing.assert_allclose([found.mean[0], found.std[0]], [middle.mean(), middle.std()], atol=0.15)

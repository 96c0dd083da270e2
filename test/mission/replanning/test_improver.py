import itertools

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from ipp_planner.mission.replanning.coverage.local_kriging import sensitivity
from ipp_planner.mission.replanning.improver.viterbi import CHOICES, Trellis, Turning


@pytest.mark.parametrize(("kernel", "nu"), [("matern12", 0.5), ("matern32", 1.5), ("squared_exponential", np.inf)])
def test_the_variance_and_its_gradient_agree_with_scikit_learn(kernel, nu):
    random = np.random.default_rng(0)
    readings, points, weights = 3 * random.random((12, 2)), 3 * random.random((40, 2)), random.random(40)

    def exact(at):
        process = GaussianProcessRegressor(Matern(1.0, nu=nu), alpha=0.01, optimizer=None).fit(at, np.zeros(12))
        return weights @ process.predict(points, return_std=True)[1] ** 2

    found = sensitivity(kernel, readings, np.full(12, 0.01), points, weights)
    nudge = 1e-5 * random.normal(size=readings.shape)
    assert found.total == pytest.approx(exact(readings), rel=1e-4) == found.stakes.sum()
    assert 2 * np.sum(found.gradients * nudge) == pytest.approx(
        exact(readings + nudge) - exact(readings - nudge), rel=0.01
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_choice_of_places_is_the_best_of_all(seed):
    random = np.random.default_rng(seed)
    places = np.arange(5)[:, None, None] * [2.0, 0.0] + random.normal(0, 1, (5, CHOICES, 2))
    losses, prices = random.random((5, CHOICES)), random.random((4, CHOICES, CHOICES))
    trellis = Trellis(places, prices, np.ones(5), Turning(radius=2.0, pivot=1.0, bend=0.0))

    def total(choices):
        return trellis.price(np.array(choices)) + losses[range(5), choices].sum()

    assert total(trellis.best(losses)) == pytest.approx(min(map(total, itertools.product(range(CHOICES), repeat=5))))

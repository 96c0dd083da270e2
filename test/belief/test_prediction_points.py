import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern

from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.prediction_points import PredictionPoints
from ipp_planner.errors import InputError

ORACLES = {"squared_exponential": RBF(3), **{f"matern{n}2": Matern(3, nu=n / 2) for n in (1, 3, 5)}}
GROUND = np.mgrid[0:20:0.25, 0:12:0.25].reshape(2, -1).T


@pytest.mark.parametrize("name", ORACLES)
def test_kernels_are_scikit_learns(name):
    np.testing.assert_allclose(
        Kernel(name, 3, 2)(GROUND[:90], GROUND[:50]), 4 * ORACLES[name](GROUND[:90], GROUND[:50])
    )


@pytest.mark.parametrize("arguments", [("cubic", 1), ("matern32", 0), ("matern32", 1, np.nan)])
def test_a_bad_kernel_is_refused(arguments):
    with pytest.raises(InputError):
        Kernel(*arguments)


@pytest.mark.parametrize("name", ORACLES)
def test_the_targets_give_about_the_exact_mean_variance_over_the_ground(name):
    points = np.random.default_rng(0).uniform(0, (20, 12), (25, 2))
    targets = PredictionPoints(Kernel(name, 3), GROUND, 1.8)
    belief = targets.belief(points, np.zeros(25), np.full(25, 0.04))
    exact = GaussianProcessRegressor(ORACLES[name], alpha=0.04, optimizer=None).fit(points, np.zeros(25))
    expected = np.mean(exact.predict(GROUND, return_std=True)[1] ** 2)
    assert np.vdot(targets.weights(), belief.covariance) + targets.residual_variance == pytest.approx(
        expected, rel=0.08
    )

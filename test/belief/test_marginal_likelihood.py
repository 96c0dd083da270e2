import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from ipp_planner.belief.binning import Binned, blur_variances
from ipp_planner.belief.covariance import Anisotropy, Covariance
from ipp_planner.belief.drift import Drift, Plane
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.likelihood import Likelihood
from ipp_planner.belief.marginal_likelihood import NEIGHBOURS, MarginalLikelihood
from ipp_planner.belief.neighbourhoods import coarse_to_fine
from ipp_planner.belief.process import GaussianProcess


def some_bins(count, cell):
    random = np.random.RandomState(0)
    binned = Binned.of(random.uniform(0, 10, (count, 2)), random.randn(count), random.choice(["a", "b"], count))
    return coarse_to_fine(binned.coarsened(cell))


def test_few_bins_have_the_exact_likelihood_and_best_mean():
    binned, model = some_bins(NEIGHBOURS, 3.0), FieldModel(Kernel("matern32", 2.0, 1.5), 0.4, {"a": 0.2, "b": 0.7})
    noises = binned.sensor_variances(model) + blur_variances(model.kernel, binned.spreads)
    covariance = model.kernel(binned.positions, binned.positions) + np.diag(noises)
    cost = MarginalLikelihood(binned, mean_is_known=True)(model.process).cost
    exact = multivariate_normal(np.full(len(binned), 0.4), covariance).logpdf(binned.values)
    assert -cost - len(binned) / 2 * np.log(2 * np.pi) == pytest.approx(exact)
    weights = np.linalg.solve(covariance, np.ones(len(binned)))
    mean = MarginalLikelihood(binned, mean_is_known=False)(model.process).mean
    assert mean == pytest.approx(np.average(binned.values, weights=weights))


@pytest.mark.parametrize("mean_is_known", [False, True])
@pytest.mark.parametrize("noise", [0.3, 1e-5])
def test_the_slope_is_the_costs(mean_is_known, noise):
    likelihood = MarginalLikelihood(some_bins(900, 0.3), mean_is_known)

    def process(logs):
        *sizes, ratio, slope, a, b = np.exp(logs)
        scales = Kernel("matern32", *sizes[:2]), Kernel("matern32", *sizes[2:])
        drift = Drift(0.3, (Plane((5.0, 5.0), 1.0),), {"slope": slope})
        return GaussianProcess(Covariance(scales, Anisotropy(0.4, ratio)), drift, Likelihood({"a": a, "b": b}))

    logs = np.log([1.5, 1.2, 6.0, 0.7, 2.0, 0.1, 0.5, noise])
    slope = likelihood(process(logs), [process(logs + step) for step in 1e-6 * np.eye(len(logs))], 1e-6).slope
    numeric = approx_fprime(logs, lambda logs: likelihood(process(logs)).cost, 1e-6)
    assert slope == pytest.approx(numeric, rel=1e-3, abs=1e-3)

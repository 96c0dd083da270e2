import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.likelihood import NEIGHBOURS, Likelihood


def some_pools(count, cell):
    random = np.random.RandomState(0)
    binned = Binned.of(random.uniform(0, 10, (count, 2)), random.randn(count), random.choice(["a", "b"], count))
    return binned.coarsened(cell)


def test_few_pools_have_the_exact_likelihood_and_best_mean():
    binned, model = some_pools(NEIGHBOURS, 3.0), FieldModel(Kernel("matern32", 2.0, 1.5), 0.4, {"a": 0.2, "b": 0.7})
    covariance = model.kernel(binned.positions, binned.positions) + np.diag(binned.noise_variances(model))
    cost, _, _ = Likelihood(binned, 0.4)(model.kernel, np.array([0.2, 0.7]))
    exact = multivariate_normal(np.full(len(binned), 0.4), covariance).logpdf(binned.values)
    assert -cost - len(binned) / 2 * np.log(2 * np.pi) == pytest.approx(exact)
    weights = np.linalg.solve(covariance, np.ones(len(binned)))
    _, _, mean = Likelihood(binned, None)(model.kernel, np.array([0.2, 0.7]))
    assert mean == pytest.approx(np.average(binned.values, weights=weights))


@pytest.mark.parametrize("mean", [None, 0.3])
@pytest.mark.parametrize("noise", [0.3, 1e-5])
def test_the_slope_is_the_costs(mean, noise):
    likelihood = Likelihood(some_pools(900, 0.3), mean)

    def at(logs):
        return likelihood(Kernel("matern32", *np.exp(logs[:2])), np.exp(logs[2:]))

    logs = np.log([1.5, 1.2, 0.5, noise])
    assert at(logs)[1] == pytest.approx(approx_fprime(logs, lambda logs: at(logs)[0], 1e-6), rel=1e-3, abs=1e-3)

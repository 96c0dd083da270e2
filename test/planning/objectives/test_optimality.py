import numpy as np
import pytest
from tiny_problems import grid_problem

import ipp_planner as ipp
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.planning.objectives import optimality
from ipp_planner.planning.objectives.optimality import InformationTrace, LogDeterminant, Trace

ROOT = np.random.default_rng(0).normal(size=(64, 64))


@pytest.mark.parametrize("count", [3, 256])
@pytest.mark.parametrize(
    "objective", [Trace(), Trace(np.diag(np.arange(64.0))), Trace(ROOT @ ROOT.T), InformationTrace(), LogDeterminant()]
)
def test_a_gain_is_the_fall_in_the_objective(monkeypatch, objective, count):
    monkeypatch.setattr(optimality, "BLOCK_ENTRIES", 64 * 100)
    problem = grid_problem(side=16)
    sites, belief = problem.sites.only(np.arange(count)), problem.belief
    gains = objective.gains(belief, sites)
    for site in (0, count // 2, count - 1):
        after = belief.copy()
        after.read(sites.vector(site), sites.noise_variances[site])
        assert gains[site] == pytest.approx(objective.value(belief) - objective.value(after))


def test_mutual_information_is_half_the_fall_in_d():
    by_d, by_information = (
        ipp.solve(grid_problem(side=4, budget=8, objective=name), "greedy", bound=True)
        for name in ("D", "mutual_information")
    )
    prior = np.linalg.slogdet(grid_problem(side=4).belief.covariance)[1]
    assert by_information.paths == by_d.paths and by_information.gap == pytest.approx(by_d.gap)
    assert by_information.objective == pytest.approx((by_d.objective - prior) / 2)
    assert by_information.lower_bound == pytest.approx((by_d.lower_bound - prior) / 2)


@pytest.mark.parametrize("sign", [1, -1])
def test_expected_improvement_agrees_with_sampling(sign):
    mean, std = np.array([0.3, -0.2, 1.0]), np.array([0.5, 0.1, 2.0])
    draws = np.random.default_rng(0).normal(mean, std, (400_000, 3))
    value = ipp.ExpectedImprovement(maximize=sign < 0).value(Gaussian(sign * mean, np.diag(std**2)))
    assert value == pytest.approx((-0.2 - draws).clip(min=0).sum(axis=1).mean(), rel=0.01)


def test_the_other_adaptive_objectives_count_only_what_could_still_matter():
    belief = Gaussian(np.array([0.0, 0.5, 3.0]), np.diag([0.04, 1.0, 0.25]))
    assert ipp.ConfidenceBound().value(belief) == pytest.approx(0.2 + 0.5)
    assert ipp.ConfidenceBound(maximize=True, width=3).value(belief) == pytest.approx(0.5 + 1.5)
    assert ipp.RegionVariance(1.2).value(belief) == pytest.approx(1.0 + 0.25)
    assert ipp.RegionVariance(1.2).frozen(belief).value(belief) == pytest.approx(1.25, rel=1e-5)

import numpy as np
import pytest
from lattice_problems import survey_problem

from ipp_planner.planning.planners.annealing.algebra import REFUSED, absorb, judge
from ipp_planner.planning.planners.annealing.model import AnnealingModel


def value_of(problem, read):
    return problem.objective.value(problem.belief.informed(problem.sites.information(np.flatnonzero(read))))


def swap(read, among, count, rng):
    """Some of these sites, with the unread ones first."""
    sites = rng.choice(among, count, replace=False)
    return sites[np.argsort(read[sites])], int((~read[sites]).sum())


@pytest.mark.parametrize("objective", "AD")
@pytest.mark.parametrize("side", [10, 20])
@pytest.mark.parametrize("count", [1, 9, 70])
def test_change_equals_that_of_dense_algebra(objective, side, count):
    problem, rng = survey_problem(side, objective=objective), np.random.default_rng(count)
    model, read = AnnealingModel(problem), rng.random(len(problem.sites)) < 0.3
    window, _ = model.posterior(read)
    for _ in range(3):
        sites, added = swap(read, len(read), count, rng)
        before = value_of(problem, read)
        read[sites] ^= True
        change = pytest.approx(value_of(problem, read) - before, rel=1e-3, abs=1e-7)
        exact = judge(window, model.readings, sites, added, 1e9)[0]
        assert exact == change
        assert judge(window, model.readings, sites, added, exact + 1e-9)[0] == change, "screened out wrongly"
        assert judge(window, model.readings, sites, added, exact - 1e-9)[0] > exact - 1e-9
        assert absorb(window, model.readings, sites, added) == change


def test_a_window_is_exact_for_the_sites_in_it_and_refuses_others():
    problem, rng = survey_problem(32), np.random.default_rng(0)
    model, read = AnnealingModel(problem), rng.random(len(problem.sites)) < 0.1
    whole, _ = model.posterior(read)
    window, inside = model.window_at(whole, 0)
    assert len(window.covariance) < len(whole.covariance)
    first, change = read.copy(), 0.0
    for _ in range(5):
        sites, added = swap(read, np.unique(problem.sites.of_edge[inside[problem.graph.tails]]), 12, rng)
        change += absorb(window, model.readings, sites, added)
        read[sites] ^= True
    assert change == pytest.approx(value_of(problem, read) - value_of(problem, first), rel=1e-3)
    assert judge(window, model.readings, np.array([len(read) - 1]), 1, 1e9)[0] == REFUSED
    model.catch_up(whole, first, read)
    np.testing.assert_allclose(whole.weighted, model.posterior(read)[0].weighted, atol=1e-12)

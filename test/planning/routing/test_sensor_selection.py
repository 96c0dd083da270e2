from itertools import combinations

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from tiny_problems import grid_problem

import ipp_planner as ipp
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.planning.objectives.optimality import InformationTrace, LogDeterminant, Trace
from ipp_planner.planning.routing.sensor_selection import Choice, select_sites

WEIGHTS = np.diag([1.0, 2.0, 0.5, 3.0])
OBJECTIVES = [Trace(), Trace(WEIGHTS), LogDeterminant()]


def case(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(4, 4))
    return Gaussian(np.zeros(4), root @ root.T + 0.1 * np.eye(4)), rng.normal(size=(10, 4))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(2))
def test_the_relaxation_agrees_with_cvxpy(objective, seed):
    cp = pytest.importorskip("cvxpy")
    (belief, vectors), shares = case(seed), cp.Variable(10, nonneg=True)
    information = np.linalg.inv(belief.covariance) + vectors.T @ cp.diag(shares) @ vectors / 0.5
    if isinstance(objective, Trace):
        value = cp.matrix_frac(np.sqrt(objective.weigh(np.eye(4))), information)
    else:
        value = -cp.log_det(information)
    optimum = cp.Problem(cp.Minimize(value), [shares <= 1, cp.sum(shares) == 3]).solve(cp.CLARABEL)
    choice = Choice(belief, objective, csr_matrix(vectors), 0.5)
    ours = choice.relaxed(3, steps=200)
    assert objective.value(belief) - choice.evaluate(ours)[0] == pytest.approx(optimum, abs=1e-5)
    assert ours == pytest.approx(shares.value, abs=5e-3)


@pytest.mark.parametrize("objective", [*OBJECTIVES, InformationTrace()])
@pytest.mark.parametrize("noise_variance", [1e-8, 0.5])
def test_the_chosen_sites_gain_nearly_as_much_as_the_best(objective, noise_variance):
    for belief, vectors in map(case, range(5)):

        def gain(sites, belief=belief, vectors=vectors):
            rows = vectors[list(sites)]
            return objective.value(belief) - objective.value(belief.informed(rows.T @ rows / noise_variance))

        chosen = select_sites(belief, objective, vectors, noise_variance, 3)
        assert len(set(chosen)) == 3
        assert gain(chosen) >= 0.97 * max(map(gain, combinations(range(10), 3)))
        assert gain(chosen[:1]) == max(gain([site]) for site in chosen)


@pytest.mark.parametrize(("rows", "count"), [(0, 2), (2, 0), (2, 5), (6, 3)])
def test_sites_that_tell_nothing_or_are_too_few_are_still_distinct(rows, count):
    chosen = select_sites(case(0)[0], Trace(), np.zeros((rows, 4)), 0.1, count)
    assert len(set(chosen)) == len(chosen) == min(rows, count)


def test_the_best_of_graded_sensors_goes_to_the_most_valuable_node():
    model = {"vectors": np.eye(4), "prior_covariance": np.diag([1, 9, 0.1, 4.0]), "noise_std": 5}
    problem = ipp.make_problem([[0, 1], [1, 2], [2, 3]], [(0, 3, 3)], **model)
    assert ipp.select_sensors(problem, [[0, 1, 2, 3]], [0.5, 0.1, 0.3]) == [0, 1, 3]


def test_convex_selection_is_no_worse_than_the_tree_searchs_own_sensor_actions():
    problem = grid_problem(precise_sensor=(0.05, 3), noise_std=1.0)
    searched = ipp.solve(problem, "mcts", iterations=3000)
    convex = ipp.select_sensors(problem, searched.paths, [0.05] * 3)
    assert (
        ipp.evaluate(problem, searched.paths, convex) <= searched.objective < ipp.evaluate(problem, searched.paths) - 1
    )

import numpy as np
import pytest
from tiny_problems import grid_problem

import ipp_planner as ipp

ADAPTIVE_METHODS = ["aspo-refine", "aspo", "mcts", "greedy", "random"]


def bowl(centre):
    return lambda node: -3 * np.exp(-np.sum(np.subtract(node, centre) ** 2) / 18)


@pytest.mark.parametrize("method", ADAPTIVE_METHODS)
@pytest.mark.parametrize("objective", [ipp.ExpectedImprovement(), ipp.ConfidenceBound(), ipp.RegionVariance(0.2)])
def test_each_node_is_read_once_as_it_is_reached(method, objective):
    problem, asked = grid_problem(objective=objective, agents=2, budget=14, must_visit=[(2, 4)]), []
    solution = ipp.solve(
        problem, method, iterations=300, horizon=3, read=lambda node: asked.append(node) or node[0] / 7
    )
    assert asked == list(dict.fromkeys(node for path in solution.paths for node in path))
    ipp.evaluate(problem, solution.paths)
    rows = problem.sites.vectors[[problem.labels.index(node) for node in asked]].toarray()
    covariance = np.linalg.inv(np.linalg.inv(problem.belief.covariance) + rows.T @ rows / 0.09)
    assert solution.mean == pytest.approx(covariance @ rows.T @ np.array(asked)[:, 0] / 7 / 0.09)
    assert solution.covariance == pytest.approx(covariance)


@pytest.mark.parametrize("method", ADAPTIVE_METHODS[:-1])
@pytest.mark.parametrize("centre", [(1, 7), (7, 1)])
def test_the_walk_finds_the_minimum_wherever_it_lies(method, centre):
    problem = grid_problem(objective=ipp.ExpectedImprovement(), kernel=ipp.Kernel("matern32", 4.0, 2.0), budget=30)
    solution = ipp.solve(problem, method, iterations=6000, read=bowl(centre))
    assert tuple(problem.targets[solution.mean.argmin()]) == centre


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Pass read="),
        ({"read": bowl((1, 1)), "bound": True}, "no bound for the adaptive objective"),
        ({"read": lambda node: float("nan")}, r"reading at node \(0, 0\).* is nan"),
    ],
)
def test_an_adaptive_objective_needs_sound_readings_and_has_no_bound(options, message):
    with pytest.raises(ipp.IppError, match=message):
        ipp.solve(grid_problem(objective=ipp.ExpectedImprovement()), "greedy", **options)

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from benchmarks.table1 import FIELD, survey
from benchmarks.table1_world import GOAL, GRID, START, Roadmap, Truth, scores


def test_readings_are_carried_across_edges():
    roadmap = Roadmap(1)
    roadmap.positions, roadmap.edges = np.array([[0, 0], [0.3, 0], [0.3, 0.35]]), [(0, 1), (1, 2)]
    np.testing.assert_allclose(roadmap.reading_points([0, 1, 2]), [[0.2, 0], [0.3, 0.1], [0.3, 0.3]])


def test_scores_agree_with_scikit_learn():
    truth, points = Truth(1), np.random.default_rng(0).random((20, 2))
    process = GaussianProcessRegressor(Matern(0.45, nu=1.5), alpha=1e-10, optimizer=None).fit(points, truth(points))
    mean, std = process.predict(GRID, return_std=True)
    expected = (std[truth(GRID) >= 0.4] ** 2).sum(), (std[mean + std >= 0.4] ** 2).sum()
    assert scores(truth, points) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["aspo-refine", "aspo"])
def test_a_run_keeps_its_budget_and_senses_only_where_it_has_been(method):
    roadmap, truth, sensed = Roadmap(1), Truth(1), []
    path = survey(roadmap, lambda points: sensed.append(points) or truth(points), 2.5, method=method, **FIELD)
    assert path[0] == START and path.index(GOAL) == len(path) - 1
    assert 2.2 < roadmap.travel(path)[-1] <= 2.5 * (1 + 1e-9)
    np.testing.assert_allclose(np.vstack(sensed), roadmap.reading_points(path))

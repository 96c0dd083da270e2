from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

import ipp_planner as ipp

GRAPH = nx.grid_2d_graph(12, 12)
nx.set_node_attributes(GRAPH, {node: node for node in GRAPH}, "pos")
TARGETS = np.random.default_rng(0).random((80, 2)) * 11


def problem(goal, budget, **changes):
    model = {"kernel": ipp.Kernel("matern32", 3.0), "targets": TARGETS, "noise_std": 0.1, **changes}
    return ipp.make_problem(GRAPH, [((0, 0), goal, budget)], **model)


def field(place):
    return float(np.tanh(place[0] - 6))


@pytest.mark.parametrize("goal", [(0, 0), (11, 11), None])
@pytest.mark.parametrize(("interval", "budget"), [(0.7, 30), (4.3, 60), (50, 30), (3, 22)])
def test_it_reads_at_every_mark_of_a_feasible_walk_and_gives_the_exact_posterior(goal, interval, budget):
    places = []
    solution = ipp.solve_at_intervals(
        problem(goal, budget), lambda place: places.append(place) or field(place), interval, iterations=100, horizon=3
    )
    (path,) = solution.paths
    assert path[0] == (0, 0) and goal in (None, path[-1]) and all(GRAPH.has_edge(*leg) for leg in pairwise(path))
    assert budget - 2 * interval - 2 <= len(path) - 1 <= budget
    marks = interval * np.arange(1, int((len(path) - 1) / interval) + 1)
    expected = np.column_stack([np.interp(marks, np.arange(len(path)), axis) for axis in np.transpose(path)])
    np.testing.assert_allclose(np.reshape(places, (-1, 2)), expected, atol=1e-9)
    if places:
        process = GaussianProcessRegressor(Matern(3.0, nu=1.5), alpha=0.01, optimizer=None)
        mean, std = process.fit(places, [*map(field, places)]).predict(TARGETS, return_std=True)
        np.testing.assert_allclose(solution.mean, mean, atol=1e-5)
        assert solution.objective == pytest.approx((std**2).sum(), rel=1e-3)


def test_exceedance_reads_where_the_field_is_high():
    places, task = [], problem(None, 70, objective=ipp.Exceedance(0.5))
    ipp.solve_at_intervals(task, lambda place: places.append(place) or field(place), 2.5, iterations=300)
    assert np.mean(np.array(places)[:, 0] > 5.5) > 0.65


@pytest.mark.parametrize("changes", [{"objective": "D"}, {"must_visit": [(3, 3)]}, {"prior_mean": np.arange(80)}])
def test_what_it_cannot_honour_is_refused(changes):
    with pytest.raises(ipp.UnsupportedError, match="Readings at intervals need"):
        ipp.solve_at_intervals(problem(None, 20, **changes), field, 2.0)


def test_a_reading_that_is_no_number_is_refused():
    with pytest.raises(ipp.InputError, match="The reading at"):
        ipp.solve_at_intervals(problem(None, 20), lambda place: float("nan"), 2.0, iterations=10)

import networkx as nx
import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

import ipp_planner as ipp

LINE = {
    "graph": [[0, 1], [1, 2, 0.5]],
    "agents": [(0, 2, 5)],
    "positions": [[0, 0], [3, 0], [3, 4]],
    "kernel": ipp.Kernel("matern32", 2.0),
    "targets": [[0, 0], [3, 0], [3, 4]],
    "noise_std": 0.3,
}
GENERAL = {"kernel": None, "targets": None, "vectors": np.eye(3), "prior_covariance": np.eye(3)}


def test_with_targets_at_the_nodes_the_belief_is_the_exact_process():
    values = [1.0, -0.5, 2.0]
    solution = ipp.solve(ipp.make_problem(**LINE), "greedy", read=values.__getitem__)
    process = GaussianProcessRegressor(Matern(2.0), alpha=0.09, optimizer=None).fit(LINE["positions"], values)
    mean, covariance = process.predict(LINE["targets"], return_cov=True)
    assert solution.mean == pytest.approx(mean, abs=1e-5) and solution.covariance == pytest.approx(covariance, abs=1e-5)


def test_networkx_and_arrays_state_the_same_problem():
    graph = nx.MultiGraph()
    graph.add_nodes_from((name, {"pos": place}) for name, place in zip("abc", LINE["positions"], strict=True))
    graph.add_edges_from([("a", "b"), ("b", "c", {"weight": 0.5}), ("b", "c")])
    named = ipp.make_problem(**LINE | {"graph": graph, "agents": [("a", "c", 3.5)], "positions": None})
    assert ipp.solve(named, "greedy").paths == [["a", "b", "c"]]
    assert ipp.evaluate(named, ["abc"]) == ipp.evaluate(ipp.make_problem(**LINE), [[0, 1, 2]])
    assert named.graph.costs.tolist() == [3, 3, 0.5, 0.5]


def test_of_an_edge_listed_twice_the_later_cost_holds(caplog):
    problem = ipp.make_problem(**LINE | {"graph": np.array([[0, 1, 1.0], [1, 2, 1.0], [1, 0, 2.0]])})
    assert problem.graph.cost_of([0, 1, 0]) == 4 and "two costs" in caplog.text


@pytest.mark.parametrize("objective", ["A", "B", "D"])
def test_duplicate_targets_just_work(objective):
    problem = ipp.make_problem(**LINE | {"targets": [[3, 0], [3, 0], [0, 1]], "objective": objective})
    solution = ipp.solve(problem, iterations=100, bound=True)
    assert np.isfinite(solution.objective) and solution.gap < 1e-3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"graph": [[0, 1], [1, 3]]}, r"edges\[1\] names node 3, which does not exist"),
        ({"graph": [[0, -1]]}, "names node -1"),
        ({"graph": [[0, 1.5]]}, "names node 1.5"),
        ({"graph": [[0, 1, -2]]}, r"edges\[0\], from node 0 to 1, costs -2"),
        ({"graph": [[0, 1, 0]]}, "costs 0"),
        ({"graph": [[0, 1, np.nan]]}, "costs nan"),
        ({"graph": [[0, 1, "far"]]}, r"edges\[0\] is \[0, 1, 'far'\]"),
        ({"graph": [[0, 1, 1, 1]]}, r"Give \[i, j\] or"),
        ({"graph": [0, 1]}, r"edges\[0\] is 0"),
        ({"graph": nx.Graph()}, "no nodes"),
        ({"graph": nx.path_graph(3), "positions": None}, "needs the nodes' positions"),
        ({"positions": [[0, 0], [0, 0], [1, 1]]}, "lie at one place"),
        ({"agents": []}, "at least one"),
        ({"agents": (0, 2, 5)}, r"agents\[0\] is 0. Give \(start, goal, budget\), in a list"),
        ({"agents": [(0, 7, 5)]}, r"agents\[0\].goal is 7. Give a node's number, from 0 to 2"),
        ({"agents": [(0, 2, -1)]}, "budget is -1"),
        ({"agents": [(0, 2, np.inf)]}, "budget is inf"),
        ({"must_visit": [3]}, r"must_visit\[0\] is 3"),
        ({"targets": [[0, np.nan]]}, r"targets\[0, 1\] is nan"),
        ({"targets": [[0, 1, 2]]}, r"targets has the shape \(1, 3\)"),
        ({"targets": np.zeros((5000, 2))}, "5,000 targets, and the limit is 4,000"),
        ({"noise_std": 0}, "noise_std is 0"),
        ({"noise_std": 1e-9}, "at least 1e-06"),
        ({"objective": "E"}, "one of: 'A', 'B', 'D'"),
        ({"precise_sensor": (0.1, 1.5)}, "uses is 1.5"),
        ({"vectors": np.eye(3)}, "incomplete or mixed"),
        (GENERAL | {"prior_covariance": np.diag([1, 1, -2.0])}, "not positive definite: its eigenvalues run from -2"),
        (GENERAL | {"prior_covariance": np.tri(3)}, "symmetric"),
        (GENERAL | {"prior_mean": [1, 2]}, r"prior_mean has the shape \(2,\). Give 3"),
    ],
)
def test_bad_input_is_named_with_its_value(changes, message):
    with pytest.raises(ipp.IppError, match=message):
        ipp.make_problem(**LINE | changes)


@pytest.mark.parametrize(
    ("paths", "precise"), [([[0, 2]], []), ([[0, 1, 0, 1, 2]], []), ([0, 1], []), ([[0, 1, 2]], [1])]
)
def test_routes_that_break_a_rule_get_no_score(paths, precise):
    with pytest.raises(ipp.IppError):
        ipp.evaluate(ipp.make_problem(**LINE), paths, precise)


def test_an_edge_from_a_node_to_itself_is_left_out():
    graph = nx.Graph([((0, 0), (0, 0)), ((0, 0), (0, 1))])
    problem = ipp.make_problem(graph, [((0, 0), (0, 1), 1)], vectors=np.eye(2), prior_covariance=np.eye(2), noise_std=1)
    assert problem.graph.heads.tolist() == [1, 0]

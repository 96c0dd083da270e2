from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiny_problems import NOISE_STD, Tiny, tinies, tiny

import ipp_planner as ipp
from ipp_planner.planning.bounds.flow_constraints import Program
from ipp_planner.planning.bounds.lower_bound import knapsack_bound
from ipp_planner.planning.bounds.relaxation import Relaxation
from ipp_planner.planning.runtime.deadline import Clock


def by_cvxpy(case, cuts):
    """The relaxation over the edges that some feasible walk can use; with `cuts`, every set of nodes has its own."""
    cp = pytest.importorskip("cvxpy")
    ((start, goal, budget),), graph = case.agents, case.graph
    distance = dict(nx.all_pairs_dijkstra_path_length(graph))
    edges = [
        (tail, head, cost)
        for tail, head, cost in graph.edges(data="weight")
        if distance[start].get(tail, np.inf) + cost + distance[head].get(goal, np.inf) <= budget + 1e-9
    ]
    tails, heads, costs = map(np.array, zip(*edges, strict=True))
    drives, read = cp.Variable(len(edges), nonneg=True), cp.Variable(len(graph), nonneg=True)
    constraints = [costs @ drives <= budget, read <= 1, drives <= 1 if is_two_way(graph) else drives <= budget // costs]
    for node in graph:
        balance = (heads == node) @ drives - (tails == node) @ drives
        constraints.append(balance == (node == goal) - (node == start))
    for size in range(1, len(graph) if cuts else 2):
        for nodes in map(list, combinations(set(graph) - {start}, size)):
            constraints.append(read[nodes] <= (np.isin(heads, nodes) & ~np.isin(tails, nodes)) @ drives)
    information = np.linalg.inv(case.prior) + case.vectors.T @ cp.diag(read) @ case.vectors / NOISE_STD**2
    objective = cp.matrix_frac(np.eye(3), information) if case.objective == "A" else -cp.log_det(information)
    return cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)


def is_two_way(graph):
    return np.array_equal(nx.to_numpy_array(graph), nx.to_numpy_array(graph).T)


@pytest.mark.parametrize("cuts", [False, True])
@pytest.mark.parametrize(("seed", "objective"), [(0, "A"), (1, "D"), (2, "A"), (3, "D")])
def test_the_bound_is_the_optimum_of_the_convex_program(seed, objective, cuts):
    case = tiny(seed, objective)
    start = max(case.graph, key=case.graph.out_degree)
    goal = next(iter(case.graph[start]))
    case.agents = [(start, goal, 2.2)]
    expected = by_cvxpy(case, cuts)
    assert expected - 2e-3 * max(1, abs(expected)) <= ipp.lower_bound(case.problem(), cuts=cuts) <= expected + 1e-6


@given(tinies(), st.integers(0, 12))
def test_no_walk_lies_below_the_bound_whenever_it_is_stopped(case, rounds):
    relaxation = Relaxation(Program(case.problem(), "test")).solve(Clock(None), rounds)
    assert relaxation.bound <= case.optimum() + 1e-9


@given(tinies())
def test_no_walk_lies_below_the_bound_from_the_budget_alone(case):
    assert knapsack_bound(Program(case.problem(), "test"), Clock(0.02)) <= case.optimum() + 1e-9


def test_a_very_precise_sensor_is_not_counted_at_every_node():
    model = {"vectors": np.ones((100, 1)), "prior_covariance": [[1]], "noise_std": 1, "precise_sensor": (0.01, 2)}
    problem = ipp.make_problem(nx.path_graph(100), [(0, 0, 10)], **model)
    assert 1 / ipp.lower_bound(problem) == pytest.approx(1 + 6 + 2e4, rel=1e-3)


def test_cuts_stop_the_budget_going_to_a_loop_far_from_the_route():
    graph = nx.DiGraph()
    for tail, head, cost in [(0, 1, 1), (0, 2, 1), (1, 3, 0.1), (3, 4, 0.1), (2, 5, 0.1), (5, 6, 0.1)]:
        graph.add_edges_from([(tail, head), (head, tail)], weight=cost)
    graph = nx.DiGraph(sorted(graph.edges(data=True)))
    case = Tiny(graph, [(0, 0, 2.4)], np.eye(7), np.eye(7))
    loose, tight = (ipp.lower_bound(case.problem(), cuts=cuts) for cuts in (False, True))
    assert loose + 0.3 < tight <= case.optimum()

import networkx as nx
import numpy as np
from tiny_problems import Tiny, grid_problem

import ipp_planner as ipp


def test_greedy_takes_the_neighbour_that_gains_most_for_its_cost():
    graph = nx.Graph()
    graph.add_weighted_edges_from([(0, 1, 1), (0, 2, 1), (0, 3, 2)])
    case = Tiny(graph, [(0, None, 2)], np.eye(4), np.diag([1, 2, 3, 4.0]))
    assert ipp.solve(case.problem(), "greedy").paths == [[0, 2]]


def test_greedy_backs_out_of_a_dead_end_and_stops_when_all_is_read():
    case = Tiny(nx.path_graph(5), [(2, 2, 100)], np.eye(5), np.diag([1, 1, 1, 2, 1.0]))
    assert ipp.solve(case.problem(), "greedy").paths == [[2, 3, 4, 3, 2, 1, 0, 1, 2]]


def test_random_spends_its_budget_and_differs_by_seed():
    (first,), (second,) = (ipp.solve(grid_problem(budget=30), "random", seed=seed).paths for seed in range(2))
    assert len(first) == len(second) == 31 and first != second


def test_random_ends_under_an_endless_budget():
    assert len(set(ipp.solve(grid_problem(side=3, budget=1e15), "random").paths[0])) == 9

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tiny_problems import Tiny, tiny

import ipp_planner as ipp
from ipp_planner.planning.routing import must_visit
from ipp_planner.planning.routing.must_visit import is_feasible, share_stops, shortest_walk


def walks(problem):
    shares = zip(problem.agents, share_stops(problem), strict=True)
    return [shortest_walk(problem.graph, agent, share) for agent, share in shares]


@pytest.mark.parametrize("insertion_rounds", [0, 10])
def test_stops_are_shared_exactly_when_some_routes_pass_them_all(monkeypatch, insertion_rounds):
    monkeypatch.setattr(must_visit, "INSERTION_ROUNDS", insertion_rounds)

    @settings(max_examples=100)
    @given(st.integers(0, 10**6), st.integers(1, 2), st.lists(st.integers(0, 6), max_size=2))
    def check(seed, agents, more):
        case = tiny(seed, agents=agents, stops=4)
        case.must_visit += more
        if np.isfinite(case.optimum()):
            assert is_feasible(case.problem(), walks(case.problem()))
        else:
            with pytest.raises(ipp.InfeasibleError, match="must-visit"):
                share_stops(case.problem())

    check()


def test_many_stops_are_ordered_within_a_tight_budget():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6))
    problem = Tiny(graph, [(0, 0, 36)], np.eye(36), np.eye(36), must_visit=list(range(36))).problem()
    assert is_feasible(problem, walks(problem))


@pytest.mark.parametrize(
    ("agent", "must_visit", "message"),
    [
        (("c", "a", 9), [], "cannot reach its goal, node 'a', from node 'c'"),
        (("a", "c", 1.5), [], "budget of 1.5, but the shortest way to its goal costs 2"),
        (("a", "b", 9), ["c"], "must-visit node 'c': no route"),
        (("a", None, 1), ["c"], "must-visit node 'c': the shortest route through it costs 2"),
    ],
)
def test_an_impossible_route_is_refused_with_the_values(agent, must_visit, message):
    case = Tiny(nx.DiGraph(["ab", "bc"]), [agent], np.eye(3), np.eye(3), must_visit=must_visit)
    with pytest.raises(ipp.InfeasibleError, match=message):
        ipp.solve(case.problem())

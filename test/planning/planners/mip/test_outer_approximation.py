import csv

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from shared_data import SHARED, needs_shared
from tiny_problems import Tiny, grid_problem, tinies, tiny

import ipp_planner as ipp
from ipp_planner.planning.planners.mip import formulation, outer_approximation
from ipp_planner.planning.problem.problem import Plan
from ipp_planner.planning.routing.must_visit import share_stops, shortest_walk


@pytest.fixture
def cold_start(monkeypatch):
    """Start from the shortest walks, so that the program has to find the optimum by itself."""

    def shortest(problem, _):
        shares = zip(problem.agents, share_stops(problem), strict=True)
        return Plan([shortest_walk(problem.graph, agent, stops) for agent, stops in shares])

    monkeypatch.setattr(formulation, "aspo_refine", shortest)
    monkeypatch.setattr(outer_approximation, "ROOT_ROUNDS", 3)


def test_exact_finds_and_proves_the_optimum_of_brute_force(cold_start):
    @given(tinies())
    def check(case):
        solution = ipp.solve(case.problem(), "exact")
        assert solution.optimal and solution.gap == 0
        assert case.score(solution) == pytest.approx(case.optimum(), rel=1e-6)

    check()


def test_visiting_once_has_the_optimum_over_simple_paths(cold_start):
    @settings(max_examples=15)
    @given(tinies("AD", uses=0))
    def check(case):
        if np.isinf(optimum := case.optimum(visit_once=True)):
            with pytest.raises(ipp.InfeasibleError, match="there are none"):
                ipp.solve(case.problem(), "exact", visit_once=True)
        else:
            solution = ipp.solve(case.problem(), "exact", visit_once=True)
            assert solution.optimal and case.score(solution) == pytest.approx(optimum, rel=1e-6)

    check()


def test_a_one_way_edge_is_driven_as_often_as_the_loops_need(cold_start):
    graph = nx.DiGraph([(0, 1), *((1, petal) for petal in (2, 3, 4)), *((petal, 0) for petal in (2, 3, 4))])
    (path,) = ipp.solve(Tiny(graph, [(0, 0, 9)], np.eye(5), np.eye(5)).problem(), "exact").paths
    assert path.count(1) == 3 and set(path) == {0, 1, 2, 3, 4}


def test_a_walk_that_is_over_budget_by_the_solvers_tolerance_is_never_returned(cold_start):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, 1, 1.0), (0, 2, 0.7), (2, 1, 0.7), (0, 3, 0.6), (3, 1, 0.6)])
    case = Tiny(graph, [(0, 1, 1.4 - 1e-8)], np.diag([1, 1, 3, 1.0]), np.eye(4))
    assert ipp.solve(case.problem(), "exact").paths == [[0, 3, 1]]


def test_stopped_early_it_gives_a_bound_and_claims_nothing(cold_start):
    case = tiny(5, size=14)
    case.agents = [(case.agents[0][0], None, 3.5)]
    solution = ipp.solve(case.problem(), "exact", iterations=1)
    assert not solution.optimal and solution.lower_bound < case.optimum() <= solution.objective + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_b_milp_is_optimal_under_b_and_claims_nothing_under_a(cold_start, seed):
    solution, under_b = ipp.solve(tiny(seed, "A").problem(), "b-milp"), tiny(seed, "B")
    assert under_b.score(solution) == pytest.approx(under_b.optimum())
    assert not solution.optimal and solution.lower_bound is None


@pytest.mark.parametrize("seed", range(4))
def test_the_program_over_linear_estimators_has_the_optimum_of_a(cold_start, seed):
    pytest.importorskip("pyscipopt")
    case = tiny(seed)
    solution = ipp.solve(case.problem(), "dutta-mip")
    assert solution.optimal and case.score(solution) == pytest.approx(case.optimum(), rel=1e-5)


@pytest.mark.parametrize("method", ["exact", "dutta-mip"])
def test_too_large_a_problem_is_refused_before_any_work(method):
    if method == "dutta-mip":
        pytest.importorskip("pyscipopt")
    with pytest.raises(ipp.TooLargeError, match=f"too large for {method}"):
        ipp.solve(grid_problem(side=56, kernel=ipp.Kernel("squared_exponential", 0.3)), method)


@needs_shared
@pytest.mark.parametrize("family", ["grid-A", "deadends-D", "current-A"])
@pytest.mark.parametrize("number", [1, 2])
def test_the_reference_optima_are_reached_and_proved(family, number):
    name = f"tiny-{family}-{number}.json"
    rows = csv.DictReader((SHARED / "problems/REFERENCE.tsv").read_text().splitlines(), delimiter="\t")
    optimum = next(float(row["optimum"]) for row in rows if row["problem"] == name)
    solution = ipp.solve(ipp.load_problem(SHARED / "problems" / name), "exact", iterations=20_000)
    assert solution.optimal and solution.objective == pytest.approx(optimum, abs=1e-6)

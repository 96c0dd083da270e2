from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.sparse import csr_matrix
from tiny_problems import grid_problem, tinies, tiny

import ipp_planner as ipp
from ipp_planner.planning.objectives.optimality import Trace
from ipp_planner.planning.planners.planner import METHODS, plan_routes
from ipp_planner.planning.problem.measurement_model import NO_SITE, MeasurementModel
from ipp_planner.planning.problem.problem import Options
from ipp_planner.planning.routing.must_visit import is_feasible

HEURISTICS = ["aspo-refine", "aspo", "mcts", "greedy", "random"]
PROGRAMS = [method for method in METHODS if method not in HEURISTICS]


@pytest.fixture(scope="module", params=METHODS)
def method(request):
    if request.param == "dutta-mip":
        pytest.importorskip("pyscipopt")
    return request.param


def test_routes_are_feasible_and_scored_right(method):
    @settings(max_examples=25 if method in HEURISTICS else 6)
    @given(tinies("A" if method == "dutta-mip" else "ABD"))
    def check(case):
        solution = ipp.solve(case.problem(), method, iterations=30)
        assert solution.objective == pytest.approx(case.score(solution))
        assert len(solution.precise_nodes) == case.uses
        if solution.optimal:
            assert solution.objective == pytest.approx(case.optimum())

    check()


def test_a_seed_and_a_count_reproduce_the_routes(method):
    problem = tiny(4, size=9).problem() if method in PROGRAMS else grid_problem()
    first, second = (ipp.solve(problem, method, iterations=20, seed=3).paths for _ in range(2))
    assert first == second


def test_the_routes_are_feasible_however_short_the_time(method):
    case = tiny(11, agents=2, stops=2, uses=1)
    solution = ipp.solve(case.problem(), method, time_limit=1e-6)
    assert solution.objective == pytest.approx(case.score(solution))


def test_an_agent_with_no_edges_stays_where_it_is(method):
    problem = ipp.make_problem([], [(0, 0, 3)], vectors=[[1.0]], prior_covariance=[[1.0]], noise_std=1)
    solution = ipp.solve(problem, method, iterations=10, bound=True)
    assert (solution.paths, solution.objective, solution.lower_bound) == ([[0]], 0.5, pytest.approx(0.5))


def on_edges(problem):
    """The problem as a mission states it: readings along the edges, a weighted trace and a free end."""
    graph, vectors = problem.graph, problem.sites.vectors
    ends, of_edge = np.unique(np.sort(np.c_[graph.tails, graph.heads]), axis=0, return_inverse=True)
    between = csr_matrix(vectors[ends[:, 0]] + vectors[ends[:, 1]]) / 2
    sites = MeasurementModel(between, np.full(len(ends), 0.1), np.full(graph.size, NO_SITE), of_edge.ravel())
    weights = np.diag(np.linspace(0.5, 1.5, len(problem.belief.mean)))
    return replace(problem, sites=sites, objective=Trace(weights), agents=(replace(problem.agents[0], goal=None),))


def test_on_edges_looking_further_ahead_leaves_less_variance():
    problem, values = on_edges(grid_problem(must_visit=[(5, 2)])), {}
    for method in ("mcts", "greedy", "random"):
        plans = [plan_routes(problem, method, Options(iterations=5000, seed=seed)) for seed in range(3)]
        assert all(is_feasible(problem, plan.paths) for plan in plans)
        values[method] = np.mean([problem.value(plan.paths) for plan in plans])
    assert values["mcts"] < values["greedy"] < 0.7 * values["random"]


@pytest.mark.parametrize("program", ["exact", "b-milp", "relax-round"])
def test_the_programs_refuse_readings_on_edges_by_name(program):
    with pytest.raises(ipp.UnsupportedError, match=f"{program} needs readings at nodes"):
        plan_routes(on_edges(grid_problem()), program, Options())


@pytest.mark.parametrize(
    ("name", "objective", "options", "message"),
    [
        ("lawnmower", "A", {}, "missions only"),
        ("annealing", "A", {}, "no method 'annealing'. Use one of: aspo-refine"),
        ("dutta-mip", "D", {}, "dutta-mip cannot serve the objective D"),
        ("exact", ipp.ExpectedImprovement(), {}, "exact cannot serve the objective expected_improvement"),
        ("greedy", "A", {"visit_once": True}, "greedy cannot forbid revisits. Use one of: exact"),
    ],
)
def test_a_method_that_cannot_serve_is_refused_by_name(name, objective, options, message):
    with pytest.raises(ipp.IppError, match=message):
        ipp.solve(grid_problem(objective=objective), name, **options)

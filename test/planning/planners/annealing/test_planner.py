import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from lattice_problems import feasible_value, survey_problem
from shared_data import SHARED, needs_shared
from tiny_problems import tinies

import ipp_planner as ipp
from ipp_planner.planning.objectives.optimality import Trace
from ipp_planner.planning.planners.annealing.planner import aspo_refine
from ipp_planner.planning.planners.aspo.planner import aspo
from ipp_planner.planning.problem.problem import Agent, Options


def refined(problem, iterations=5000, **options):
    return aspo_refine(problem, Options(iterations=iterations, **options)).paths


@pytest.fixture(scope="module")
def planned():
    problem = survey_problem(turn_cost=0.5)
    return problem, refined(problem, 30_000)


@given(tinies(uses=0))
def test_reaches_the_optimum_of_tiny_problems(tiny):
    problem = tiny.problem()
    assert feasible_value(problem, refined(problem, 10_000)) == pytest.approx(tiny.optimum())


@needs_shared
@pytest.mark.parametrize("name", ["tiny-grid-A-1", "tiny-current-A-1", "roadmap400-A-1", "team400-A-1"])
def test_comes_close_to_the_best_known(name):
    with (SHARED / "problems" / "REFERENCE.tsv").open() as table:
        row = next(row for row in csv.DictReader(table, delimiter="\t") if row["problem"] == f"{name}.json")
    problem = ipp.load_problem(SHARED / "problems" / row["problem"])
    most = float(row["optimum"]) + 1e-6 if row["optimum"] else 1.08 * float(row["best_known"])
    assert feasible_value(problem, refined(problem, 50_000)) <= most


@pytest.mark.parametrize("changes", [{}, {"objective": "D"}, {"goal": None}, {"agents": 2}, {"noise": 1e-9}])
def test_beats_aspo(changes):
    problem = survey_problem(**changes)
    assert feasible_value(problem, refined(problem)) < problem.value(aspo(problem, Options()).paths)


def test_a_seed_and_a_count_reproduce_the_routes_even_beside_a_time_limit():
    problem = survey_problem()
    assert refined(problem, seed=3) == refined(problem, seed=3, time_limit=600) != refined(problem, seed=4)


def test_stops_early_with_nothing_left_to_gain():
    problem, done = survey_problem(side=4, holes=0, budget=4), []
    refined(problem, 10**9, progress=done.append)
    assert 0 < max(done) < 0.01


def test_turn_cost_straightens_the_route():
    def turning(cost):
        problem = survey_problem(turn_cost=cost)
        steps = np.diff(problem.graph.positions[refined(problem)[0]], axis=0) @ [1, 1j]
        return np.abs(np.angle(steps[1:] / steps[:-1])).sum()

    assert turning(2.0) < 0.7 * turning(0.0)


def test_does_not_drive_where_there_is_nothing_to_learn():
    problem = survey_problem(goal=5)
    problem = replace(problem, objective=Trace(np.zeros_like(problem.belief.covariance)))
    assert refined(problem) == [[0, 1, 2, 3, 4, 5]]


@pytest.mark.parametrize("seed", range(4))
def test_a_good_warm_start_is_never_made_worse(planned, seed):
    problem, paths = replace(planned[0], turn_cost=0.0), planned[1]
    assert feasible_value(problem, refined(problem, 600, warm_start=paths, seed=seed)) <= problem.value(paths)


def test_a_warm_start_over_budget_loses_little(planned):
    problem, paths = planned
    poorer = replace(problem, agents=(Agent(0, 0, 36.0),))
    assert feasible_value(poorer, refined(poorer, 300, warm_start=paths)) < 1.15 * poorer.value(refined(poorer, 30_000))
    feasible_value(poorer, refined(poorer, None, time_limit=1e-9, warm_start=paths))


@pytest.mark.parametrize("keep", [True, False])
def test_a_warm_start_soaks_up_a_large_spare_budget(planned, keep):
    problem, paths = planned
    richer = replace(problem, agents=(Agent(0, 0, 80.0),))
    (path,) = refined(richer, 300, warm_start=paths if keep else [[0]])
    assert feasible_value(richer, [path]) < 0.7 * problem.value(paths)
    assert richer.graph.cost_of(path) > 72


def test_a_warm_start_takes_in_a_stop_that_it_missed(planned):
    problem, paths = planned
    stop = max(set(range(problem.graph.size)) - set(paths[0]))
    problem = replace(problem, must_visit=(stop,))
    assert feasible_value(problem, refined(problem, 600, warm_start=paths)) < 1.4 * problem.value(paths)


@pytest.mark.parametrize("warm_start", [[[0, 50, 0]], [[1, 0]], [[0, 1]], [[]], [[0], [0]], [[0, 10**6, 0]]])
def test_a_warm_start_that_is_no_route_is_refused(warm_start):
    with pytest.raises(ipp.InputError, match="warm start"):
        refined(survey_problem(), warm_start=warm_start)

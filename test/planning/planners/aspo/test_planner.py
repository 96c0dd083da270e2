from dataclasses import replace

import numpy as np
import pytest
from lattice_problems import feasible_value, survey_problem
from tiny_problems import grid_problem

from ipp_planner.planning.objectives.adaptive import RegionVariance
from ipp_planner.planning.planners.aspo.planner import aspo
from ipp_planner.planning.problem.problem import Agent, Options


def as_published(problem):
    """The paper's method for unit edges, with every reward and every entry computed afresh at each step."""
    (agent,), joined = problem.agents, problem.graph.matrix.toarray() > 0
    path = [agent.start]
    for left in range(int(agent.budget), 0, -1):
        rewards = problem.objective.gains(problem.belief_after([path]), problem.sites)
        rewards[path] = 0
        stop = np.where(np.arange(len(joined)) == agent.goal, 0.0, -np.inf)
        values = rewards + stop
        for _ in range(left - 1):
            values = rewards + np.maximum(stop, np.where(joined, values, -np.inf).max(axis=1))
        path.append(int(np.where(joined[path[-1]], values, -np.inf).argmax()))
    return path


@pytest.mark.parametrize("objective", "AD")
def test_takes_the_steps_of_the_published_method(objective):
    targets = np.random.default_rng(1).uniform(0, 7, (10, 2))
    problem = grid_problem(goal=(7, 7), targets=targets, objective=objective)
    assert aspo(problem, Options()).paths == [as_published(problem)]


@pytest.mark.parametrize("options", [Options(), Options(horizon=5), Options(horizon=10**6), Options(iterations=1)])
@pytest.mark.parametrize("goal", [0, None])
def test_route_is_whole_and_does_not_shuttle(options, goal):
    problem = survey_problem(goal=goal, turn_cost=0.5)
    (path,) = aspo(problem, options).paths
    feasible_value(problem, [path])
    assert problem.graph.cost_of(path) > 0.9 * problem.agents[0].budget
    assert len(problem.sites.read_by(problem.graph, [path])) > 0.8 * len(path)


def test_no_time_still_gives_a_feasible_route():
    problem = survey_problem(goal=100, must_visit=(11,))
    feasible_value(problem, aspo(problem, Options(time_limit=1e-9)).paths)


def test_ends_when_all_is_read_however_large_the_budget():
    problem = grid_problem(side=4, budget=1e12)
    (path,) = aspo(problem, Options()).paths
    assert len(set(path)) == 16 and len(path) < 60


def test_slack_is_spread_over_the_legs_between_stops():
    problem = survey_problem(budget=60, must_visit=(11,))
    (path,) = aspo(problem, Options()).paths
    assert 20 < problem.graph.cost_of(path[: len(path) - path[::-1].index(11)]) < 45


def test_adaptive_walk_reads_each_site_as_it_is_reached_and_follows_the_values():
    problem = replace(grid_problem(), objective=RegionVariance(0.9), agents=(Agent(0, None, 24),))
    routes = []
    for level in (-3.0, 3.0):
        asked = []
        (path,) = aspo(problem, Options(read=lambda site, a=asked, v=level: a.append(site) or v)).paths
        assert asked == list(dict.fromkeys(path))
        routes.append(path)
    assert routes[0] != routes[1]

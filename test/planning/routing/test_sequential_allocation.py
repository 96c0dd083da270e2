import pytest
from tiny_problems import grid_problem

import ipp_planner as ipp
from ipp_planner.planning.planners.greedy import greedy
from ipp_planner.planning.problem.problem import Options
from ipp_planner.planning.routing.sequential_allocation import in_turn


def test_each_agent_plans_on_what_the_earlier_ones_leave():
    problem, seen = grid_problem(agents=2, budget=16), []

    def plan_one(alone, options):
        seen.append(alone)
        return greedy(alone, options)

    first, second = in_turn(problem, Options(), plan_one).paths
    assert seen[1].belief.covariance == pytest.approx(problem.belief_after([first]).covariance)
    assert seen[1].value([second]) == pytest.approx(problem.value([first, second]))
    assert problem.value([first, second]) < problem.value([first, first])


def test_stops_that_no_agent_can_pass_alone_are_shared():
    problem = grid_problem(agents=2, budget=14, must_visit=[(7, 0), (0, 7)])
    assert sorted(path[7] for path in ipp.solve(problem, "random").paths) == [(0, 7), (7, 0)]

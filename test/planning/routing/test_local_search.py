import pytest
from hypothesis import given
from tiny_problems import grid_problem, tinies

import ipp_planner as ipp


@given(tinies(uses=0))
def test_polished_routes_are_feasible_and_no_worse(case):
    plain, polished = (ipp.solve(case.problem(), "random", polish=polish) for polish in (False, True))
    assert case.score(polished) <= case.score(plain) + 1e-9


@pytest.mark.parametrize("objective", ["A", "D"])
def test_no_swap_is_left_that_helps(objective):
    problem = grid_problem(objective=objective)
    polished = ipp.solve(problem, "random", polish=True)
    assert polished.objective < ipp.solve(problem, "random").objective - 0.5
    (path,) = polished.paths
    for place in range(1, len(path) - 1):
        (x, y), (u, v) = path[place - 1], path[place + 1]
        for node in [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]:
            if abs(node[0] - u) + abs(node[1] - v) == 1 and node in problem.labels:
                swapped = [*path[:place], node, *path[place + 1 :]]
                assert ipp.evaluate(problem, [swapped]) >= polished.objective - 1e-8

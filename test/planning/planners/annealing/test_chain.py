import pytest
from lattice_problems import feasible_value, survey_problem
from tiny_problems import grid_problem

from ipp_planner.planning.planners.annealing.chain import Chain
from ipp_planner.planning.planners.annealing.effort import Effort
from ipp_planner.planning.planners.annealing.model import AnnealingModel
from ipp_planner.planning.planners.aspo.planner import aspo
from ipp_planner.planning.problem.problem import Options

PROBLEMS = {
    "team": lambda: survey_problem(agents=3, budget=20, must_visit=(50, 7), turn_cost=0.5),
    "free ends": lambda: survey_problem(agents=2, goal=None, objective="D"),
    "linear": lambda: survey_problem(objective="B"),
    "windows": lambda: survey_problem(30, budget=120, turn_cost=0.5),
    "equal costs": lambda: grid_problem(side=4, budget=10),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_score_that_it_keeps_move_by_move_is_the_true_one(name):
    problem = PROBLEMS[name]()
    model, start = AnnealingModel(problem), aspo(problem, Options(iterations=3)).paths
    chain = Chain(model, start, (0,))
    first = chain.best_score
    chain.run(Effort(16_000, None))
    feasible_value(problem, chain.best())
    gain = model.score(start, chain.rate) - model.score(chain.best(), chain.rate)
    assert gain > 0
    assert first - chain.best_score == pytest.approx(gain, rel=1e-4)

import numpy as np
import pytest
from lattice_problems import survey_problem

from ipp_planner.planning.planners.aspo.rewards import rewards_of


@pytest.mark.parametrize("objective", "ABD")
def test_updated_rewards_equal_those_from_scratch(objective):
    problem = survey_problem(objective=objective)
    rewards, read = rewards_of(problem), []
    for batch in ([3], [40, 41, 40, 90], [7]):
        read += batch
        for site in batch:
            rewards.take(site)
        belief = problem.belief.informed(problem.sites.information(np.unique(read)))
        expected = problem.objective.gains(belief, problem.sites)
        expected[read] = 0
        np.testing.assert_allclose(rewards.of_sites()[:-1], expected, rtol=1e-3)

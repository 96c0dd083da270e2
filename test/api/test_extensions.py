"""Planners and objectives from outside the package. Kernels and drivers are tested beside their tables."""

import json
import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import yaml

import ipp_planner as ipp
from ipp_planner.planning.objectives.objective import Objective

MISSION = {
    "area": [[0, 0], [16, 0], [16, 10], [0, 10]],
    "field": {"kernel": "matern32", "length_scale": 3, "std": 1, "mean": 0},
    "sensors": {"probe": {"noise_std": 0.1}},
    "robots": {"rover": {"start": [8, 5], "budget": 40}},
    "roadmap_spacing": 1,
    "replan_moves": 30,
}
PACKAGE = """
import numpy as np
import ipp_planner as ipp

def there_and_back(problem, options):
    graph, (agent,) = problem.graph, problem.agents
    costs = graph.distances_from(agent.start) + graph.distances_to(agent.goal)
    far = int(np.where(costs <= agent.budget, graph.positions[:, 0], -np.inf).argmax())
    return [graph.shortest_path(agent.start, far) + graph.shortest_path(far, agent.goal)[1:]]

class Positive(ipp.WeightedVariance):
    def weights(self, posterior):
        return posterior.mean + posterior.std > 1

    def findings(self, field):
        return {"positive_share": float(np.mean(field.mean > 0))}

POSITIVE = Positive()
"""


@pytest.fixture(scope="module")
def outside():
    names = {}
    exec(PACKAGE, names)
    return names


def line(**options):
    graph = nx.relabel_nodes(nx.path_graph(4), dict(enumerate("abcd")))
    model = {"kernel": ipp.Kernel("matern32", 1.0), "targets": [[1, 0], [3, 0]], "noise_std": 0.5}
    return ipp.make_problem(graph, [("a", "b", 5)], positions=[[i, 0] for i in range(4)], **model, **options)


def test_solve_takes_a_function_and_scores_its_routes(outside):
    solution = ipp.solve(line(), method=outside["there_and_back"])
    assert solution.paths == [[*"abcdcb"]] and solution.objective == ipp.evaluate(line(), solution.paths)
    assert line().graph.neighbours(1) == {0: 1, 2: 1}


@pytest.mark.parametrize(
    ("routes", "flaw"),
    [
        ([0, 1], "list of nodes for each of the 1 agents"),
        (None, "returned None"),
        ([[]], "does not begin at its start"),
        ([["a", "b"]], "no index from 0 to 3"),
        ([[0, -1]], "no index"),
        ([[0, 2, 1]], "from node 0 to node 2, where there is no edge"),
        ([[0, 1, 2]], "does not end at its goal"),
        ([[0, 1, 2, 3, 2, 3, 2, 1]], "costs 7, over its budget of 5"),
        ([[0, 1]], r"missed the must-visit nodes \[2\]"),
    ],
)
def test_an_outside_planners_routes_are_checked(routes, flaw):
    with pytest.raises(ipp.InfeasibleError, match=flaw):
        ipp.solve(line(must_visit=["c"]), lambda problem, options: routes)


def test_a_mission_names_a_registered_planner(outside):
    ipp.register_planner("East", outside["there_and_back"])
    route = ipp.plan(MISSION | {"method": "east"}, forecast=False).routes["rover"]
    assert route[:, 0].max() >= 15 and route[:, 0].min() > 7
    with pytest.raises(ipp.InputError, match="none of: aspo-refine"):
        ipp.register_planner("ASPO", outside["there_and_back"])


def test_a_plan_that_leaves_much_of_its_budget_unused_says_so(outside, caplog):
    ipp.register_planner("east", outside["there_and_back"])
    ipp.plan(MISSION, forecast=False)
    assert "of its budget" not in caplog.text
    robots = {"rover": MISSION["robots"]["rover"] | {"budget": 100}}
    result = ipp.plan(MISSION | {"method": "east", "robots": robots}, forecast=False)
    metres = np.linalg.norm(np.diff(result.routes["rover"], axis=0), axis=1).sum()
    assert f"rover uses only {metres:.0f}% of its budget" in caplog.text


def test_a_planner_that_goes_wrong_under_way_sends_the_robot_home(outside):
    calls = []

    def tiring(problem, options):
        calls.append(1)
        return outside["there_and_back"](problem, options) if len(calls) == 1 else [[problem.agents[0].start, 0]]

    ipp.register_planner("tiring", tiring)
    result = ipp.simulate(MISSION | {"method": "tiring"})
    assert "planner fault" in result.summary["robots"]["rover"]["reason"]
    assert np.linalg.norm(result.routes["rover"][-1] - [8, 5]) <= 0.25


def test_one_objective_serves_solve_and_missions(outside):
    ipp.register_objective("positive", outside["POSITIVE"])
    solution = ipp.solve(line(objective="positive", prior_mean=[-5, 5]), "greedy", read=lambda node: 0.0)
    assert "d" in solution.paths[0]
    shares = []
    for side in (1, -1):
        result = ipp.simulate(
            MISSION | {"objective": "positive"}, truth=lambda p, s=side: 2 * np.tanh(s * (p[:, 1] - 5))
        )
        shares.append(np.mean(result.readings["rover"][:, 1] > 5))
        assert result.summary["positive_share"] > 0.3
    assert shares[0] > shares[1] + 0.2


def test_the_librarys_acquisition_functions_serve_missions_too():
    ipp.register_objective("ucb", ipp.ConfidenceBound(maximize=True, width=2))
    assert ipp.simulate(MISSION | {"objective": "ucb"}).summary["state"] == "done"


def test_weights_that_make_no_sense_are_refused():
    class Negative(ipp.WeightedVariance):
        def weights(self, posterior):
            return -posterior.std

    with pytest.raises(ipp.InputError, match=r"Negative\.weights gave"):
        ipp.solve(line(objective=Negative()), "greedy", read=lambda node: 0.0)


def test_an_objective_of_another_form_is_told_which_methods_serve_it():
    class Worst(Objective):
        name = "worst"

        def value(self, belief):
            return float(belief.std.max())

        def gains(self, belief, sites):
            return np.abs(sites.vectors @ belief.covariance[int(belief.std.argmax())])

    with pytest.raises(ipp.UnsupportedError, match=r"cannot serve the objective worst. Use one of: greedy, random\."):
        ipp.solve(line(objective=Worst()))
    assert ipp.solve(line(objective=Worst()), "greedy").objective < 0.5


def test_another_package_offers_both_through_entry_points(tmp_path):
    (tmp_path / "my_ipp.py").write_text(PACKAGE)
    (info := tmp_path / "my_ipp-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my_ipp\nVersion: 1.0\n")
    points = "[ipp_planner.planners]\nmine = my_ipp:there_and_back\n[ipp_planner.objectives]\nwet = my_ipp:POSITIVE\n"
    (info / "entry_points.txt").write_text(points)
    (tmp_path / "survey.yaml").write_text(yaml.safe_dump(MISSION | {"method": "mine", "objective": "wet"}))
    command = [sys.executable, "-m", "ipp_planner.cli", "simulate", "survey.yaml", "-o", "run"]
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths}, check=True)
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert summary["state"] == "done" and "positive_share" in summary

"""A user's program, written for release 0.1.0: every public name, with its documented arguments. Never update it."""

import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np

import ipp_planner as ipp

graph = nx.grid_2d_graph(5, 5)
targets = [[0.5, 3.5], [2.0, 2.0], [3.5, 0.5]]
model = {"kernel": ipp.Kernel(type="matern32", length_scale=2.0, std=1.5), "targets": targets, "noise_std": 0.5}
problem = ipp.make_problem(graph, [((0, 0), (4, 4), 12)], must_visit=[(2, 2)], precise_sensor=(0.1, 1), **model)
solution = ipp.solve(problem, method="aspo", iterations=50, seed=1, horizon=2, polish=True, progress=lambda share: None)
assert isinstance(problem, ipp.Problem) and isinstance(solution, ipp.Solution) and (2, 2) in solution.paths[0]
assert np.isclose(ipp.evaluate(problem, solution.paths, precise_nodes=solution.precise_nodes), solution.objective)
assert solution.seconds >= 0 and not solution.optimal and solution.covariance.shape == (3, 3) == (len(solution.mean), 3)
assert ipp.select_sensors(problem, solution.paths, noise_stds=[0.1])[0] in solution.paths[0]
ipp.plot(problem, solution, path="routes.png")

diagonal = [[(0, 0), (1, 0), (1, 1), (2, 1), (2, 2), (3, 2), (3, 3), (4, 3), (4, 4)]]
adaptive = ipp.ExpectedImprovement(maximize=True), ipp.ConfidenceBound(width=2), ipp.RegionVariance(threshold=0.5)
figures = []
for objective in ("A", "B", "D", "mutual_information", *adaptive):
    problem = ipp.make_problem(graph, [((0, 0), (4, 4), 10)], objective=objective, prior_mean=[0.2, 0, 1], **model)
    figures.append(ipp.evaluate(problem, diagonal))
assert ipp.solve(problem, "greedy", read=lambda node: float(node[0])).mean[2] > 2

problem = ipp.make_problem(graph, [((0, 0), (4, 4), 10)], **model)
bounded = ipp.solve(problem, "greedy", time_limit=5, bound=True, bound_time_limit=0.2)
assert bounded.gap >= 0 and bounded.delta >= 0 and bounded.lower_bound <= bounded.objective
assert ipp.lower_bound(problem, time_limit=0.2, cuts=False) <= bounded.objective

try:
    ipp.solve(ipp.make_problem(graph, [((0, 0), (4, 4), 3)], **model))
except ipp.InfeasibleError as error:
    figures.append(error.values["cost"])
errors = ipp.InputError, ipp.UnsupportedError, ipp.TooLargeError, ipp.MissingDependencyError
assert all(issubclass(error, ipp.IppError) for error in errors)

stated = {"graph": {"grid": {"side": 3, "size": 1.0}}, "agents": [{"start": 0, "goal": 8, "budget": 2.0}]}
stated |= {"objective": "D", "kernel": {"type": "matern52", "length_scale": 0.5}, "noise_std": 1, "targets": [[1, 0]]}
Path("problem.json").write_text(json.dumps(stated))
figures.append(ipp.evaluate(ipp.load_problem("problem.json"), [[0, 3, 6, 7, 8]]))
command = [sys.executable, "-m", "ipp_planner.cli", "solve", "problem.json", "--method", "greedy", "--seed", "1"]
figures.append(json.loads(subprocess.check_output(command))["objective"])
print(figures)

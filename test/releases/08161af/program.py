"""A user's program, written for release 08161af: the names that it added, with their arguments. Never update it."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import ipp_planner as ipp


def slope(points):
    return points[:, 0] / 10


def there_and_back(problem, options):
    (agent,), graph = problem.agents, problem.graph
    assert options.seed >= 0 and graph.size == len(graph.positions) and not problem.must_visit
    out = graph.shortest_path(agent.start, int(np.argmin(abs(graph.distances_from(agent.start) - agent.budget / 3))))
    return [[*out, *graph.shortest_path(out[-1], agent.goal)[1:]]]


class East(ipp.WeightedVariance):
    def weights(self, posterior):
        return 0.1 + (posterior.mean + posterior.std > 1)

    def findings(self, field):
        return {"high_share": float((field.mean > 0.6).mean())}


ipp.register_planner("there-and-back", there_and_back)
ipp.register_objective("east", East())
ipp.register_kernel("rational_quadratic", lambda r: 1 / (1 + r * r / 2))
keys = {
    "area": [[0, 0], [12, 0], [12, 8], [0, 8]],
    "field": {"kernel": "rational_quadratic", "length_scale": 4, "std": 1, "mean": 0},
    "sensors": {"probe": {"noise_std": 0.05}},
    "robots": {"rover": {"start": [2, 2], "budget": 10}},
    "roadmap_spacing": 1,
    "replan_moves": 30,
    "objective": "east",
}
mission = ipp.load_mission(keys, overrides={"robots.rover.budget": 40})
result = ipp.simulate(
    mission, truth=slope, timed=False, output="simulated", overwrite=True, progress=lambda share: None
)
assert (
    isinstance(result, ipp.Result) and result.readings["rover"].shape[1] == 3 and result.routes["rover"].shape[1] == 2
)
mean, std = result.predict([[6, 4]])
assert abs(mean[0] - 0.6) < 0.1 and 0 < std[0] < 0.3 and 0.3 < result.summary["high_share"] < 0.7
figures = [result.summary["robots"]["rover"]["budget"], result.summary["area"]]

planned = ipp.plan(keys | {"method": "there-and-back", "objective": "variance"}, forecast=False, progress=None)
assert np.allclose(planned.routes["rover"][[0, -1]], [2, 2], atol=0.25)
assert planned.save("planned", overwrite=False, at=[[1, 1], [2, 2]]) == Path("planned/report.html")
figures.append(len(Path("planned/field.csv").read_text().splitlines()))

places = np.argwhere(np.ones((8, 8))) * 1.5
values = np.where(np.arange(64) == 20, -999, slope(places) + 0.05 * np.sin(7 * places[:, 1]))
options = {"name": "depth", "unit": "m", "valid": (-1000, 50), "no_data": [-999], "keep_all": False, "delay": 0}
estimated = ipp.estimate(places, values, area=[[0, 0], [10, 0], [10, 10], [0, 10]], sensors=None, **options)
figures += [estimated.summary["readings_used"], round(float(estimated.predict([[5, 5]])[0][0]), 1)]

model = {"kernel": ipp.Kernel("matern32", 1.0), "targets": [[0, 0], [1, 0]], "noise_std": 0.5}
problem = ipp.make_problem([[0, 1]], [(0, 1, 1)], positions=[[0, 0], [1, 0]], objective=ipp.Exceedance(0.5), **model)
figures.append(ipp.evaluate(problem, [[0, 1]]))
assert callable(ipp.solve_at_intervals)

Path("log.csv").write_text("east,north,depth\n" + "".join(f"{x},{y},{x / 10}\n" for x, y in places))
flags = ["--value", "depth", "--x", "east", "--y", "north", "--valid", "-1", "50", "--no-data", "-999", "-o", "mapped"]
subprocess.run(
    [sys.executable, "-m", "ipp_planner.cli", "estimate", "log.csv", *flags], check=True, capture_output=True
)
figures.append(json.loads(Path("mapped/summary.json").read_text())["readings_used"])
print(figures)

"""A planner of one's own, compared with the default on the same mission."""

from __future__ import annotations

from typing import Any

import numpy as np

import ipp_planner as ipp


def best_of_random_tours(problem: ipp.Problem, options: Any) -> list[list[int]]:
    """Drive to one random node after another while the goal stays in reach, and keep the best of 30 such tours."""
    graph, (agent,), random = problem.graph, problem.agents, np.random.default_rng(options.seed)
    to_goal, tours = graph.distances_to(agent.goal), []
    for _ in range(30):
        tour = [agent.start]
        for node in random.integers(graph.size, size=20):
            longer = tour + graph.shortest_path(tour[-1], node)[1:]
            if graph.cost_of(longer) + to_goal[longer[-1]] <= agent.budget:
                tour = longer
        tours.append(tour + graph.shortest_path(tour[-1], agent.goal)[1:])
    return [min(tours, key=lambda tour: problem.value([tour]))]


ipp.register_planner("random-tours", best_of_random_tours)

mission = {
    "area": [[0, 0], [30, 0], [30, 20], [0, 20]],
    "field": {"kernel": "matern32", "length_scale": 5, "std": 1},
    "sensors": {"probe": {"noise_std": 0.1}},
    "robots": {"rover": {"start": [2, 2], "budget": 130}},
    "plan_time": 1,
}
left = {}
for method in ("random-tours", "lawnmower", "aspo-refine"):
    left[method] = ipp.plan(mission | {"method": method}, forecast=False).summary["variance_left"]
    print(f"{method}: {left[method]:.1%} of the variance is left")

"""The paper's local optimisation: swap one node of a route for another between the same neighbours."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ipp_planner.planning.problem.measurement_model import NO_SITE
from ipp_planner.planning.problem.problem import Options, Plan, Problem
from ipp_planner.planning.runtime.deadline import Clock

LEAST_GAIN = 1e-10  # relative


def polish(problem: Problem, plan: Plan, options: Options) -> Plan:
    """Try the routes' nodes in random order, until no swap helps or time is up. An iteration is one node tried."""
    clock, rng = Clock(options.time_limit), np.random.default_rng(options.seed)
    routes = _Routes(problem, plan, options.visit_once)
    places = [(agent, place) for agent, path in enumerate(plan.paths) for place in range(1, len(path) - 1)]
    untried, tries = rng.permutation(len(places)).tolist(), 0
    improved = False
    while untried and not clock.expired and tries != options.iterations:
        improved |= routes.try_swaps(*places[untried.pop()])
        tries += 1
        if improved and not untried:
            untried, improved = rng.permutation(len(places)).tolist(), False
    return replace(plan, paths=routes.paths)


class _Routes:
    """Routes with a count of the passes of each site, so that a swap costs no more for a long route."""

    def __init__(self, problem: Problem, plan: Plan, visit_once: bool) -> None:
        self._problem, self._visit_once = problem, visit_once
        self._pinned = {*problem.must_visit, *plan.precise_nodes}
        self.paths = [list(path) for path in plan.paths]
        self._passes = sum((self._sites_of(path) for path in self.paths), Counter[int]())
        self._belief = problem.belief_after(self.paths, plan.precise_nodes)
        self._value = problem.objective.value(self._belief)

    def try_swaps(self, agent: int, place: int) -> bool:
        """Take the first swap of this node that keeps the route feasible and lowers the objective."""
        graph, path = self._problem.graph, self.paths[agent]
        before, node, after = path[place - 1 : place + 2]
        if node in self._pinned and sum(other.count(node) for other in self.paths) == 1:
            return False
        for other in graph.heads[graph.indptr[before] : graph.indptr[before + 1]].tolist():
            if other == node or graph.edges_of([other, after])[0] < 0 or (self._visit_once and other in path):
                continue
            swapped = [*path[:place], other, *path[place + 1 :]]
            if graph.cost_of(swapped) <= self._problem.agents[agent].allowance and self._exchange(
                self._sites_of([before, node, after]), self._sites_of([before, other, after])
            ):
                self.paths[agent] = swapped
                return True
        return False

    def _exchange(self, old: Counter[int], new: Counter[int]) -> bool:
        sites, belief = self._problem.sites, self._belief.copy()
        for site in new:
            if not self._passes[site]:
                belief.read(sites.vector(site), sites.noise_variances[site])
        for site in old:
            if self._passes[site] == old[site] and not new[site]:
                belief.read(sites.vector(site), -sites.noise_variances[site])  # a negative variance undoes a reading
        value = self._problem.objective.value(belief)
        if not value < self._value - LEAST_GAIN * abs(self._value):
            return False
        self._passes, self._belief, self._value = self._passes + new - old, belief, value
        return True

    def _sites_of(self, path: Sequence[int]) -> Counter[int]:
        sites = self._problem.sites
        passed = np.r_[sites.of_node[list(path)], sites.of_edge[self._problem.graph.edges_of(path)]]
        return Counter(passed[passed != NO_SITE].tolist())

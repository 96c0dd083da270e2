"""Monte Carlo tree search over moves and sensor actions (after Ott, Balaban and Kochenderfer)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import identity

from ipp_planner.arrays import Ints
from ipp_planner.planning.objectives.optimality import Trace
from ipp_planner.planning.planners.greedy import way_to_unread
from ipp_planner.planning.planners.mcts.tree import INFORMATION_TRACE, LOG_DETERMINANT, SENSE, TRACE, Root, search
from ipp_planner.planning.problem.measurement_model import NO_SITE
from ipp_planner.planning.problem.problem import Options, Plan, Problem
from ipp_planner.planning.routing.sequential_allocation import in_turn
from ipp_planner.planning.routing.walk import Walk
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.planning.runtime.tables import SparseRows, sparse_rows

DEFAULT_SIMULATIONS = 100_000
LEAST_SIMULATIONS, MOST_SIMULATIONS = 24, 5_000  # for one decision
TIME_SHARE = 0.9  # of the limit, over which the decisions are spread
RESERVE_PRICE = 0.7  # what a kept use of the precise sensor is worth at the start, as a share of the best site's gain


def mcts(problem: Problem, options: Options) -> Plan:
    """Search a few steps ahead, act, and search again. An iteration is one simulation, of a whole walk's."""
    return in_turn(problem, options, lambda alone, effort: _Searcher(alone, effort).plan())


class _Searcher:
    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options = problem, options
        self._walk, self._rng = Walk(problem, options), np.random.default_rng(options.seed)
        self._step = float(problem.graph.costs.mean()) if len(problem.graph.costs) else 1.0
        self._allowed = options.iterations or (DEFAULT_SIMULATIONS if options.time_limit is None else np.inf)
        self._simulated, self._seconds_each = 0, np.inf
        self._kept = np.zeros(0, np.int64)
        self._sensed: list[int] = []
        self._sensable = problem.sites.of_node != NO_SITE
        self._uses = problem.precise.uses if problem.precise else 0
        self._best_precise_gain = self._appraise_precise()
        self._vectors, self._weights = sparse_rows(problem.sites.vectors), self._sparse_weights()

    def plan(self) -> Plan:
        return Plan(self._walk.run(self._decide).paths, precise_nodes=tuple(self._sensed))

    def _decide(self, _: Ints) -> list[int]:
        """The first step of the best sequence found, and more of them where the effort has run ahead of the walk."""
        walk, costs = self._walk, self._problem.graph.costs
        simulations, clock = self._simulations(), Clock(None)
        actions = search(self._root(), simulations, int(self._rng.integers(2**31)), self._kept).tolist()
        self._simulated, self._seconds_each = self._simulated + simulations, clock.elapsed / simulations
        if actions[:1] == [SENSE]:
            self._sense()
        edges = [action for action in actions if action != SENSE]
        used = max(self._simulated / self._allowed, walk.clock.elapsed / (TIME_SHARE * (walk.clock.limit or np.inf)))
        behind = walk.left - (1 - used) * walk.agent.allowance
        steps = 1 + int(np.searchsorted(np.cumsum(costs[edges]), behind))
        self._kept = np.array(edges[steps:], np.int64)
        return edges[:steps] or way_to_unread(walk)

    def _simulations(self) -> int:
        walk, affordable = self._walk, self._allowed - self._simulated
        if walk.clock.limit is not None:
            affordable = min(affordable, (TIME_SHARE * walk.clock.limit - walk.clock.elapsed) / self._seconds_each)
        return int(np.clip(affordable * min(1.0, self._step / walk.left), LEAST_SIMULATIONS, MOST_SIMULATIONS))

    def _root(self) -> Root:
        problem, walk = self._problem, self._walk
        graph, sites = problem.graph, problem.sites
        weights = self._sparse_weights() if problem.objective.adaptive else self._weights
        return Root(
            graph=(graph.indptr.astype(np.int64, copy=False), graph.heads.astype(np.int64, copy=False), graph.costs),
            most_edges=int(np.diff(graph.indptr).max()),
            of_node=sites.of_node.astype(np.int64, copy=False),
            of_edge=sites.of_edge.astype(np.int64, copy=False),
            vectors=self._vectors,
            noise_variances=sites.noise_variances,
            covariance=np.ascontiguousarray(walk.belief.covariance),
            weights=weights,
            objective={"B": INFORMATION_TRACE, "D": LOG_DETERMINANT}.get(problem.objective.name, TRACE),
            unread=walk.unread,
            to_finish=walk.to_finish,
            node=walk.path[-1],
            left=float(walk.left),
            step=self._step,
            uses=self._uses,
            sensable=self._sensable,
            precise_variance=problem.precise.noise_variance if problem.precise else 1.0,
            price=float(RESERVE_PRICE * self._best_precise_gain * (walk.left / walk.agent.allowance) ** 0.5),
        )

    def _sense(self) -> None:
        assert self._problem.precise
        sites, node = self._problem.sites, self._walk.path[-1]
        self._walk.belief.read(sites.vector(sites.of_node[node]), self._problem.precise.noise_variance)
        self._sensed.append(node)
        self._sensable[node] = False
        self._uses -= 1
        self._best_precise_gain = self._appraise_precise()

    def _appraise_precise(self) -> float:
        problem = self._problem
        if not (problem.precise and self._uses):
            return 0.0
        precise = replace(problem.sites, noise_variances=np.full(len(problem.sites), problem.precise.noise_variance))
        return float(problem.objective.gains(self._walk.belief, precise).max())

    def _sparse_weights(self) -> SparseRows:
        objective = self._problem.objective.frozen(self._walk.belief)
        weights = objective.weights if isinstance(objective, Trace) else None
        return sparse_rows(identity(len(self._walk.belief.mean)) if weights is None else weights)

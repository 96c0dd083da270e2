"""What the mixed-integer methods share: walks as whole numbers, and the search's best plan and bound."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import diags, identity

from ipp_planner.arrays import Floats
from ipp_planner.errors import InfeasibleError
from ipp_planner.planning.bounds.flow_constraints import Block, Program, stacked
from ipp_planner.planning.planners.annealing.planner import aspo_refine
from ipp_planner.planning.planners.mip.solvers import Constraints, SolverLimits, SolverResult
from ipp_planner.planning.planners.mip.worker import call_within
from ipp_planner.planning.problem.problem import Options, Plan, Problem
from ipp_planner.planning.problem.validation import refuse_above
from ipp_planner.planning.routing.must_visit import is_feasible, share_stops, shortest_walk
from ipp_planner.planning.routing.sensor_selection import with_precise_nodes
from ipp_planner.planning.runtime.deadline import Clock

MAX_DRIVES = 200_000
DEFAULT_SECONDS = 120.0  # the paper's limit
WARM_SHARE, WARM_SECONDS = 0.25, 2.0
SOLVER_SHARE = 0.9  # of the time left, so that a solver that runs a little over still returns its result
PROOF_TOLERANCE = 1e-7  # of a gap
BUDGET_MARGIN = 1e-5


class Incumbent:
    """The `best` plan so far, with its `value`, and a `bound` on that of any other."""

    def __init__(self, problem: Problem, options: Options, method: str) -> None:
        refuse_above(MAX_DRIVES, "pairs of agent and edge", method, len(problem.agents), len(problem.graph.heads))
        self.clock = Clock(DEFAULT_SECONDS if options.time_limit is None else options.time_limit)
        self.problem, self.program = problem, Program(problem, method)
        self._options, self._method, self._nodes_left = options, method, options.iterations
        self.constraints = _connected_walks(self.program, options.visit_once)
        self.best: Plan | None = None
        self.value, self.bound = np.inf, -np.inf
        self._stuck, self._proving = False, True
        self.offer(self._first_plan())

    @property
    def proved(self) -> bool:
        if self.best is None:
            return self.bound == np.inf
        return self.bound >= self.value - PROOF_TOLERANCE * self.program.design.unit(self.value)

    @property
    def finished(self) -> bool:
        return self.proved or self._stuck or self.clock.expired or self._nodes_left == 0

    def offer(self, plan: Plan) -> bool:
        """Keep the plan if it is the best. False if it is not feasible."""
        once = all(len(set(path)) == len(path) - (path[0] == path[-1]) or len(path) == 1 for path in plan.paths)
        if not is_feasible(self.problem, plan.paths) or (self._options.visit_once and not once):
            return False
        value = self.program.design.tangent(self.program.shares_of(plan))[0]
        if value < self.value:
            self.best, self.value = plan, value
        return True

    def ask(self, solver: Callable[..., SolverResult], *arguments: object, offset: float, unit: float) -> Plan | None:
        """Run a solver whose costs are `(value - offset) / unit`, and take in its answer. Returns its plan."""
        effort = SolverLimits(time.time() + SOLVER_SHARE * self.clock.left, self._nodes_left)
        outcome = call_within(self.clock.left, solver, *arguments, effort) or SolverResult(None, -np.inf, 0)
        if self._nodes_left is not None:
            self._nodes_left = max(0, self._nodes_left - max(1, outcome.nodes))
        plan = None if outcome.z is None else self._plan_of(outcome.z)
        self._stuck = plan is None
        if self._proving:
            self.bound = max(self.bound, offset + unit * outcome.bound)
        if plan and not self.offer(plan):
            # The solver's tolerance let a walk exceed its budget. A smaller one stops that, but proves nothing.
            self.constraints.row_upper[: len(plan.paths)] *= 1 - BUDGET_MARGIN
            self._proving, plan = False, None
        if self._options.progress:
            self._options.progress(self.clock.elapsed / (self.clock.elapsed + self.clock.left))
        return plan

    def result(self) -> Plan:
        if self.best is None:
            cause = "there are none" if self.proved else "none were found in time; raise the time limit"
            raise InfeasibleError(
                f"{self._method} looked for routes that pass every must-visit node and no node twice, and {cause}. "
                "Allow revisits, or drop some nodes.",
                must_visit=self.problem.must_visit,
            )
        bound = self.value if self.proved else self.bound
        return replace(self.best, optimal=bool(self.proved), lower_bound=float(bound) if np.isfinite(bound) else None)

    def _first_plan(self) -> Plan:
        problem, options = self.problem, self._options
        shortest = zip(problem.agents, share_stops(problem), strict=True)
        plan = Plan([shortest_walk(problem.graph, agent, stops) for agent, stops in shortest])
        if not options.visit_once:
            by_count = options.time_limit is None and options.iterations is not None
            seconds = None if by_count else min(WARM_SHARE * self.clock.left, WARM_SECONDS)
            plan = aspo_refine(problem, replace(options, time_limit=seconds, progress=None))
        return with_precise_nodes(problem, plan)

    def _plan_of(self, z: Floats) -> Plan:
        program, graph = self.program, self.problem.graph
        drives, paths = np.round(z[program.drives]).astype(int), []
        for driver, agent in enumerate(self.problem.agents):
            onward = defaultdict(list)
            for edge in np.repeat(program.edges, drives * (program.drivers == driver)):
                onward[int(graph.tails[edge])].append(int(graph.heads[edge]))
            paths.append(_trail(agent.start, onward))
        return Plan(paths, precise_nodes=tuple(np.flatnonzero(z[graph.size : program.shares.stop] > 0.5).tolist()))


def _trail(start: int, onward: dict[int, list[int]]) -> list[int]:
    """Hierholzer's walk along every edge that is connected to `start`."""
    stack, trail = [start], []
    while stack:
        if onward[stack[-1]]:
            stack.append(onward[stack[-1]].pop())
        else:
            trail.append(stack.pop())
    return trail[::-1]


def _connected_walks(program: Program, visit_once: bool) -> Constraints:
    """The program in whole numbers, and after its variables a flow: a node is read only if an agent carries a unit
    to it from its start, along the edges that it drives."""
    problem, size, count = program.problem, program.problem.graph.size, len(program.edges)
    cheapest = problem.graph.costs.min(initial=np.inf)
    loads = np.array([min(size - 1, agent.allowance // cheapest + 1) for agent in problem.agents])[program.drivers]
    away = np.concatenate([np.arange(size) != agent.start for agent in problem.agents])
    delivered = diags(away.astype(float)) @ (program.entering - program.leaving)
    drives = identity(program.drives.stop, format="csr")[program.drives]
    read = identity(program.drives.stop, format="csr")[:size]
    blocks: list[Block] = [
        (program.matrix, None, program.row_lower, program.row_upper),
        (-drives.multiply(loads[:, None]), identity(count), -np.inf, 0),
        (None, delivered, 0, np.inf),
        (read, -program.over_agents @ delivered, -np.inf, np.isin(np.arange(size), program.starts)),
    ]
    if visit_once:
        returns = np.repeat([agent.goal == agent.start for agent in problem.agents], size)
        blocks.append((program.entering @ drives, None, -np.inf, away | returns))
    lower, upper = np.r_[program.lower, np.zeros(count)], np.r_[program.upper, loads]
    return Constraints(*stacked(blocks), lower, upper, np.arange(len(lower)) < program.drives.stop)

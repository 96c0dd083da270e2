"""The library's way to survey with a sensor that reads at fixed intervals of travel, and not at the nodes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.sparse import csr_matrix

from ipp_planner.arrays import Floats
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.belief.kernels import Kernel
from ipp_planner.errors import UnsupportedError
from ipp_planner.planning.objectives.adaptive import Posterior, WeightedVariance
from ipp_planner.planning.objectives.optimality import Trace
from ipp_planner.planning.planners.planner import DEFAULT_METHOD, PLANNERS, plan_routes, planner_for
from ipp_planner.planning.problem import validation
from ipp_planner.planning.problem.measurement_model import NO_SITE, MeasurementModel
from ipp_planner.planning.problem.problem import Agent, Options, Problem
from ipp_planner.planning.routing.interval_walk import IntervalWalk
from ipp_planner.planning.routing.must_visit import share_stops
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.planning.runtime.precompile import warm_up
from ipp_planner.planning.runtime.threads import one_blas_thread
from ipp_planner.planning.solve import Solution
from ipp_planner.world.graph import Graph

MOST_NODES = 3000  # the hops are a table of all pairs
COMPONENTS = 60  # principal ones of the weighted variance, which stand in for the targets
FIRST_PLAN_EFFORT = 4


@one_blas_thread()
def solve_at_intervals(
    problem: Problem,
    read: Callable[[Floats], float],
    interval: float,
    method: str = DEFAULT_METHOD,
    *,
    iterations: int = 900,
    horizon: int = 1,
    seed: int = 0,
    field_kernel: Kernel | None = None,
    field_mean: float | None = None,
) -> Solution:
    """Walk one route with a sensor that reads at even distances and not at nodes, and replan on the way.

    This is the setting of the paper's Table 1, from CAtNIPP (Cao et al., 2022).

    Args:
        problem: For one agent, with a kernel, up to 3,000 nodes, and the objective A or an adaptive one.
        read: Gives the reading at a position.
        interval: The travel between two readings, in the unit of the edges' costs.
        method: The name of the method that replans.
        iterations: The effort of one replan.
        horizon: The readings between two replans.
        seed: Of the method's random choices.
        field_kernel: With `field_mean`, the model from which an adaptive objective takes its weights, for a field that
            is unlike the problem's own model. The variance that is minimised is still the problem's.
        field_mean: In the field's unit.
    """
    interval, iterations = validation.number("interval", interval), validation.count("iterations", iterations, 1)
    horizon, seed = validation.count("horizon", horizon, 1), validation.count("seed", seed) % 2**31
    field_mean = None if field_mean is None else float(validation.array("field_mean", field_mean))
    survey = _Survey(problem, field_kernel, field_mean)
    planner_for(survey.hop_problem(problem.graph, problem.agents[0]), method, Options())
    if method in PLANNERS.built_in:
        warm_up(method)
    clock, (agent,) = Clock(None), problem.agents
    walk, plan = IntervalWalk(problem.graph, agent, interval), [agent.start]
    hops, to_goal = walk.hops, walk.hops.distances_to(agent.goal)
    while walk.taken < walk.readings and to_goal[plan[0]] < np.inf:
        if walk.taken % horizon == 0 or len(plan) < 3:
            rest = Agent(plan[0], agent.goal, max(walk.hops_left, to_goal[plan[0]]))
            effort = iterations if walk.taken else FIRST_PLAN_EFFORT * iterations
            warm = [plan] if walk.taken and agent.goal in (None, plan[-1]) else None
            options = Options(iterations=effort, seed=seed + walk.taken, warm_start=warm)
            (plan,) = plan_routes(survey.hop_problem(hops, rest), method, options).paths
        if len(plan) < 2:
            break
        later = survey.nodes[[node for node in dict.fromkeys(plan[2:]) if node != agent.goal]]
        place = walk.drive(plan[1], plan[2] if len(plan) > 2 else None, partial(survey.gains, later))
        if place is None:
            break
        survey.take(place, read)
        # The reading may have fallen beside its aim.
        distances = np.linalg.norm(survey.nodes - place, axis=1) + np.where(np.isfinite(to_goal), 0, np.inf)
        if agent.goal not in (None, agent.start):
            distances[agent.goal] = np.inf
        here = int(distances.argmin())
        plan = [here] if len(plan) < 3 else [*(hops.shortest_path(here, plan[2], 1.0)[:-1] or [here]), *plan[2:]]
        plan = plan if hops.cost_of(plan) < np.inf else [here]
    for place in walk.finish():
        survey.take(place, read)
    belief, paths = survey.belief(), [[problem.label(node) for node in walk.path]]
    value = problem.objective.value(belief)
    return Solution(
        paths=paths,
        precise_nodes=[],
        objective=value,
        seconds=clock.elapsed,
        optimal=False,
        mean=belief.mean,
        covariance=belief.covariance,
    )


class _Survey:
    """The readings so far, and exact Gaussian process regression on them."""

    def __init__(self, problem: Problem, field_kernel: Kernel | None, field_mean: float | None) -> None:
        kernel, targets, nodes = problem.kernel, problem.targets, problem.graph.positions
        plain = len(problem.agents) == 1 and not problem.must_visit and not problem.precise
        weighted = isinstance(problem.objective, WeightedVariance) or problem.objective.name == "A"
        if kernel is None or targets is None or nodes is None or not (plain and weighted and len(problem.graph.heads)):
            raise UnsupportedError(
                "Readings at intervals need a graph with edges, a kernel with targets, one agent, and the objective A "
                "or an adaptive one. Leave out must_visit and precise_sensor, or use solve."
            )
        if not isinstance(field_kernel or kernel, Kernel):
            raise validation.wrong("field_kernel", field_kernel, 'a Kernel, such as Kernel("matern32", 0.2)')
        if np.ptp(problem.belief.mean):
            raise UnsupportedError("Readings at intervals need the same prior_mean at every target. Give one number.")
        validation.refuse_above(MOST_NODES, "nodes", "readings at intervals", len(nodes))
        share_stops(problem)
        self._problem, self._kernel, self._targets, self.nodes = problem, kernel, targets, nodes
        self._mean, self._noise = float(problem.belief.mean[0]), float(problem.sites.noise_variances[0])
        self._field = field_kernel or kernel, self._mean if field_mean is None else field_mean
        self._places, self._values = np.empty((0, nodes.shape[1])), np.empty(0)
        self._node_covariances = kernel(nodes, targets)
        self._weights: Floats = np.ones(len(targets))
        self._basis: Floats = np.random.default_rng(0).normal(size=(len(targets), min(COMPONENTS, len(targets))))

    def take(self, place: Floats, read: Callable[[Floats], float]) -> None:
        value = validation.array(f"The reading at {place.tolist()}", read(place.copy()))
        self._places, self._values = np.vstack([self._places, place]), np.append(self._values, value)

    def _whitener(self, kernel: Kernel, places: Floats) -> Callable[[Floats], Floats]:
        if not len(places):
            return lambda columns: columns
        root = cholesky(kernel(places, places) + (self._noise + 1e-9 * kernel.std**2) * np.eye(len(places)), lower=True)
        return partial(solve_triangular, root, lower=True, check_finite=False)

    def _regress(self, kernel: Kernel, mean: float) -> tuple[Floats, Floats]:
        """The mean at the targets, and F such that their covariance has lost `F.T @ F`."""
        whiten = self._whitener(kernel, self._places)
        factor = whiten(kernel(self._places, self._targets))
        return mean + whiten(self._values - mean) @ factor, factor

    def belief(self) -> Gaussian:
        mean, factor = self._regress(self._kernel, self._mean)
        return Gaussian(mean, self._problem.belief.covariance - factor.T @ factor)

    def hop_problem(self, hops: Graph, agent: Agent) -> Problem:
        """Over the principal components of the weighted variance. What they leave of a reading counts as noise."""
        objective, whiten = self._problem.objective, self._whitener(self._kernel, self._places)
        if isinstance(objective, WeightedVariance):
            mean, factor = self._regress(*self._field)
            std = np.sqrt((self._field[0].std ** 2 - (factor**2).sum(axis=0)).clip(min=1e-12 * self._field[0].std ** 2))
            self._weights = objective.checked_weights(Posterior(mean, std, np.full(len(mean), 1 / len(mean))))
        at_targets, at_nodes = (whiten(self._kernel(self._places, points)) for points in (self._targets, self.nodes))
        roots = self._weights[:, None] ** 0.5

        def weighted_covariance(columns: Floats) -> Floats:
            return roots * (
                self._problem.belief.covariance @ (roots * columns) - at_targets.T @ (at_targets @ (roots * columns))
            )

        basis = np.linalg.qr(weighted_covariance(self._basis))[0]  # subspace iteration, from the last replan's
        self._basis = weighted_covariance(basis)
        variances, axes = np.linalg.eigh(basis.T @ self._basis)
        self._basis, variances = basis @ axes, variances.clip(min=1e-12 * variances.max())
        loadings = roots * self._basis / variances**0.5
        vectors = self._node_covariances @ loadings - at_nodes.T @ (at_targets @ loadings)
        unexplained = self._kernel.std**2 - (at_nodes**2).sum(axis=0) - (vectors**2).sum(axis=1)
        of_node = np.arange(hops.size)
        of_node[[agent.start, agent.start if agent.goal is None else agent.goal]] = NO_SITE
        noises = self._noise + unexplained.clip(min=1e-6 * self._kernel.std**2)
        sites = MeasurementModel(csr_matrix(vectors), noises, of_node, np.full(len(hops.heads), NO_SITE))
        belief = Gaussian(np.zeros(len(variances)), np.eye(len(variances)))
        return Problem(hops, (agent,), belief, sites, Trace(np.diag(variances)))

    def gains(self, later: Floats, places: Floats) -> Floats:
        """The weighted variance that a reading at each of these places would remove, given the `later` ones."""
        kernel, known = self._kernel, np.vstack([self._places, later])
        whiten = self._whitener(kernel, known)
        at_places = whiten(kernel(known, places))
        covariances = kernel(places, self._targets) - at_places.T @ whiten(kernel(known, self._targets))
        variances = (kernel.std**2 - (at_places**2).sum(axis=0)).clip(min=1e-9 * kernel.std**2)
        return covariances**2 @ self._weights / (variances + self._noise)

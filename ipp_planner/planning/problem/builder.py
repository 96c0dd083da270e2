"""The library's way to state a problem."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix

from ipp_planner.arrays import Floats
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.belief.kernels import Kernel
from ipp_planner.errors import InputError
from ipp_planner.planning.objectives.objective import Objective
from ipp_planner.planning.objectives.table import OBJECTIVES
from ipp_planner.planning.problem import validation
from ipp_planner.planning.problem.graph_input import from_arrays, from_networkx
from ipp_planner.planning.problem.measurement_model import NO_SITE, MeasurementModel
from ipp_planner.planning.problem.problem import Agent, PreciseSensor, Problem
from ipp_planner.world.graph import Graph

JITTER = 1e-6  # of the kernel's variance, on the prior's diagonal
NEGLIGIBLE = 1e-13  # a weight of a target in a reading
LEAST_NOISE = 1e-6  # of the readings' prior standard deviation: below it, rounding swamps the posterior
MAX_TARGETS, MAX_AGENTS, MAX_TABLE_ENTRIES = 4_000, 1_000, 50_000_000


def make_problem(
    graph: Any,
    agents: Sequence[tuple[Hashable, Hashable | None, float]],
    *,
    noise_std: float,
    objective: str | Objective = "A",
    kernel: Kernel | None = None,
    targets: ArrayLike | None = None,
    vectors: ArrayLike | None = None,
    prior_covariance: ArrayLike | None = None,
    prior_mean: ArrayLike | None = None,
    positions: ArrayLike | None = None,
    directed: bool = False,
    must_visit: Sequence[Hashable] = (),
    precise_sensor: tuple[float, int] | None = None,
) -> Problem:
    """State the paper's problem: walks on a graph, on which each distinct node is read once.

    The model is either a `kernel` with `targets`, or the paper's general one, of `vectors` and a `prior_covariance`.

    Args:
        graph: A networkx graph, directed or not, with costs in `weight`. Or rows `[i, j]` or `[i, j, cost]`. A missing
            cost is the distance, or 1 where there are no positions.
        agents: Each is `(start, goal, budget)`, with the budget in the unit of the costs. With a goal of None, the
            walk ends anywhere.
        noise_std: Of one reading, in the field's unit.
        objective: A name, such as "A", "B", "D" or "mutual_information", or an objective such as `Exceedance`.
        kernel: The field's prior covariance.
        targets: The points to predict, in the unit of the positions.
        vectors: A row for each node. Node `i` reads `vectors[i] @ x` plus noise.
        prior_covariance: Of that `x`.
        prior_mean: A number, or one for each target; 0 by default.
        positions: A row for each node. For a networkx graph it may be a dict, and by default is each node's `pos`, or
            its name if that is a point.
        directed: Whether rows of edges are one-way.
        must_visit: Nodes that some route must pass.
        precise_sensor: `(noise_std, uses)`, for extra readings at distinct nodes of the routes.

    Raises:
        IppError: Which names what is wrong, and the fix.
    """
    given = [part is not None for part in (kernel, targets, vectors, prior_covariance)]
    if given not in ([True, True, False, False], [False, False, True, True]):
        raise InputError("The model is incomplete or mixed. Give kernel and targets, or vectors and prior_covariance.")
    rows = None if vectors is None else validation.array("vectors", vectors, None, None)
    if hasattr(graph, "is_directed"):
        layout, labels = from_networkx(graph, positions)
    else:
        layout, labels = from_arrays(graph, positions, None if rows is None else len(rows), directed), None
    node = node_finder(layout.size, labels)
    validation.refuse_above(MAX_AGENTS, "agents", "planning", len(agents))
    team = tuple(_agent(f"agents[{index}]", agent, node) for index, agent in enumerate(agents))
    if not team:
        raise validation.wrong("agents", agents, "at least one (start, goal, budget)")
    stops = tuple(node(f"must_visit[{index}]", stop) for index, stop in enumerate(must_visit))

    if rows is None:
        points, rows, covariance = _kernel_model(kernel, targets, layout)
    else:
        points, covariance = None, _covariance(prior_covariance, rows, layout)
    mean = np.zeros(len(covariance))
    if prior_mean is not None:
        mean += validation.array("prior_mean", prior_mean, *(mean.shape if np.ndim(prior_mean) else ()))
    prior = Gaussian(mean, covariance)
    signal = float(np.einsum("ij,ij->i", rows @ covariance, rows).max()) ** 0.5
    noise_variances = np.full(layout.size, _noise_variance("noise_std", noise_std, signal))
    sites = MeasurementModel(
        csr_matrix(rows), noise_variances, np.arange(layout.size), np.full(len(layout.heads), NO_SITE)
    )
    return Problem(
        layout,
        team,
        prior,
        sites,
        _objective(objective, prior),
        stops,
        kernel=kernel,
        targets=points,
        precise=None if precise_sensor is None else _precise(precise_sensor, signal),
        labels=labels,
    )


def node_finder(size: int, labels: Sequence[Hashable] | None) -> Callable[[str, object], int]:
    """A function from what the user calls a node to its number. Its first argument names the input, for errors."""
    numbers = {label: node for node, label in enumerate(labels or ())}

    def find(name: str, label: object) -> int:
        if labels is None:
            if isinstance(label, bool) or not isinstance(label, Integral) or not 0 <= int(label) < size:
                raise validation.wrong(name, label, f"a node's number, from 0 to {size - 1}")
            return int(label)
        if not isinstance(label, Hashable) or label not in numbers:
            raise validation.wrong(name, label, f"a node of the graph, such as {labels[0]!r}")
        return numbers[label]

    return find


def _agent(name: str, agent: Any, node: Callable[[str, object], int]) -> Agent:
    if not isinstance(agent, Sequence) or len(agent) != 3:
        raise validation.wrong(name, agent, "(start, goal, budget), in a list of all agents")
    start, goal, budget = agent
    end = None if goal is None else node(f"{name}.goal", goal)
    return Agent(node(f"{name}.start", start), end, validation.number(f"{name}.budget", budget, or_zero=True))


def _kernel_model(kernel: Kernel | None, targets: ArrayLike | None, graph: Graph) -> tuple[Floats, Floats, Floats]:
    """The targets, each node's kriging weights on them, and their prior covariance."""
    if not isinstance(kernel, Kernel):
        raise validation.wrong("kernel", kernel, 'a Kernel, such as Kernel("matern32", 0.2)')
    if graph.positions is None:
        raise InputError("A kernel needs the nodes' positions. Give each node a `pos`, or pass positions.")
    points = validation.array("targets", targets, None, graph.positions.shape[1])
    _check_size(graph, len(points))
    if not 1e-50 < kernel.std < 1e50:
        raise validation.wrong("kernel.std", kernel.std, "a number from 1e-50 to 1e50")
    covariance = kernel(points, points) + JITTER * kernel.std**2 * np.eye(len(points))
    rows = np.linalg.solve(covariance, kernel(points, graph.positions)).T
    rows[np.abs(rows) < NEGLIGIBLE] = 0
    return points, rows, covariance


def _covariance(given: ArrayLike | None, rows: Floats, graph: Graph) -> Floats:
    if len(rows) != graph.size:
        raise InputError(
            f"vectors has {len(rows)} rows. Give one for each of the {graph.size} nodes.", shape=rows.shape
        )
    _check_size(graph, rows.shape[1])
    covariance = validation.array("prior_covariance", given, rows.shape[1], rows.shape[1])
    asymmetry = float(np.abs(covariance - covariance.T).max())
    if asymmetry > 1e-8 * np.abs(covariance).max():
        raise InputError(
            f"prior_covariance differs from its transpose by up to {asymmetry:g}. Give a symmetric matrix.",
            asymmetry=asymmetry,
        )
    least, most = np.linalg.eigvalsh(covariance)[[0, -1]].tolist()
    if least <= 1e-14 * most:
        raise InputError(
            f"prior_covariance is not positive definite: its eigenvalues run from {least:g} to {most:g}. "
            "Check it, or add a little to its diagonal.",
            eigenvalue=least,
        )
    return (covariance + covariance.T) / 2


def _check_size(graph: Graph, targets: int) -> None:
    validation.refuse_above(MAX_TARGETS, "targets", "planning", targets)
    validation.refuse_above(MAX_TABLE_ENTRIES, "pairs of node and target", "planning", graph.size, targets)


def _noise_variance(name: str, std: float, signal: float) -> float:
    least = max(0.999 * LEAST_NOISE * signal, 1 / validation.LARGEST)
    if validation.number(name, std) < least:
        raise validation.wrong(name, std, f"at least {1.01 * least:.2g}, a millionth of the readings' spread")
    return float(std) ** 2


def _precise(sensor: Any, signal: float) -> PreciseSensor:
    if not isinstance(sensor, Sequence) or len(sensor) != 2:
        raise validation.wrong("precise_sensor", sensor, "(noise_std, uses)")
    variance = _noise_variance("precise_sensor.noise_std", sensor[0], signal)
    return PreciseSensor(variance, validation.count("precise_sensor.uses", sensor[1]))


def _objective(objective: str | Objective, prior: Gaussian) -> Objective:
    if isinstance(objective, Objective):
        return objective
    names = [name for name in OBJECTIVES if name not in OBJECTIVES.built_in or not OBJECTIVES[name].needs_threshold]
    if not isinstance(objective, str) or objective not in names:
        adaptive = "ExpectedImprovement(), ConfidenceBound(), RegionVariance(threshold)"
        raise validation.wrong("objective", objective, f"one of: {', '.join(map(repr, names))}, {adaptive}")
    return OBJECTIVES[objective].configured(prior=prior)

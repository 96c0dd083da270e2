"""The one problem type that every method solves, and the one signature that every method has."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from ipp_planner.arrays import Floats
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.belief.kernels import Kernel
from ipp_planner.planning.objectives.optimality import Objective
from ipp_planner.planning.problem.measurement_model import MeasurementModel
from ipp_planner.world.graph import Graph

BUDGET_TOLERANCE = 1e-10  # relative: sums of costs round, and an exact fit must stay feasible


@dataclass(frozen=True)
class Agent:
    """A walk from `start` to `goal`, or to anywhere if that is None, that costs at most `budget`."""

    start: int
    goal: int | None
    budget: float

    @property
    def allowance(self) -> float:
        """The budget, with room for rounding."""
        return self.budget * (1 + BUDGET_TOLERANCE)


@dataclass(frozen=True)
class PreciseSensor:
    """Up to `uses` extra readings, for the whole team, at distinct nodes of the routes."""

    noise_variance: float
    uses: int


@dataclass(frozen=True, eq=False)
class Problem:
    """The task of finding a walk for each agent, so that their readings leave the lowest objective.

    Make one with `make_problem` or `load_problem`. Nodes are indices from 0, whatever the caller's graph calls them.

    Attributes:
        graph: Has `size`, `positions`, `neighbours`, `cost_of`, `shortest_path`, `distances_from` and `distances_to`.
        agents: Each has a `start`, a `goal`, which is None for anywhere, and a `budget`.
        belief: The prior at the targets.
        sites: What is read at each node or along each edge.
        objective: What is to be made low.
        must_visit: Nodes that some route must pass.
        turn_cost: The travel that turning right round is worth when routes are compared. No budget counts it.
        kernel: With `targets`, where the belief came from, if from a kernel.
        precise: The sensor with a limited number of uses, if there is one.
        labels: The caller's name for each node, if it has other names than the indices.
    """

    graph: Graph
    agents: tuple[Agent, ...]
    belief: Gaussian
    sites: MeasurementModel
    objective: Objective
    must_visit: tuple[int, ...] = ()
    turn_cost: float = 0.0
    kernel: Kernel | None = None
    targets: Floats | None = None
    precise: PreciseSensor | None = None
    labels: Sequence[Hashable] | None = None

    def label(self, node: int) -> Hashable:
        """What the user calls this node."""
        return int(node) if self.labels is None else self.labels[node]

    def belief_after(self, paths: Sequence[Sequence[int]], precise_nodes: Sequence[int] = ()) -> Gaussian:
        """The belief at the targets after these walks of node indices, and the precise sensor's uses."""
        information = self.sites.information(self.sites.read_by(self.graph, paths))
        if self.precise and len(precise_nodes):
            vectors = self.sites.vectors[self.sites.of_node[list(precise_nodes)]]
            information += (vectors.T @ vectors).toarray() / self.precise.noise_variance
        return self.belief.informed(information)

    def value(self, paths: Sequence[Sequence[int]], precise_nodes: Sequence[int] = ()) -> float:
        """The objective after these walks of node indices, and the precise sensor's uses. Lower is better."""
        return self.objective.value(self.belief_after(paths, precise_nodes))


@dataclass(frozen=True)
class Options:
    """How hard a method works. With `iterations` and no `time_limit`, a seed reproduces the result.

    `warm_start` has a walk for each agent, on the graph, from its start to its goal; it may be over
    budget or miss a must-visit node. `read` gives the reading at a site as an adaptive walk reaches it.
    `visit_once` holds the integer programs to the paper's paths, which never pass a node twice.
    """

    time_limit: float | None = None
    iterations: int | None = None
    seed: int = 0
    horizon: int = 1
    warm_start: Sequence[Sequence[int]] | None = None
    read: Callable[[int], float] | None = None
    progress: Callable[[float], None] | None = None
    visit_once: bool = False


@dataclass(frozen=True)
class Plan:
    """One walk for each agent. `optimal` and `lower_bound` are set only with proof."""

    paths: list[list[int]]
    optimal: bool = False
    lower_bound: float | None = None
    precise_nodes: tuple[int, ...] = ()


Method: TypeAlias = Callable[[Problem, Options], Plan]

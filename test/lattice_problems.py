"""Problems shaped like a mission's: a lattice with diagonals, sparse readings on its edges, and weighted targets."""

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.prediction_points import PredictionPoints
from ipp_planner.planning.objectives.optimality import InformationTrace, LogDeterminant, Trace
from ipp_planner.planning.problem.measurement_model import NO_SITE, MeasurementModel
from ipp_planner.planning.problem.problem import Agent, Problem
from ipp_planner.world.graph import Graph


def lattice(side=12, holes=0, seed=0):
    rng = np.random.default_rng(seed)
    points = np.column_stack(np.divmod(np.arange(side * side), side)).astype(float)
    points = np.delete(points, rng.choice(np.arange(side + 2, side * side), holes, replace=False), axis=0)
    pairs = KDTree(points).query_pairs(1.5, output_type="ndarray")
    tails, heads = np.r_[pairs, pairs[:, ::-1]].T
    return Graph.from_edges(len(points), tails, heads, np.linalg.norm(points[tails] - points[heads], axis=1), points)


def survey_problem(side=12, budget=40.0, objective="A", agents=1, goal=0, holes=8, noise=0.05, **changes):
    graph, kernel = lattice(side, holes), Kernel("matern32", 3.0)
    targets = PredictionPoints(kernel, graph.positions, 2.0)
    ends, of_edge = np.unique(np.sort([graph.tails, graph.heads], axis=0), axis=1, return_inverse=True)
    vectors = targets.vectors(graph.positions[ends].mean(axis=0))
    sites = MeasurementModel(vectors, np.full(ends.shape[1], noise), np.full(graph.size, NO_SITE), of_edge.ravel())
    prior = kernel(targets.positions, targets.positions) + 1e-4 * np.eye(len(targets.positions))
    measure = {"A": Trace(targets.weights()), "B": InformationTrace(), "D": LogDeterminant()}[objective]
    team = (Agent(0, goal, budget),) * agents
    return Problem(graph, team, Gaussian(np.zeros(len(prior)), prior), sites, measure, **changes)


def feasible_value(problem, paths):
    """The objective of these routes, after checking every rule."""
    for agent, path in zip(problem.agents, paths, strict=True):
        assert path[0] == agent.start and agent.goal in (None, path[-1])
        assert problem.graph.cost_of(path) <= agent.allowance
    assert set(problem.must_visit) <= set().union(*paths)
    return problem.value(paths)

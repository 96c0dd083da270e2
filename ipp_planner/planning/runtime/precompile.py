"""Compile the planners' kernels ahead of time, so that no robot waits for the compiler."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.sparse import eye

from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.planning.objectives.optimality import Trace
from ipp_planner.planning.planners.annealing.model import AnnealingModel
from ipp_planner.planning.planners.annealing.planner import aspo_refine
from ipp_planner.planning.problem.measurement_model import NO_SITE, MeasurementModel
from ipp_planner.planning.problem.problem import Agent, Options, Problem
from ipp_planner.world.graph import Graph


@cache
def precompile() -> None:
    """Plan on a lattice and on an irregular graph, which between them reach every kernel. Later runs load a cache."""
    for size, chords in ((4, 0), (64, 30)):
        ring = np.arange(size)
        tails, heads = np.r_[ring, ring[:chords]], np.r_[np.roll(ring, 1), 2 * ring[:chords] + 2]
        graph = Graph.from_edges(size, np.r_[tails, heads], np.r_[heads, tails], np.ones(2 * len(tails)))
        sites = MeasurementModel(eye(size, format="csr"), np.ones(size), ring, np.full(len(graph.heads), NO_SITE))
        problem = Problem(graph, (Agent(0, 0, 4.0),), Gaussian(np.zeros(size), np.eye(size)), sites, Trace())
        aspo_refine(problem, Options(iterations=10))
        if chords:
            model = AnnealingModel(problem)
            nothing = np.zeros(size, bool)
            whole, _ = model.posterior(nothing)
            model.window_at(whole, 0)
            model.catch_up(whole, nothing, nothing)


if __name__ == "__main__":
    precompile()

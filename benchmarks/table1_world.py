"""The world of the paper's Table 1, which is CAtNIPP's (Cao et al., 2022): its graphs, fields, readings and scores."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial import KDTree

from ipp_planner import Kernel
from ipp_planner.arrays import Floats

START, GOAL = 0, 1
NODES, NEIGHBOURS = 400, 19
SPACING = 0.2  # of travel between readings
THRESHOLD = 0.4
KERNEL, JITTER = Kernel("matern32", 0.45), 1e-10
GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 30)] * 2), axis=-1).reshape(-1, 2)


def _random(instance: int) -> np.random.RandomState:
    return np.random.RandomState(1 + 100 * instance)


class Roadmap:
    """Directed edges lead from each node to its nearest others."""

    def __init__(self, instance: int) -> None:
        self.positions = np.r_[[[0, 0], [1, 1]], _random(instance).rand(NODES, 2)]
        nearest = KDTree(self.positions).query(self.positions, NEIGHBOURS + 1)[1][:, 1:]
        self.edges = [(tail, head) for tail, heads in enumerate(nearest.tolist()) for head in heads]

    def travel(self, path: Sequence[int]) -> Floats:
        """At each of the path's nodes."""
        if not set(pairwise(path)) <= set(self.edges):
            raise ValueError("The path leaves the edges.")
        return np.r_[0, np.linalg.norm(np.diff(self.positions[list(path)], axis=0), axis=1).cumsum()]

    def reading_points(self, path: Sequence[int]) -> Floats:
        """One for each `SPACING` of travel, carried across edges, and none at the start."""
        travel = self.travel(path)
        marks = SPACING * np.arange(1, int(travel[-1] / SPACING) + 1)
        return np.column_stack([np.interp(marks, travel, axis) for axis in self.positions[list(path)].T])


class Truth:
    """Eight to twelve bumps, which peak at 1 on the grid."""

    def __init__(self, instance: int) -> None:
        random = _random(instance)
        self._bumps = [(random.rand(2), random.uniform(5e-5, 2e-4, 2) ** 0.5) for _ in range(random.randint(8, 13))]
        self._peak = self._height(GRID).max()

    def __call__(self, points: Floats) -> Floats:
        return self._height(points) / self._peak

    def _height(self, points: Floats) -> Floats:
        return sum(np.exp(-((points - c) ** 2 / s).sum(axis=1) / 2) / s.prod() for c, s in self._bumps)


def conditioned(points: Floats, values: Floats, kernel: Kernel = KERNEL) -> tuple[Floats, Floats, Floats]:
    """The exact process's mean and standard deviation on the grid, and F such that its covariance lost `F.T @ F`."""
    if not len(points):
        return np.zeros(len(GRID)), np.ones(len(GRID)), np.zeros((0, len(GRID)))
    root = cholesky(kernel(points, points) + JITTER * np.eye(len(points)), lower=True)
    factor = solve_triangular(root, kernel(points, GRID), lower=True)
    std = (1 - (factor**2).sum(axis=0)).clip(min=JITTER**2) ** 0.5
    return solve_triangular(root, values, lower=True) @ factor, std, factor


def scores(truth: Truth, points: Floats) -> tuple[float, float]:
    """The variance left where the truth reaches the threshold, and where the mean plus one standard deviation does."""
    mean, std, _ = conditioned(points, truth(points))
    return (std[truth(GRID) >= THRESHOLD] ** 2).sum(), (std[mean + std >= THRESHOLD] ** 2).sum()

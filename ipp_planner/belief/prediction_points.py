"""The field at a few hundred prediction (inducing) points, which stand in for the whole while routes are compared."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, lapack
from scipy.sparse import csr_matrix, diags
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.belief.kernels import Kernel

NEIGHBOURS = 7
JITTER = 1e-4


def cell_centroids(points: Floats, weights: Floats, cell: float) -> tuple[Floats, Floats]:
    """The centroid and total weight of the points in each square cell."""
    column, row = (np.floor(points / cell) - np.floor(points.min(axis=0) / cell)).astype(np.int64).T
    index = np.unique(row * (column.max() + 1) + column, return_inverse=True)[1]
    totals = np.bincount(index, weights).astype(float)
    return np.stack([np.bincount(index, weights * axis) / totals for axis in points.T], axis=1), totals


class PredictionPoints:
    """A reading is a kriged mix of its nearest points, plus a `residual_variance` that they cannot explain.

    `samples` cover the survey area twice as finely as the points, and `shares` is the share of the area at each.
    `drift` gives columns at any points, whose unknown coefficients add to the prior.
    """

    def __init__(
        self, kernel: Kernel, points: Floats, spacing: float, drift: Callable[[Floats], Floats] | None = None
    ) -> None:
        self.kernel, self.spacing = kernel, spacing
        self.samples, counts = cell_centroids(points, np.ones(len(points)), spacing / 2)
        self.shares = counts / counts.sum()
        self.positions = cell_centroids(self.samples, self.shares, spacing)[0]
        self._tree = KDTree(self.positions)
        covariance = kernel(self.positions, self.positions) + JITTER * kernel.std**2 * np.eye(len(self.positions))
        columns = np.empty((len(covariance), 0)) if drift is None else drift(self.positions)
        self._covariance, self._information = covariance, _inverse(covariance + columns @ columns.T)
        self.sample_vectors = self.vectors(self.samples)
        explained = self.sample_vectors.multiply(self.sample_vectors @ covariance).sum(axis=1)
        self.residual_variance = max(kernel.std**2 - float(self.shares @ np.ravel(explained)), JITTER * kernel.std**2)

    @staticmethod
    def count(points: Floats, spacing: float) -> int:
        """How many points this spacing gives."""
        return len(cell_centroids(points, np.ones(len(points)), spacing)[1])

    def vectors(self, points: Floats) -> csr_matrix:
        """The paper's measurement vector for each point: its kriging weights on the nearest prediction points."""
        count = min(NEIGHBOURS, len(self.positions))
        distances, nearest = self._tree.query(points.reshape(-1, 2), range(1, count + 1))
        among = self._covariance[nearest[:, :, None], nearest[:, None, :]]
        weights = np.linalg.solve(among, self.kernel.at_distance(distances)[..., None])
        starts = np.arange(len(nearest) + 1) * count
        vectors = csr_matrix((weights.ravel(), nearest.ravel(), starts), shape=(len(nearest), len(self.positions)))
        vectors.sort_indices()
        return vectors

    def belief(self, points: Floats, values: Floats, noise_variances: Floats) -> Gaussian:
        """The belief after these readings, each at a place of its own, of a field whose prior mean is zero."""
        return self._belief(self.vectors(points), values, noise_variances)

    def belief_after(self, points: Floats, noise_variances: Floats) -> Gaussian:
        """For readings whose values do not matter. A fleet's are pooled at the samples, which bounds the work."""
        if len(points) <= len(self.samples):
            return self.belief(points, np.zeros(len(points)), noise_variances)
        distances, nearest = self._sample_tree.query(points, distance_upper_bound=self.spacing)
        near = np.isfinite(distances)
        precisions = np.bincount(nearest[near], 1 / noise_variances[near], len(self.samples))
        return self._belief(self.sample_vectors, np.zeros(len(precisions)), 1 / (precisions + 1e-12))

    @cached_property
    def _sample_tree(self) -> KDTree:
        return KDTree(self.samples)

    def _belief(self, vectors: csr_matrix, values: Floats, noise_variances: Floats) -> Gaussian:
        weighted = vectors.T @ diags(1 / (noise_variances + self.residual_variance))
        covariance = _inverse(self._information + (weighted @ vectors).toarray())
        return Gaussian(covariance @ (weighted @ values), covariance)

    def weights(self, interest: Floats | float = 1.0) -> Floats:
        """The matrix whose trace with the covariance is the mean variance over the area, weighted by `interest`."""
        return (self.sample_vectors.T @ diags(self.shares * interest) @ self.sample_vectors).toarray()


def _inverse(matrix: Floats) -> Floats:
    upper = lapack.dpotri(cholesky(matrix, check_finite=False))[0]
    return np.ascontiguousarray(upper + np.triu(upper, 1).T)

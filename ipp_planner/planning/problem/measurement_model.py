"""The readings that a walk can take, and which nodes and edges give them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix, diags

from ipp_planner.arrays import Floats, Ints
from ipp_planner.world.graph import Graph

NO_SITE = -1


@dataclass(frozen=True, eq=False)
class MeasurementModel:
    """Site `s` reads `vectors[s] @ x` plus noise, once, however often it is passed.

    In the paper's problem every node is a site. In a mission every edge is, shared by its two
    directions, as a rover reads while it drives.
    """

    vectors: csr_matrix
    noise_variances: Floats
    of_node: Ints
    of_edge: Ints

    def __len__(self) -> int:
        return len(self.noise_variances)

    def read_by(self, graph: Graph, paths: Iterable[Sequence[int]]) -> Ints:
        """The distinct sites on these walks."""
        passed = [np.r_[self.of_node[list(path)], self.of_edge[graph.edges_of(path)]] for path in paths]
        return np.setdiff1d(np.concatenate([[NO_SITE], *passed]), [NO_SITE])

    def in_order(self, graph: Graph, paths: Iterable[Sequence[int]]) -> list[int]:
        """The distinct sites on these walks, as they are reached."""
        passed = [np.c_[np.r_[NO_SITE, self.of_edge[graph.edges_of(p)]], self.of_node[list(p)]].ravel() for p in paths]
        return [site for site in dict.fromkeys(np.concatenate(passed).tolist()) if site != NO_SITE]

    def without(self, read: Ints) -> MeasurementModel:
        """The same sites, under the same numbers, where no node or edge gives those in `read` again."""
        of_node, of_edge = (np.where(np.isin(of, read), NO_SITE, of) for of in (self.of_node, self.of_edge))
        return replace(self, of_node=of_node, of_edge=of_edge)

    def only(self, sites: Ints) -> MeasurementModel:
        """These sites alone, off the graph, to compare their gains."""
        return MeasurementModel(self.vectors[sites], self.noise_variances[sites], self.of_node[:0], self.of_edge[:0])

    def vector(self, site: int) -> Floats:
        entries = slice(*self.vectors.indptr[site : site + 2])
        return np.bincount(self.vectors.indices[entries], self.vectors.data[entries], self.vectors.shape[1]).astype(
            float
        )

    def information(self, sites: Ints) -> Floats:
        """What reading these sites adds to the inverse covariance."""
        vectors = self.vectors[sites]
        return (vectors.T @ diags(1 / self.noise_variances[sites]) @ vectors).toarray()

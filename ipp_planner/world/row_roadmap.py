"""Collision checking and a roadmap for a robot that keeps to crop rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.graph import Graph
from ipp_planner.world.occupancy_grid import OccupancyGrid
from ipp_planner.world.polyline import subdivided
from ipp_planner.world.roadmap import LONGEST_LEG, Roadmap
from ipp_planner.world.rows import Rows

NODES_ON_ROWS = 2500  # about the most, where the rows are so many that their nodes must be far apart


class RowChecker(CollisionChecker):
    """A leg that cuts across the crop has no clearance."""

    def __init__(self, grid: OccupancyGrid, radius: float, free_up_to: int, rows: Rows) -> None:
        super().__init__(grid, radius, free_up_to)
        self.rows, self._ignoring_rows = rows, CollisionChecker(grid, radius, free_up_to)

    @property
    def of_obstacles(self) -> CollisionChecker:
        return self._ignoring_rows

    @property
    def sidestep(self) -> Floats | None:
        return self.rows.step

    def clearance(self, starts: ArrayLike, ends: ArrayLike, *, occupied_only: bool = False) -> Floats:
        found = super().clearance(starts, ends, occupied_only=occupied_only)
        if occupied_only:
            return found
        return found * self.rows.allows(*np.broadcast_arrays(*(np.reshape(side, (-1, 2)) for side in (starts, ends))))

    def nearest_allowed(self, point: ArrayLike) -> Floats:
        return self.rows.nearest_allowed(point)


def held_to_rows(roadmap: Roadmap, checker: CollisionChecker, pinned_places: list[int]) -> Roadmap:
    """If the checker has rows: the roadmap in the headland, and a chain of nodes along each row."""
    if not isinstance(checker, RowChecker):
        return roadmap
    pinned = np.searchsorted(roadmap.seeds, pinned_places)
    rows, graph = checker.rows, roadmap.graph
    length = sum(np.hypot(*np.diff(track, axis=0).T).sum() for track in rows.tracks)
    spacing = max(2 * roadmap.spacing, length / NODES_ON_ROWS)
    chains = [subdivided(track, spacing) for track in rows.tracks]
    gates = [_gates(chain, rows.headland) for chain in chains]
    positions = np.vstack([roadmap.positions, *chains, *gates])
    firsts = graph.size + np.cumsum([0, *map(len, chains)])
    on_rows, ends = np.arange(graph.size, firsts[-1]), np.column_stack([firsts[:-1], firsts[1:] - 1]).ravel()
    inner = np.setdiff1d(on_rows, firsts[1:] - 1)
    free = np.r_[np.arange(graph.size), ends, np.arange(firsts[-1], len(positions))]
    free = free[rows.allows(positions[free], positions[free])]
    nearest = KDTree(positions[free]).query(positions[free], range(1, min(9, len(free)) + 1))[1]
    to_pins = KDTree(positions).query_ball_point(positions[pinned], max(LONGEST_LEG * roadmap.spacing, spacing))
    pairs = np.vstack(
        [
            np.column_stack([graph.tails, graph.heads]),
            np.column_stack([inner, inner + 1]),
            np.column_stack([ends, np.arange(firsts[-1], len(positions))]),
            np.column_stack([free.repeat(nearest.shape[1]), free[nearest.ravel()]]),
            [(pin, near) for pin, found in zip(pinned, to_pins, strict=True) for near in found],
        ]
    )
    pairs = pairs[checker.clearance(*positions[pairs.T]) >= checker.radius]
    lengths = np.hypot(*(positions[pairs[:, 0]] - positions[pairs[:, 1]]).T).clip(min=1e-3)
    graph = Graph.from_edges(len(positions), pairs.T.ravel(), pairs[:, ::-1].T.ravel(), np.tile(lengths, 2), positions)
    in_use = np.union1d(graph.tails, pinned)
    return replace(roadmap, graph=graph, positions=positions, shortcuts=(), checker=checker, in_use=in_use)


def _gates(chain: Floats, headland: float) -> Floats:
    """Straight on from both ends of a row, in the middle of the headland."""
    outwards = chain[[0, -1]] - chain[[1, -2]]
    return chain[[0, -1]] + outwards / np.hypot(*outwards.T)[:, None] * headland / 2

"""A graph of safe straight legs: a lattice in open space, and a way through every door."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Ints, Mask, Point
from ipp_planner.world import flood_fill
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.free_space import FreeSpace
from ipp_planner.world.graph import Graph
from ipp_planner.world.polyline import length_of

if TYPE_CHECKING:
    import networkx as nx

LONGEST_LEG = 2.3  # spacings: takes in the knight's move, for sixteen headings
NEAREST_TRIED, NEAREST_ON_ROWS = 10, 120  # nodes, for a way onto the roadmap: most lie on other rows

Shortcut = tuple[int, int, Floats]  # two nodes, and the safe polyline from one to the other


@dataclass(frozen=True, eq=False)
class Roadmap:
    """`seeds[i]` is the place of node `i`, and `owner` each place's nearest seed. Nodes in doors come last.

    `shortcuts` are the gaps that the graph leaves out, as the way round them is not long. Where a `checker` forbids
    more than the `space` does, only the nodes `in_use` have edges.
    """

    graph: Graph
    positions: Floats
    spacing: float
    space: FreeSpace
    seeds: Ints
    owner: Ints
    checker: CollisionChecker
    in_use: Ints | None = None
    shortcuts: Sequence[Shortcut] = ()

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.positions if self.in_use is None else self.positions[self.in_use])

    def nearest(self, points: ArrayLike, count: int | None = None) -> Ints:
        """The node nearest to each point, or a row of the nearest so many."""
        found = self._tree.query(points, 1 if count is None else range(1, min(count, self._tree.n) + 1))[1]
        return found if self.in_use is None else self.in_use[found]

    def node_serving(self, points: Floats) -> Ints:
        """The nearest node by way of free space, and so never one behind a wall."""
        owners = self.owner[self.space.place_at(points)]
        served = (owners >= 0) & (self.in_use is None)
        return np.where(served, np.searchsorted(self.seeds, owners), self.nearest(points))

    def way_onto(self, point: ArrayLike, onward: Floats) -> tuple[Floats, int] | None:
        """The safe polyline from `point` to a node, and that node, with the least length plus `onward` cost."""
        checker, here = self.checker, self.checker.nearest_allowed(point)
        nodes = self.nearest(here, NEAREST_TRIED if self.in_use is None else NEAREST_ON_ROWS)
        clearances, distances = (
            checker.clearance(here, self.positions[nodes]),
            np.hypot(*(self.positions[nodes] - here).T),
        )
        totals = np.where(clearances >= checker.radius, distances + onward[nodes], np.inf)
        if np.isfinite(totals.min()):
            squeeze = (checker.preferred_clearance - clearances) / (checker.preferred_clearance - checker.radius)
            node = int(nodes[np.argmin(totals + squeeze * self.spacing)])
            strayed = [] if np.array_equal(here, point) else [point]
            return np.array([*strayed, here, self.positions[node]]), node
        if self.in_use is not None:
            return None
        place = self.space.landing(here, self.owner >= 0)
        if place is None:
            return None
        node = int(np.searchsorted(self.seeds, self.owner[place]))
        way = _way(self.space, self.owner, place, int(self.seeds[node]))
        return checker.straightened(np.vstack([here, way, self.positions[node]])), node

    def priced(self, prices: Floats) -> Roadmap:
        """The same edges, at these prices."""
        return replace(self, graph=replace(self.graph, costs=prices.clip(min=1e-3)))

    def without(self, nodes: ArrayLike) -> Roadmap:
        """The same nodes, with no edge at these."""
        graph = self.graph
        kept = ~(np.isin(graph.tails, nodes) | np.isin(graph.heads, nodes))
        edges = graph.tails[kept], graph.heads[kept], graph.costs[kept]
        return replace(self, graph=Graph.from_edges(graph.size, *edges, self.positions))

    def with_shortcuts(self) -> Roadmap:
        """The same nodes, and more, with a way through every gap."""
        legs, points = _editable(self.graph), list(self.positions)
        for a, b, way in self.shortcuts:
            route = [a, *range(len(points), len(points) + len(way) - 2), b]
            points.extend(way[1:-1])
            _add_legs(legs, points, pairwise(route))
        positions = np.array(points)
        return replace(self, graph=_graph_of(legs, positions), positions=positions, shortcuts=())


def build_roadmap(space: FreeSpace, wanted: Mask, spacing: float, pins: Sequence[tuple[Point, int]]) -> Roadmap:
    """Cover the `wanted` places with nodes. Each pin, a point and its landing, is a node, exactly so if it is safe."""
    checker = space.checker
    stride = max(round(spacing / space.step), 1)
    spacing = stride * space.step
    seeds, owner = _seeds(space, wanted, stride, [place for _, place in pins])
    positions = space.points(seeds)
    for point, place in reversed(pins):
        if checker.clearance(point, point)[0] >= checker.radius:
            positions[np.searchsorted(seeds, place)] = point

    pairs = visible_pairs(checker, positions, spacing)
    lengths = np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1)
    graph = Graph.from_edges(len(seeds), pairs.T.ravel(), pairs[:, ::-1].T.ravel(), np.tile(lengths, 2), positions)
    roadmap = Roadmap(graph, positions, spacing, space, seeds, owner, checker)
    # Seeds that border on each other, but are more than two legs apart, may have a door between them.
    touching = np.searchsorted(seeds, flood_fill.borders(*space.lattice, owner))
    tails, heads = np.divmod(np.unique(touching @ [len(seeds), 1]), len(seeds))
    near = graph.matrix + graph.matrix @ graph.matrix
    apart = np.ravel(near[tails, heads]) == 0 if len(tails) else np.zeros(0, bool)
    return _with_doors(roadmap, np.column_stack([tails, heads])[apart]) if apart.any() else roadmap


def _editable(graph: Graph) -> nx.Graph:
    import networkx as nx  # slow to load and to fill, and an open area needs none of it

    legs, forward = nx.empty_graph(graph.size), graph.tails < graph.heads
    columns = (column[forward].tolist() for column in (graph.tails, graph.heads, graph.costs))
    legs.add_weighted_edges_from(zip(*columns, strict=True))
    return legs


def _graph_of(legs: nx.Graph, positions: Floats) -> Graph:
    tails, heads, costs = np.array([*legs.edges(data="weight")]).reshape(-1, 3).T
    return Graph.from_edges(len(positions), np.r_[tails, heads], np.r_[heads, tails], np.r_[costs, costs], positions)


def _seeds(space: FreeSpace, wanted: Mask, stride: int, pinned: list[int]) -> tuple[Ints, Ints]:
    """The pins, a lattice, and then the roomiest place of whatever nook is still far from a seed."""
    # The lattice is fixed to the frame, so a map that grows keeps its nodes.
    grid = space.checker.grid
    column, row = np.round((grid.to_cells((0, 0)) - grid.to_cells(space.points(0))) * grid.resolution / space.step)
    rows, columns = np.arange(row % stride, space.height, stride), np.arange(column % stride, space.width, stride)
    lattice = (rows[:, None] * space.width + columns).astype(np.int64).ravel()
    lattice = lattice[wanted[lattice] & (space.clearance[lattice] >= space.preferred_clearance)]
    lattice = lattice[KDTree(space.points(pinned)).query(space.points(lattice))[0] > 0.4 * stride * space.step]

    steps, owner = space.flood(np.union1d(lattice, pinned), wanted)
    for least, gap in ((space.preferred_clearance, 0.75 * stride), (space.radius, 1.2 * stride)):
        far = np.flatnonzero(wanted & (steps > gap) & (space.clearance >= least))
        far = far[np.argsort(-space.clearance[far], kind="stable")]
        flood_fill.fill_gaps(*space.lattice, far, gap, steps, owner, np.empty_like(steps))
    return np.flatnonzero(steps == 0), owner


def visible_pairs(checker: CollisionChecker, positions: Floats, spacing: float) -> Ints:
    """The pairs of nearby nodes that a safe leg joins."""
    tree = KDTree(positions)
    pairs = tree.query_pairs(LONGEST_LEG * spacing, output_type="ndarray")
    a, b = positions[pairs.T]
    off_middle, middle = tree.query((a + b) / 2)
    skips_a_node = (off_middle < 0.1 * spacing) & (middle != pairs[:, 0]) & (middle != pairs[:, 1])
    at_ends = checker.clearance(positions, positions)[pairs].min(axis=1)
    needed = checker.radius + 0.7 * (at_ends - checker.radius).clip(min=0)
    return pairs[~skips_a_node & (checker.clearance(a, b) >= needed)]


def _with_doors(roadmap: Roadmap, pairs: Ints) -> Roadmap:
    """Join these seeds wherever the way round is long, so that no room is lost."""
    import networkx as nx

    space, seeds, spacing, checker = roadmap.space, roadmap.seeds, roadmap.spacing, roadmap.space.checker
    legs, points, ways, shortcuts = _editable(roadmap.graph), list(roadmap.positions), [], []
    for a, b in pairs.tolist():
        way = checker.straightened(np.vstack([points[a], _way(space, roadmap.owner, seeds[a], seeds[b]), points[b]]))
        tight = checker.clearance(way[:-1], way[1:]).min() < (checker.radius + checker.preferred_clearance) / 2
        ways.append((bool(tight), length_of(way), a, b, way))
    for tight, length, a, b, way in sorted(ways, key=lambda found: found[:4]):
        # A squeeze is worth it only where the way round is long.
        enough = 2 * length + 6 * spacing if tight else 1.5 * length + spacing
        if b in nx.single_source_dijkstra_path_length(legs, a, cutoff=enough):
            shortcuts.append((a, b, way))
        else:
            _add_way(legs, points, checker, a, way, b, spacing)
    positions = np.array(points)
    return replace(roadmap, graph=_graph_of(legs, positions), positions=positions, shortcuts=shortcuts)


def _add_way(
    legs: nx.Graph, points: list[Floats], checker: CollisionChecker, a: int, way: Floats, b: int, spacing: float
) -> None:
    """Make nodes of the way's corners, or use nodes that are as good and lie close by."""
    nearby = np.array(sorted({a, b, *legs[a], *legs[b]}.union(*(legs[node] for node in legs[a]))))
    places, route, links = np.array([points[node] for node in nearby]), [a], []
    for corner, onward in pairwise(way[1:]):
        ends = [points[route[-1]], onward]
        distances = np.linalg.norm(places - corner, axis=1)
        twin = int(distances.argmin())
        needed = checker.radius + 0.7 * max(checker.clearance(corner, ends).min() - checker.radius, 0)
        if distances[twin] < 0.3 * spacing and checker.clearance(places[twin], ends).min() >= needed:
            route.append(int(nearby[twin]))
            continue
        roomy = checker.clearance(corner, places) >= (checker.radius + checker.preferred_clearance) / 2
        usual = (distances > 0.3 * spacing) & (distances <= LONGEST_LEG * spacing)
        links += [(len(points), int(other)) for other in nearby[roomy & usual]]
        route.append(len(points))
        points.append(corner)
    _add_legs(legs, points, [*links, *pairwise([*route, b])])


def _add_legs(legs: nx.Graph, points: list[Floats], pairs: Iterable[tuple[int, int]]) -> None:
    for i, j in pairs:
        legs.add_edge(i, j, weight=max(float(np.linalg.norm(points[i] - points[j])), 1e-3))


def _way(space: FreeSpace, owner: Ints, start: int, end: int) -> Floats:
    return space.points(flood_fill.roomy_way(*space.lattice, space.preferred_clearance, owner, int(start), int(end)))

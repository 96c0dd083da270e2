"""Improve a route of any length by searching one square tile at a time, with the rest of it held fixed.

Readings far from a tile say next to nothing about it, so each search is a small problem of its own. Wherever the route
leaves the tile and comes back, that problem has a one-way link through a must-visit node.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.belief.prediction_points import PredictionPoints
from ipp_planner.mission.environment.planning_model import edge_readings
from ipp_planner.mission.replanning.coverage import legs
from ipp_planner.mission.replanning.coverage.site import Readings, Site
from ipp_planner.planning.objectives.optimality import Trace
from ipp_planner.planning.problem.problem import Agent, Options, Problem
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.world.graph import Graph
from ipp_planner.world.polyline import length_of, points_at, subdivided, without_straight_points
from ipp_planner.world.roadmap import visible_pairs

# In gaps between passes, from the tile's centre: where the route may change, where the variance counts, and where
# readings do.
MOVABLE, SCORED, READ = 2.0, 2.6, 3.1
NODES_PER_GAP = 4
MOST_GROWTH = 0.12  # of the route in a tile, from the budget to spare
LEAST_MOVES, MOVES_A_SECOND = 1500, 12_000
LEAST_SECONDS = 0.05  # for a tile, until one has been timed


def improved(site: Site, route: Floats, options: Options, clock: Clock, ahead_first: bool) -> Floats:
    """Search tiles until the moves or the time are spent. `ahead_first` begins with the stretch to be driven next."""
    rng = np.random.default_rng(options.seed % 2**63)
    total = math.inf if options.iterations is None else options.iterations
    tiles = max(length_of(route) / site.gap / (2 * MOVABLE) ** 2, 1.0)
    each = min(max(min(total, MOVES_A_SECOND * clock.left) / tiles / 4, LEAST_MOVES), total)
    spent, set_up = 0.0, LEAST_SECONDS / 2
    centres = _centres(site, route, rng, ahead_first)
    while spent + each <= total and clock.left > 2 * set_up and len(route) > 1:
        began = clock.elapsed
        tile = _Tile(site, subdivided(route, site.step), next(centres))
        set_up, spent = max(clock.elapsed - began, 0.8 * set_up), spent + each
        if tile.problem and clock.left > set_up:
            limit = None if clock.limit is None else clock.left - set_up / 2
            search = Options(limit, int(each), int(rng.integers(2**31)), warm_start=[tile.path])
            found = tile.route_of(site.model.mission.planner.load()(tile.problem, search).paths[0])
            if found is not None and length_of(found) <= site.budget and tile.prefers(found):
                route = without_straight_points(found, legs.is_among(found, site.stops))
        if options.progress:
            options.progress(min(max(spent / total, clock.elapsed / (clock.limit or math.inf)), 1.0))
    return route


def _centres(site: Site, route: Floats, rng: np.random.Generator, ahead_first: bool) -> Iterator[Floats]:
    """Pass after pass over the route, first where it turns most: there is little to gain between straight lanes."""
    if ahead_first:
        yield points_at(route, MOVABLE * site.gap)
    points = subdivided(route, site.step)
    headings = np.angle(np.diff(points, axis=0) @ [1, 1j])
    turns = np.r_[1, 1 - np.cos(np.diff(headings)), 1]
    while True:
        cells = np.floor(points / (1.5 * MOVABLE * site.gap) + rng.random(2)) @ [1, 1j]
        index = np.unique(cells, return_inverse=True)[1]
        totals = np.bincount(index, turns + 0.005)
        centres = np.column_stack([np.bincount(index, axis) / np.bincount(index) for axis in points.T])
        order = np.argsort(-totals * rng.uniform(0.5, 1, len(totals)))
        yield from centres[order[totals[order] > 0.1 * totals.max()]]


class _Tile:
    """`problem` is None where there is nothing to search. `path` is the route as a walk on its graph."""

    def __init__(self, site: Site, route: Floats, centre: Floats) -> None:
        self._site, self._route, self._centre, self.problem = site, route, centre, None
        self._inside = np.flatnonzero(self._within(route, MOVABLE))
        self._samples = self._lattice(READ, site.step / 2)
        self._samples = self._samples[site.model.in_area(self._samples)]
        self._weights = site.weights(self._samples) * self._within(self._samples, SCORED)
        # The route leaves the tile after each of these of its points inside.
        self._exits = np.flatnonzero(np.diff(self._inside) > 1)
        if len(self._inside) - len(self._exits) > 3 and self._weights.any():
            self.problem = self._problem()

    def _within(self, points: Floats, gaps: float) -> Mask:
        return np.abs(points - self._centre).max(axis=1) <= gaps * self._site.gap

    def _lattice(self, gaps: float, spacing: float) -> Floats:
        side = np.arange(spacing / 2 - gaps * self._site.gap, gaps * self._site.gap, spacing)
        return self._centre + np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)

    def _problem(self) -> Problem:
        site, route, inside = self._site, self._route, self._inside
        on_route, walk = np.unique(route[inside] @ [1, 1j], return_inverse=True)
        self._nodes = nodes = self._with_free_nodes(np.column_stack([on_route.real, on_route.imag]))
        links = len(nodes) + np.arange(len(self._exits))
        graph = self._graph(walk, links)
        self.path = np.insert(walk, self._exits + 1, links).tolist()

        self._excursions = [route[inside[leave] : inside[leave + 1] + 1] for leave in self._exits]
        self._fixed = site.known
        for stretch in (route[: inside[0] + 1], *self._excursions, route[inside[-1] :]):
            self._fixed = self._fixed.joined(site.along(stretch).within(self._centre, READ * site.gap))
        self._fixed = self._fixed.within(self._centre, READ * site.gap)
        targets = PredictionPoints(site.kernel, self._samples, site.step)
        belief = targets.belief(
            self._fixed.positions, np.zeros(len(self._fixed.positions)), self._fixed.noise_variances
        )
        sites = edge_readings(graph, targets, *site.model.stream)
        sites = sites.without(sites.of_edge[np.maximum(graph.tails, graph.heads) >= len(nodes)])
        weights = site.weights(targets.samples) * self._within(targets.samples, SCORED)

        cost = graph.cost_of(self.path)
        budget = cost + min(max(site.budget - length_of(route) - 1e-6, 0.0), MOST_GROWTH * cost)
        goal = None if site.end is None and inside[-1] == len(route) - 1 else self.path[-1]
        stops = (*links.tolist(), *np.flatnonzero(legs.is_among(nodes, site.stops)).tolist())
        agents, objective = (Agent(self.path[0], goal, budget),), Trace(targets.weights(weights))
        return Problem(graph, agents, belief, sites, objective, stops, turn_cost=site.gap / NODES_PER_GAP)

    def _with_free_nodes(self, nodes: Floats) -> Floats:
        """A lattice, and then the roadmap's nodes in the nooks and doors that it misses."""
        model, spacing = self._site.model, self._site.gap / NODES_PER_GAP
        lattice, roadmap = self._lattice(MOVABLE, spacing), model.roadmap.positions
        roadmap = roadmap[self._within(roadmap, MOVABLE) & np.isfinite(model.distances_to(model.goal))]
        roadmap = roadmap[np.unique(np.floor(roadmap / (0.7 * spacing)) @ [1, 1j], return_index=True)[1]]
        for more, least in ((lattice[legs.is_roomy(model, lattice)], 0.45), (roadmap, 0.75)):
            nodes = np.vstack([nodes, more[KDTree(nodes).query(more)[0] > least * spacing]])
        return nodes

    def _graph(self, walk: Ints, links: Ints) -> Graph:
        site, nodes, inside, exits = self._site, self._nodes, self._inside, self._exits
        pairs = visible_pairs(site.model.reachable_region.checker, nodes, site.gap / NODES_PER_GAP)
        if site.model.has_blocked_nodes:
            pairs = pairs[legs.is_safe(site.model, *nodes[pairs.T])]
        pairs = np.vstack([pairs, np.delete(np.column_stack([walk[:-1], walk[1:]]), exits, axis=0)])
        tails, heads = (
            np.r_[pairs[:, 0], pairs[:, 1], walk[exits], links],
            np.r_[pairs[:, 1], pairs[:, 0], links, walk[exits + 1]],
        )
        positions = np.vstack([nodes, (self._route[inside[exits] + 1] + self._route[inside[exits + 1] - 1]) / 2])
        costs = np.linalg.norm(positions[tails] - positions[heads], axis=1)
        costs[2 * len(pairs) :] = 1.3 * costs[2 * len(pairs) :] + site.step  # so that no link serves as a shortcut
        return Graph.from_edges(len(positions), tails, heads, costs, positions)

    def route_of(self, path: list[int]) -> Floats | None:
        """The whole route with this walk in the tile; None if it is no other, or does not take each link once."""
        count = len(self._nodes)
        if path == self.path or sum(node >= count for node in path) != len(self._excursions):
            return None
        parts = [self._nodes[node][None] if node < count else self._excursions[node - count][1:-1] for node in path]
        return np.vstack([self._route[: self._inside[0]], *parts, self._route[self._inside[-1] + 1 :]])

    def prefers(self, route: Floats) -> bool:
        """By exact regression, as the search would exploit the errors of its own coarser model."""
        scored = np.flatnonzero(self._weights)[::2]
        new, old = (
            self._weights[scored] @ self._site.variances(self._fixed.joined(self._read(each)), self._samples[scored])
            for each in (route, self._route)
        )
        return bool(new < old)

    def _read(self, route: Floats) -> Readings:
        """Along the legs in the tile, each as one reading at its middle."""
        inside = self._within(route, MOVABLE)
        starts, ends = route[:-1][inside[:-1] & inside[1:]], route[1:][inside[:-1] & inside[1:]]
        lengths = np.linalg.norm(ends - starts, axis=1)
        counts = np.ceil(lengths / self._site.step * 1.5).astype(int)
        leg = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(leg)) - (counts.cumsum() - counts)[leg] + 0.5) / counts[leg]
        noise, spacing = self._site.model.stream
        noises = (noise * spacing * counts[leg] / lengths[leg]).clip(min=1e-6)
        return Readings(starts[leg] + shares[:, None] * (ends - starts)[leg], noises)

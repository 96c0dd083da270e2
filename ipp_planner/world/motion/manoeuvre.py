"""A way between poses among obstacles, for a vehicle with a turning radius.

It is a hybrid A* search (Dolgov and others, 2010), made one step at a time for its whole frontier: short arcs spread
out from the sources, and Dubins paths are tried from there to the targets.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.world.motion.dubins import Complexes, Poses, as_points, corners, dubins_paths
from ipp_planner.world.motion.turns import CHORD

IsSafe = Callable[[Floats, Floats], Mask]  # for the starts and the ends of some legs

STEERING = np.array([0.0, CHORD, -CHORD])
CHORDS_A_STEP = 2
CELL = 0.6  # of a step: poses that are closer, with much the same heading, count as one
SHOTS, PAIRS = 8, 150  # for each step: Dubins paths that are checked, and pairs of poses that they are chosen from
ARC_PENALTY = 0.5  # for each metre of arc, so that a loop is the last resort
FRONTIER = 200
STEPS_TO_BETTER = 4  # that the search goes on for, once it has a way


class Manoeuvre(NamedTuple):
    """From one of the sources, by these corners, to one of the targets. `cost` is its length plus all penalties."""

    source: int
    corners: Complexes
    target: int
    cost: float


class _Frontier(NamedTuple):
    """`parents` are indices in the frontier before; or for a source that has just joined, -1 less its index."""

    poses: Poses
    costs: Floats
    parents: Ints
    corners: Complexes

    def at(self, index: np.ndarray) -> _Frontier:
        return _Frontier(self.poses.at(index), self.costs[index], self.parents[index], self.corners[index])

    def joined(self, other: _Frontier) -> _Frontier:
        poses = Poses(*map(np.concatenate, zip(self.poses, other.poses, strict=True)))
        costs, parents = np.r_[self.costs, other.costs], np.r_[self.parents, other.parents]
        return _Frontier(poses, costs, parents, np.r_[self.corners, other.corners])


class ManoeuvreSearch:
    """Each source and each target has a penalty, in metres."""

    def __init__(self, radius: float, is_safe: IsSafe, targets: Poses, target_penalties: Floats) -> None:
        self._radius, self._is_safe = radius, is_safe
        self._targets, self._penalties = targets, target_penalties
        self._tangent = radius * math.tan(CHORD / 2)
        self._step = 2 * self._tangent * CHORDS_A_STEP
        self._seen: set[int] = set()
        self._frontiers: list[_Frontier] = []

    @property
    def steps(self) -> int:
        return len(self._frontiers)

    def run(self, sources: Poses, penalties: Floats, most_steps: int, is_over: Callable[[], bool]) -> Manoeuvre | None:
        """The cheapest that is found within so many steps."""
        count = len(penalties)
        waiting = _Frontier(sources, penalties, -1 - np.arange(count), np.zeros((count, CHORDS_A_STEP), complex))
        frontier, best, level = waiting.at(np.zeros(count, bool)), None, 0.0
        while self.steps < most_steps and not is_over():
            if not len(frontier.costs):
                if not len(waiting.costs):
                    break
                level = max(level, waiting.costs.min())
            due = waiting.costs <= level
            frontier, waiting = self._promising(frontier.joined(waiting.at(due)), best), waiting.at(~due)
            self._frontiers.append(frontier)
            best = self._shot(frontier, math.inf if best is None else best.cost) or best
            most_steps = most_steps if best is None else min(most_steps, self.steps + STEPS_TO_BETTER)
            if best is not None and level + self._penalties.min() + math.pi * self._radius >= best.cost:
                break
            frontier, level = self._advanced(frontier), level + self._step
        return best

    def _estimates(self, frontier: _Frontier) -> Floats:
        """For each pose and target, the least that a way through them can cost."""
        distances = np.abs(frontier.poses.places[:, None] - self._targets.places)
        return frontier.costs[:, None] + distances + self._penalties

    def _promising(self, frontier: _Frontier, best: Manoeuvre | None) -> _Frontier:
        estimates = self._estimates(frontier).min(axis=1)
        order = np.argsort(estimates, kind="stable")[:FRONTIER]
        return frontier.at(order if best is None else order[estimates[order] < best.cost - self._step])

    def _advanced(self, frontier: _Frontier) -> _Frontier:
        """One step on from each pose: straight, left and right."""
        parents = np.repeat(np.arange(len(frontier.costs)), len(STEERING))
        rotations = np.tile(np.exp(1j * STEERING), len(frontier.costs))
        places, headings = frontier.poses.at(parents)
        line = [places]
        for _ in range(CHORDS_A_STEP):
            line.append(places + self._tangent * headings)
            headings = headings * rotations
            places = line[-1] + self._tangent * headings
        points = np.column_stack([*line, places])
        costs = frontier.costs[parents] + self._step * (1 + ARC_PENALTY * (rotations != 1))
        ahead = _Frontier(Poses(places, headings), costs, parents, points[:, 1:-1])
        keys = self._keys(ahead.poses)
        fresh = np.flatnonzero([key not in self._seen for key in keys.tolist()])
        safe = self._is_safe(as_points(points[fresh, :-1].ravel()), as_points(points[fresh, 1:].ravel()))
        fresh = fresh[safe.reshape(-1, CHORDS_A_STEP + 1).all(axis=1)]
        fresh = fresh[np.unique(keys[fresh], return_index=True)[1]]
        self._seen.update(keys[fresh].tolist())
        return ahead.at(fresh)

    def _keys(self, poses: Poses) -> Ints:
        cells = np.floor(as_points(poses.places - self._targets.places[0]) / (CELL * self._step)).astype(np.int64)
        sectors = np.rint(np.angle(poses.headings) / CHORD).astype(np.int64) % round(2 * math.pi / CHORD)
        return (cells[:, 0] * 2**24 + cells[:, 1]) * 64 + sectors

    def _shot(self, frontier: _Frontier, to_beat: float) -> Manoeuvre | None:
        """The cheapest safe one of the shortest Dubins paths from the frontier to the targets."""
        estimates = self._estimates(frontier)
        pairs = np.argsort(estimates, axis=None, kind="stable")[:PAIRS]
        poses, targets = np.divmod(pairs, estimates.shape[1])
        paths = dubins_paths(frontier.poses.at(poses), self._targets.at(targets), self._radius)
        costs = paths.lengths + ARC_PENALTY * (paths.lengths - np.nan_to_num(paths.straights))
        costs += (frontier.costs[poses] + self._penalties[targets])[:, None]
        order = np.argsort(costs, axis=None, kind="stable")[:SHOTS]
        shots, lines = [], []
        for pair, kind in zip(*np.divmod(order[costs.flat[order] < to_beat], costs.shape[1]), strict=True):
            place, heading = (side[poses[pair]] for side in frontier.poses)
            turning = corners(place, heading, paths.turns[pair, kind], paths.straights[pair, kind], self._radius)
            shots.append(Manoeuvre(int(poses[pair]), turning, int(targets[pair]), float(costs[pair, kind])))
            lines.append(as_points(np.r_[place, turning, self._targets.places[targets[pair]]]))
        if not lines:
            return None
        safe = self._is_safe(np.vstack([line[:-1] for line in lines]), np.vstack([line[1:] for line in lines]))
        whole = np.logical_and.reduceat(safe, np.cumsum([0, *(len(line) - 1 for line in lines[:-1])]))
        return self._from_its_source(shots[int(whole.argmax())]) if whole.any() else None

    def _from_its_source(self, shot: Manoeuvre) -> Manoeuvre:
        """A shot's `source` is a pose of the last frontier."""
        index, parts = shot.source, [shot.corners]
        for frontier in reversed(self._frontiers):
            if frontier.parents[index] < 0:
                return shot._replace(source=int(-1 - frontier.parents[index]), corners=np.concatenate(parts[::-1]))
            parts.append(frontier.corners[index])
            index = frontier.parents[index]
        raise AssertionError("Every pose descends from a source.")

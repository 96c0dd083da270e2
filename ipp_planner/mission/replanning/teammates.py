"""The routes that the rest of a team has committed to, handled all at once so that a large team costs little more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats

MOVED_SHARE = 0.03  # of a route's points: with fewer moved, it is the same route
LEAST_LEFT = 0.7  # of a route's length: with less left, too much of it has been driven to call it the same
APART = 1e7  # metres between two routes along a third axis, so that one tree serves them all


@dataclass(frozen=True, eq=False)
class TeammateRoute:
    """A route that a teammate has committed to, and its readings: their relative noise, and the travel between."""

    points: Floats
    noise_variance: float
    spacing: float


class Teammates:
    """Several routes, laid end to end."""

    def __init__(self, routes: Sequence[TeammateRoute]) -> None:
        routes = [route for route in routes if len(route.points)]
        self._sizes = np.array([len(route.points) for route in routes], np.int64)
        self._owners = np.repeat(np.arange(len(routes)), self._sizes)
        self._points = np.concatenate([np.empty((0, 2)), *(route.points for route in routes)])
        self._noise_variances = np.array([route.noise_variance for route in routes])
        self._spacings = np.array([route.spacing for route in routes])
        steps = np.diff(self._points, axis=0, prepend=self._points[:1])
        is_leg = np.diff(self._owners, prepend=-1) == 0
        self._legs = np.hypot(*steps.T) * is_leg  # the length of the leg that ends at each point
        self._lengths = np.bincount(self._owners, self._legs, len(routes))

    def travel_within(self, low: Floats, high: Floats) -> float:
        """The metres of the legs that end in the box between these corners."""
        return float(self._legs @ ((self._points >= low) & (self._points <= high)).all(axis=1))

    def readings(self, least_stride: float) -> tuple[Floats, Floats]:
        """The positions and noise variances of their readings, pooled over at least so many metres of travel."""
        if not len(self._points):
            return self._points, np.empty(0)
        strides = np.maximum(self._spacings, least_stride)
        counts = np.ceil(self._lengths / strides - 0.5).astype(np.int64)
        owners = np.repeat(np.arange(len(counts)), counts)
        numbers = np.arange(len(owners)) - (counts.cumsum() - counts)[owners]
        stations = (self._lengths.cumsum() - self._lengths)[owners] + (numbers + 0.5) * strides[owners]
        along = self._legs.cumsum()
        positions = np.column_stack([np.interp(stations, along, axis) for axis in self._points.T])
        return positions, (self._noise_variances * self._spacings / strides)[owners]

    def differ_from(self, before: Teammates, tolerance: float) -> bool:
        """Whether any has a new route, and has not merely driven on. Points within `tolerance` metres are the same."""
        if len(before._sizes) != len(self._sizes):
            return True
        counted = self._sizes > 2
        if not counted.any():
            return False
        if (counted & ((before._sizes < 2) | (self._lengths < LEAST_LEFT * before._lengths))).any():
            return True
        tree = KDTree(before._stacked(), balanced_tree=False, compact_nodes=False)
        has_moved = np.isinf(tree.query(self._stacked(), distance_upper_bound=tolerance)[0])
        has_moved &= np.diff(self._owners, prepend=-1) == 0  # the first point is the robot itself
        return bool((counted & (np.bincount(self._owners, has_moved) > MOVED_SHARE * (self._sizes - 1))).any())

    def _stacked(self) -> Floats:
        return np.column_stack([self._points, APART * self._owners])

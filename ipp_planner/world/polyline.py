"""Measuring and sampling a line of straight legs."""

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats, Mask


def distances_along(points: ArrayLike) -> Floats:
    """How far each point lies from the first, along the line."""
    return np.r_[0.0, np.linalg.norm(np.diff(np.reshape(points, (-1, 2)), axis=0), axis=1).cumsum()]


def length_of(points: ArrayLike) -> float:
    return float(distances_along(points)[-1])


def points_at(points: Floats, distances: ArrayLike) -> Floats:
    along = distances_along(points)
    return np.stack([np.interp(np.asarray(distances, float), along, axis) for axis in points.T], axis=-1)


def points_every(points: Floats, spacing: float) -> Floats:
    """The middle of each stretch of length `spacing`."""
    return points_at(points, np.arange(spacing / 2, length_of(points), spacing)) if len(points) else points


def subdivided(points: Floats, longest: float) -> Floats:
    """The same line through the same points, and as many more as leave no leg over `longest` and none empty."""
    steps = np.diff(points, axis=0)
    counts = np.ceil(np.linalg.norm(steps, axis=1) / longest * (1 - 1e-9)).astype(np.int64)
    leg = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(leg)) - (counts.cumsum() - counts)[leg]) / counts[leg]
    return np.vstack([points[leg] + shares[:, None] * steps[leg], points[-1:]])


def without_straight_points(points: Floats, kept: Mask) -> Floats:
    """The same line through its corners, its ends and the points that are `kept`. No leg may be empty."""
    steps = np.diff(points, axis=0)
    turns = np.linalg.norm(np.diff(steps / np.linalg.norm(steps, axis=1)[:, None], axis=0), axis=1)
    return points[kept | np.r_[True, turns > 1e-7, True][: len(points)]]

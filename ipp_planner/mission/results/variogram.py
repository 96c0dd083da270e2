"""The readings' empirical variogram, beside the fitted model's."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.covariance import Anisotropy
from ipp_planner.belief.process import GaussianProcess

MOST_BINS, LAGS, FEWEST_PAIRS = 1200, 16, 10
TOLERANCE = math.radians(15)  # either side of a direction


class Variogram(NamedTuple):
    """Rows of distance and semivariance. `angle` is the direction, in radians from the x axis; None is all."""

    angle: float | None
    empirical: Floats
    model: Floats


def variograms(process: GaussianProcess, binned: Binned) -> list[Variogram]:
    """One for all directions, or for an anisotropic field one along its features and one across.

    They are of what the kernels describe: the transformed values, if there is a transform, less the drift.
    """
    binned, covariance = binned[np.random.RandomState(0).permutation(len(binned))[:MOST_BINS]], process.covariance
    if len(binned) < FEWEST_PAIRS:
        return []
    values = process.values(binned) - process.drift.expected(process.drift.at_readings(binned))
    positions = binned.positions - binned.positions.mean(axis=0)
    first, second = np.triu_indices(len(binned), 1)
    offsets, halves = positions[first] - positions[second], (values[first] - values[second]) ** 2 / 2
    distances, reach = np.hypot(*offsets.T), math.hypot(*np.ptp(positions, axis=0)) / 2.5
    nugget, anisotropy = process.sensor_variances(binned).mean(), covariance.anisotropy
    found = []
    for angle, tolerance in _directions(anisotropy):
        direction = np.array([math.cos(angle or 0), math.sin(angle or 0)])
        pairs = distances < reach
        if angle is not None:
            pairs &= np.abs(offsets @ direction) >= math.cos(tolerance) * distances
        lags = (LAGS * (distances[pairs] / reach) ** 0.7).astype(int)  # finer near zero, where most happens
        counts = np.bincount(lags)
        sums = np.column_stack([np.bincount(lags, column[pairs]) for column in (distances, halves)])
        if (enough := counts >= FEWEST_PAIRS).any():
            along = reach * np.linspace(0, 1, 60) ** 2
            stretch = 1.0 if anisotropy is None else np.linalg.norm(direction @ anisotropy.matrix)
            model = nugget + covariance.std**2 - covariance.at_distance(stretch * along)
            found.append(Variogram(angle, sums[enough] / counts[enough, None], np.column_stack([along, model])))
    return found


def _directions(anisotropy: Anisotropy | None) -> list[tuple[float | None, float]]:
    """Angles and their tolerances. Along long features, a pair that is a little askew already lies across them."""
    if anisotropy is None:
        return [(None, math.pi)]
    return [
        (anisotropy.angle, min(2 * TOLERANCE / anisotropy.ratio, TOLERANCE)),
        (anisotropy.angle + math.pi / 2, TOLERANCE),
    ]

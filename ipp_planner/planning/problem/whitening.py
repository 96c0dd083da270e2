"""The sites' vectors as the searches use them: in units of their noise, and without entries that change nothing."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ipp_planner.arrays import Floats, Ints
from ipp_planner.jit import jit, subroutine
from ipp_planner.planning.objectives.optimality import Objective, Trace
from ipp_planner.planning.problem.problem import Problem

NEGLIGIBLE = 1e-5  # an entry's share of a reading, in standard deviations of the noise
SHARPEST = 1e5  # signal to noise, in variance. Beyond it low-rank updates lose their digits, and routes are alike


class WhitenedSites(NamedTuple):
    """Sparse rows, one a site, each with noise of variance 1. `size` counts the targets."""

    indptr: Ints
    columns: Ints
    values: Floats
    size: int

    @staticmethod
    def of(problem: Problem) -> WhitenedSites:
        vectors, covariance = problem.sites.vectors, problem.belief.covariance
        raw = WhitenedSites(
            vectors.indptr.astype(np.int64),
            vectors.indices.astype(np.int64),
            vectors.data.astype(float),
            len(covariance),
        )
        noise = problem.sites.noise_variances.astype(float)
        return whitened(raw, noise, np.ascontiguousarray(covariance, float))

    def matrix(self) -> csr_matrix:
        return csr_matrix((self.values, self.columns, self.indptr), shape=(len(self.indptr) - 1, self.size))


def weigher(objective: Objective) -> Callable[[Floats], Floats] | None:
    """Multiplication by a Trace's weights, in the cheapest way; None for other objectives."""
    if not isinstance(objective, Trace):
        return None
    weights = objective.weights
    if weights is None:
        return lambda matrix: matrix
    if np.count_nonzero(weights) < weights.size / 20:
        return csr_matrix(weights).dot
    return weights.dot


@jit
def whitened(raw: WhitenedSites, noise_variances: Floats, covariance: Floats) -> WhitenedSites:
    spreads = np.sqrt(np.abs(np.diag(covariance)))
    indptr, columns, values = np.zeros_like(raw.indptr), np.empty_like(raw.columns), np.empty_like(raw.values)
    peak = 0.0
    for site in range(len(noise_variances)):
        for entry in range(raw.indptr[site], raw.indptr[site + 1]):
            peak = max(peak, abs(raw.values[entry]) * spreads[raw.columns[entry]] / noise_variances[site] ** 0.5)
    count = 0
    for site in range(len(noise_variances)):
        first, ceiling = count, 0.0
        for entry in range(raw.indptr[site], raw.indptr[site + 1]):
            value = raw.values[entry] / noise_variances[site] ** 0.5
            share = abs(value) * spreads[raw.columns[entry]]
            if share > NEGLIGIBLE * min(peak, 1.0):
                columns[count], values[count] = raw.columns[entry], value
                count, ceiling = count + 1, ceiling + share
        if ceiling**2 < NEGLIGIBLE / 10 * min(peak, 1.0) ** 2:
            count = first
        indptr[site + 1] = count
        if ceiling**2 > SHARPEST:
            signal = quadratic_form(columns[first:count], values[first:count], covariance)
            for entry in range(first, count):
                values[entry] *= (SHARPEST / max(signal, SHARPEST)) ** 0.5
    return WhitenedSites(indptr, columns[:count], values[:count], raw.size)


@subroutine
def quadratic_form(columns: Ints, values: Floats, matrix: Floats) -> float:
    """`a @ matrix @ a` for a sparse `a` and a symmetric matrix."""
    total = 0.0
    for i in range(len(columns)):
        row = matrix[columns[i]]
        partial = 0.5 * values[i] * row[columns[i]]
        for j in range(i):
            partial += values[j] * row[np.uint64(columns[j])]
        total += 2 * values[i] * partial
    return total


@jit
def quadratic_forms(readings: WhitenedSites, sites: Ints, matrix: Floats) -> Floats:
    forms = np.empty(len(sites))
    for index, site in enumerate(sites):
        first, last = readings.indptr[site], readings.indptr[site + 1]
        forms[index] = quadratic_form(readings.columns[first:last], readings.values[first:last], matrix)
    return forms


@jit
def dense_rows(readings: WhitenedSites, sites: Ints) -> Floats:
    rows = np.zeros((len(sites), readings.size))
    for row, site in enumerate(sites):
        for entry in range(readings.indptr[site], readings.indptr[site + 1]):
            rows[row, readings.columns[entry]] += readings.values[entry]
    return rows

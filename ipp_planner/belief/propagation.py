"""Expectation propagation: for each count, censored or rounded reading, the normal reading that tells the same.

That stand-in is its site. Each is chosen so that, given all the others, it leaves the same mean and variance at its
place as the real reading would. With sites in their place, fitting and kriging need to know only normal errors.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import log_ndtr

from ipp_planner.arrays import Floats, Mask
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.likelihood import Likelihood
from ipp_planner.belief.process import GaussianProcess
from ipp_planner.belief.regression import Regression

MOST_BINS, FEWEST_COUNT_BINS = 3000, 300
MOST_SWEEPS = 30
SETTLED = 0.015  # sweeps end when the mean and the standard deviation move by less than this share of the latter
PLATEAU_NEIGHBOURS = 4
PLATEAU_DOUBT = 50.0  # on a first site's variance where its neighbours read the same, and so tell nothing new
DAMPING = 0.6  # all sites move at once, and neighbours would overshoot together
WEAKEST, STRONGEST = 1e-6, 1e6  # a site's precision, over that of what the others tell
MIXED_SLACK = 0.05  # of a rounding step
_NODES = np.linspace(-7, 7, 57)[:, None]


def pooled(likelihood: Likelihood, binned: Binned, limit: int = MOST_BINS) -> Binned:
    """Few enough bins to be quick. Rare counts are summed over cells that hold about one each."""
    if binned.is_of(likelihood.counted).all():
        limit = min(limit, max(FEWEST_COUNT_BINS, int(binned.values @ binned.counts)))
    if len(binned) <= limit:
        return binned
    return binned.capped(np.ptp(binned.positions, axis=0).max() / limit or 1.0, limit)


def with_first_sites(likelihood: Likelihood, binned: Binned, std: float) -> Binned:
    """Sites from each reading alone, for a field that varies by about `std` on the normal scale."""
    binned = likelihood.placed(binned)
    counted, (steps, _) = binned.is_of(likelihood.counted), _roundings(likelihood, binned)
    values = binned.values + counted * 0.5 / binned.counts
    variances = np.where(counted, values / binned.counts, steps**2 / 12) * likelihood.slopes(values, binned) ** 2
    variances[binned.is_censored] = (std / 2) ** 2
    variances[~counted & _on_plateau(binned)] *= PLATEAU_DOUBT
    return replace(binned, sites=np.column_stack([likelihood.to_normal(values, binned), variances]))


def _on_plateau(binned: Binned) -> Mask:
    """Which bins have the same value as all their nearest neighbours."""
    if len(binned) <= PLATEAU_NEIGHBOURS:
        return np.zeros(len(binned), bool)
    nearest = KDTree(binned.positions).query(binned.positions, PLATEAU_NEIGHBOURS + 1)[1]
    return (binned.values[nearest] == binned.values[:, None]).all(axis=1)


def with_sites(process: GaussianProcess, binned: Binned, sweeps: int = MOST_SWEEPS) -> Binned:
    """The bins with sites that agree with each other under this process. Any that they have are the start."""
    likelihood = process.likelihood
    if binned.sites is None:
        binned = with_first_sites(likelihood, binned, process.covariance.std)
    rows = np.flatnonzero(~likelihood.is_normal(binned))
    noise = process.sensor_variances(replace(binned, sites=None))[rows]
    before = np.full((2, len(rows)), np.inf)
    for _ in range(sweeps):
        assert binned.sites is not None
        sites = binned.sites.copy()
        values, variances = sites[rows].T
        mean, total = Regression(process, binned).left_out(rows)
        others = np.maximum(total - variances, 1e-6 * total)  # the variance of the reading before its site
        now = mean + others / (others + variances) * (values - mean), others * variances / (others + variances)
        # Sites that weaken together leave the mean where it is, so the spread must settle too.
        field = np.array([mean, np.sqrt(np.maximum(others - noise, 1e-6 * others))])
        if np.quantile(np.abs(field - before).max(axis=0) / field[1], 0.95, method="lower") < SETTLED:
            break
        before = field
        wanted_mean, wanted_variance = _moments(likelihood, binned[rows], (mean, others), now)
        precisions = np.clip(others / wanted_variance - 1, WEAKEST, STRONGEST) / others
        pulls = (wanted_mean - mean) * (precisions + 1 / others)
        precisions = DAMPING * precisions + (1 - DAMPING) / variances
        pulls = DAMPING * pulls + (1 - DAMPING) * (values - mean) / variances
        sites[rows] = np.column_stack([mean + pulls / precisions, 1 / precisions])
        binned = replace(binned, sites=sites)
    return binned


def bounds(likelihood: Likelihood, binned: Binned) -> tuple[Floats, Floats]:
    """Between which values each bin lay, before it was rounded or censored."""
    steps, origins = _roundings(likelihood, binned)
    low, high = binned.values - steps / 2, binned.values + steps / 2
    # A bin of unequal readings lies between their mean and the value at which they flip.
    multiples = (binned.values - origins) / np.where(steps > 0, steps, 1)
    is_mixed = (steps > 0) & (np.abs(multiples - np.round(multiples)) > 0.02)
    flips = origins + (np.floor(multiples) + 0.5) * steps
    low = np.where(is_mixed, np.minimum(flips, binned.values) - MIXED_SLACK * steps, low)
    high = np.where(is_mixed, np.maximum(flips, binned.values) + MIXED_SLACK * steps, high)
    return np.where(binned.is_censored, -np.inf, low), high


def _roundings(likelihood: Likelihood, binned: Binned) -> Floats:
    table = np.array([likelihood.roundings.get(name, (0.0, 0.0)) for name in binned.names]).reshape(-1, 2)
    return table[binned.sensors].T


def _moments(
    likelihood: Likelihood, binned: Binned, others: tuple[Floats, Floats], now: tuple[Floats, Floats]
) -> Floats:
    """Two rows: the mean and variance on the normal scale, given what the `others` tell and the bin's real reading."""
    moments = np.empty((2, len(binned)))
    counted = binned.is_of(likelihood.counted) & ~binned.is_censored
    if counted.any():
        moments[:, counted] = _counted(likelihood, binned[counted], np.array([*others, *now])[:, counted])
    if not counted.all():
        rest = binned[~counted]
        low, high = (likelihood.to_normal(ends.clip(-1e100), rest) for ends in bounds(likelihood, rest))
        moments[:, ~counted] = _truncated(others[0][~counted], np.sqrt(others[1][~counted]), low, high)
    return moments


def _counted(likelihood: Likelihood, binned: Binned, known: Floats) -> tuple[Floats, Floats]:
    """By quadrature, about the present estimate."""
    mean, variance, centre, spread = known
    normals = centre + np.sqrt(spread) * _NODES
    rates = np.maximum(likelihood.from_normal(normals, binned), 1e-9 / binned.counts)
    logs = binned.counts * (binned.values * np.log(rates) - rates) - (normals - mean) ** 2 / (2 * variance)
    weights = np.exp(logs - logs.max(axis=0))
    weights /= weights.sum(axis=0)
    found = np.sum(weights * normals, axis=0)
    return found, np.maximum(np.sum(weights * (normals - found) ** 2, axis=0), spread / 10)


def _truncated(mean: Floats, std: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Of a normal distribution between two ends. Mirrored into the lower tail, they keep their digits."""
    sign = np.where(low + high > 2 * mean, -1.0, 1.0)
    a, b = np.sort([sign * (low - mean) / std, sign * (high - mean) / std], axis=0)
    a = np.maximum(a, np.minimum(b, 0) - 40)
    log_mass = log_ndtr(b) + np.log(-np.expm1(np.minimum(log_ndtr(a) - log_ndtr(b), -1e-300)))
    at_a, at_b = (np.exp(-(end**2) / 2 - log_mass) / np.sqrt(2 * np.pi) for end in (a, b))
    shift = np.clip(at_a - at_b, a, b)
    return mean + sign * std * shift, std**2 * np.clip(1 + a * at_a - b * at_b - shift**2, 1 / STRONGEST, 1)

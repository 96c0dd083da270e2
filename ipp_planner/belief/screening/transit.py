"""The drive to the site, in a log that was started at home."""

from __future__ import annotations

import numpy as np

from ipp_planner.arrays import Floats, Mask

MARKS = 120  # places along the log between which a site may begin and end
WINDING = 3.5  # a survey drives at least this many times its own diagonal, and a road far less
SMALLEST_SITE = 10.0  # metres: anything smaller is the GPS's jitter while parked
FAR = 4.0  # site diagonals that the whole log spans, or else the way there hardly enlarges the map
MARGIN = 0.05  # of its diagonal, round a site


def find_transit(positions: Floats) -> Mask:
    """Which of a track's positions lie on the way to, from or between sites that are small beside the whole."""
    transit = np.zeros(len(positions), bool)
    stride = 1 + len(positions) // 5000  # of a dense log, which also steps over its jitter
    points = positions[::stride]
    if len(points) < 50:
        return transit
    whole = float(np.hypot(*np.ptp(points, axis=0)))
    sites = _sites(points)
    if not sites or whole < FAR * max(np.hypot(*(high - low)) for low, high in sites):
        return transit
    transit[:] = True
    for low, high in sites:
        margin = MARGIN * np.hypot(*(high - low))
        transit &= ~((positions >= low - margin) & (positions <= high + margin)).all(axis=1)
    return transit


def _sites(points: Floats) -> list[tuple[Floats, Floats]]:
    """The lower and upper corners of each stretch of the track that winds to and fro, the most winding first."""
    travel = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    marks = np.unique(np.linspace(0, len(points) - 1, MARKS).astype(int))
    lows = np.minimum(np.minimum.reduceat(points, marks)[:-1], points[marks[1:]])
    highs = np.maximum(np.maximum.reduceat(points, marks)[:-1], points[marks[1:]])
    diagonals = np.full((len(lows), len(lows)), np.inf)  # of the stretch from each piece to each later one
    for first in range(len(lows)):
        sides = np.maximum.accumulate(highs[first:]) - np.minimum.accumulate(lows[first:])
        diagonals[first, first:] = np.hypot(*sides.T)
    diagonals[diagonals < SMALLEST_SITE] = np.inf
    winding = (travel[marks[1:]] - travel[marks[:-1], None]) / diagonals
    sites = []
    while winding.max() >= WINDING:
        first, last = np.unravel_index(winding.argmax(), winding.shape)
        # The longest stretch that winds nearly as much, so that a last lane or a spur is not cut off.
        around = winding[: first + 1, last:] >= max(0.8 * winding.max(), WINDING)
        around &= diagonals[: first + 1, last:] <= 1.1 * diagonals[first, last]
        starts, ends = np.nonzero(around)
        widest = np.argmax(ends - starts)
        first, last = starts[widest], last + ends[widest]
        sites.append((lows[first : last + 1].min(axis=0), highs[first : last + 1].max(axis=0)))
        winding[: last + 1, first:] = 0
    return sites

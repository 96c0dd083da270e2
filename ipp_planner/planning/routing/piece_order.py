"""A short order in which to drive separate pieces of route, each in either direction."""

from __future__ import annotations

import numpy as np

from ipp_planner.arrays import Floats, Ints


def piece_order(gaps: Floats, kicks: int = 0) -> Ints:
    """Nearest piece first, then 2-opt; and so many times, two stretches are swapped and 2-opt is run again.

    `gaps` is the travel between ends: piece i has the ends 2i and 2i + 1, and the start and the goal come last.
    The result lists all the ends as they are reached, from the start to the goal.
    """
    start = len(gaps) - 2
    tour, free = [start], np.ones(start, bool)
    for _ in range(start // 2):
        entry = int(np.where(free, gaps[tour[-1], :start], np.inf).argmin())
        tour += [entry, entry ^ 1]
        free[[entry, entry ^ 1]] = False
    order = np.array([*tour, start + 1])
    while _reverse_stretches(order, gaps):
        pass
    random = np.random.default_rng(0)
    for _ in range(kicks if start > 4 else 0):
        head, first, second, tail = np.split(order, 1 + 2 * np.sort(random.choice(start // 2 + 1, 3, replace=False)))
        kicked = np.concatenate([head, second, first[:: random.choice((-1, 1))], tail])
        while _reverse_stretches(kicked, gaps):
            pass
        order = min(kicked, order, key=lambda tour: gaps[tour[::2], tour[1::2]].sum())
    return order


def _reverse_stretches(order: Ints, gaps: Floats) -> bool:
    """Make the best reversal, and the next best ones that do not overlap it. False if none shortens the tour."""
    exits, entries = order[::2], order[1::2]
    now = gaps[exits, entries]
    gains = np.triu(now[:, None] + now - gaps[np.ix_(exits, exits)] - gaps[np.ix_(entries, entries)], 1)
    lasts, best, touched = gains.argmax(axis=1), gains.max(axis=1), np.zeros(len(now), bool)
    for first in np.argsort(-best, kind="stable")[: np.count_nonzero(best > 1e-9 * now.sum())]:
        last = lasts[first]
        if not touched[first : last + 1].any():
            touched[first : last + 1] = True
            order[2 * first + 1 : 2 * last + 1] = order[2 * first + 1 : 2 * last + 1][::-1].copy()
    return bool(touched.any())

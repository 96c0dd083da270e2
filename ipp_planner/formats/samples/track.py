"""Where a logger was at the time of each reading, from positions that were logged at other times."""

from __future__ import annotations

import numpy as np

from ipp_planner.arrays import Floats

LONGEST_GAP = 5.0  # seconds between two fixes, beyond which the way between them is not known
USUAL_GAPS = 3  # or this many of the usual time between fixes, if that is longer


def interpolated(times: Floats, rows: Floats, wanted: Floats, longest_gap: float = LONGEST_GAP) -> Floats:
    """The `rows` at the `wanted` times. NaN before the first, after the last, and within a long gap."""
    found = np.full((len(wanted), rows.shape[1]), np.nan)
    known = np.isfinite(times) & np.isfinite(rows).all(axis=1)
    times, firsts = np.unique(times[known], return_index=True)
    if len(times) < 2:
        return found
    rows, gaps = rows[known][firsts], np.diff(times)
    before = (np.searchsorted(times, wanted, side="right") - 1).clip(0, len(gaps) - 1)
    # Sensors are read a little apart from the fixes, so the track reaches half a usual gap beyond its ends.
    near = np.minimum(abs(wanted - times[before]), abs(wanted - times[before + 1])) <= min(np.median(gaps) / 2, 0.1)
    bridged = gaps[before] <= max(longest_gap, USUAL_GAPS * np.median(gaps))
    inside = near | (bridged & (wanted >= times[0]) & (wanted <= times[-1]))
    found[inside] = np.column_stack([np.interp(wanted[inside], times, column) for column in rows.T])
    return found

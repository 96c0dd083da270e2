"""The places of the readings that a map leaves out as spikes, since a real point source looks like one."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.world.geo import GeoFrame

log = logging.getLogger(__name__)

MOST_NAMED = 5


def listed_spikes(
    positions: Floats, values: Floats, geo: GeoFrame | None, source: str, remedy: str = ""
) -> dict[str, Any]:
    """The summary's `spikes`, the highest first; nothing if there are none. They draw a warning."""
    if not len(values):
        return {}
    columns = {"x": positions[:, 0], "y": positions[:, 1]}
    if geo:
        columns["lat"], columns["lon"] = geo.to_degrees(positions)
    columns["value"] = values
    order = np.argsort(-values, kind="stable")
    spikes = [{key: float(cells[row]) for key, cells in columns.items()} for row in order]
    log.warning("%s: %s", source, f"{describe_spikes(spikes)} {remedy}".strip())
    return {"spikes": spikes}


def describe_spikes(spikes: list[dict[str, float]]) -> str:
    """A sentence that begins in lower case, and a second one."""
    named = "; ".join(f"{spike['value']:.6g} at {_place(spike)}" for spike in spikes[:MOST_NAMED])
    more = f"; and {len(spikes) - MOST_NAMED:,} more, listed in summary.json" if len(spikes) > MOST_NAMED else ""
    return (
        f"left out {len(spikes):,} reading{'s' * (len(spikes) > 1)} far from all others nearby: {named}{more}. "
        "A small real source looks the same, so visit any place that matters."
    )


def _place(spike: dict[str, float]) -> str:
    if "lat" in spike:
        return f"latitude {spike['lat']:.6f}, longitude {spike['lon']:.6f}"
    return f"x {spike['x']:.2f}, y {spike['y']:.2f}"

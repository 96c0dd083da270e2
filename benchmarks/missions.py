"""`plan` against the baselines. With R the root of the free area: a round trip of 7 R, Matern 3/2 of length scale
R / 10, noise 0.1, and a reading every R / 40, scored by an exact process over the reachable ground."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.frame import COLOURS, Table
from benchmarks.places import places, variance_left
from ipp_planner.mission.offline_plan import plan_offline
from ipp_planner.mission.recording.entries import Route

METHODS = ("aspo-refine", "lawnmower", "greedy", "aspo")


def run(full: bool, folder: Path) -> list[Table]:
    left = Table("Share of the variance left", "map")
    saved = Table("Less variance than the better of lawnmower and greedy, %", "map")
    maps = places()
    figure = Figure(figsize=(4 * len(maps), 7), layout="constrained")
    for place, panels in zip(maps, figure.subplots(2, len(maps), squeeze=False).T, strict=True):
        for method in METHODS:
            for seed in range((3 if full else 2) if method == "aspo-refine" else 1):
                # The baselines get all the time that they can use.
                mission = place.mission(
                    method=method, seed=seed, **({"plan_time": 120} if method != METHODS[0] else {})
                )
                entries = plan_offline(mission)
                left.add(method, place.name, variance_left(mission, entries))
            if method in METHODS[:2]:
                route = next(entry for entry in entries if isinstance(entry, Route))
                corners = place.grid.to_cells([(waypoint.x, waypoint.y) for waypoint in route.waypoints])
                axes, (rows, columns) = panels[METHODS.index(method)], np.nonzero(place.grid.free(0))
                axes.imshow(place.grid.free(0), origin="lower", cmap="gray", vmin=-2)
                axes.plot(*(corners - 0.5).T, color=COLOURS[METHODS.index(method)], lw=1.2)
                axes.set(xlim=(columns.min(), columns.max()), ylim=(rows.min(), rows.max()), xticks=[], yticks=[])
                axes.set_title(f"{place.name}, {method}: {left.samples[method][place.name][-1]:.3f} left", size=10)
        baseline = min(left.samples[method][place.name][0] for method in ("lawnmower", "greedy"))
        for ours in left.samples[METHODS[0]][place.name]:
            saved.add(METHODS[0], place.name, 100 * (1 - ours / baseline))
    figure.savefig(folder / "mission_routes.png", dpi=80)
    return [left, saved]

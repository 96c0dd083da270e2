"""`plan` against a tuned lawnmower. With R the root of the free area: a round trip of 7 R, Matern 3/2 of length scale
R / 10, noise 0.1, and a reading every R / 40, scored by an exact process over the reachable area. A long survey has
20 R, a length scale of R / 25, and a reading every R / 100."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ipp_planner as ipp
from benchmarks.frame import COLOURS, Table
from benchmarks.places import exact_variance, places
from ipp_planner.world.polyline import length_of, points_every

SURVEYS = {"": (7, 1 / 10), ", long": (20, 1 / 25)}
LAWNMOWER_MOVES = 30  # with a count of moves, it tries all its layouts
LEAST_USED = 0.95  # of the budget: the baseline must not lose by leaving it unused


def run(full: bool, folder: Path) -> list[Table]:
    left, saved = Table("Share of the variance left", "map"), Table("Less variance than the lawnmower, %", "map")
    maps = places()
    figure = Figure(figsize=(4 * len(maps), 7), layout="constrained")
    grid = figure.subplots(2, len(maps), squeeze=False).T
    for kind, (budget, length_scale) in [*SURVEYS.items()][: None if full else 1]:
        for place, panels in zip(maps, grid, strict=True):
            spacing = length_scale * place.extent / 4
            runs = [("lawnmower", {"replan_moves": LAWNMOWER_MOVES})]
            runs += [("aspo-refine", {"seed": seed}) for seed in range(10 if full else 1)]
            for index, (method, keys) in enumerate(runs):
                mission = place.mission(budget, 1, length_scale, method=method, reading_spacing=spacing, **keys)
                (route,) = ipp.plan(mission, forecast=False).routes.values()
                assert length_of(route) > LEAST_USED * mission.robots[0].budget
                value = exact_variance(place, mission, points_every(route, spacing))
                left.add(method + kind, place.name, value)
                if index:
                    saved.add(
                        method + kind, place.name, 100 * (1 - value / left.samples["lawnmower" + kind][place.name][0])
                    )
                if index < 2 and not kind:
                    axes, (rows, columns) = panels[1 - index], np.nonzero(place.grid.free(0))
                    axes.imshow(place.grid.free(0), origin="lower", cmap="gray", vmin=-2)
                    axes.plot(*(place.grid.to_cells(route) - 0.5).T, color=COLOURS[1 - index], lw=1.2)
                    axes.set(xlim=(columns.min(), columns.max()), ylim=(rows.min(), rows.max()), xticks=[], yticks=[])
                    axes.set_title(f"{place.name}, {method}: {value:.3f} left", size=10)
    figure.savefig(folder / "mission_routes.png", dpi=80)
    return [left, saved]

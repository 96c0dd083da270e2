"""Sums of a map over its area, each with a 95% interval: its integral, and its areas and volumes by level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.mission.results.output_grid import OutputGrid
from ipp_planner.mission.results.quadrature import Quadrature

NODES = 700  # places at which whole fields are drawn; so few add a little to the interval, and never take from it
TAILS = 0.025, 0.975


def spread_nodes(raster: OutputGrid, quadrature: Quadrature) -> tuple[Ints, Floats]:
    """A cell chosen at random in each of some `NODES` squares, and the square metres that its square stands for."""
    weights = np.bincount(quadrature.cells, quadrature.weights, len(raster.points))
    side = max(np.sqrt(len(weights) / NODES), 1.0)
    while True:
        squares = np.floor(np.argwhere(raster.mask) / side) @ (raster.mask.shape[1], 1)
        order = np.random.RandomState(0).permutation(len(squares))
        _, firsts, which = np.unique(squares[order], return_index=True, return_inverse=True)
        if len(firsts) <= 1.5 * NODES:  # a narrow area cuts through many squares
            return order[firsts], np.bincount(which, weights[order]).astype(float)
        side *= 1.2


@dataclass(frozen=True, eq=False)
class Totals:
    """A map's `mean` at the places of a `quadrature`; and its `node_means` and `draws` of the true field at `nodes`.

    Each value is the map's own. Its interval is how far the draws' sums lie from the map's at the nodes.
    """

    mean: Floats
    quadrature: Quadrature
    nodes: Ints
    node_means: Floats
    node_weights: Floats
    draws: Floats

    def integral(self) -> dict[str, float]:
        """`value`, `lower` and `upper`, in the field's unit times square metres."""
        errors = (self.draws - self.node_means) @ self.node_weights
        return interval(float(self.mean @ self.quadrature.weights), errors)

    def average(self, cells: Mask) -> dict[str, float]:
        """`value`, `lower` and `upper` of the field's average over some of the cells."""
        inside = cells[self.nodes] if cells[self.nodes].any() else np.ones(len(self.nodes), bool)
        errors = np.average((self.draws - self.node_means)[:, inside], 1, self.node_weights[inside])
        own = cells[self.quadrature.cells]
        return interval(float(np.average(self.mean[own], weights=self.quadrature.weights[own])), errors)

    def by_level(self, levels: Floats) -> list[dict[str, float]]:
        """A row for each of the rising `levels`, with an interval for each figure (a stage-storage table).

        `area` is where the field is at or above the level, and `volume` lies between the two. `area_below` and
        `volume_below` are the same for where it is under the level, as a bed's elevation is under the water's.
        """
        mapped = _by_level(self.mean, self.quadrature.weights, levels)
        drawn = np.array([_by_level(draw, self.node_weights, levels) for draw in self.draws])
        errors = drawn - _by_level(self.node_means, self.node_weights, levels)
        rows = [{"level": level} for level in levels.tolist()]
        for column, name in enumerate(("area", "volume", "area_below", "volume_below")):
            most = self.quadrature.weights.sum() if name.startswith("area") else np.inf
            for index, row in enumerate(rows):
                found = interval(mapped[column, index], errors[:, column, index]).values()
                titles = name, f"{name}_lower", f"{name}_upper"
                row |= {title: float(np.clip(each, 0, most)) for title, each in zip(titles, found, strict=True)}
        return rows


def interval(value: float, errors: Floats) -> dict[str, float]:
    """The `value`, with the `lower` and `upper` ends of the 95% interval that draws of its `errors` give."""
    low, high = np.quantile(errors, TAILS).tolist()
    return {"value": value, "lower": value + min(low, 0.0), "upper": value + max(high, 0.0)}


def _by_level(values: Floats, weights: Floats, levels: Floats) -> Floats:
    """Four rows: the area and the volume above each level, and those below it."""
    bands, heights = np.searchsorted(levels, values, side="right"), values - levels[0]
    areas = np.cumsum(np.bincount(bands, weights, len(levels) + 1))
    sums = np.cumsum(np.bincount(bands, weights * heights, len(levels) + 1))
    above, rises = areas[-1] - areas[:-1], levels - levels[0]
    return np.array([above, sums[-1] - sums[:-1] - rises * above, areas[:-1], rises * areas[:-1] - sums[:-1]])

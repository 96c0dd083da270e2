"""The places and weights by which a map is summed over its exact area.

A whole cell counts at its centre. Along the edge that would be biased, as a cut cell's centre lies deeper in than its
shallow rest: a canal would gain several percent. So there the map is sampled at random places inside the edge.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ipp_planner.arrays import Floats, Ints
from ipp_planner.mission.results.mapped_region import MappedRegion
from ipp_planner.mission.results.outline import RIM
from ipp_planner.mission.results.output_grid import OutputGrid

# Places in a unit square, no two of which share a row or a column (a Fibonacci lattice).
PROBES = np.outer(np.arange(21), (1, 13)) % 21 / 21
NARROW = 0.1  # of the cells: with more at the boundary, the field bends within every cell, and none counts as whole
MOST_POINTS = 80_000  # that are sampled, if all cells are at the boundary
AREA_NOISE = 0.002  # of the area: the probes miss it by no more


@dataclass(frozen=True, eq=False)
class Quadrature:
    """The centres of the `whole` cells, and then the `edge_points`. For each of those places, `weights` has the square
    metres that it stands for, and `cells` the nearest cell. Cells are numbered as the raster's points."""

    whole: Ints
    edge_points: Floats
    weights: Floats
    cells: Ints

    @classmethod
    def over(cls, region: MappedRegion, raster: OutputGrid) -> Quadrature:
        mask = np.pad(raster.mask, RIM)
        is_whole = ndimage.binary_erosion(mask, np.ones((3, 3)))
        edge_share = 1 - is_whole.sum() / mask.sum() if region.polygon else 0.0
        is_whole &= edge_share < NARROW
        is_cut = ndimage.binary_dilation(mask, iterations=RIM) & ~is_whole
        numbers = np.cumsum(mask).reshape(mask.shape) - 1
        nearest = numbers[tuple(ndimage.distance_transform_edt(~mask, None, False, True))]
        corners = (np.argwhere(is_cut)[:, ::-1] - RIM) * raster.cell + raster.origin
        each = max(round(edge_share * MOST_POINTS / mask.sum()), 1)
        points, shares, rows = _sampled(region, corners, raster.cell, each)
        weights = np.r_[np.ones(is_whole.sum()), shares] * raster.cell**2
        # A field far from zero, such as an elevation, makes much of a small error in the area.
        exact = region.polygon.shape.area if region.polygon else math.nan
        if len(points) and abs(weights.sum() / exact - 1) < AREA_NOISE:
            weights[-len(points) :] *= 1 + (exact - weights.sum()) / weights[-len(points) :].sum()
        return cls(numbers[is_whole], points, weights, np.r_[numbers[is_whole], nearest[is_cut][rows]])

    def values(self, in_cells: Floats, at_edge: Floats) -> Floats:
        """A map at the places, from its values at the raster's points and at the `edge_points`."""
        return np.r_[in_cells[self.whole], at_edge]


def _sampled(region: MappedRegion, corners: Floats, cell: float, most: int) -> tuple[Floats, Floats, Ints]:
    """Up to `most` places of the region in each of these cells, the share of a cell that each stands for, and which."""
    random = np.random.RandomState(0)
    probes = corners[:, None] + (PROBES + random.rand(len(corners), 1, 2)) % 1 * cell
    order = random.rand(len(corners), len(PROBES)).argsort(axis=1)
    probes = np.take_along_axis(probes, order[..., None], axis=1)
    inside = region.contains(probes.reshape(-1, 2)).reshape(order.shape)
    taken = inside & (inside.cumsum(axis=1) <= most)
    rows = np.nonzero(taken)[0]
    return probes[taken], inside.mean(axis=1)[rows] / taken.sum(axis=1)[rows], rows

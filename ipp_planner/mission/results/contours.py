"""Contour lines of a map, smooth and clipped to its area."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import contourpy
import numpy as np
import shapely
from scipy import ndimage

from ipp_planner.arrays import Floats
from ipp_planner.belief.shore import Bank
from ipp_planner.mission.results.outline import RIM, Lattice, filled, refined
from ipp_planner.mission.results.output_grid import OutputGrid

NODES = 250_000  # of the lattice that the lines are traced on
SHORTEST = 1.5  # cells: a shorter line is a speck that the map does not resolve
TOLERANCE = 0.01  # cells by which dropping a vertex may move a line


class Contour(NamedTuple):
    level: float
    points: Floats


def trace_contours(
    raster: OutputGrid,
    mean: Floats,
    mean_at: Callable[[Floats], Floats],
    shape: shapely.Geometry,
    levels: Floats,
    bank: Bank | None = None,
) -> list[Contour]:
    """The lines within `shape` on which the map has each of `levels`.

    `mean` is the map at `raster.points`, and `mean_at` gives it anywhere. A `bank` may be steeper than the cells can
    show, so it is taken out before the map is interpolated, and put back after.
    """
    coarse = Lattice.over(raster).points
    image = np.pad(raster.image(mean), RIM, constant_values=np.nan)
    known = np.isfinite(image)
    near = ndimage.binary_dilation(known, np.ones((3, 3)), RIM)
    inshore: Floats = np.zeros(image.shape)
    if bank is None:
        image[near & ~known] = mean_at(coarse[near & ~known])
    else:
        inshore[known] = bank.shore.distances(raster.points)
        shares = bank.shares(inshore[known])
        image[known] = (mean - bank.shore.value) / np.where(shares > 1e-6, shares, np.nan)
    finer = int(np.clip((NODES / image.size) ** 0.5, 1, 4))
    lattice, fine = Lattice.over(raster, finer), refined(filled(image), finer, 3)
    near = refined(near.astype(float), finer, 0) > 0
    if bank is not None:
        inshore = refined(inshore, finer, 1)
        beside = near & (inshore < 2 * raster.cell)  # further out, interpolation is as good and far quicker
        inshore[beside] = bank.shore.distances(lattice.points[beside])
        fine = bank.shore.value + fine * bank.shares(inshore)
    # Or the spline's overshoot would draw lines on ground that is level.
    fine = fine.clip(0) if mean.min() == 0 else fine
    tracer = contourpy.contour_generator(lattice.x, lattice.y, np.ma.array(fine, mask=~near), line_type="Separate")
    found = []
    for level in levels.tolist():
        if bank is not None and level == bank.shore.value:
            lines = shapely.intersection(bank.shore.shape.boundary, shape.buffer(raster.cell))
        elif mean.min() < mean.max():
            lines = shapely.intersection(shapely.MultiLineString(list(tracer.lines(level))), shape)
        else:
            continue
        parts = shapely.get_parts(shapely.line_merge(lines).simplify(TOLERANCE * raster.cell))
        long_enough = parts[shapely.length(parts) >= SHORTEST * raster.cell]
        found += [Contour(level, shapely.get_coordinates(part)) for part in long_enough]
    return found

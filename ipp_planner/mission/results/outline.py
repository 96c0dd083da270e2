"""The mapped region as a shape, and the map on a finer lattice."""

from __future__ import annotations

from dataclasses import dataclass

import contourpy
import numpy as np
import shapely
from scipy import ndimage

from ipp_planner.arrays import Floats
from ipp_planner.mission.results.mapped_region import MappedRegion
from ipp_planner.mission.results.output_grid import OutputGrid

RIM = 2  # cells beyond the mapped ones, which hold the rest of the region


def shape_of(region: MappedRegion) -> shapely.Geometry:
    """The mapped ground as polygons: the exact boundary where there is one, and elsewhere that of the map's cells."""
    parts = []
    for each in region.regions:
        rows, columns = (np.arange(-1, size + 1) + 0.5 for size in each.region.shape)
        cells = Lattice(columns, rows).above(np.pad(each.region, 1).astype(float), 0.5)
        # Mitred, this gives back the corners that the outline of the cells' centres cuts off.
        cells = cells.simplify(0.01).buffer(0.4 if region.polygon else 0, join_style="mitre")
        parts.append(shapely.transform(cells, each.grid.to_world))
    shape = shapely.union_all(parts)
    return polygons_of(shape.intersection(region.polygon.shape) if region.polygon else shape)


def polygons_of(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """Without the lines and points that cutting shapes leaves."""
    return shapely.MultiPolygon([part for part in shapely.get_parts(shapely.get_parts(shape)) if part.area > 0])


@dataclass(frozen=True, eq=False)
class Lattice:
    """Nodes at every pair of `x` and `y`. Values on it have a row for each `y`."""

    x: Floats
    y: Floats

    @classmethod
    def over(cls, raster: OutputGrid, finer: int = 1) -> Lattice:
        """Through the centres of the cells and of a rim round them, with `finer` steps from one to the next."""
        rows, columns = (np.arange((size + 2 * RIM - 1) * finer + 1) / finer + 0.5 - RIM for size in raster.mask.shape)
        return cls(raster.origin[0] + columns * raster.cell, raster.origin[1] + rows * raster.cell)

    @property
    def points(self) -> Floats:
        """Of shape (rows, columns, 2)."""
        return np.stack(np.meshgrid(self.x, self.y), axis=-1)

    def above(self, values: Floats, level: float) -> shapely.Geometry:
        """The ground on which the values exceed `level`."""
        filled = contourpy.contour_generator(self.x, self.y, values, fill_type="OuterOffset").filled(level, np.inf)
        rings = (np.split(points, offsets[1:-1]) for points, offsets in zip(*filled, strict=True))
        polygons = [shapely.Polygon(outer, holes) for outer, *holes in rings]
        return shapely.union_all([polygons_of(part) for part in shapely.make_valid(polygons)] if polygons else [])


def filled(image: Floats) -> Floats:
    """With the nearest number in place of each NaN."""
    return image[tuple(ndimage.distance_transform_edt(np.isnan(image), None, False, True))]


def refined(image: Floats, finer: int, order: int) -> Floats:
    """From `Lattice.over(raster)` to the lattice that is `finer`, by a spline of this order."""
    nodes = np.meshgrid(*(np.arange((size - 1) * finer + 1) / finer for size in image.shape), indexing="ij")
    return ndimage.map_coordinates(image, nodes, order=order, mode="nearest")

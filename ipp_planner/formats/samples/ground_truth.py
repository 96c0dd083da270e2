"""A simulation's true field, from a raster or a table: interpolated within the data, and nearest outside."""

from __future__ import annotations

import logging
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull, KDTree, QhullError

from ipp_planner.arrays import Floats
from ipp_planner.belief.screening.log_checks import suspected_no_data
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.maps.polygons import cells_shape, placed_shape
from ipp_planner.formats.samples.raster import Raster, is_raster, read_raster
from ipp_planner.formats.samples.samples import read_samples
from ipp_planner.world.area import Area
from ipp_planner.world.geo import reproject

logger = logging.getLogger(__name__)


class RasterTruth:
    """Bilinear between the centres of cells."""

    def __init__(self, raster: Raster, frame: Frame, path: Path) -> None:
        self._raster, self._frame, self._path = raster, frame, path
        height, width = raster.values.shape
        corners = raster.to_world(np.array([(0, 0), (width, 0), (width, height), (0, height)]))
        self.extent = frame.place(corners, raster.crs, path)
        self._crs = frame.geo.crs if frame.geo else None
        self._filled = raster.values
        if (missing := np.isnan(raster.values)).any():
            nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
            self._filled = raster.values[tuple(nearest)]

    def __call__(self, points: Floats) -> Floats:
        points = np.asarray(points, float).reshape(-1, 2)
        if self._crs and self._raster.crs:
            points = reproject(points, self._crs, self._raster.crs)
        cells = np.nan_to_num(self._raster.to_cells(points)[:, ::-1] - 0.5).clip(0, np.array(self._filled.shape) - 1)
        return ndimage.map_coordinates(self._filled, cells.T, order=1, mode="nearest")

    def area(self) -> Area:
        shape = cells_shape(~np.isnan(self._raster.values), self._raster.to_world)
        return Area.from_shape(placed_shape(shape, self._raster.crs, self._frame, self._path))


class TableTruth:
    """Linear between the rows' places. Rows at one place count as their mean."""

    def __init__(self, positions: Floats, values: Floats, path: Path) -> None:
        from scipy import interpolate  # slow to import, and only this needs it

        places, place, counts = np.unique(positions, axis=0, return_inverse=True, return_counts=True)
        self._values = np.bincount(place.ravel(), values) / counts
        self._centre = places.mean(axis=0)
        centred = places - self._centre
        self._tree = KDTree(centred)
        xs, ys = np.unique(centred[:, 0]), np.unique(centred[:, 1])
        try:
            self.extent = places[ConvexHull(centred).vertices]
        except QhullError:
            raise InputError(f"{path}: its places lie on one line. Give a truth that spans an area.") from None
        if len(xs) * len(ys) == len(places):  # a full lattice, which is slow to triangulate
            lattice = self._values.reshape(len(xs), len(ys))
            self._linear = interpolate.RegularGridInterpolator((xs, ys), lattice, bounds_error=False)
        else:
            self._linear = interpolate.LinearNDInterpolator(centred, self._values)

    def __call__(self, points: Floats) -> Floats:
        centred = np.asarray(points, float).reshape(-1, 2) - self._centre
        values = self._linear(centred)
        outside = np.isnan(values)
        values[outside] = self._values[self._tree.query(centred[outside])[1]]
        return values

    def area(self) -> Area:
        return Area(((self.extent,),))


def read_truth(path: Path, frame: Frame, value: str | None, x: str | None, y: str | None) -> RasterTruth | TableTruth:
    """Both kinds have `extent`, points that span the data, and `area()`, the area that it covers."""
    if is_raster(path):
        return RasterTruth(read_raster(path, value), frame, path)
    samples = read_samples(path, value, x, y, frame=frame)
    if what := suspected_no_data(samples.positions, samples.values):  # they stay: a truth may be meant to have faults
        logger.warning("%s: the truth has %s, which may stand for no data. If so, remove those rows.", path, what)
    return TableTruth(samples.positions, samples.values, path)

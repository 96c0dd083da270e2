"""Layers on a grid, as a GeoTIFF."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.optional import require
from ipp_planner.world.geo import GeoFrame
from ipp_planner.world.occupancy_grid import OccupancyGrid


def write_geotiff(path: Path, bands: Mapping[str, Floats], grid: OccupancyGrid, geo: GeoFrame | None) -> None:
    """Each band is laid out like `grid.cells`, with NaN where there is no data."""
    rasterio = require("rasterio", "Writing a GeoTIFF")
    height, width = grid.cells.shape
    corner, right, down = grid.to_world([(0, height), (1, height), (0, height - 1)])
    (a, d), (b, e) = right - corner, down - corner
    profile = {"width": width, "height": height, "count": len(bands), "dtype": "float64", "nodata": np.nan}
    placing = {"transform": rasterio.Affine(a, b, corner[0], d, e, corner[1]), "crs": geo.crs if geo else None}
    # In memory first, as GDAL does not report a full disk.
    with warnings.catch_warnings(action="ignore"), rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", compress="deflate", **profile, **placing) as file:
            file.write(np.stack(list(bands.values()))[:, ::-1])
            file.descriptions = tuple(bands)
        path.write_bytes(memory.read())

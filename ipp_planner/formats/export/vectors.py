"""Lines and polygons as GeoJSON, and contours also as a shapefile and DXF."""

from __future__ import annotations

import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from ipp_planner.mission.results.contours import Contour
from ipp_planner.optional import require
from ipp_planner.world.geo import DEGREES, GeoFrame, reproject

DEGREE_DECIMALS, METRE_DECIMALS = 9, 4  # a tenth of a millimetre


def geojson(shapes: Sequence[Any], properties: Sequence[Mapping[str, object]], geo: GeoFrame | None) -> bytes:
    """A feature for each shapely geometry: in longitude and latitude as RFC 7946 asks, or without `geo` in x and y."""

    def geometry(shape: Any) -> object:
        if geo:
            shape = shapely.transform(shape, lambda points: reproject(points, geo.crs, DEGREES))
        if shape.geom_type == "MultiPolygon":
            # Rounding by itself could make two close edges cross.
            shape = shapely.set_precision(shape, 10.0 ** -(DEGREE_DECIMALS if geo else METRE_DECIMALS))
            parts = [orient(part) for part in shapely.get_parts(shape)]
            shape = parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
        rounded = shapely.transform(shape, lambda points: points.round(DEGREE_DECIMALS if geo else METRE_DECIMALS))
        return rounded.__geo_interface__

    pairs = zip(shapes, properties, strict=True)
    features = [{"type": "Feature", "properties": each, "geometry": geometry(shape)} for shape, each in pairs]
    return (json.dumps({"type": "FeatureCollection", "features": features}) + "\n").encode()


def contours_for_gis_and_cad(contours: Sequence[Contour], geo: GeoFrame | None) -> dict[str, bytes]:
    """The content of contours.shp with its companions, and of contours.dxf, by file name.

    Both are in the run's projected system, which contours.prj names; for a map's own frame, in its UTM zone, as few
    programs take a turned projection. In the DXF each line has its level as its elevation.
    """
    pyogrio = require("pyogrio", "Writing a shapefile or DXF")
    lines, crs = [contour.points for contour in contours], geo.crs if geo else None
    if geo and geo.is_at_datum:
        crs = GeoFrame.around(*geo.to_degrees([0, 0])).crs
        lines = [reproject(line, geo.crs, crs) for line in lines]
    levels = np.array([contour.level for contour in contours])
    flat = shapely.to_wkb(np.array([shapely.LineString(line) for line in lines], object))
    raised = shapely.to_wkb(shapely.force_3d(shapely.from_wkb(flat), levels))
    # GDAL warns of a missing coordinate system, and before 3.11 of the option for the units.
    with TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        folder = Path(name)
        pyogrio.raw.write(
            *(str(folder / "contours.shp"), flat, [levels], ["level"]),
            driver="ESRI Shapefile",
            geometry_type="LineString",
            crs=crs,
        )
        pyogrio.raw.write(
            *(str(folder / "contours.dxf"), raised, [], []),
            driver="DXF",
            geometry_type="LineString Z",
            dataset_options={"INSUNITS": "METERS", "MEASUREMENT": "METRIC"},
        )
        return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}

"""Writes GIS files with GDAL, as QGIS would."""

import zipfile

import numpy as np
import pyogrio.raw
import shapely

DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG", ".gml": "GML", ".fgb": "FlatGeobuf", ".geojson": "GeoJSON"}


def write_layer(path, shapes, crs="EPSG:4326", layer=None, **fields):
    columns = [np.array(column, object if isinstance(column[0], str) else None) for column in fields.values()]
    kind = shapes[0].geom_type if path.suffix == ".shp" else "Unknown"
    options = {"driver": DRIVERS[path.suffix], "geometry_type": kind, "crs": crs, "layer": layer}
    pyogrio.raw.write(str(path), shapely.to_wkb(shapes), columns, list(fields), **options)
    return path


def zipped(path, files, inside=""):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, inside + file.name)
            archive.writestr(f"__MACOSX/{inside}._{file.name}", b"\0\5\x16\7")
    return path

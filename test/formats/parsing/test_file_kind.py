import gzip

import openpyxl
import pytest
import shapely
from gis_files import write_layer, zipped
from PIL import Image

from ipp_planner.formats.parsing.file_kind import FileKind, kind_of

GGA = "$GPGGA,120000,4845.1,N,00900.8,E,1,08,0.9,400,M,47,M,,*47\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("TEXT", "x,y,value\n1,2,3"),
        ("TEXT", "Point (id),x,y\n1,2,3"),
        ("TEXT", "[Data]\nx,y\n1,2"),
        ("TEXT", "<time>,<x>,<y>\n1,2,3"),
        ("GEOJSON", '\n{"features": [], "type": "FeatureCollection"}'),
        ("QGC_PLAN", '{"fileType": "Plan"}'),
        ("JSON", '[{"x": 1}]'),
        ("KML", '<?xml version="1.0"?>\n<!-- <gpx> --><k:kml xmlns:k="k"/>'),
        ("GPX", "<gpx></gpx>"),
        ("HTML", "<!DOCTYPE html><html>"),
        ("WKT", "SRID=4326;MultiPolygon Z (((1 2 3"),
        ("WAYPOINTS", "QGC WPL 110\r\n"),
        ("POLY", "#saved by Mission Planner 1.3\r\n48.1 9.1"),
        ("NMEA", "0,M,,*47\n" + f"12:00:00 {GGA}" * 2),
        ("ESRI_ASCII", "NCOLS 4\nNROWS 2\n"),
    ],
)
def test_text_is_named_by_its_content(tmp_path, kind, text, encoding):
    (tmp_path / "data.csv").write_text(text, encoding=encoding)
    assert kind_of(tmp_path / "data.csv") == FileKind[kind]


def test_binary_files_are_named_by_their_content(tmp_path):
    for suffix in (".shp", ".gpkg"):
        write_layer(tmp_path / f"a{suffix}", [shapely.Point(1, 2)], depth=[1])
    zipped(tmp_path / "a.zip", [tmp_path / "a.shp"])
    zipped(tmp_path / "b.zip", [tmp_path / "a.prj"])
    openpyxl.Workbook().save(tmp_path / "a.xlsx")
    Image.new("L", (2, 2)).save(tmp_path / "a.png")
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"x,y"))
    (tmp_path / "a.bin").write_bytes(bytes(range(256)))
    kinds = {"a.shp": "SHAPEFILE", "a.gpkg": "GEOPACKAGE", "a.dbf": "DBASE", "a.zip": "ZIPPED_GIS", "b.zip": "ZIP"}
    kinds |= {"a.xlsx": "XLSX", "a.png": "IMAGE", "a.gz": "COMPRESSED", "a.bin": "BINARY"}
    assert {name: kind_of((tmp_path / name).rename(tmp_path / "data.csv")).name for name in kinds} == kinds

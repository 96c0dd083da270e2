"""Names a file's kind from its content, as names often mislead."""

from __future__ import annotations

import re
import zipfile
from enum import StrEnum
from pathlib import Path

from ipp_planner.formats.parsing.text import read_head

HEAD_BYTES = 65_536


class FileKind(StrEnum):
    """Each value completes the sentence "The file is ..."."""

    TEXT = "plain text"  # none of the others, so perhaps a table
    SHAPEFILE = "a shapefile"
    GEOPACKAGE = "a GeoPackage"
    FLATGEOBUF = "a FlatGeobuf file"
    GEOJSON = "GeoJSON"
    ESRI_JSON = "Esri JSON"
    GML = "GML"
    GPX = "GPX"
    KML = "KML"
    KMZ = "a KMZ archive"
    ZIPPED_GIS = "a zip archive of GIS files"
    WKT = "WKT geometry"
    QGC_PLAN = "a QGroundControl plan"
    WAYPOINTS = "a Mission Planner waypoint file"
    POLY = "a Mission Planner polygon"
    FEN = "a Mission Planner fence"
    NMEA = "an NMEA log"
    BGEIGIE = "a bGeigie log"
    GEOSOFT = "a Geosoft XYZ file"
    XLSX = "an Excel workbook"
    OLD_OFFICE = "an Excel or Word file from before 2007"
    OPEN_DOCUMENT = "an OpenDocument file"
    DBASE = "a dBASE table"
    ESRI_ASCII = "an ESRI ASCII raster"
    TIFF = "a TIFF image"
    IMAGE = "an image"
    PDF = "a PDF document"
    DXF = "a DXF drawing"
    DWG = "a binary CAD drawing"
    ISOXML = "ISOBUS task data"
    HTML = "a web page"
    XML = "an XML document"
    JSON = "a JSON document"
    ZIP = "a zip archive"
    COMPRESSED = "a compressed archive"
    SQLITE = "an SQLite database"
    MCAP = "an MCAP bag"
    ROS1_BAG = "a ROS 1 bag"
    DATAFLASH = "an ArduPilot log"
    DATAFLASH_TEXT = "an ArduPilot log as text"
    TLOG = "a MAVLink telemetry log"
    ULOG = "a PX4 log"
    NETCDF = "a NetCDF or HDF5 file"
    PARQUET = "a Parquet file"
    POINT_CLOUD = "a LAS point cloud"
    LFS_POINTER = "a Git LFS pointer, not the data"
    BINARY = "a binary file of an unknown kind"


GIS_SUFFIXES = {
    ".shp": FileKind.SHAPEFILE,
    ".gpkg": FileKind.GEOPACKAGE,
    ".fgb": FileKind.FLATGEOBUF,
    ".geojson": FileKind.GEOJSON,
    ".json": FileKind.ESRI_JSON,
    ".gml": FileKind.GML,
    ".gpx": FileKind.GPX,
    ".kml": FileKind.KML,
    ".dxf": FileKind.DXF,
}
GIS_KINDS = frozenset({*GIS_SUFFIXES.values(), FileKind.KMZ, FileKind.ZIPPED_GIS})  # what `read_layers` takes

_SIGNATURES = (
    (rb"\x00\x00\x27\x0a", FileKind.SHAPEFILE),
    (rb"SQLite format 3\x00.{52}GP(KG|1\d)", FileKind.GEOPACKAGE),
    (rb"SQLite format 3\x00", FileKind.SQLITE),
    (rb"fgb\x03", FileKind.FLATGEOBUF),
    (rb"\xd0\xcf\x11\xe0", FileKind.OLD_OFFICE),
    (rb"II[*+]\x00|MM\x00[*+]", FileKind.TIFF),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM.{4}\x00{4}|P[56]\s+[#\d].*[\x00\x80-\xff]", FileKind.IMAGE),
    (rb"%PDF-", FileKind.PDF),
    (rb"AC10\d\d\x00|AutoCAD Binary DXF", FileKind.DWG),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar", FileKind.COMPRESSED),
    (rb"\x89MCAP", FileKind.MCAP),
    (rb"#ROSBAG V", FileKind.ROS1_BAG),
    (rb"\xa3\x95\x80", FileKind.DATAFLASH),
    (rb"ULog\x01", FileKind.ULOG),
    (rb"\x00[\x04-\x07].{6}[\xfd\xfe]", FileKind.TLOG),
    (rb"\x89HDF|CDF[\x01\x02\x05]", FileKind.NETCDF),
    (rb"PAR1\x15", FileKind.PARQUET),
    (rb"LASF.{0,20}[\x00\x01]", FileKind.POINT_CLOUD),
    (rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\x00\x00", FileKind.DBASE),
)
_XML_ROOT = re.compile(r"(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\])?\s*>|\s)*+<(?:[\w.-]+:)?([\w.-]+)", re.S)
_XML_KINDS = {
    "kml": FileKind.KML,
    "gpx": FileKind.GPX,
    "html": FileKind.HTML,
    "iso11783_taskdata": FileKind.ISOXML,
    "xfc": FileKind.ISOXML,
}
_JSON_KINDS = (
    (r'"(geoFence|groundStation)"\s*:|"fileType"\s*:\s*"Plan"', FileKind.QGC_PLAN),
    (r'"esriGeometry\w+"', FileKind.ESRI_JSON),
    (r'"type"\s*:\s*"(Feature(Collection)?|GeometryCollection|(Multi)?(Point|LineString|Polygon))"', FileKind.GEOJSON),
    (r'"coordinates"\s*:\s*\[\s*\[', FileKind.GEOJSON),
)
_TEXT_KINDS = (
    (r"<!doctype html", FileKind.HTML),
    (r"QGC\s+WPL", FileKind.WAYPOINTS),
    (
        r'"?(SRID=\d+;\s*)?((MULTI|CURVE)?(POINT|LINESTRING|POLYGON|SURFACE)|LINEARRING|GEOMETRYCOLLECTION)'
        r"\s*Z?M?\s*(\([\s(]*([-+.\d]|[A-Z]+\s*Z?M?\s*\()|EMPTY)",
        FileKind.WKT,
    ),
    (r"(ncols|nrows)\s+\d+\s+(ncols|nrows)\s", FileKind.ESRI_ASCII),
    (r"(999\s+[^\n]*\n\s*)*0\s+SECTION\s+2\s", FileKind.DXF),
    (r"FMT,\s*\d+,\s*\d+,", FileKind.DATAFLASH_TEXT),
    (r"(?s:.{0,2000}?[\r\n])?\$[A-Z]{2}RDD,", FileKind.BGEIGIE),
    (r"/(?s:.*?)(?m:^)(/ *={3}|(Line|Tie)[ \t]+\S+[ \t]*[\r\n])|/[^\n]*XYZ EXPORT", FileKind.GEOSOFT),
    (r"version https://git-lfs", FileKind.LFS_POINTER),
)
_SENTENCE = re.compile(r"(?:\$[A-Z0-9]{2}[A-Z]{3}|\$P[A-Z]{3,6}|!AIVD[MO]),[^\n$]*,")


def kind_of(path: Path) -> FileKind:
    """Only Mission Planner's `.poly` and `.fen`, whose content is alike, are told by their names."""
    data, text = read_head(path, HEAD_BYTES)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _kind_of_zip(path)
    for signature, kind in _SIGNATURES:
        if re.match(signature, data, re.DOTALL):
            return FileKind.GEOPACKAGE if kind == FileKind.SQLITE and b"gpkg_contents" in data else kind
    text = text.lstrip()
    if root := _XML_ROOT.match(text):
        if root[1].lower() in _XML_KINDS:
            return _XML_KINDS[root[1].lower()]
        if "opengis.net/gml" in text or "<gml:" in text:
            return FileKind.GML
        if re.search(r"<(\w+:)?Placemark\b", text):
            return FileKind.KML
        if "</" in text or "/>" in text:
            return FileKind.XML
    if re.match(r'\{\s*["}]|\[\s*([\]\[{"]|[-\d.]+\s*,)', text):
        return next((kind for pattern, kind in _JSON_KINDS if re.search(pattern, text, re.IGNORECASE)), FileKind.JSON)
    for pattern, kind in _TEXT_KINDS:
        if re.match(pattern, text, re.IGNORECASE):
            return kind
    # A receiver's log may begin in mid-sentence, stamp each line, or hold binary messages too.
    if (sentences := len(_SENTENCE.findall(text))) and ("\0" in text or 4 * sentences >= len(text.splitlines())):
        return FileKind.NMEA
    if "\0" in text.rstrip("\0"):
        return FileKind.BINARY
    if path.suffix.lower() == ".fen":
        return FileKind.FEN
    saved_by_planner = re.match(r"#\s*saved by (Mission|APM) Planner.*\s+[-\d]", text, re.IGNORECASE)
    return FileKind.POLY if saved_by_planner or path.suffix.lower() == ".poly" else FileKind.TEXT


def archive_members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Its files, without the copies of their attributes that macOS adds."""
    return [entry for entry in archive.infolist() if not entry.is_dir() and not re.search(r"(^|/)\._", entry.filename)]


def _kind_of_zip(path: Path) -> FileKind:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [member.filename.lower() for member in archive_members(archive)]
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return FileKind.ZIP
    if "xl/workbook.xml" in names:
        return FileKind.XLSX
    if "mimetype" in names and "content.xml" in names:
        return FileKind.OPEN_DOCUMENT
    suffixes = {Path(name).suffix for name in names} & GIS_SUFFIXES.keys() - {".json"}
    if any(name.endswith("taskdata.xml") for name in names) and ".shp" not in suffixes:
        return FileKind.ISOXML
    if suffixes == {".kml"}:
        return FileKind.KMZ
    return FileKind.ZIPPED_GIS if suffixes else FileKind.ZIP

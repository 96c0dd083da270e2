"""The layers of a GIS file, read by GDAL through pyogrio."""

from __future__ import annotations

import logging
import re
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from xml.parsers import expat

import numpy as np

from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.parsing.file_kind import GIS_KINDS, GIS_SUFFIXES, FileKind, archive_members, kind_of
from ipp_planner.formats.parsing.text import MEGABYTE, read_bytes, read_text
from ipp_planner.optional import require
from ipp_planner.world.area import geometry_library
from ipp_planner.world.geo import DEGREES

logger = logging.getLogger(__name__)

MAX_BYTES = 200 * MEGABYTE
_SUFFIXES = {kind: suffix for suffix, kind in GIS_SUFFIXES.items()}
_BINARY = (FileKind.SHAPEFILE, FileKind.GEOPACKAGE, FileKind.FLATGEOBUF, FileKind.DXF)  # or with an encoding of its own
_SIDECARS = {FileKind.SHAPEFILE: (".shp", ".shx", ".dbf", ".prj", ".cpg"), FileKind.GEOPACKAGE: (".gpkg-wal",)}
_GML_SHAPE = re.compile(r"(<gml:(MultiSurface|MultiPolygon|Surface|Polygon|LineString|Point)\b.*?</gml:\2>)", re.DOTALL)
_HARMLESS = re.compile(
    r"Value '\s*<|Measured|Non closed ring|winding order|Several features with id|user_version|application_id"
)


@dataclass(frozen=True, eq=False)
class Layer:
    """`geometries` has a shapely geometry or None for each feature, east first; `fields` has a column for each name.

    `crs` is None where the file names no coordinate system. Heights are kept.
    """

    name: str
    crs: str | None
    geometries: np.ndarray
    fields: dict[str, np.ndarray]


def read_layers(path: Path) -> list[Layer]:
    """Every layer with geometry, of a file whose kind is in `GIS_KINDS`."""
    # GDAL gets a copy, as it goes by suffix, reads only UTF-8, and writes index files beside its input.
    with tempfile.TemporaryDirectory() as scratch:
        kind = kind_of(path)
        members = _unpacked(path, Path(scratch)) if kind in (FileKind.KMZ, FileKind.ZIPPED_GIS) else [path]
        layers: list[Layer] = []
        for number, member in enumerate(members):
            folder = Path(scratch, f"copy{number}")
            folder.mkdir()
            try:
                layers += _layers(_copied(member, folder), path)
            except InputError as error:
                raise InputError(str(error).replace(str(member), str(path)), path=path) from None
        return layers


def _unpacked(path: Path, folder: Path) -> list[Path]:
    wanted = {*GIS_SUFFIXES, *_SIDECARS[FileKind.SHAPEFILE]}
    files, folders = [], dict[PurePosixPath, int]()
    try:
        with zipfile.ZipFile(path) as archive:
            members = [entry for entry in archive_members(archive) if Path(entry.filename).suffix.lower() in wanted]
            if sum(member.file_size for member in members) > MAX_BYTES:
                raise TooLargeError(f"{path}: unpacks to over {MAX_BYTES // MEGABYTE} MB. Export the one layer alone.")
            for member in members:
                name = PurePosixPath(member.filename.replace("\\", "/"))
                files.append(folder / str(folders.setdefault(name.parent, len(folders))) / name.name)
                files[-1].parent.mkdir(exist_ok=True)
                files[-1].write_bytes(archive.read(member))
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError):
        raise InputError(f"{path}: is damaged, or needs a password. Unpack it, or zip it again.", path=path) from None
    mains = (file for file in files if file.suffix.lower() in GIS_SUFFIXES)
    return [file for file in mains if file.suffix.lower() != ".json" or kind_of(file) in GIS_KINDS]


def _copied(path: Path, folder: Path) -> Path:
    if (kind := kind_of(path)) not in _SUFFIXES:
        raise InputError(f"{path}: holds {kind} where a GIS layer should be. Export it again.")
    copy = folder / (re.sub(r"[^\w -]", "_", path.stem) + _SUFFIXES[kind])
    if kind not in _BINARY:
        copy.write_text(_checked_text(path), encoding="utf-8")
        return copy
    copy.write_bytes(read_bytes(path, MAX_BYTES))
    for sibling in path.parent.iterdir():
        if sibling.stem.lower() == path.stem.lower() and sibling.suffix.lower() in _SIDECARS.get(kind, ()):
            copy.with_suffix(sibling.suffix.lower()).write_bytes(read_bytes(sibling, MAX_BYTES))
    return copy


def _checked_text(path: Path) -> str:
    """GDAL would take half a GML file without a word, and fetch linked schemas from the network."""
    text = re.sub(r"^<\?xml.*?\?>", "", read_text(path, MAX_BYTES).lstrip(), flags=re.DOTALL).lstrip()
    if not text.startswith("<"):
        if re.search(r'"crs"\s*:\s*\{[^{}]*(\{[^{}]*\}[^{}]*)?"type"\s*:\s*"(link|url)', text, re.IGNORECASE):
            raise InputError(f"{path}: gives its coordinate system as a link. Export it again in WGS 84.")
        return text
    if "<!ENTITY" in text:
        raise InputError(f"{path}: defines XML entities, which GIS files do not use. Remove its DOCTYPE.")
    try:
        expat.ParserCreate().Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{path}: is damaged or cut short ({error}). Export it again.") from None
    if not re.search(r"<(\w+:)?(featureM|m)ember", text) and (shapes := _GML_SHAPE.findall(text)):
        # GDAL finds only features, but some programs put GML geometry straight into an XML of their own.
        members = "".join(f"<gml:featureMember><f><g>{shape}</g></f></gml:featureMember>" for shape, _ in shapes)
        return f'<gml:FeatureCollection xmlns:gml="http://www.opengis.net/gml">{members}</gml:FeatureCollection>'
    if root := re.search(r"<gpx\b[^>]*", text):
        # Extensions hold sensors' values. GDAL reads them only beside its own namespace, and only if not nested.
        namespace = ' xmlns:ogr="http://osgeo.org/gdal"' * ("xmlns:ogr" not in root[0])
        text = re.sub(r"</?\w+:\w+Extension\b[^>]*>", "", text.replace("<gpx", "<gpx" + namespace, 1))
    return re.sub(r"""\s\w+:schemaLocation\s*=\s*("[^"]*"|'[^']*')""", "", text)


def _layers(copy: Path, source: Path) -> Iterator[Layer]:
    pyogrio = require("pyogrio", f"Reading {source.name}")
    pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": not copy.with_suffix(".shx").exists()})
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            names = [name for name, geometry_type in pyogrio.list_layers(copy) if geometry_type]
            contents = [pyogrio.raw.read(copy, layer=name, datetime_as_string=True) for name in names]
    except (RuntimeError, ValueError) as error:
        cause = str(error).replace(str(copy), source.name).partition(";")[0].strip(" .")
        raise InputError(f"{source}: is damaged or cut short ({cause}). Export it again.", path=source) from None
    finally:
        pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": None})
    for complaint in dict.fromkeys(str(each.message) for each in complaints if each.category is RuntimeWarning):
        if not _HARMLESS.search(complaint):
            logger.warning("%s: %s", source, complaint.replace(str(copy), source.name))
    for name, (meta, _, binary, columns) in zip(names, contents, strict=True):
        with np.errstate(invalid="ignore"):  # a coordinate that is no number is for the caller to name
            geometries = geometry_library().from_wkb(binary, on_invalid=_repair())
        lost = sum(shape is None and stored is not None for shape, stored in zip(geometries, binary, strict=True))
        if lost and copy.suffix != ".gpx":  # a track may have a segment of one point, which is no line
            raise InputError(f"{source}: {lost} shapes of the layer {name} are damaged. Export it again.", path=source)
        yield Layer(name, _crs(meta["crs"]), geometries, dict(zip(meta["fields"], columns, strict=True)))


def _repair() -> str:
    """Shapely closes open rings since 2.1."""
    return "ignore" if geometry_library().__version__.startswith("2.0") else "fix"


def _crs(text: str | None) -> str | None:
    if not text or re.match(r'(LOCAL_CS|ENGCRS)|\w+\["Undefined', text):
        return None
    return DEGREES if text in ("OGC:CRS84", "EPSG:4979") else text

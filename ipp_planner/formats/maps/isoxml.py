"""The fields in ISOBUS task data (ISO 11783-10): TASKDATA.XML with the files that it names, or a zip of them."""

from __future__ import annotations

import io
import logging
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from xml.etree.ElementTree import Element

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.maps.features import Feature, label_of, listed
from ipp_planner.formats.maps.polygons import placed_polygons
from ipp_planner.formats.parsing.documents import parse_xml
from ipp_planner.formats.parsing.file_kind import archive_members
from ipp_planner.formats.parsing.text import MEGABYTE, decode, read_bytes
from ipp_planner.world.area import Area, geometry_library
from ipp_planner.world.geo import DEGREES

logger = logging.getLogger(__name__)

MAX_BYTES = 50 * MEGABYTE
_BOUNDARY = "1"  # the type of a polygon (PLN)
_OBSTACLES = {"3": "water", "4": "building", "6": "obstacle"}
_OUTER, _INNER = "1", "2"  # the type of a line (LSG)
_OBSTACLE_MARKS = {"LSG": "9", "PNT": "5"}  # lines and points that stand for an obstacle, with no extent


def read_isoxml(path: Path, frame: Frame, keep_out: bool) -> Area:
    """The fields' boundaries, less their obstacles. As a `keep_out`, the obstacles; or with none, the boundaries."""
    fields = [field for document in _documents(path) for field in document.iter("PFD")]
    boundaries, obstacles, marks = [], [], 0
    for number, field in enumerate(fields, 1):
        name = label_of(field.get("C"), number)
        for polygon in field.iterfind("PLN"):
            if (kind := polygon.get("A", "").strip()) == _BOUNDARY:
                boundaries += _polygons(polygon, name, path)
            elif kind in _OBSTACLES:
                obstacles += _polygons(polygon, f"{_OBSTACLES[kind]} of {name}", path)
        marks += sum(child.get("A") == _OBSTACLE_MARKS.get(child.tag, "") for child in field)
    if not boundaries and not (keep_out and obstacles):
        raise InputError(f"{path}: is ISOBUS task data with no field boundary. Export the field with its boundary.")
    if marks:
        logger.warning("%s: %d obstacles are only points or lines, and are not used. Add keep-outs.", path, marks)
    shapely = geometry_library()
    shapes = placed_polygons([*boundaries, *obstacles], frame, path, keep_out)
    ground, blocked = shapely.union_all(shapes[: len(boundaries)]), shapely.union_all(shapes[len(boundaries) :])
    if keep_out:
        return Area.from_shape(blocked if obstacles else ground)
    if len({boundary.label for boundary in boundaries}) > 1:
        names = listed([boundary.label for boundary in boundaries])
        logger.warning("%s: all its fields are used: %s. Export one to survey it alone.", path, names)
    if obstacles:
        logger.warning("%s: left out of the area: %s.", path, listed([f"the {each.label}" for each in obstacles]))
    return Area.from_shape(ground.difference(blocked))


def _polygons(polygon: Element, label: str, path: Path) -> list[Feature]:
    """One for each outer ring, with the inner rings that reach into it. Version 3 allowed several."""
    rings = [(line.get("A", "").strip(), line) for line in polygon.iterfind("LSG")]
    outers, inners = ([_ring(line, label, path) for own, line in rings if own == kind] for kind in (_OUTER, _INNER))
    shapely, features = geometry_library(), []
    for outer in outers:
        extent = shapely.MultiPoint(outer).convex_hull
        holes = [inner for inner in inners if extent.intersects(shapely.MultiPoint(inner).convex_hull)]
        features.append(Feature("polygon", label, [outer, *holes], DEGREES))
    return features


def _ring(line: Element, label: str, path: Path) -> Floats:
    corners = []
    for number, point in enumerate(line.iterfind("PNT"), 1):
        try:
            corners.append((float(point.get("D", "")), float(point.get("C", ""))))
        except ValueError:
            corners.append((np.nan, np.nan))
        if not np.isfinite(corners[-1]).all():
            cause = "is kept in a binary file" if point.get("J") else "has no latitude (C) and longitude (D)"
            raise InputError(f"{path}: point {number} of {label} {cause}. Export the field as a shapefile.", path=path)
    if len(corners) < 3:
        raise InputError(f"{path}: a ring of {label} has {len(corners)} points. Export the field again.", path=path)
    return np.array(corners)


def _documents(path: Path) -> Iterator[Element]:
    """The main file, and those in which it says that it keeps its fields."""
    data = read_bytes(path, MAX_BYTES)
    packed = _unzipped(data, path) if data.startswith(b"PK") else None
    main = parse_xml(decode(data if packed is None else packed["TASKDATA.XML"], path), path)
    yield main
    beside = {file.name.upper(): file for file in path.parent.iterdir()}
    for name in dict.fromkeys(f"{link.get('A', '').upper()}.XML" for link in main.iterfind("XFR")):
        if not name.startswith("PFD"):
            continue
        if name not in (beside if packed is None else packed):
            raise InputError(f"{path}: keeps its fields in {name}, which is not beside it. Copy the whole folder.")
        source = beside[name] if packed is None else path / name
        yield parse_xml(decode(read_bytes(source, MAX_BYTES) if packed is None else packed[name], source), source)


def _unzipped(data: bytes, path: Path) -> dict[str, bytes]:
    """The archive's XML files, by their names in capitals."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [entry for entry in archive_members(archive) if entry.filename.upper().endswith(".XML")]
            if sum(member.file_size for member in members) > MAX_BYTES:
                raise TooLargeError(f"{path}: unpacks to over {MAX_BYTES // MEGABYTE} MB. Export the field alone.")
            names = [PurePosixPath(member.filename.replace("\\", "/")).name.upper() for member in members]
            if names.count("TASKDATA.XML") != 1:
                raise InputError(f"{path}: has no single TASKDATA.XML. Unpack it, and name the file inside.", path=path)
            return {name: archive.read(member) for name, member in zip(names, members, strict=True)}
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError, OSError):
        raise InputError(f"{path}: is damaged, or needs a password. Unpack it, or zip it again.", path=path) from None

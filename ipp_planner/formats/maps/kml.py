"""The features of a KML or KMZ file.

GDAL is not used: it keeps only one of the rings in an inner boundary, and misreads a mistyped corner, without a word.
"""

from __future__ import annotations

import io
import logging
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.maps.features import Feature, label_of, listed
from ipp_planner.formats.parsing.documents import parse_xml
from ipp_planner.formats.parsing.file_kind import archive_members
from ipp_planner.formats.parsing.text import MEGABYTE, decode, read_bytes
from ipp_planner.world.geo import DEGREES

logger = logging.getLogger(__name__)

MAX_BYTES = 50 * MEGABYTE
_GEOMETRIES = ("Polygon", "LinearRing", "LineString", "Track", "Point")
_AGOPENGPS_FOLDERS = ("Sections", "AB_Lines", "Curve_Lines", "Recorded Path", "Flags")


def read_kml(path: Path) -> list[Feature]:
    data = read_bytes(path, MAX_BYTES)
    root = parse_xml(decode(_unzipped(data, path) if data.startswith(b"PK") else data, path), path)
    if links := root.findall(".//{*}NetworkLink"):
        logger.warning("%s: its %d links to other files are not followed. Name those files too.", path, len(links))
    # Beside its boundaries, AgOpenGPS saves the strips that were worked as polygons, and its guidance lines.
    folders = [(folder.findtext("{*}name"), folder) for folder in root.iterfind(".//{*}Folder")]
    if {"Boundaries", "Sections"} <= {name for name, _ in folders}:
        others = [(name, folder) for name, folder in folders if name in _AGOPENGPS_FOLDERS]
        if names := [name for name, folder in others if any(c.text for c in folder.iterfind(".//{*}coordinates"))]:
            logger.warning("%s: of this AgOpenGPS field, these folders are not used: %s.", path, listed(names))
        for _, folder in others:
            folder.clear()
    return list(_features(root, "", count(1), path))


def _features(element: ElementTree.Element, label: str, numbers: Iterator[int], path: Path) -> Iterator[Feature]:
    tag = element.tag.rpartition("}")[2]
    if tag == "Placemark" or (tag in _GEOMETRIES and not label):
        label = label_of(element.findtext("{*}name"), next(numbers))
    if tag == "Polygon":
        outline = element.findall("{*}outerBoundaryIs//{*}coordinates")
        if len(outline) != 1:
            raise InputError(f"{path}: a Polygon has {len(outline)} outer boundaries, not one. Export it again.")
        holes = element.findall("{*}innerBoundaryIs//{*}coordinates")
        yield Feature("polygon", label, [_ring(ring.text or "", path) for ring in outline + holes], DEGREES)
    elif tag in _GEOMETRIES:
        fixes = " ".join(",".join((fix.text or "").split()) for fix in element.iterfind("{*}coord"))
        corners = _corners(fixes or element.findtext("{*}coordinates") or "")
        rings = [np.vstack([corners, corners[:1]]) if tag == "LinearRing" else corners]
        yield Feature("point" if tag == "Point" else "line", label, rings, DEGREES)
    else:
        for child in element:
            yield from _features(child, label, numbers, path)


def _unzipped(data: bytes, path: Path) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            member, *others = (entry for entry in archive_members(archive) if entry.filename.lower().endswith(".kml"))
            if member.file_size > MAX_BYTES:
                raise TooLargeError(f"{path}: unpacks to over {MAX_BYTES // MEGABYTE} MB. Export the polygon alone.")
            if others:
                logger.warning(
                    "%s: only %s is used, not %s.", path, member.filename, listed([o.filename for o in others])
                )
            with archive.open(member) as file:
                return file.read(MAX_BYTES)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError):
        raise InputError(f"{path}: is damaged, or holds no KML. Export it again.", path=path) from None


def _corners(text: str) -> Floats:
    """Rows of longitude and latitude; none if any is mistyped."""
    corners = [corner.split(",") for corner in re.sub(r" ?, ?", ",", " ".join(text.split())).split()]
    with suppress(ValueError):
        if all(len(corner) in (2, 3) for corner in corners):
            return np.array([corner[:2] for corner in corners], float).reshape(-1, 2)
    return np.zeros((0, 2))


def _ring(text: str, path: Path) -> Floats:
    if len(corners := _corners(text)) < 3:
        raise InputError(
            f"{path}: the coordinates {text.strip()[:60]!r} make no ring. "
            "Give three or more of longitude,latitude with decimal points, and spaces between them."
        )
    return corners

"""The polygons of a KML or KMZ file."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.parsing.documents import MAX_DEPTH, too_deep
from ipp_planner.formats.parsing.text import MEGABYTE, decode, read_bytes

MAX_BYTES = 50 * MEGABYTE


def read_kml(path: Path) -> list[list[Floats]]:
    """Each polygon's outline and holes, as rows of longitude and latitude."""
    data = read_bytes(path, MAX_BYTES)
    root = _parse(decode(_unzipped(data, path) if data.startswith(b"PK") else data, path), path)
    polygons = []
    for element in root.iterfind(".//{*}Polygon"):
        outline = element.findall("{*}outerBoundaryIs//{*}coordinates")
        if len(outline) != 1:
            raise InputError(f"{path}: a Polygon has {len(outline)} outer boundaries, not one. Export it again.")
        holes = element.findall("{*}innerBoundaryIs//{*}coordinates")
        polygons.append([_corners(ring.text or "", path) for ring in outline + holes])
    return polygons


def _unzipped(data: bytes, path: Path) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            member = next(member for member in archive.infolist() if member.filename.lower().endswith(".kml"))
            if member.file_size > MAX_BYTES:
                raise TooLargeError(f"{path}: unpacks to over {MAX_BYTES // MEGABYTE} MB. Export the polygon alone.")
            with archive.open(member) as file:
                return file.read(MAX_BYTES)
    except (zipfile.BadZipFile, zlib.error, StopIteration, RuntimeError, EOFError, ValueError):
        raise InputError(f"{path}: is damaged, or holds no KML. Export it again.", path=path) from None


def _parse(text: str, path: Path) -> ElementTree.Element:
    if "<!ENTITY" in text:
        raise InputError(f"{path}: defines XML entities, which KML does not use. Remove its DOCTYPE.", path=path)
    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            depth += 1 if event == "start" else -1
            last = element
            if depth > MAX_DEPTH:
                raise too_deep(path)
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: is not valid XML ({error}). Export it again.", path=path) from None
    return last


def _corners(text: str, path: Path) -> Floats:
    corners = [corner.split(",") for corner in re.sub(r" ?, ?", ",", " ".join(text.split())).split()]
    try:
        if len(corners) < 3 or any(len(corner) not in (2, 3) for corner in corners):
            raise ValueError
        return np.array([corner[:2] for corner in corners], float)
    except ValueError:
        raise InputError(
            f"{path}: the coordinates {text.strip()[:60]!r} make no ring. "
            "Give three or more of longitude,latitude with decimal points, and spaces between them."
        ) from None

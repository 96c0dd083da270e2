"""The lines and polygons of a DXF drawing, read by GDAL."""

from __future__ import annotations

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.maps.features import Feature, features_of
from ipp_planner.formats.maps.gis_layers import read_layers
from ipp_planner.formats.parsing.file_kind import HEAD_BYTES
from ipp_planner.formats.parsing.text import read_head

logger = logging.getLogger(__name__)

SMALLEST_SITE = 2.0  # metres: a template's millimetres are often left in a drawing that is in metres
TAIL_BYTES = 4096
_UNITS = {
    "1": ("inches", 0.0254),
    "2": ("feet", 0.3048),
    "4": ("millimetres", 0.001),
    "5": ("centimetres", 0.01),
    "7": ("kilometres", 1000.0),
    "10": ("yards", 0.9144),
    "21": ("US survey feet", 1200 / 3937),
}


def read_dxf(path: Path, frame: Frame) -> list[Feature]:
    """What is in model space. The open lines of one layer share a label, so that they may be joined into a ring."""
    _check_whole(path)
    features: list[Feature] = []
    for entities in read_layers(path):
        count = len(entities.geometries)
        layers, on_paper = (entities.fields.get(name, np.zeros(count)) for name in ("Layer", "PaperSpace"))
        for number, (geometry, layer) in enumerate(zip(entities.geometries, layers, strict=True)):
            if geometry is not None and on_paper[number] != 1:
                is_piece = geometry.geom_type == "LineString" and not geometry.is_closed
                label = f"on the layer {layer}" if is_piece else f"no. {number + 1} on the layer {layer}"
                features += features_of(geometry, label, None)
    if wild := [feature for feature in features if not all((abs(ring) < 1e12).all() for ring in feature.rings)]:
        raise InputError(f"{path}: {wild[0]} has a corner that is no place. Export the drawing again.", path=path)
    return _in_metres(sorted(features, key=lambda feature: feature.label), path, frame)


def _check_whole(path: Path) -> None:
    """Some releases of GDAL read half a drawing in silence, and an obstacle may be in the other half."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - TAIL_BYTES, 0))
        tail = file.read().replace(b"\0", b"")  # which UTF-16 has between the letters
    if not re.search(rb"(?i)\sEOF\b", tail):
        raise InputError(f"{path}: is cut short, as it does not end in EOF. Export the drawing again.", path=path)


def _in_metres(features: list[Feature], path: Path, frame: Frame) -> list[Feature]:
    """A drawing of a site's own is converted from its unit. One on a national grid has that grid's unit."""
    stated = re.search(r"\$INSUNITS\s+70\s+(\d+)", read_head(path, HEAD_BYTES)[1])
    lines = [feature.rings[0] for feature in features if feature.kind != "point"]
    if not (stated and stated[1] in _UNITS and lines):
        return features
    unit, metres = _UNITS[stated[1]]
    is_on_a_grid = frame.bare_crs or (frame.geo and not frame.geo.is_at_datum)
    if is_on_a_grid or np.ptp(np.concatenate(lines), axis=0).max() * metres < SMALLEST_SITE:
        logger.warning("%s: says that it is drawn in %s, but its numbers are used as they are.", path, unit)
        return features
    logger.warning("%s: is drawn in %s, which are converted to metres.", path, unit)
    return [replace(feature, rings=[ring * metres for ring in feature.rings]) for feature in features]

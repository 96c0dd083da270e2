"""map_server files, read as Nav2's map server reads them since Jazzy."""

from __future__ import annotations

import logging
import os
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ipp_planner.arrays import Mask
from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.parsing.documents import read_yaml
from ipp_planner.formats.parsing.values import Value
from ipp_planner.world.occupancy_grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid

logger = logging.getLogger(__name__)

MAX_CELLS = 150_000_000
IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")
UNKNOWN_GREY = 205


def read_map(path: Path | str) -> OccupancyGrid:
    """The grid that a map_server YAML file and its image describe."""
    path = Path(path)
    if path.suffix.lower() in (".pgm", ".png", ".bmp", ".jpg"):
        raise InputError(f"{path}: is the map's image. Name the map's YAML file, which has its scale.", path=path)
    document = Value(read_yaml(path), path)
    document.mapping("a map_server file, with image, resolution, origin, negate and the two thresholds")
    if "image" not in document.raw:
        raise document.error("has no `image`, so it is no map_server file. In a mission, a polygon goes under `area`.")
    resolution = document.child("resolution").positive(1e4)
    x, y, yaw = (item.number(-1e9, 1e9) for item in document.child("origin").items("[x, y, yaw]", 3, 3))
    occupancy = _occupancy_by_grey(document)
    grey, transparent = _read_image(_find_image(document.child("image")))
    cells = occupancy[grey]
    if transparent is not None:
        cells[transparent] = UNKNOWN
    if occupancy[UNKNOWN_GREY] == FREE == occupancy[255] and (count := np.count_nonzero(grey == UNKNOWN_GREY)):
        logger.warning(
            "%s: with this free_thresh, %d cells of the grey that usually means unknown (205) count as free, "
            "as they do in Nav2. To keep the robot off them, set free_thresh: 0.196.",
            path,
            count,
        )
    return OccupancyGrid(np.ascontiguousarray(cells[::-1]), resolution, (x, y, yaw))


def _occupancy_by_grey(document: Value) -> NDArray[np.int8]:
    mode = document.child("mode").choice(("trinary", "scale", "raw")) if document.raw.get("mode") else "trinary"
    negate = document.child("negate").flag()
    occupied = document.child("occupied_thresh").number(0, 1)
    free = document.child("free_thresh").number(0, 1)
    grey = np.arange(256)
    if mode == "raw":
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    if free > occupied:
        raise document.child("free_thresh").wrong(f"a number below occupied_thresh, which is {occupied:g}")
    share = grey / 255 if negate else 1 - grey / 255
    between = np.rint(100 * (share - free) / (occupied - free)) if mode == "scale" and occupied > free else UNKNOWN
    return np.where(share <= free, FREE, np.where(share >= occupied, OCCUPIED, between)).astype(np.int8)


def _find_image(image: Value) -> Path:
    named = image.file()
    beside = image.path.parent / named.name
    # Unlike Path.is_file, this does not raise in another user's home.
    if os.path.isfile(named):  # noqa: PTH113
        return named
    if not beside.is_file():
        raise image.error(f"names {named}, which does not exist. Put the image beside {image.path.name}.")
    logger.warning("%s: the image %s does not exist, so %s is used.", image.path, image.raw, beside)
    return beside


def _read_image(path: Path) -> tuple[NDArray[np.uint8], Mask | None]:
    """Grey levels, and where the image is not quite opaque."""
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=IMAGE_FORMATS) as image:
            if image.width * image.height > MAX_CELLS:
                raise Image.DecompressionBombError
            if image.mode.startswith("I"):
                return np.rint(np.asarray(image) / 257).clip(0, 255).astype(np.uint8), None
            if "A" not in image.getbands() and "transparency" not in image.info:
                return np.asarray(image.convert("L")), None
            coloured = image.convert("RGBA")
            return np.asarray(coloured.convert("L")), np.asarray(coloured.getchannel("A")) < 255
    except Image.DecompressionBombError:
        raise TooLargeError(
            f"{path}: has more than {MAX_CELLS:,} cells. Crop the map, or save it at a coarser resolution.", path=path
        ) from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise InputError(
            f"{path}: the image is damaged or of an unknown kind ({error}). Save it again as PGM or PNG.", path=path
        ) from None

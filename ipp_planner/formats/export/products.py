"""The files that a run is asked for beside its map."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path

import shapely

from ipp_planner.errors import MissingDependencyError
from ipp_planner.formats.export.tables import table_text
from ipp_planner.formats.export.vectors import contours_for_gis_and_cad, geojson
from ipp_planner.mission.recording.folder import listed_files, replacing
from ipp_planner.mission.results.answers import contours_of, zones_of
from ipp_planner.mission.results.contours import Contour
from ipp_planner.mission.results.field_map import FieldMap
from ipp_planner.mission.results.hot_spots import HotSpot
from ipp_planner.mission.results.summary import Summary
from ipp_planner.world.geo import GeoFrame

logger = logging.getLogger(__name__)

STEMS = "contours", "hot_spots", "stage_storage", "zones"


def write_products(folder: Path, field_map: FieldMap, summary: Summary, geo: GeoFrame | None) -> list[Path]:
    contents: dict[str, bytes] = {}
    if "above" in summary:
        titles = [column.name for column in fields(HotSpot)]
        contents["hot_spots.csv"] = _table(titles, summary["above"]["hot_spots"], geo)
    if "contours" in summary:
        rows = summary["contours"]["levels"]
        contents["stage_storage.csv"] = _table(list(rows[0]), rows, None)
        contents |= contour_files(contours_of(field_map), summary, geo)
    if "zones" in summary:
        properties = [zone | _subject(summary) for zone in summary["zones"]]
        contents["zones.geojson"] = geojson(zones_of(field_map), properties, geo)
    return save_products(folder, contents)


def contour_files(contours: Sequence[Contour], summary: Summary, geo: GeoFrame | None) -> dict[str, bytes]:
    """The content of each, by name."""
    lines = [shapely.LineString(contour.points) for contour in contours]
    files = {"contours.geojson": geojson(lines, [{"level": each.level} | _subject(summary) for each in contours], geo)}
    try:
        return files | contours_for_gis_and_cad(contours, geo)
    except MissingDependencyError as error:
        logger.warning("The contours are only in GeoJSON. %s", error)
        return files


def save_products(folder: Path, contents: Mapping[str, bytes]) -> list[Path]:
    """Write them, and remove those that the run had before and has no more.

    These are names that users give their own files too, so one that the run's summary does not list is left alone.
    """
    earlier = {name for name in listed_files(folder) if name.partition(".")[0] in STEMS}
    for name in earlier - contents.keys():
        (folder / name).unlink(missing_ok=True)
    others = [name for name in contents if name not in earlier and (folder / name).exists()]
    others = [name for name in others if not _is_same(folder / name, contents[name])]
    for name in others:
        logger.warning("%s is not this run's, and is left alone. Move it, and run `ipp-planner report`.", folder / name)
    written = []
    for name, content in contents.items():
        if _set_of(name) not in map(_set_of, others):
            with replacing(folder / name) as draft:
                draft.write_bytes(content)
            written.append(folder / name)
    return written


def _is_same(path: Path, content: bytes) -> bool:
    start = 4 if path.suffix == ".dbf" else 0  # after the date
    return path.is_file() and path.read_bytes()[start:] == content[start:]


def _set_of(name: str) -> str:
    """A shapefile's parts stand or fall together."""
    return "shapefile" if Path(name).suffix in (".shp", ".shx", ".dbf", ".prj", ".cpg") else name


def _subject(summary: Summary) -> dict[str, str]:
    return {"field": summary["field"]["name"], "unit": summary["field"]["unit"]}


def _table(titles: list[str], rows: Sequence[Mapping[str, object]], geo: GeoFrame | None) -> bytes:
    return table_text(",".join(titles), [[row[title] for title in titles] for row in rows], geo).encode()

"""The files that a run is asked for beside its map."""

from __future__ import annotations

from dataclasses import fields
from pathlib import Path

from ipp_planner.formats.export.tables import write_table
from ipp_planner.mission.results.field_map import FieldMap
from ipp_planner.mission.results.hot_spots import HotSpot
from ipp_planner.mission.results.summary import Summary
from ipp_planner.world.geo import GeoFrame


def write_products(folder: Path, field_map: FieldMap, summary: Summary, geo: GeoFrame | None) -> list[Path]:
    files = []
    if "above" in summary:
        titles = [column.name for column in fields(HotSpot)]
        rows = [[spot[title] for title in titles] for spot in summary["above"]["hot_spots"]]
        files.append(write_table(folder / "hot_spots.csv", ",".join(titles), rows, geo))
    return files

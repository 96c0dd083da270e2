"""Every file of a run's folder."""

from __future__ import annotations

import json
import logging
import threading
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.formats.export.leeway import Leeway
from ipp_planner.formats.export.products import write_products
from ipp_planner.formats.export.routes import write_routes
from ipp_planner.formats.export.tables import write_field_raster, write_field_table, write_table, write_text
from ipp_planner.formats.report.page import render_index, render_report
from ipp_planner.formats.report.text import much_is_out_of_reach, out_of_reach
from ipp_planner.mission.recording.folder import JOURNAL, SUMMARY, stored_summary
from ipp_planner.mission.recording.journal import JournalError, keep_truth, read_journal
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.mission.results.exceedance import exceedance_at
from ipp_planner.mission.results.field_map import FieldMap, Truth, build_field_map
from ipp_planner.mission.results.forecasts import with_forecasts
from ipp_planner.mission.results.products import NOTHING_MORE, Products, check_cell, contour_levels
from ipp_planner.mission.results.spending import spending
from ipp_planner.mission.results.summary import FORMAT, Summary, summary_of
from ipp_planner.world.geo import GeoFrame
from ipp_planner.world.motion.cost import TIME

logger = logging.getLogger(__name__)

REPORT = "report.html"
_ONE_AT_A_TIME = threading.Lock()  # or an older state's files could replace a newer one's


def write_run(folder: Path | str, truth: Truth | None = None, products: Products = NOTHING_MORE) -> Path:
    """Write the run's files from its journal alone, and return the report's path. A `truth` is kept for next time.

    `products` are asked for in addition to, or in place of, those that the run was.
    """
    folder = Path(folder)
    if stored_summary(folder).get("kind") == "compare":
        raise InputError(f"{folder} is a comparison, which keeps no journal. Run `ipp-planner compare` again.")
    if stored_summary(folder).get("kind") == "estimate" and not [*folder.glob(JOURNAL), *folder.glob(f"*/{JOURNAL}")]:
        raise InputError(f"{folder} holds no {JOURNAL}, as an earlier release's estimate kept none. Run it again.")
    if parts := _part_folders(folder):
        for part in parts.values():
            write_run(folder / part, products=products)
        if not (folder / JOURNAL).is_file():
            return write_index(folder, {name: stored_summary(folder / part) for name, part in parts.items()}, parts)
    with _ONE_AT_A_TIME:
        field_map = read_field_map(folder, truth, products)
        at = field_map.record.header.at
        summary = with_forecasts(field_map, summary_of(field_map))
        return write_field_map(
            folder, field_map, summary, None if at is None else np.array(at), new_truth=truth is not None
        )


def read_field_map(folder: Path, truth: Truth | None = None, products: Products = NOTHING_MORE) -> FieldMap:
    """The map that the folder's journal gives. Raises an InputError if `products` do not fit it."""
    header, entries, kept = read_journal(folder)
    record = RunData(products.asked_of(header), entries)
    field_map = build_field_map(record, truth or (None if kept is None else _nearest(kept)))
    if products.contours:
        contour_levels(products.contours, field_map.mean.min(), field_map.mean.max())
    if products.cell:
        check_cell(products.cell, field_map.raster.points, field_map.raster.area)
    return field_map


def _part_folders(folder: Path) -> dict[str, str]:
    """By name, the folders of the maps that one `estimate` made, each with a journal of its own."""
    listed = stored_summary(folder).get("quantities")
    inside = {part.name for part in folder.glob("*") if not part.is_symlink() and (part / JOURNAL).is_file()}
    return {name: part for name, part in listed.items() if str(part) in inside} if isinstance(listed, dict) else {}


def write_field_map(
    folder: Path, field_map: FieldMap, summary: Summary, at: Floats | None = None, *, new_truth: bool = False
) -> Path:
    """field.csv has the points `at`, or else the whole area. The summary comes last, so it vouches for the rest."""
    if new_truth and field_map.truth is not None:
        try:
            keep_truth(folder, np.column_stack([field_map.raster.points, field_map.truth]))
        except JournalError as error:
            logger.warning("%s A rebuilt report will not show the truth.", error)
    if much_is_out_of_reach(summary):
        logger.warning("%s", out_of_reach(summary))
    crs = field_map.record.header.crs
    geo = GeoFrame(crs) if crs else None
    files = [*_write_logs(folder, field_map.record, geo), *_write_field(folder, field_map, summary, geo, at)]
    files += write_products(folder, field_map, summary, geo)
    for quantity in field_map.record.header.knowledge.quantities:
        _write_quantity(folder / summary["quantities"][quantity], field_map.quantity(quantity), geo, at)
    return _write_report(folder, field_map, summary, files)


def write_index(folder: Path, summaries: Mapping[str, Summary], folders: Mapping[str, str]) -> Path:
    """For a folder that has only other maps' folders: a page that links to them, and a summary that names them."""
    name = next(iter(summaries.values()))["name"]
    summary = {"format": FORMAT, "kind": "estimate", "name": name, "state": "done", "robots": {}}
    summary |= {"quantities": dict(folders), "files": [SUMMARY, REPORT]}
    write_text(folder / REPORT, render_index(name, summaries, folders))
    write_text(folder / SUMMARY, json.dumps(summary, indent=2) + "\n")
    return folder / REPORT


def _write_quantity(folder: Path, field_map: FieldMap, geo: GeoFrame | None, at: Floats | None) -> None:
    folder.mkdir(exist_ok=True)
    summary = summary_of(field_map)
    _write_report(folder, field_map, summary, _write_field(folder, field_map, summary, geo, at))


def _write_report(folder: Path, field_map: FieldMap, summary: Summary, files: Sequence[Path]) -> Path:
    summary = summary | {"files": [*(file.name for file in files), SUMMARY, REPORT]}
    write_text(folder / REPORT, render_report(field_map, summary))
    write_text(folder / SUMMARY, json.dumps(summary, indent=2, default=float) + "\n")
    return folder / REPORT


def _write_logs(folder: Path, record: RunData, geo: GeoFrame | None) -> list[Path]:
    if record.header.kind == "estimate":
        return []
    if record.header.kind == "plan":
        routes = list(record.routes.values())
        table = _write_route_table(folder / "route.csv", record, geo)
        header = record.header
        vehicles = {name: {**header.vehicles.get(name, {}), "radius": radius} for name, radius in header.radii.items()}
        leeway_of = partial(Leeway.of, record)
        exports = write_routes(
            folder, routes, geo, *header.fence, header.hold_times, vehicles, header.fence_margin, leeway_of
        )
        return [table, *exports]
    track = [(point.robot, point.time, point.x, point.y, point.sortie) for point in record.track]
    readings = [
        (r.robot, r.time, r.x, r.y, record.sensor_of(r), r.value, int(index in record.left_out))
        for index, r in enumerate(record.readings)
    ]
    return [
        write_table(folder / "track.csv", "robot,time,x,y,sortie", track, geo),
        write_table(folder / "readings.csv", "robot,time,x,y,sensor,value,spike", readings, geo),
    ]


def _write_route_table(path: Path, record: RunData, geo: GeoFrame | None) -> Path:
    """Where a robot has a speed, `time` is the seconds from the sortie's start until it arrives at the point."""
    spent, rows = spending(record), list[Sequence[object]]()
    for name, route in record.routes.items():
        times = np.vstack(spent[name])[:, TIME].round(2).tolist() if name in spent else [""] * len(route.waypoints)
        for waypoint, time in zip(route.waypoints, times, strict=True):
            rows.append((name, waypoint.x, waypoint.y, waypoint.sensor, waypoint.sortie, *([time] if spent else [])))
    return write_table(path, "robot,x,y,sensor,sortie" + (",time" if spent else ""), rows, geo)


def _write_field(
    folder: Path, field_map: FieldMap, summary: Summary, geo: GeoFrame | None, at: Floats | None
) -> list[Path]:
    def columns_at(points: Floats) -> dict[str, np.ndarray]:
        found = field_map.prediction if points is field_map.raster.points else field_map.krige(points)
        columns: dict[str, np.ndarray] = {name: getattr(found, name) for name in ("mean", "std", "lower", "upper")}
        if "above" in summary:
            columns["p_above"], columns["unread"] = exceedance_at(field_map, summary["above"], points, found)
        return columns

    grid = field_map.output_grid
    mapped = columns_at(grid.points)
    table = write_field_table(folder, *((grid.points, mapped) if at is None else (at, columns_at(at))), geo)
    bands = {name: values for name, values in mapped.items() if name not in ("lower", "upper")}
    return [table, *write_field_raster(folder, grid, bands, geo)]


def _nearest(samples: Floats) -> Truth:
    return lambda points: samples[KDTree(samples[:, :2]).query(points)[1], 2]

"""Every file of a run's folder."""

from __future__ import annotations

import csv
import json
import logging
import threading
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats
from ipp_planner.errors import MissingDependencyError
from ipp_planner.formats.export.geotiff import write_geotiff
from ipp_planner.formats.export.routes import write_routes
from ipp_planner.formats.report.page import render_index, render_report
from ipp_planner.formats.report.text import much_is_out_of_reach, out_of_reach
from ipp_planner.mission.recording.folder import SUMMARY, replacing
from ipp_planner.mission.recording.journal import JournalError, keep_truth, read_journal
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.mission.results.field_map import FieldMap, Truth, build_field_map
from ipp_planner.mission.results.forecasts import with_forecasts
from ipp_planner.mission.results.spending import spending
from ipp_planner.mission.results.summary import FORMAT, Summary, summary_of
from ipp_planner.world.geo import GeoFrame
from ipp_planner.world.motion.cost import TIME
from ipp_planner.world.occupancy_grid import OccupancyGrid

logger = logging.getLogger(__name__)

REPORT = "report.html"
_ONE_AT_A_TIME = threading.Lock()  # or an older state's files could replace a newer one's


def write_run(folder: Path | str, truth: Truth | None = None) -> Path:
    """Write the run's files from its journal alone, and return the report's path. A `truth` is kept for next time."""
    folder = Path(folder)
    with _ONE_AT_A_TIME:
        header, entries, kept = read_journal(folder)
        field_map = build_field_map(RunData(header, entries), truth or (None if kept is None else _nearest(kept)))
        return write_field_map(
            folder, field_map, with_forecasts(field_map, summary_of(field_map)), new_truth=truth is not None
        )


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
    files = [*_write_logs(folder, field_map.record, geo), *_write_field(folder, field_map, geo, at)]
    for quantity in field_map.record.header.knowledge.quantities:
        _write_quantity(folder / summary["quantities"][quantity], field_map.quantity(quantity), geo, at)
    return _write_report(folder, field_map, summary, files)


def write_index(folder: Path, summaries: Mapping[str, Summary], folders: Mapping[str, str]) -> Path:
    """For a folder that has only other maps' folders: a page that links to them, and a summary that names them."""
    name = next(iter(summaries.values()))["name"]
    summary = {"format": FORMAT, "kind": "estimate", "name": name, "state": "done", "robots": {}}
    summary |= {"quantities": dict(folders), "files": [SUMMARY, REPORT]}
    _write_text(folder / REPORT, render_index(name, summaries, folders))
    _write_text(folder / SUMMARY, json.dumps(summary, indent=2) + "\n")
    return folder / REPORT


def _write_quantity(folder: Path, field_map: FieldMap, geo: GeoFrame | None, at: Floats | None) -> None:
    folder.mkdir(exist_ok=True)
    _write_report(folder, field_map, summary_of(field_map), _write_field(folder, field_map, geo, at))


def _write_report(folder: Path, field_map: FieldMap, summary: Summary, files: Sequence[Path]) -> Path:
    summary = summary | {"files": [*(file.name for file in files), SUMMARY, REPORT]}
    _write_text(folder / REPORT, render_report(field_map, summary))
    _write_text(folder / SUMMARY, json.dumps(summary, indent=2, default=float) + "\n")
    return folder / REPORT


def _write_logs(folder: Path, record: RunData, geo: GeoFrame | None) -> list[Path]:
    if record.header.kind == "estimate":
        return []
    if record.header.kind == "plan":
        routes = list(record.routes.values())
        table = _write_route_table(folder / "route.csv", record, geo)
        return [table, *write_routes(folder, routes, geo, *record.header.fence, record.header.hold_times)]
    track = [(point.robot, point.time, point.x, point.y, point.sortie) for point in record.track]
    readings = [
        (r.robot, r.time, r.x, r.y, record.sensor_of(r), r.value, int(index in record.left_out))
        for index, r in enumerate(record.readings)
    ]
    return [
        _write_table(folder / "track.csv", "robot,time,x,y,sortie", track, geo),
        _write_table(folder / "readings.csv", "robot,time,x,y,sensor,value,spike", readings, geo),
    ]


def _write_route_table(path: Path, record: RunData, geo: GeoFrame | None) -> Path:
    """Where a robot has a speed, `time` is the seconds from the sortie's start until it arrives at the point."""
    spent, rows = spending(record), list[Sequence[object]]()
    for name, route in record.routes.items():
        times = np.vstack(spent[name])[:, TIME].round(2).tolist() if name in spent else [""] * len(route.waypoints)
        for waypoint, time in zip(route.waypoints, times, strict=True):
            rows.append((name, waypoint.x, waypoint.y, waypoint.sensor, waypoint.sortie, *([time] if spent else [])))
    return _write_table(path, "robot,x,y,sensor,sortie" + (",time" if spent else ""), rows, geo)


def _write_field(folder: Path, field_map: FieldMap, geo: GeoFrame | None, at: Floats | None) -> list[Path]:
    raster, bands = field_map.raster, {"mean": field_map.mean, "std": field_map.std}
    points, found = (raster.points, field_map.prediction) if at is None else (at, field_map.krige(at))
    columns = points, found.mean, found.std, found.lower, found.upper
    files = [_write_table(folder / "field.csv", "x,y,mean,std,lower,upper", np.column_stack(columns).tolist(), geo)]
    grid = OccupancyGrid(raster.mask.view(np.int8), raster.cell, (*raster.origin, 0.0))
    try:
        with replacing(folder / "field.tif") as draft:
            write_geotiff(draft, {name: raster.image(values) for name, values in bands.items()}, grid, geo)
    except MissingDependencyError as error:
        logger.log(logging.WARNING if geo else logging.INFO, "There is no field.tif. %s", error)
        return files
    return [*files, folder / "field.tif"]


def _write_table(path: Path, heading: str, rows: Sequence[Sequence[object]], geo: GeoFrame | None) -> Path:
    titles = heading.split(",")
    lines: Iterable[Sequence[object]] = rows
    if geo is not None:
        x = titles.index("x")
        degrees = np.column_stack(geo.to_degrees(np.array([row[x : x + 2] for row in rows], float))).round(8)
        lines = ([*row, *place] for row, place in zip(rows, degrees.tolist(), strict=True))
        titles += ["lat", "lon"]
    if "robot" in titles:
        lines = ([_as_text(cell) if isinstance(cell, str) else cell for cell in line] for line in lines)
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(titles)
        writer.writerows(lines)
    return path


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula, and a teammate's names are not checked here."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name


def _write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


def _nearest(samples: Floats) -> Truth:
    return lambda points: samples[KDTree(samples[:, :2]).query(points)[1], 2]

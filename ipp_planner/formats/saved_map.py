"""A run's map, read back from its folder: from the journal, or from field.csv where that is all there is."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np
import shapely
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree, QhullError

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.formats.run_folder import read_field_map
from ipp_planner.mission.recording.folder import JOURNAL, stored_summary
from ipp_planner.mission.results.change import MappedSurvey
from ipp_planner.mission.results.outline import Lattice
from ipp_planner.world.geo import GeoFrame

COLUMNS = "x", "y", "mean", "std", "lat", "lon"
MOST_GRID_CELLS = 20_000_000


def read_survey(folder: Path) -> MappedSurvey:
    """Raises an InputError if the folder holds no map of a survey."""
    title, summary = str(folder), stored_summary(folder)
    if (folder / JOURNAL).is_file():
        return MappedSurvey.of(title, read_field_map(folder))
    if summary.get("kind") in ("plan", "compare"):
        raise InputError(f"{folder} is the output of {summary['kind']}. Name the folder of a survey or an estimate.")
    if not (folder / "field.csv").is_file():
        hint = "Name one of the folders in it" if summary.get("quantities") else "Name the output folder of a run"
        raise InputError(f"{folder} holds neither {JOURNAL} nor field.csv. {hint}.", folder=folder)
    columns = _read_columns(folder / "field.csv")
    points, crs = np.column_stack([columns["x"], columns["y"]]), summary.get("crs")
    crs = crs if isinstance(crs, str) else None
    if crs is None and {"lat", "lon"} <= columns.keys():
        geo = GeoFrame.around(columns["lat"], columns["lon"])
        crs = geo.crs
        is_same = np.allclose(metres := geo.to_metres(columns["lat"], columns["lon"]), points, rtol=0, atol=0.01)
        points = points if is_same else metres
    table, origin = np.column_stack([columns["mean"], columns["std"]]), points[0]
    try:
        between, tree = LinearNDInterpolator(points - origin, table), KDTree(points)
    except (QhullError, ValueError):
        raise InputError(f"{folder / 'field.csv'} covers no area. Make the run again without --at.") from None

    def surface(places: Floats) -> tuple[Floats, Floats]:
        found = between(places - origin)
        beyond = np.isnan(found[:, 0])
        found[beyond] = table[tree.query(places[beyond])[1]]
        return found[:, 0], found[:, 1]

    field = summary["field"] if isinstance(summary.get("field"), dict) else {}
    name, unit = str(field.get("name", "value")), str(field.get("unit") or "")
    return MappedSurvey(title, name, unit, crs, _ground(points, tree), surface)


def _read_columns(path: Path) -> dict[str, Floats]:
    fix = "Restore it from a copy, or make the run again."
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            titles, *rows = filter(None, csv.reader(file))
        wanted = {title: titles.index(title) for title in titles if title in COLUMNS}
        columns = {title: np.array([row[index] for row in rows], float) for title, index in wanted.items()}
    except (ValueError, IndexError, csv.Error) as error:
        raise InputError(f"{path} is not a table of numbers ({error}). {fix}", path=path) from None
    if not rows or not {"x", "y", "mean", "std"} <= columns.keys() or not np.isfinite([*columns.values()]).all():
        raise InputError(f"{path} lacks numbers under x, y, mean and std. {fix}", path=path)
    return columns


def _ground(points: Floats, tree: KDTree) -> shapely.Geometry:
    """The cells of a whole map. Of points that were asked for with --at, their convex hull."""
    cell = float(np.median(tree.query(points[:1000], 2)[0][:, 1]))
    steps = (points - points.min(axis=0)) / (cell or np.nan)
    if not (np.abs(steps - steps.round()).max() < 0.01 and np.prod(steps.max(axis=0) + 3) < MOST_GRID_CELLS):
        return shapely.MultiPoint(points).convex_hull
    columns, rows = steps.round().astype(int).T + 1
    mask = np.zeros((rows.max() + 2, columns.max() + 2))
    mask[rows, columns] = 1
    x, y = (low + (np.arange(size) - 1) * cell for low, size in zip(points.min(axis=0), mask.shape[::-1], strict=True))
    return Lattice(x, y).above(mask, 0.5)

"""Covariates from rasters, tables and functions in any coordinate system, as grids in the frame of the map."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree, QhullError

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.covariates import RANKS, Covariate, Grid
from ipp_planner.belief.screening.log_checks import suspected_no_data
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.samples.raster import Raster, blank_markers, is_raster, read_raster
from ipp_planner.formats.samples.samples import read_samples
from ipp_planner.world.area import Area
from ipp_planner.world.geo import reproject

log = logging.getLogger(__name__)

MOST_COVARIATES = 20
MOST_NODES, TABLE_NODES = 1_000_000, 250_000  # of a grid
MOST_ROWS = 40_000  # of a table that are triangulated; more are averaged in cells first
NODES_PER_ROW = 1200  # so that the grid all but passes through a sparse table's values
TABLE_GAP = 8.0  # times the usual distance to the nearest row: further from any, a table has no value
MARGIN = 0.05  # of the site, that a grid goes on beyond it
LEAST_COVERED, NOTABLE_GAPS, SAME = 0.2, 0.005, 0.9999
CHECK_POINTS = 4000


class Source(NamedTuple):
    """`content` is a file, rows of x, y and the value in the map's frame, or a function of rows of x and y."""

    content: Path | Floats | Callable[[Floats], Floats]
    column: str | None = None
    x: str | None = None
    y: str | None = None
    name: str = ""


def points_in(area: Area) -> Floats:
    """Some thousands, spread evenly."""
    left, bottom, right, top = area.bounds
    count = min(CHECK_POINTS * (right - left) * (top - bottom) / area.shape.area, 100 * CHECK_POINTS)
    points = np.random.RandomState(0).uniform((left, bottom), (right, top), (int(count), 2))
    inside = points[area.contains(points)]
    return np.vstack([inside, area.shape.representative_point().coords])


def read_covariates(
    sources: Sequence[Source], frame: Frame, site: Floats | None, readings: Floats | None = None
) -> tuple[Covariate, ...]:
    """`site` are points spread over the area, if that is known yet. The grids also span the `readings`."""
    if len(sources) > MOST_COVARIATES:
        raise InputError(f"There are {len(sources)} covariates. Give at most {MOST_COVARIATES}.")
    frame = Frame(frame.geo, local=True, bare_crs=frame.bare_crs)  # a covariate never chooses the map's frame
    box = None if site is None else _box(site if readings is None else np.vstack([site, readings]))
    grids: dict[str, Grid] = {}
    for number, source in enumerate(sources, 1):
        name, grid = _read(source, source.name or f"#{number}", frame, box)
        grids[f"{name} ({number})" if name in grids else name] = grid
    covariates = tuple(_checked(name, grid, site) for name, grid in grids.items())
    for (first, one), (second, other) in combinations(grids.items(), 2):
        points = _nodes(one) if site is None else site
        points = points[~(one.lacks(points) | other.lacks(points))]
        pair = np.array([one(points)[0], other(points)[0]])
        if len(points) > 10 and np.ptp(pair, axis=1).all() and abs(np.corrcoef(pair)[0, 1]) > SAME:
            raise InputError(f"The covariate {second} repeats {first}, but for its unit. Leave one of them out.")
    return covariates


def _checked(name: str, grid: Grid, site: Floats | None) -> Covariate:
    points = _nodes(grid) if site is None else site
    gaps = grid.lacks(points)
    if site is not None and 1 - gaps.mean() < LEAST_COVERED:
        raise _misses(name, 1 - gaps.mean())
    values = grid(points[~gaps])[0]
    if np.ptp(values) <= 1e-6 * np.abs(values).max():
        raise InputError(
            f"The covariate {name} is {values[0]:g} all over the area, so it can explain nothing. "
            "Check its column or band, or leave it out."
        )
    if site is not None and gaps.mean() > NOTABLE_GAPS:
        log.warning(
            "The covariate %s has no value on %.0f%% of the area. The nearest value stands in there, and the map's "
            "interval is wider for it.",
            *(name, max(100 * gaps.mean(), 1)),
        )
    return Covariate(name, grid, np.quantile(values, RANKS))


def _misses(name: str, share: float = 0.0) -> InputError:
    return InputError(
        f"The covariate {name} {f'covers only {share:.0%} of' if share >= 0.01 else 'misses'} the area. Check that "
        "both are of the same place and that its coordinate system is stated, or name the readings' with --crs (in a "
        "mission, `crs`)."
    )


def _read(source: Source, name: str, frame: Frame, box: Floats | None) -> tuple[str, Grid]:
    content = source.content
    if isinstance(content, np.ndarray):
        grid = _from_rows(content[:, :2], content[:, 2], box, name)
    elif not isinstance(content, Path):
        assert box is not None
        grid = _sampled(content, box, 0.0, TABLE_NODES)
    elif not content.exists():
        raise InputError(f"The covariate {content} does not exist. Check its path.", path=content)
    elif is_raster(content):
        name = source.name or f"{content.stem} {source.column or ''}".strip()
        grid = _from_raster(read_raster(content, source.column), frame, box, content)
    else:
        samples = read_samples(content, source.column, source.x, source.y, frame=frame, strays=True)
        name = source.name or (content.stem if samples.name in ("value", "z") else samples.name)
        grid = _from_rows(samples.positions, samples.values, box, name)
    if grid is None or np.isnan(grid.values).all():
        raise _misses(name)
    return name, grid


def _from_raster(raster: Raster, frame: Frame, box: Floats | None, path: Path) -> Grid | None:
    height, width = raster.values.shape
    corners = raster.to_world(np.array([(0, 0), (width, 0), (width, height), (0, height)]))
    crs = raster.crs or frame.bare_crs
    is_foreign = bool(crs and frame.geo and crs != frame.geo.crs)
    if box is None or not is_foreign:
        corners = frame.place(corners, raster.crs, path)
        box = np.array([corners.min(axis=0), corners.max(axis=0)]) if box is None else box

    def cells_at(points: Floats) -> Floats:
        if crs and frame.geo and is_foreign:
            points = reproject(points, frame.geo.crs, crs)
        return np.nan_to_num(raster.to_cells(points) - 0.5, nan=-9, posinf=-9, neginf=-9)

    (dx, shear), (_, dy) = raster.steps
    if not (is_foreign or shear) and dx > 0 > dy:  # its own cells serve as they are, unless they are too many
        ends = cells_at(box)
        low = np.floor(ends.min(axis=0)).clip(0, (width, height)).astype(int)
        high = (np.ceil(ends.max(axis=0)) + 1).clip(0, (width, height)).astype(int)
        if not (values := raster.values[low[1] : high[1], low[0] : high[0]]).size:
            return None
        if values.size <= MOST_NODES:
            origin = raster.to_world(np.array([low[0] + 0.5, high[1] - 0.5]))
            return Grid(tuple(origin.tolist()), (float(dx), float(-dy)), values[::-1].astype(np.float32))

    def values_at(points: Floats) -> Floats:
        cells = cells_at(points)
        inside = ((cells >= -0.5) & (cells <= (width - 0.5, height - 0.5))).all(axis=1)
        values = ndimage.map_coordinates(raster.values, cells[:, ::-1].T, order=1, mode="nearest")
        return np.where(inside, values, np.nan)

    around = cells_at(box.mean(axis=0) + np.array([(0, 0), (1, 0), (0, 1)]))
    cells_per_metre = np.linalg.norm(around[1:] - around[0], axis=1).max()
    return _sampled(values_at, box, 0.5 / cells_per_metre if cells_per_metre else 0.0, MOST_NODES)


def _from_rows(positions: Floats, values: Floats, box: Floats | None, name: str) -> Grid | None:
    """Linear between the rows, and less certain the further from them."""
    from scipy.interpolate import LinearNDInterpolator  # slow to import

    if not np.isfinite(values).any():
        raise InputError(f"The covariate {name} has no numbers. For classes, give a column of 0 and 1 for each.")
    values = _screened(positions, values, name)
    box = _box(positions) if box is None else box
    size = np.ptp(box, axis=0)
    near = np.isfinite(values) & ((positions >= box[0] - size / 2) & (positions <= box[1] + size / 2)).all(axis=1)
    if not near.any():
        return None
    if lattice := _lattice(positions[near], values[near]):
        return lattice
    rows = Binned.of(positions[near] - box[0], values[near])
    rows = rows.capped(size.max() / (1e4 if len(rows) <= MOST_ROWS else 1.5 * MOST_ROWS**0.5), MOST_ROWS)
    try:
        linear = LinearNDInterpolator(rows.positions, rows.values)
    except (QhullError, ValueError):
        raise InputError(
            f"The covariate {name} has values only along one line. Give one that spans the area."
        ) from None
    tree, spacing = KDTree(rows.positions), math.sqrt(size.prod() / len(rows))
    grid = _sampled(lambda points: linear(points - box[0]), box, spacing / NODES_PER_ROW**0.5, TABLE_NODES)
    distances, nearest = (
        each.reshape(grid.values.shape) for each in tree.query(_nodes(grid, grid.values.size) - box[0])
    )
    among = distances[np.isfinite(grid.values)]
    usual = float(np.median(among)) if len(among) else 0.0
    filled = np.where(np.isnan(grid.values), rows.values[nearest], grid.values)
    filled[distances > TABLE_GAP * max(usual, grid.steps[0])] = np.nan

    # The variogram is taken to be a straight line, through what neighbouring rows differ by.
    apart, others = tree.query(rows.positions, 2)
    slope = np.mean((rows.values - rows.values[others[:, 1]]) ** 2) / (2 * apart[:, 1].mean())
    stds = np.minimum(np.sqrt(slope * np.maximum(distances - grid.steps[0], 0)), rows.values.std())
    return Grid(grid.origin, grid.steps, filled.astype(np.float32), stds.astype(np.float32))


def _screened(positions: Floats, values: Floats, name: str) -> Floats:
    """Without plain no-data markers. Dropouts to a value such as 0 only draw a warning, as they may be meant."""
    values = values.copy()
    blank_markers(values, f"The covariate {name}")
    rows = np.flatnonzero(np.isfinite(values))[: 2 * MOST_ROWS]
    if what := suspected_no_data(positions[rows], values[rows]):
        log.warning("The covariate %s has %s, which may stand for no data. If so, empty those cells.", name, what)
    return values


def _lattice(positions: Floats, values: Floats) -> Grid | None:
    """The rows as they are, if they fill much of a regular grid."""
    axes = [np.unique(axis) for axis in positions.T]
    if min(map(len, axes)) < 2 or len(axes[0]) * len(axes[1]) > 5 * len(values):
        return None
    origin, steps = positions.min(axis=0), np.array([np.diff(axis).min() for axis in axes])
    nodes = (positions - origin) / steps
    columns, rows = np.rint(nodes).astype(np.int64).T
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    if np.abs(nodes - np.rint(nodes)).max() > 0.01 or math.prod(shape) > min(5 * len(values), MOST_NODES):
        return None
    counts, sums = (np.bincount(rows * shape[1] + columns, each, math.prod(shape)) for each in (None, values))
    means = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
    return Grid(tuple(origin.tolist()), tuple(steps.tolist()), means.reshape(shape).astype(np.float32))


def _sampled(function: Callable[[Floats], Floats], box: Floats, step: float, most: int) -> Grid:
    size = np.ptp(box, axis=0)
    step = min(max(step, math.sqrt(size.prod() / most)), float(size.max()) / 20)
    columns, rows = np.ceil(size / step).astype(int) + 1
    grid = Grid(tuple(box[0].tolist()), (step, step), np.empty((rows, columns), np.float32))
    values = np.asarray(function(_nodes(grid, grid.values.size)), float)
    if values.shape != (grid.values.size,):
        raise InputError(f"A covariate's function gave the shape {values.shape}. Return one number for each row.")
    grid.values[...] = np.where(np.abs(values) < 1e30, values, np.nan).reshape(rows, columns)
    return grid


def _nodes(grid: Grid, most: int = CHECK_POINTS) -> Floats:
    """All of them row by row, or a choice of about `most`."""
    rows, columns = np.divmod(np.arange(0, grid.values.size, -(-grid.values.size // most)), grid.values.shape[1])
    return grid.origin + np.column_stack([columns, rows]) * grid.steps


def _box(points: Floats) -> Floats:
    margin = MARGIN * np.ptp(points, axis=0).max() or 1.0
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])

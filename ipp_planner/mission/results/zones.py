"""Management zones for variable-rate work: a few contiguous parts of the area, each as even as can be.

The map is cut into bands of value, and a majority filter removes what is too narrow to drive. The pieces are then
merged with their neighbours by Ward's criterion: the least rise in the variance within zones.
"""

from __future__ import annotations

import math

import numpy as np
import shapely
from scipy import ndimage

from ipp_planner.arrays import Floats, Ints
from ipp_planner.mission.results.outline import RIM, Lattice, filled, polygons_of
from ipp_planner.mission.results.output_grid import OutputGrid

SMALLEST = 0.15  # of an equal share of the area: a smaller zone is not worth a rate of its own
BLUR = 0.04  # of an equal share's root: the majority filter's deviation, which removes strips under about 3 of it wide
MOST_BANDS = 12


def divide_into_zones(
    raster: OutputGrid, mean: Floats, shape: shapely.Geometry, count: int
) -> list[shapely.MultiPolygon]:
    """`count` zones that together are `shape`, by the map `mean` at `raster.points`; fewer if the cells are too few.

    Each is in one piece, unless `shape` has more pieces than there are zones to spare.
    """
    mask = np.pad(raster.mask, RIM)
    values = filled(np.pad(raster.image(mean - mean.mean()), RIM, constant_values=np.nan))
    blur = max(BLUR * math.sqrt(len(mean) / count), 1.5)
    smooth = ndimage.gaussian_filter(values, blur)
    bands = sorted({min(count + more, MOST_BANDS) for more in (0, 1, 2, 4)})
    classes = [np.digitize(smooth, edges) for number in bands for edges in _band_edges(smooth[mask], number)]
    candidates = [_merged(_pieces(_without_slivers(each, mask, blur), mask), values, count) for each in classes]

    def merit(labels: Ints) -> tuple[int, bool, float]:
        sizes, sums = np.bincount(labels[mask]), np.bincount(labels[mask], values[mask])
        return len(sizes), sizes.min() >= SMALLEST * len(mean) / count, float(np.sum(sums**2 / sizes))

    labels = max(candidates, key=merit)
    if merit(labels)[:2] != (count, True):  # the map has too few features, so squares stand in for them
        labels = max(labels, _merged(_squares(mask, count), values, count), key=merit)
    return _polygons(Lattice.over(raster), _votes(labels, 1.0), shape)


def _without_slivers(classes: Ints, mask: np.ndarray, blur: float) -> Ints:
    """After a majority filter. What is still too narrow for a disc of its size then goes to the nearest class."""
    classes = np.argmax(_votes(np.where(mask, classes, -1), blur), axis=0)
    is_edge = ndimage.maximum_filter(classes, 3) != ndimage.minimum_filter(classes, 3)
    cores = mask & (ndimage.distance_transform_edt(~is_edge) >= blur)
    return filled(np.where(cores, classes, np.nan)).astype(int) if cores.any() else classes


def _squares(mask: np.ndarray, count: int) -> Ints:
    """Pieces, about four for each zone."""
    rows, columns = np.indices(mask.shape) // max(math.sqrt(mask.sum() / count / 4), 1)
    return _pieces((rows * mask.shape[1] + columns).astype(int), mask)


def _band_edges(values: Floats, bands: int) -> tuple[Floats, Floats]:
    """At equal shares of the area, and at the natural breaks that k-means finds from there."""
    equal = edges = np.quantile(values, np.arange(1, bands) / bands)
    for _ in range(10):
        band = np.digitize(values, edges)
        if not (sizes := np.bincount(band, minlength=bands)).all():
            break
        centres = np.bincount(band, values) / sizes
        edges = (centres[1:] + centres[:-1]) / 2
    return equal, edges


def _pieces(classes: Ints, mask: np.ndarray) -> Ints:
    """A number from 0 for each connected piece of a class, and -1 outside the mask."""
    pieces = np.full(mask.shape, -1)
    for value in np.unique(classes[mask]):
        labels, _ = ndimage.label(mask & (classes == value))
        pieces[labels > 0] = labels[labels > 0] + pieces.max()
    return pieces


def _merged(pieces: Ints, values: Floats, count: int) -> Ints:
    """Neighbours merged until `count` are left, the small ones first. An island joins the zone that is most like it."""
    mask = pieces >= 0
    sizes, sums = np.bincount(pieces[mask]).astype(float), np.bincount(pieces[mask], values[mask])
    touching = np.zeros((len(sizes) + 1,) * 2, bool)  # the last row and column are the outside's
    touching[pieces[1:], pieces[:-1]] = touching[pieces[:, 1:], pieces[:, :-1]] = True
    touching = (touching | touching.T)[:-1, :-1]
    np.fill_diagonal(touching, False)
    owners, least = np.arange(len(sizes)), SMALLEST * sizes.sum() / count
    tie = 1e-6 * values[mask].var() + 1e-20  # on level ground the smallest merge first, which keeps the zones even
    while len(alive := np.unique(owners)) > count:
        smallest = alive[np.argmin(sizes[alive])]
        rows = np.array([smallest]) if sizes[smallest] < least else alive
        allowed = touching[np.ix_(rows, alive)]
        allowed = allowed if allowed.any() else rows[:, None] != alive
        squares = ((sums / sizes)[rows, None] - (sums / sizes)[alive]) ** 2 + tie
        costs = np.where(allowed, squares / (1 / sizes[rows, None] + 1 / sizes[alive]), np.inf)
        row, column = np.unravel_index(np.argmin(costs), costs.shape)
        gone, kept = rows[row], alive[column]
        owners[owners == gone] = kept
        sizes[kept] += sizes[gone]
        sums[kept] += sums[gone]
        touching[kept] = touching[:, kept] = touching[kept] | touching[gone]
        touching[kept, kept] = False
    return np.where(mask, np.unique(owners, return_inverse=True)[1][pieces], -1)


def _votes(labels: Ints, blur: float) -> Floats:
    """For each zone, its share of the cells around each cell. Those outside count as the nearest one inside."""
    nearest = filled(np.where(labels < 0, np.nan, labels))
    return np.array([ndimage.gaussian_filter(1.0 * (nearest == zone), blur) for zone in range(labels.max() + 1)])


def _polygons(lattice: Lattice, votes: Floats, shape: shapely.Geometry) -> list[shapely.MultiPolygon]:
    """Each zone takes its ground from what is left, so that they neither overlap nor leave gaps."""
    zones, rest = [], shape
    for zone in range(len(votes) - 1):
        won = lattice.above(votes[zone] - votes[zone + 1 :].max(axis=0), 1e-6)
        won = won.intersection(lattice.above(votes[zone], 0.05))
        zones.append(polygons_of(rest.intersection(won)))
        rest = polygons_of(rest.difference(won))
    return _without_crumbs([*zones, polygons_of(rest)], (lattice.x[1] - lattice.x[0]) / 100)


def _without_crumbs(zones: list[shapely.MultiPolygon], near: float) -> list[shapely.MultiPolygon]:
    """Each piece but a zone's largest goes to the zone with which it shares the longest border, if there is one."""
    parts = [sorted(zone.geoms, key=lambda part: -part.area) for zone in zones if not zone.is_empty]
    kept = [shapely.MultiPolygon(own[:1]) for own in parts]
    for zone, crumb in [(zone, crumb) for zone, own in enumerate(parts) for crumb in own[1:]]:
        borders = shapely.area(shapely.intersection(crumb.buffer(near), kept))
        if crumb.area > near**2:
            heir = int(np.argmax(borders)) if borders.any() else zone
            kept[heir] = polygons_of(kept[heir].union(shapely.snap(crumb, kept[heir], near / 100)))
    return kept

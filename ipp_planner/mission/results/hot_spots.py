"""The places that exceed a threshold: patches of the map, and readings that the map smooths over or leaves out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.field_model import INTERVAL_95, STD_PER_MAD
from ipp_planner.belief.knowledge import NOT_A_COUNT
from ipp_planner.belief.prediction import Prediction
from ipp_planner.mission.results.field_map import FieldMap

STANDS_OUT = 4.5  # times the noise above the map: chance alone gives that once in 300,000 readings
DEGREES = 6  # of freedom, which gave the best Brier score on the tuning terrains
NOISE_CHECKS = 400
NEIGHBOUR_STEPS = 1.6  # readings this many of their usual steps apart are of one spot
LINKS = 8  # nearest readings that each is tried against


@dataclass(frozen=True)
class HotSpot:
    """`peak` is the highest value, at `x` and `y`. `width` is the diameter of a disc of the spot's `area`.

    `probability` is the chance that the field exceeds the threshold where that is surest. `readings` counts those that
    do. `seen_in` is "map", or "readings" for a spot that the map smooths over or leaves out.
    """

    x: float
    y: float
    peak: float
    area: float
    width: float
    probability: float
    readings: int
    seen_in: str


def kriged_chance(field_map: FieldMap, prediction: Prediction, threshold: float) -> Floats:
    """The chance that the field exceeds `threshold` at each point of one of the map's predictions.

    Where the roughness varies it is itself uncertain, so errors follow Student's t, with the same 95% interval.
    """
    chances = prediction.chance_above(threshold)
    if field_map.model.roughness is None:
        return chances
    return stdtr(DEGREES, ndtri(chances) * stdtrit(DEGREES, 0.975) / INTERVAL_95)


def hot_spots(field_map: FieldMap, threshold: float) -> list[HotSpot]:
    """Every patch that is likelier above `threshold` than not, and every reading above it that noise cannot explain.

    The highest comes first.
    """
    raster, chances = field_map.raster, kriged_chance(field_map, field_map.prediction, threshold)
    labels, count = ndimage.label(raster.image(chances) > 0.5, np.ones((3, 3)))
    patches = labels[raster.mask] - 1
    readings = _HighReadings(field_map, threshold)
    owners = readings.nearest_patches(patches)
    spots = []
    for patch in range(count):
        cells, rows = np.flatnonzero(patches == patch), np.flatnonzero(owners == patch)
        top, area = cells[np.argmax(field_map.mean[cells])], len(cells) * raster.cell**2
        x, y = raster.points[top].tolist()
        peak, chance = float(field_map.mean[top]), float(chances[cells].max())
        spot = HotSpot(x, y, peak, area, 2 * math.sqrt(area / math.pi), chance, len(rows), "map")
        spots.append(readings.raised(spot, rows))
    spots += readings.spots(np.flatnonzero((owners < 0) & readings.are_real))
    return sorted(spots, key=lambda spot: -spot.peak)


def reading_step(field_map: FieldMap) -> float:
    """The usual distance between readings. It is capped, as scattered samples say nothing of a spot's size."""
    positions = field_map.posterior.own.positions
    steps = KDTree(positions).query(positions[:: len(positions) // NOISE_CHECKS + 1], 2)[0][:, 1]
    return float(np.clip(np.median(steps), field_map.raster.cell / 2, math.sqrt(field_map.raster.area) / 30))


class _HighReadings:
    """The field's single readings above the threshold, with those that were only suspected to be faults."""

    def __init__(self, field_map: FieldMap, threshold: float) -> None:
        self._map = field_map
        self._step = reading_step(field_map)
        own = field_map.posterior.of_field(field_map.record.evidence[0])
        trusted = np.column_stack([own.positions, own.values])[~own.is_censored]
        every = np.vstack([trusted, _suspects(field_map)])
        high = every[every[:, 2] > threshold]
        self._positions, self._values = high[:, :2], high[:, 2]
        checks = trusted[:: len(trusted) // NOISE_CHECKS + 1]
        mapped = field_map.krige(np.vstack([self._positions, checks[:, :2]]))
        at_high, at_checks = np.split(np.arange(len(high) + len(checks)), [len(high)])
        # Not the fitted noise: a few sharp spots inflate that, and would hide in it.
        misses = np.abs(checks[:, 2] - mapped.mean[at_checks])
        noises = np.full(len(high), max(STD_PER_MAD * np.median(misses) if len(checks) else 0.0, 1e-150))
        expected, chances = mapped.mean[at_high], kriged_chance(field_map, mapped[at_high], threshold)
        spreads = noises
        if field_map.model.process.likelihood.counted:  # roots of counts have a deviation of a half, at any rate
            noises = np.sqrt(np.maximum(self._values, 1))
            spreads = (np.sqrt(self._values + 3 / 8) + np.sqrt(np.maximum(expected, 0) + 3 / 8)) / 2
        self._stand_out = self._values - expected > STANDS_OUT * spreads
        self._chances = np.where(self._stand_out, ndtr((self._values - threshold) / noises), chances)
        self.are_real = self._chances > 0.5

    def nearest_patches(self, patches: Ints) -> Ints:
        """For each reading, the patch that it lies in or beside, or -1. `patches` has the same for the map's cells."""
        raster, inside = self._map.raster, patches >= 0
        if not inside.any():
            return np.full(len(self._values), -1)
        distances, cells = KDTree(raster.points[inside]).query(self._positions)
        return np.where(distances <= raster.cell + self._step, patches[inside][cells], -1)

    def raised(self, spot: HotSpot, rows: Ints) -> HotSpot:
        """With the peak of these readings, if the map has flattened it."""
        if not len(rows := rows[self._stand_out[rows] & (self._values[rows] > spot.peak)]):
            return spot
        top = rows[np.argmax(self._values[rows])]
        x, y = self._positions[top].tolist()
        chance = max(spot.probability, float(self._chances[top]))
        return replace(spot, x=x, y=y, peak=float(self._values[top]), probability=chance)

    def spots(self, rows: Ints) -> list[HotSpot]:
        """One for each run of neighbours among these readings."""
        groups, spots = _groups(self._positions[rows], NEIGHBOUR_STEPS * self._step), []
        for group in np.unique(groups):
            members = rows[groups == group]
            top = members[np.argmax(self._values[members])]
            x, y = self._positions[top].tolist()
            width = math.hypot(*np.ptp(self._positions[members], axis=0)) + self._step
            peak, chance = float(self._values[top]), float(self._chances[members].max())
            spots.append(HotSpot(x, y, peak, math.pi * width**2 / 4, width, chance, len(members), "readings"))
        return spots


def _suspects(field_map: FieldMap) -> Floats:
    """Rows of x, y and the value of the field's readings that were left out by inference."""
    record = field_map.record
    readings = [record.readings[index] for index, cause in record.left_out.items() if cause != NOT_A_COUNT]
    own = [r for r in readings if not record.header.knowledge.readout(record.sensor_of(r)).measures]
    return np.array([*record.header.suspects, *((r.x, r.y, r.value) for r in own)], float).reshape(-1, 3)


def _groups(positions: Floats, reach: float) -> Ints:
    """Numbers that are the same for points which a chain of steps within `reach` joins."""
    if not len(positions):
        return np.empty(0, np.int64)
    # One point stands for each small square, or a robot that stood still would use up every link.
    squares, which = np.unique(np.floor(positions / (reach / 3)), axis=0, return_inverse=True)
    distances, others = KDTree(squares).query(squares, LINKS + 1, distance_upper_bound=3.5)
    first, column = np.nonzero(np.isfinite(distances))
    links = coo_array((np.ones(len(first)), (first, others[first, column])), shape=(len(squares),) * 2)
    return connected_components(links, directed=False)[1][which.ravel()]

"""The mean posterior variance over the survey area, now and once some routes have been driven."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.kriging import predict
from ipp_planner.mission.config import Robot
from ipp_planner.mission.recording.entries import SurveyRegion
from ipp_planner.world.motion.route import Route
from ipp_planner.world.occupancy_grid import OccupancyGrid
from ipp_planner.world.polyline import points_every

MOST_CANDIDATES = 2_000_000
R2_STEPS = 0.7548776662466927, 0.5698402909980532  # of Roberts's low-discrepancy sequence, which no lanes alias with
BINS_PER_GAP, MOST_BINS = 12, 12_000
MET_WITHIN = 1.02  # of a target variance: the final fit differs a little from the one that ended the survey
USUAL_EXPONENT, LEAST_EXPONENT, MOST_EXPONENT = 1.5, 0.3, 4.0  # of the variance's fall with distance


@dataclass(frozen=True, eq=False)
class VarianceForecast:
    """By kriging, as the map is made, at `points` spread evenly over `area` square metres."""

    model: FieldModel
    binned: Binned
    points: Floats
    area: float
    reading_spacing: float

    def after(self, expected: Iterable[Binned] = ()) -> float:
        """In the field's unit, squared."""
        ahead = reduce(Binned.joined, expected, Binned.of([], []))
        gap = self.area / (self.reading_spacing * max(len(self.binned) + ahead.counts.sum(), 1))  # between passes
        cell = min(gap, self.model.kernel.length_scale) / BINS_PER_GAP
        known, ahead = (bins.capped(cell, MOST_BINS) for bins in (self.binned, ahead))
        return float(np.mean(predict(self.model, known, self.points, ahead)[1] ** 2))

    def along(self, route: Route, robot: Robot) -> Binned:
        """The readings that this route will give."""
        sites = Binned.of(route.points[[*route.sensors]], np.zeros(len(route.sensors)), [*route.sensors.values()])
        streams = [
            self.streamed(route.points, each.name, self.reading_spacing) for each in robot.sensors if each.streams
        ]
        return reduce(Binned.joined, [*streams, sites])

    def streamed(self, line: Floats, sensor: str, spacing: float, worth: float = 1.0) -> Binned:
        """Readings along a line, each `worth` so many of this sensor's."""
        places = points_every(line, spacing)
        return replace(Binned.of(places, np.zeros(len(places)), sensor), counts=np.full(len(places), worth))


def area_samples(regions: Sequence[SurveyRegion], count: int) -> tuple[Floats, float]:
    """About `count` points spread evenly over the regions together, and their area."""
    masks = [OccupancyGrid(each.region.view(np.int8), each.grid.resolution, each.grid.origin) for each in regions]
    corners = []
    for mask in masks:
        rows, columns = (np.flatnonzero(mask.cells.any(axis=axis)) for axis in (1, 0))
        corners += [mask.to_world((x, y)) for x in (columns[0], columns[-1] + 1) for y in (rows[0], rows[-1] + 1)]
    low, size = np.min(corners, axis=0), np.ptp(corners, axis=0)
    largest = max(np.count_nonzero(mask.cells) * mask.resolution**2 for mask in masks)
    tried = min(math.ceil(count * size.prod() / largest), MOST_CANDIDATES)
    points = low + size * ((0.5 + np.outer(np.arange(tried), R2_STEPS)) % 1)
    inside = np.any([mask.at(points) == 1 for mask in masks], axis=0)
    return points[inside], float(size.prod() * inside.mean())


def exponent_between(first: tuple[float, float], second: tuple[float, float]) -> float:
    """Of the power law through two pairs of distance and variance; the usual one if they are too close to tell."""
    ratio = second[0] / max(first[0], 1e-9)
    if not (first[0] > 0 and ratio > 0) or abs(math.log(ratio)) < 0.08:
        return USUAL_EXPONENT
    return min(max(math.log(first[1] / second[1]) / math.log(ratio), LEAST_EXPONENT), MOST_EXPONENT)


def distance_for(target: float, known: tuple[float, float], exponent: float = USUAL_EXPONENT) -> float:
    """The distance that leaves the `target` variance, from one pair of distance and variance."""
    return known[0] * (known[1] / target) ** (1 / exponent)

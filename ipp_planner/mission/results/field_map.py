"""What a run has learned of the field: the numbers behind its files and its report."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.hyperparameters import fit_hyperparameters
from ipp_planner.belief.kriging import predict
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.mission.results.mapped_region import MappedRegion
from ipp_planner.mission.results.output_grid import OutputGrid, region_around

Truth = Callable[[Floats], Floats]

CELLS_ACROSS = 400  # pools are no wider than the extent over this
CURVE_STEPS, CURVE_POINTS, CURVE_POOLS = 14, 500, 1200


@dataclass(frozen=True, eq=False)
class FieldMap:
    """`mean`, `std` and `truth` belong to `raster.points`. `binned` has real readings only, but `std` counts on those
    that a plan expects as well. `truth` is NaN where it is unknown."""

    record: RunData
    region: MappedRegion
    raster: OutputGrid
    model: FieldModel
    binned: Binned
    mean: Floats
    std: Floats
    truth: Floats | None
    expected: Binned | None = None  # for a plan, the real readings and the expected ones together

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        return _kriged(self.model, self.binned, self.expected, points)


def _kriged(model: FieldModel, binned: Binned, expected: Binned | None, points: Floats) -> tuple[Floats, Floats]:
    mean, std = predict(model, binned, points)
    return mean, std if expected is None else predict(model, expected, points)[1]


def build_field_map(record: RunData, truth: Truth | None = None) -> FieldMap:
    header, (evidence, _) = record.header, record.evidence
    if record.survey_regions:
        region = MappedRegion(record.survey_regions, *header.fence, header.free_up_to)
    else:
        region = MappedRegion([region_around(_everywhere_seen(record))])
    raster = OutputGrid.over(region)
    extent = math.sqrt(raster.area)
    cell = min(header.reading_spacing / 2, extent / CELLS_ACROSS, (header.prior.length_scale or math.inf) / 8)
    binned = evidence[np.arange(len(evidence) - len(record.expected))].capped(cell)
    model = fit_hyperparameters(binned, header.prior, header.noise_stds, extent)
    expected = evidence.capped(cell) if record.expected else None
    mean, std = _kriged(model, binned, expected, raster.points)
    true_values = None if truth is None else np.asarray(truth(raster.points), float)
    if true_values is not None and not np.isfinite(true_values).any():
        true_values = None
    return FieldMap(record, region, raster, model, binned, mean, std, true_values, expected)


def learning_curve(field_map: FieldMap) -> Floats:
    """Rows of distance driven by each robot, root-mean-square std and true error (or NaN), over the ground."""
    evidence, driven = field_map.record.evidence
    furthest = max([driven.max(initial=0), *map(field_map.record.distance, field_map.record.header.budgets)])
    if furthest <= 0:
        return np.empty((0, 3))
    sample = np.random.RandomState(0).permutation(len(field_map.mean))[:CURVE_POINTS]
    truth = np.full(len(field_map.mean), np.nan) if field_map.truth is None else field_map.truth
    rows = []
    for distance in furthest * np.linspace(0, 1, CURVE_STEPS + 1)[:-1]:
        binned = evidence[driven < distance].capped(field_map.model.kernel.length_scale / 8, CURVE_POOLS)
        mean, std = predict(field_map.model, binned, field_map.raster.points[sample])
        rows.append((distance, root_mean_square(std), root_mean_square(mean - truth[sample])))
    return np.array([*rows, (furthest, root_mean_square(field_map.std), root_mean_square(field_map.mean - truth))])


def root_mean_square(values: Floats) -> float:
    """Of those that are finite; NaN if none is."""
    finite = values[np.isfinite(values)]
    return math.sqrt(np.mean(finite**2)) if len(finite) else math.nan


def _everywhere_seen(record: RunData) -> Floats:
    places = np.concatenate([record.evidence[0].positions, *record.lines.values()])
    return places if len(places) else np.zeros((1, 2))

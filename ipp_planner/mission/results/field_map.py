"""What a run has learned of the field: the numbers behind its files and its report."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ipp_planner.arrays import Floats
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.cross_validation import HeldOut, hold_out
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.fitting import fit_informed_model
from ipp_planner.belief.joint_draws import joint_draws
from ipp_planner.belief.kriging import Posterior, condition, predict
from ipp_planner.belief.mean_check import Bias, checked_map
from ipp_planner.belief.prediction import Prediction
from ipp_planner.belief.recognition import recognised
from ipp_planner.belief.shore import Shore
from ipp_planner.errors import InputError
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.mission.results.gaps import Gaps
from ipp_planner.mission.results.mapped_region import MappedRegion
from ipp_planner.mission.results.outline import shape_of
from ipp_planner.mission.results.output_grid import OutputGrid, region_around
from ipp_planner.mission.results.products import check_cell
from ipp_planner.mission.results.quadrature import Quadrature
from ipp_planner.mission.results.totals import Totals, spread_nodes

Truth = Callable[[Floats], Floats]

CELLS_ACROSS = 400  # bins are no wider than the extent over this
CURVE_STEPS, CURVE_POINTS, CURVE_BINS = 14, 500, 600


@dataclass(frozen=True, eq=False)
class FieldMap:
    """`prediction` and `truth` belong to `raster.points`; `truth` is NaN where it is unknown. The `posterior` of
    a plan counts on the readings that it will take as well."""

    record: RunData
    region: MappedRegion
    raster: OutputGrid
    posterior: Posterior
    prediction: Prediction
    truth: Floats | None
    bias: Bias | None = None

    @property
    def model(self) -> FieldModel:
        return self.posterior.model

    @property
    def binned(self) -> Binned:
        """The real readings, of every quantity."""
        return self.posterior.binned

    @property
    def mean(self) -> Floats:
        return self.prediction.mean

    @property
    def std(self) -> Floats:
        return self.prediction.std

    @property
    def is_surveyed(self) -> bool:
        """Whether the map rests on readings of the field itself, and is no plan's."""
        return bool(len(self.posterior.own)) and not self.record.routes

    @cached_property
    def output_grid(self) -> OutputGrid:
        """The cells of field.csv and field.tif. All figures come from `raster`, so that `cell` changes none of them."""
        if (cell := self.record.header.cell) is None:
            return self.raster
        try:
            check_cell(cell, self.raster.points, self.raster.area)
        except InputError:  # a live map's size is known only now, and its run must still get its files
            return self.raster
        grid = OutputGrid.of_cell(self.region, cell)
        return grid if grid.mask.any() else self.raster

    @property
    def output_cell(self) -> float:
        return self.output_grid.cell

    def krige(self, points: Floats) -> Prediction:
        return self.posterior.predict(points)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        prediction = self.krige(points)
        return prediction.mean, prediction.std

    @cached_property
    def held_out(self) -> HeldOut | None:
        return None if self.record.routes else hold_out(self.model, self.posterior.own, self.raster.points)

    @cached_property
    def gaps(self) -> Gaps:
        return Gaps.of(self.record, self.region)

    def draws(self, points: Floats, prediction: Prediction) -> Floats:
        """Rows that are each a whole field which the readings allow, at points whose `prediction` is given."""
        area = self.record.header.fence[0]
        to_edge = Shore(area.shape, 0.0).distances if area else None
        return joint_draws(self.posterior, points, prediction, self.record.header.prior, to_edge)

    @cached_property
    def totals(self) -> Totals:
        quadrature = Quadrature.over(self.region, self.raster)
        mean = quadrature.values(self.mean, self.krige(quadrature.edge_points).mean)
        nodes, node_weights = spread_nodes(self.raster, quadrature)
        draws = self.draws(self.raster.points[nodes], self.prediction[nodes])
        return Totals(mean, quadrature, nodes, self.mean[nodes], node_weights, draws)

    @cached_property
    def shape(self) -> shapely.Geometry:
        """The mapped ground."""
        return shape_of(self.region)

    def quantity(self, name: str) -> FieldMap:
        """The map of another quantity that the run's sensors measured."""
        posterior, prediction, bias = checked_map(self.posterior.proxies[name], self.raster.points)
        return FieldMap(self.record.of_quantity(name), self.region, self.raster, posterior, prediction, None, bias)


def build_field_map(record: RunData, truth: Truth | None = None) -> FieldMap:
    header, (evidence, _) = record.header, record.evidence
    if record.survey_regions:
        region = MappedRegion(record.survey_regions, *header.fence, header.free_up_to)
    else:
        region = MappedRegion([region_around(_everywhere_seen(record))])
    raster = OutputGrid.over(region)
    extent = math.sqrt(raster.area)
    cell = min(header.reading_spacing / 2, extent / CELLS_ACROSS, (header.prior.length_scale or math.inf) / 8)
    real = np.arange(len(evidence)) < len(evidence) - len(record.expected)
    binned, expected = evidence[real].capped(cell), evidence[~real].capped(cell) if record.expected else None
    knowledge = recognised(evidence[real], header.knowledge)
    model = fit_informed_model(binned, header.prior, header.noise_stds, extent, knowledge)
    posterior, prediction, bias = checked_map(condition(model, binned, expected), raster.points)
    true_values = None if truth is None else np.asarray(truth(raster.points), float)
    if true_values is not None and not np.isfinite(true_values).any():
        true_values = None
    return FieldMap(record, region, raster, posterior, prediction, true_values, bias)


def learning_curve(field_map: FieldMap) -> Floats:
    """Rows of distance driven by each robot, root-mean-square std and true error (or NaN), over the survey area."""
    evidence, driven = field_map.record.evidence
    furthest = max([driven.max(initial=0), *map(field_map.record.distance, field_map.record.header.budgets)])
    if furthest <= 0:
        return np.empty((0, 3))
    sample = np.random.RandomState(0).permutation(len(field_map.mean))[:CURVE_POINTS]
    truth = np.full(len(field_map.mean), np.nan) if field_map.truth is None else field_map.truth
    real = np.arange(len(evidence)) < len(evidence) - len(field_map.record.expected)
    rows, cell = [], field_map.model.process.covariance.scales[0].length_scale / 8
    for distance in furthest * np.linspace(0, 1, CURVE_STEPS + 1)[:-1]:
        binned, expected = (evidence[kind & (driven < distance)].capped(cell, CURVE_BINS) for kind in (real, ~real))
        mean, std = predict(field_map.model, binned, field_map.raster.points[sample], expected)
        rows.append((distance, root_mean_square(std), root_mean_square(mean - truth[sample])))
    return np.array([*rows, (furthest, root_mean_square(field_map.std), root_mean_square(field_map.mean - truth))])


def root_mean_square(values: Floats) -> float:
    """Of those that are finite; NaN if none is."""
    finite = values[np.isfinite(values)]
    return math.sqrt(np.mean(finite**2)) if len(finite) else math.nan


def _everywhere_seen(record: RunData) -> Floats:
    places = np.concatenate([record.evidence[0].positions, *record.lines.values()])
    return places if len(places) else np.zeros((1, 2))

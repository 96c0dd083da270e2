"""The answers to a job's questions: that part of summary.json."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.mission.results.contours import Contour, trace_contours
from ipp_planner.mission.results.exceedance import exceedance
from ipp_planner.mission.results.field_map import FieldMap
from ipp_planner.mission.results.products import contour_levels
from ipp_planner.mission.results.zones import divide_into_zones


def answers_of(field_map: FieldMap, findings: dict[str, Any]) -> dict[str, Any]:
    """The `integral`, `notes`, and what else the run was asked for, but for the `findings` of its objective."""
    header = field_map.record.header
    notes: list[str] = []
    answers: dict[str, Any] = {"integral": field_map.totals.integral(), "notes": notes}
    if header.cell and header.cell != field_map.output_cell:
        notes.append(f"Cells of {header.cell:g} m do not fit the area, so they are {field_map.output_cell:g} m.")
    if not field_map.is_surveyed:
        return answers
    if header.threshold is not None and "above" not in findings:
        answers["above"] = exceedance(field_map, header.threshold)
    if header.contours:
        try:
            answers["contours"] = {"step": header.contours, "levels": field_map.totals.by_level(_levels(field_map))}
        except InputError as error:  # a survey's range is known only now, and it must still get its other files
            notes.append(f"There are no contours. {error} `ipp-planner report` takes it as --contours.")
    if header.zones:
        answers["zones"] = [_zone(field_map, number, shape) for number, shape in enumerate(zones_of(field_map), 1)]
        if len(answers["zones"]) < header.zones:
            notes.append(f"The area has room for only {len(answers['zones'])} of the {header.zones} zones.")
    return answers


# The summary, the files and the report each ask for these.
@lru_cache(maxsize=1)
def contours_of(field_map: FieldMap) -> list[Contour]:
    def mean_at(points: Floats) -> Floats:
        return field_map.krige(points).mean

    bank = field_map.model.process.likelihood.bank
    return trace_contours(field_map.raster, field_map.mean, mean_at, field_map.shape, _levels(field_map), bank)


@lru_cache(maxsize=1)
def zones_of(field_map: FieldMap) -> list[shapely.MultiPolygon]:
    """From the lowest mean to the highest."""
    zones = divide_into_zones(field_map.raster, field_map.mean, field_map.shape, field_map.record.header.zones or 1)
    return sorted(zones, key=lambda zone: field_map.mean[_cells_in(field_map, zone)].mean())


def _levels(field_map: FieldMap) -> Floats:
    """From the last one under the whole map, which has all of the area and the volume above it."""
    step, bank = field_map.record.header.contours, field_map.model.process.likelihood.bank
    assert step is not None
    values = field_map.mean if bank is None else np.append(field_map.mean, bank.shore.value)
    return contour_levels(step, float(values.min()) - (1 - 1e-6) * step, float(values.max()))


def _zone(field_map: FieldMap, number: int, shape: shapely.MultiPolygon) -> dict[str, float]:
    mean, lower, upper = field_map.totals.average(_cells_in(field_map, shape)).values()
    return {"zone": number, "area": shape.area, "mean": mean, "lower": lower, "upper": upper}


def _cells_in(field_map: FieldMap, shape: shapely.MultiPolygon) -> np.ndarray:
    """At least the nearest one."""
    points = field_map.raster.points
    inside = shapely.contains_xy(shape, *points.T)
    inside[np.argmin(np.linalg.norm(points - shape.representative_point().coords[0], axis=1))] = True
    return inside

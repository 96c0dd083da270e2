"""A field map from logged readings, with no mission."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.mission.recording.header import Header, stored_polygons
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.mission.results.field_map import FieldMap, build_field_map
from ipp_planner.mission.results.output_grid import region_of
from ipp_planner.mission.results.products import check_cell, contour_levels
from ipp_planner.mission.results.summary import Summary, summary_of
from ipp_planner.world.area import Area


def estimate(
    header: Header, positions: Floats, values: Floats, sensors: Sequence[str], area: Area | None
) -> tuple[FieldMap, Summary]:
    """The map of `area`, or else of the area around the readings."""
    readings = list(zip(*positions.T.tolist(), values.tolist(), sensors, strict=True))
    header = replace(header, reading_spacing=math.inf, prior_readings=readings, area=stored_polygons(area))
    if header.contours:
        contour_levels(header.contours, values.min(), values.max())
    if header.cell:
        corners = np.reshape(area.bounds, (2, 2)) if area else positions
        check_cell(header.cell, corners, area.shape.area if area else np.ptp(positions, axis=0).max() ** 2)
    field_map = build_field_map(RunData(header, [region_of(area)] if area else []))
    return field_map, summary_of(field_map)

"""A field map from logged readings, with no mission."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.cross_validation import cross_validate
from ipp_planner.belief.outliers import find_outliers
from ipp_planner.mission.recording.header import Header, stored_polygons
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.mission.results.field_map import FieldMap, build_field_map
from ipp_planner.mission.results.output_grid import region_of
from ipp_planner.mission.results.summary import Summary, summary_of
from ipp_planner.world.area import Area

logger = logging.getLogger(__name__)

MOST_SENSORS = 8  # more names than this are stations or serial numbers, and share one noise
TRACK_STRIDE = 0.02  # rows are a track if they usually lie closer than this share of the survey's width


def estimate(
    header: Header, positions: Floats, values: Floats, sensors: Sequence[str], area: Area | None, keep_spikes: bool
) -> tuple[FieldMap, Summary]:
    """The map of `area`, or else of the ground among the readings."""
    names = sensors if len(set(sensors)) <= MOST_SENSORS else [""] * len(values)
    readings = list(zip(*positions.T.tolist(), values.tolist(), names, strict=True))
    # Scattered samples have no neighbours to confirm them, so theirs all stand.
    gated = readings if _is_track(positions) and not keep_spikes else []
    if spikes := find_outliers((sensor, x, y, value) for x, y, value, sensor in gated):
        logger.warning(
            "Left out %d lone wild values; the first, at x %.2f, y %.2f, is %.6g. Pass --keep-all if they are real.",
            *(len(spikes), *readings[min(spikes)][:3]),
        )
    kept = [reading for index, reading in enumerate(readings) if index not in spikes]
    header = replace(header, reading_spacing=math.inf, prior_readings=kept, area=stored_polygons(area))
    field_map = build_field_map(RunData(header, [region_of(area)] if area else []))
    summary = summary_of(field_map) | {"dropped": {"spike": len(spikes)} if spikes else {}}
    if check := cross_validate(field_map.model, field_map.binned, field_map.raster.points):
        summary["cross_validation"] = check
    return field_map, summary


def _is_track(positions: Floats) -> bool:
    strides = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    return len(strides) > 0 and bool(np.median(strides) <= TRACK_STRIDE * np.ptp(positions, axis=0).max())

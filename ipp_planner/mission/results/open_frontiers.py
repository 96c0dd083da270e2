"""Where the floor that a run has mapped goes on into space that its map does not show."""

from __future__ import annotations

from typing import Any

import numpy as np

from ipp_planner.mission.config import Robot
from ipp_planner.mission.results.field_map import FieldMap
from ipp_planner.world.frontiers import KnownFloor
from ipp_planner.world.geo import GeoFrame

LEAST_LISTED = 5.0  # square metres in view behind a frontier: less is a corner of a room that is known
APART = 3.0  # metres: nearer frontiers open onto the same space


def frontier_summary(field_map: FieldMap) -> dict[str, Any]:
    """The summary's `frontiers`, the largest first. Those that were found to lead nowhere are left out."""
    record, header = field_map.record, field_map.record.header
    if header.kind == "estimate" or not record.survey_regions:
        return {}
    grid, cells = field_map.region.floor
    grows = header.explore and header.kind != "plan"
    floor = KnownFloor(grid, cells, header.free_up_to, header.fence[0], grows)
    track = np.vstack([np.empty((0, 2)), *(record.lines.values() if grows else ())])
    found = floor.frontiers(min(header.radii.values(), default=Robot.radius), track)
    found = found.at(found.behind >= LEAST_LISTED)
    listed: list[int] = []
    for part in np.argsort(-found.behind, kind="stable").tolist():
        is_near = np.hypot(*(found.places[listed] - found.places[part]).T) < APART
        if not (is_near | (found.openings[listed] == found.openings[part])).any():
            listed.append(part)
    rows = [{"x": x, "y": y} for x, y in found.places[listed].tolist()]
    for row, part in zip(rows, listed, strict=True):
        row["unknown_area"] = float(found.behind[part])
        if header.crs:
            lat, lon = GeoFrame(header.crs).to_degrees(found.places[part])
            row |= {"lat": float(lat[0]), "lon": float(lon[0])}
    return {"frontiers": rows} if rows or grows else {}

"""Whether a run with `detect` has kept its promise, and if not, why and what it would take."""

from __future__ import annotations

from typing import Any

import numpy as np

from ipp_planner.belief.screening.outliers import SPIKE
from ipp_planner.mission.results.field_map import FieldMap
from ipp_planner.mission.results.gaps import Gaps
from ipp_planner.world.geo import GeoFrame

ROUNDING = 0.005  # metres


def detection_summary(field_map: FieldMap) -> dict[str, Any]:
    """The summary's `detect`. It goes by the readings themselves, as a silent sensor leaves a track too."""
    record, header = field_map.record, field_map.record.header
    if header.detect_width is None:
        return {}
    taken = [r for index, r in enumerate(record.readings) if record.left_out.get(index, SPIKE) == SPIKE]
    own = [r for r in (*taken, *record.expected) if not header.knowledge.readout(record.sensor_of(r)).measures]
    positions = np.array([(reading.x, reading.y) for reading in own]).reshape(-1, 2)
    gap = Gaps(field_map.region, positions).largest
    found: dict[str, Any] = {"width": header.detect_width, "met": gap.diameter <= header.detect_width + ROUNDING}
    found["widest_unread"] = {"width": gap.diameter, "x": gap.x, "y": gap.y}
    if header.crs:
        lat, lon = GeoFrame(header.crs).to_degrees([gap.x, gap.y])
        found["widest_unread"] |= {"lat": float(lat[0]), "lon": float(lon[0])}
    plans = [progress.memory.get("detection") for progress in record.progress.values()]
    short = [plan for plan in plans if isinstance(plan, dict) and plan.get("factor", 1) > 1]
    if short and header.kind == "plan":  # its expected readings allow for no path error, and no sensor's arm
        found["met"] = False
    if short and not found["met"]:
        worst = max(short, key=lambda plan: plan["factor"])
        found["limits_needed"] = worst["factor"]
        found["budget_needed"] = worst["factor"] * sum(header.budgets.values())
        found["width_affordable"] = worst["width"] if worst["fits"] else None
    return {"detect": found}

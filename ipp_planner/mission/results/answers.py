"""The answers to a job's questions: that part of summary.json."""

from __future__ import annotations

from typing import Any

from ipp_planner.mission.results.exceedance import exceedance
from ipp_planner.mission.results.field_map import FieldMap


def answers_of(field_map: FieldMap, findings: dict[str, Any]) -> dict[str, Any]:
    """What the run was asked for, but for the `findings` that its objective has given, and always `notes`."""
    header = field_map.record.header
    answers: dict[str, Any] = {"notes": []}
    if header.cell and header.cell != field_map.output_cell:
        answers["notes"].append(
            f"Cells of {header.cell:g} m do not fit the area, so they are {field_map.output_cell:g} m."
        )
    if not field_map.is_surveyed:
        return answers
    if header.threshold is not None and "above" not in findings:
        answers["above"] = exceedance(field_map, header.threshold)
    return answers

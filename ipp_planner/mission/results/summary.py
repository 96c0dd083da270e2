"""A run in figures: the content of summary.json."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np

from ipp_planner.belief.screening.log_checks import describe_no_data
from ipp_planner.belief.screening.no_data import NO_DATA
from ipp_planner.belief.screening.outliers import SPIKE
from ipp_planner.mission.config import Mission
from ipp_planner.mission.recording.entries import Entry
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.mission.results.answers import answers_of
from ipp_planner.mission.results.detection import detection_summary
from ipp_planner.mission.results.field_map import FieldMap, Truth, build_field_map, root_mean_square
from ipp_planner.mission.results.findings import MapQueries
from ipp_planner.mission.results.knowledge_summary import knowledge_summary
from ipp_planner.mission.results.model_summary import checks, full_model, single_kernel
from ipp_planner.mission.results.open_frontiers import frontier_summary
from ipp_planner.mission.results.spikes import listed_spikes
from ipp_planner.mission.results.unused_sensors import unused_sensor_notes
from ipp_planner.mission.states import BUSIEST_FIRST, State
from ipp_planner.planning.objectives.table import OBJECTIVES
from ipp_planner.world.geo import GeoFrame
from ipp_planner.world.polyline import length_of

log = logging.getLogger(__name__)

FORMAT = 1

Summary = dict[str, Any]


def summarize(mission: Mission, entries: Iterable[Entry], truth: Truth | None = None) -> Summary:
    """The figures of a run that has no folder."""
    header = Header.of(mission, "simulate", [robot.name for robot in mission.robots])
    return summary_of(build_field_map(RunData(header, entries), truth))


def summary_of(field_map: FieldMap) -> Summary:
    record, header, model = field_map.record, field_map.record.header, field_map.model
    names = [*header.budgets, *(record.progress if header.kind == "team" else ())]
    robots = {name: _robot(record, name) for name in names}
    typical_std = root_mean_square(field_map.std)
    dropped = sum((Counter(robot["dropped"]) for robot in robots.values()), Counter[str]())
    if inferred := [record.readings[index].value for index, cause in record.left_out.items() if cause == NO_DATA]:
        log.warning(
            "The map leaves out %s as no-data. They stay in readings.csv.", describe_no_data(np.array(inferred))
        )
    summary = {
        "format": FORMAT,
        "kind": header.kind,
        "name": header.name,
        "state": _overall_state(record, {name: robot["state"] for name, robot in robots.items()}),
        "objective": header.objective,
        "crs": header.crs,
        "area": field_map.raster.area,
        "unreachable_area": field_map.region.unreachable_area,
        "largest_gap": field_map.gaps.largest.diameter,
        "variance_left": (typical_std / model.kernel.std) ** 2,
        "field": {
            "name": header.field_name,
            "unit": header.field_unit,
            "cell": field_map.output_cell,
            "lowest": float(field_map.mean.min()),
            "average": float(field_map.mean.mean()),
            "highest": float(field_map.mean.max()),
            "typical_std": typical_std,
            "std_range": np.quantile(field_map.std, (0.05, 0.95)).tolist(),
        },
        "model": single_kernel(model),
        "full_model": full_model(field_map),
        "readings_used": round(field_map.binned.counts.sum()),
        "dropped": dict(dropped),
        "robots": robots,
    }
    findings = _findings(field_map) if field_map.is_surveyed else {}
    answers = answers_of(field_map, findings)
    summary |= checks(field_map) | _spikes(record) | _changes(record) | knowledge_summary(field_map)
    summary |= detection_summary(field_map) | frontier_summary(field_map)
    if notes := unused_sensor_notes(header, robots) + answers.pop("notes"):
        summary["notes"] = [*summary.get("notes", ()), *notes]
    for note in summary.get("notes", ()):
        log.warning("%s", note)
    return summary | answers | findings | header.account


def _changes(record: RunData) -> Summary:
    """Those made during the run, each with the seconds `after` the first robot set out."""
    if not record.header.changes:
        return {}
    began = min((point.time for point in record.track), default=np.inf)
    return {"changes": [line | {"after": max(line["time"] - began, 0.0)} for line in record.header.changes]}


def _spikes(record: RunData) -> Summary:
    readings = [record.readings[index] for index, cause in record.left_out.items() if cause == SPIKE]
    rows = np.array([(reading.x, reading.y, reading.value) for reading in readings]).reshape(-1, 3)
    geo = GeoFrame(record.header.crs) if readings and record.header.crs else None
    return listed_spikes(rows[:, :2], rows[:, 2], geo, record.header.name or "The map")


def _robot(record: RunData, name: str) -> Summary:
    progress, distance = record.progress.get(name), record.distance(name)
    dropped = Counter(progress.dropped if progress else {})
    dropped.update(cause for index, cause in record.left_out.items() if record.readings[index].robot == name)
    return {
        "state": str(progress.state if progress else State.DONE if name in record.routes else State.WAITING),
        "reason": progress.reason if progress else "",
        "distance": distance,
        "spent": max(progress.spent, distance) if progress else distance,
        "budget": (progress.budget if progress.has_budget else None) if progress else record.header.budgets[name],
        **{key: used for key in ("time", "energy") if (used := getattr(progress, key, None)) is not None},
        "sorties": [{"distance": driven, "spent": cost} for driven, cost in _sorties(record, name)],
        "readings": record.reading_counts[name],
        "sensor_uses": dict(Counter(site.sensor for site in record.sites if site.robot == name)),
        "dropped": {cause: count for cause, count in dropped.items() if count},
    }


def _sorties(record: RunData, name: str) -> list[tuple[float, float]]:
    """The distance and cost of each. A coordinator, or a journal of format 1, knows only the totals and the track."""
    progress = record.progress.get(name)
    if progress and progress.sorties:
        return progress.sorties
    tracks = groupby((point for point in record.track if point.robot == name), attrgetter("sortie"))
    lengths = [length_of(np.array([(point.x, point.y) for point in track])) for _, track in tracks]
    if progress and len(lengths) <= 1:
        return [(progress.distance, progress.spent)] if progress.spent else []
    return [(length, length) for length in lengths]


def _overall_state(record: RunData, states: dict[str, str]) -> str:
    """The state of the robot that is least finished. Robots that never joined do not hold the others up."""
    joined = [state for name, state in states.items() if name in record.progress] or states.values()
    order = [*BUSIEST_FIRST, State.FAILED, State.DONE]
    return min(joined, key=lambda state: order.index(state) if state in order else -1, default=str(State.DONE))


def _findings(field_map: FieldMap) -> Summary:
    header = field_map.record.header
    if header.objective not in OBJECTIVES:
        log.warning("The objective %s is not installed here, so the summary lacks its findings.", header.objective)
        return {}
    return OBJECTIVES[header.objective].configured(threshold=header.threshold).findings(MapQueries(field_map))

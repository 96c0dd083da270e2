"""What more driving would gain: one more sortie, and the budget that a missed `until` would need."""

from __future__ import annotations

import logging

import numpy as np

from ipp_planner.errors import IppError
from ipp_planner.mission.config import Mission, Robot, Sensor, Until
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.replanning.variance_forecast import MET_WITHIN, distance_for, exponent_between
from ipp_planner.mission.results.field_map import FieldMap
from ipp_planner.mission.results.summary import Summary
from ipp_planner.mission.states import State

log = logging.getLogger(__name__)

NODES, MOVES, POINTS = 900, 6, 500  # the roadmap and the effort of the quick plan, and where it is scored
FURTHEST = 100  # times the distance so far, beyond which a forecast means nothing


def with_forecasts(field_map: FieldMap, summary: Summary) -> Summary:
    """The summary with the keys `budget_curve`, `next_sortie` and `until`, where they apply."""
    header, found = field_map.record.header, dict(summary)
    driven = sum(robot["spent"] for robot in summary["robots"].values())
    known = [(driven, summary["variance_left"])]
    if header.budget_curve:
        found["budget_curve"] = header.budget_curve
        known += [(row["budget"], row["variance_left"]) for row in header.budget_curve[-1:] if row["variance_left"]]
    at_rest = header.kind != "plan" and summary["state"] in (State.DOCKED, State.DONE) and summary["readings_used"]
    if at_rest and not header.detect_width and (gain := _next_sortie(field_map, summary)):
        found["next_sortie"] = gain
        known.append((driven + gain["distance"], gain["variance_left"]))
    if header.until:
        target = Until(**header.until).variance(field_map.model) / field_map.model.kernel.std**2
        is_met = known[0][1] <= MET_WITHIN * target and "uncalibrated" not in summary
        found["until"] = {**header.until, "met": bool(is_met)}
        if not found["until"]["met"] and driven > 0 and "uncalibrated" not in summary:
            needed = distance_for(target, known[-1], exponent_between(known[0], known[-1]))
            found["until"]["budget_needed"] = max(needed, driven) if needed < FURTHEST * driven else None
    return found


def _next_sortie(field_map: FieldMap, summary: Summary) -> Summary | None:
    """By a quick plan for every robot that reads along its way, from where it first set out; for a fleet, by lanes."""
    # The compiled planner takes a while to load.
    from ipp_planner.mission.budget_curve import kept_by_lanes
    from ipp_planner.mission.environment.fleet import FLEET
    from ipp_planner.mission.offline_plan import OfflinePlanner

    record, header = field_map.record, field_map.record.header
    robots = tuple(
        Robot(
            name,
            _sortie_range(header, name, figures),
            tuple(record.lines[name][0].tolist()),
            radius=header.radii.get(name, Robot.radius),
            sensors=(Sensor(min(header.streams_of(name), key=lambda each: header.knowledge.readout(each).measures)),),
        )
        for name, figures in summary["robots"].items()
        if name in header.streaming and name in record.lines
    )
    if not (robots and record.survey_regions) or header.guide:  # a quick plan knows nothing of calibrating a proxy
        return None
    mission = Mission(
        robots,
        map=record.survey_regions[0].grid,
        free_up_to=header.free_up_to,
        reading_spacing=header.reading_spacing,
        roadmap_spacing=float(np.sqrt(summary["area"] / NODES)),
        replan_moves=MOVES * len(robots),
    )
    try:
        planner = OfflinePlanner(mission, field_map.model, field_map.binned)
        planner.forecast_points = POINTS
        if len(robots) > FLEET:
            distance = sum(robot.range for robot in robots)
            kept = kept_by_lanes(planner, distance)
        else:
            sorties = planner.plan(planner.effort())
            distance = sum(sortie.cost.distance for sortie in sorties)
            kept = planner.variance(sorties) / planner.variance([])
    except IppError as error:
        log.info("There is no forecast for one more sortie. %s", error)
        return None
    kept = min(kept, 1.0)
    return {
        "distance": distance,
        "variance_left": kept * summary["variance_left"],
        "typical_std": kept**0.5 * summary["field"]["typical_std"],
    }


def _sortie_range(header: Header, name: str, figures: Summary) -> float:
    """Its budget; or where time or energy may bind, as far as it got in its longest sortie."""
    budget = header.budgets[name] / header.sorties.get(name, 1)
    vehicle = header.vehicles.get(name, {})
    if vehicle.get("time_limit") or vehicle.get("energy"):
        return max((sortie["distance"] for sortie in figures["sorties"]), default=0.0) or budget
    return budget

"""What a run may have left out, in words: spots that `detect` could miss, and frontiers that were left open."""

from __future__ import annotations

import math

from ipp_planner.formats.report.answers import place
from ipp_planner.formats.report.numbers import area, counted, length
from ipp_planner.mission.results.summary import Summary

FRONTIERS_NAMED = 3


def detect_sentences(summary: Summary) -> list[str]:
    """Whether every spot of the width holds a reading, and if not, what to do. Empty without `detect`."""
    if not (detect := summary.get("detect")):
        return []
    planned, gap = summary["kind"] == "plan", detect["widest_unread"]
    spot = f"spot {detect['width']:g} m wide"
    if detect["met"]:
        return [f"This plan takes a reading in every {spot}." if planned else f"Every {spot} holds a reading."]
    sentences = [
        f"A {spot} could {'be' if planned else 'have been'} missed.",
        f"The widest disc with no reading is {length(gap['width'])} across, at {place(gap, 1.0)}.",
    ]
    if "limits_needed" in detect:
        budgets = [robot["budget"] for robot in summary["robots"].values()]
        in_all = f", a budget of {math.ceil(detect['budget_needed']):,} m in all" if all(budgets) else ""
        sentences += [f"To miss no {spot} takes about {detect['limits_needed']:g} times the limits{in_all}."]
        if detect["width_affordable"]:
            sentences += [f"These limits allow a width of {detect['width_affordable']:g} m."]
    elif planned:
        sentences += ["No way there was found: it is cut off, too tight for the vehicle, or between two rows."]
    else:
        sentences += [
            "One more sortie goes there, unless the vehicle has no way to it or the sensor reads nothing there."
        ]
    return sentences


def open_frontiers(summary: Summary) -> str:
    """Where the floor goes on beyond the map. Empty if it does not."""
    if not (frontiers := summary.get("frontiers")):
        return ""
    named = "; ".join(place(frontier, 1.0) for frontier in frontiers[:FRONTIERS_NAMED])
    which = "at" if len(frontiers) <= FRONTIERS_NAMED else "the largest at"
    return (
        f"The floor goes on into unknown space at {counted(len(frontiers), 'open frontier')}, {which} {named}. "
        f"The map and its figures are of the {area(summary['area'])} that are known."
    )

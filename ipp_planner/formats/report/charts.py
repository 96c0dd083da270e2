"""The report's charts: of the chance of crossing a spot, and against distance of uncertainty, time and energy."""

from __future__ import annotations

from itertools import cycle

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.formats.report.numbers import length, round_steps
from ipp_planner.formats.report.plots import BLUE, ORANGE, Series, plot
from ipp_planner.mission.results.field_map import FieldMap, learning_curve
from ipp_planner.mission.results.spending import spending
from ipp_planner.mission.results.summary import Summary
from ipp_planner.world.motion.cost import DISTANCE, ENERGY, TIME

COLOURS = BLUE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", ORANGE
MOST_POINTS = 400
MINUTES_FROM = 300.0  # seconds


def charts(field_map: FieldMap, summary: Summary) -> list[dict[str, object]]:
    crossing = [_crossing(field_map)] if summary.keys() & {"above", "best", "detect"} else []
    return [*crossing, *_uncertainty(field_map), *_time_and_energy(field_map)]


def _crossing(field_map: FieldMap) -> dict[str, object]:
    gaps = field_map.gaps
    across = round_steps(0, 1.05 * gaps.largest.diameter or 1.0, 7)
    widths = np.linspace(0, across[-1], 101)
    curve = _curve("", BLUE, widths, 100 * gaps.chance_of_crossing(widths))
    note = f"In %, for a round spot placed at random. Every spot over {length(gaps.largest.diameter)} wide is crossed."
    return plot(
        "Chance of crossing a spot", note, "The spot's width, in metres", [curve], across, round_steps(0, 100, 5)
    )


def _uncertainty(field_map: FieldMap) -> list[dict[str, object]]:
    curve, record = learning_curve(field_map), field_map.record
    if not len(curve):
        return []
    distances, stds, errors = curve.T
    unit = record.header.field_unit
    curves = [_curve("typical uncertainty", COLOURS[0], distances, stds)]
    if record.header.kind == "plan":
        curves, unit = (
            [_curve("variance left", COLOURS[0], distances, 100 * (stds / field_map.model.kernel.std) ** 2)],
            "%",
        )
    elif np.isfinite(errors).any():
        curves.append(_curve("typical error against the truth", COLOURS[-1], distances, errors, dashed=True))
    note = f"Over the survey area{', in ' + unit if unit else ''}. Once level, more driving adds little."
    axis = "Metres driven" + (" by each robot" if len(record.lines) > 1 else "")
    return [_chart("Uncertainty against distance", note, axis, curves)]


def _time_and_energy(field_map: FieldMap) -> list[dict[str, object]]:
    header, spent = field_map.record.header, spending(field_map.record)
    if not spent:
        return []
    longest = max(sortie[-1, TIME] for sorties in spent.values() for sortie in sorties)
    unit, seconds = ("minutes", 60.0) if longest > MINUTES_FROM else ("seconds", 1.0)
    source = "" if header.kind == "plan" else ", as the vehicle's model gives it for the track"
    kinds = (
        ("Time along the route", f"In {unit}, with turns and sensors' uses.", TIME, seconds, "time_limit"),
        ("Energy along the route", f"In Wh{source}. The limit leaves the reserve.", ENERGY, 1.0, "usable_energy"),
    )
    found = []
    for title, note, column, scale, limit_key in kinds:
        curves = []
        for (name, sorties), colour in zip(spent.items(), cycle(COLOURS)):
            limit, furthest = header.vehicles[name][limit_key], max(sortie[-1, DISTANCE] for sortie in sorties)
            if column == ENERGY and limit is None:
                continue
            for number, sortie in enumerate(sorties):
                curves.append(_curve("" if number else name, colour, sortie[:, DISTANCE], sortie[:, column] / scale))
            if limit is not None:
                curves.append(
                    _curve(f"{name}'s limit", colour, np.array([0, furthest]), np.full(2, limit / scale), True)
                )
        if curves:
            found.append(_chart(title, note, "Metres from the start of the sortie", curves))
    return found


def _curve(label: str, colour: str, distances: Floats, values: Floats, dashed: bool = False) -> Series:
    points = np.column_stack([distances, values])[np.isfinite(values)]
    kept = np.unique(np.linspace(0, len(points) - 1, MOST_POINTS).round().astype(int))
    return Series(label, colour, points[kept], dashed=dashed)


def _chart(title: str, note: str, axis: str, curves: list[Series]) -> dict[str, object]:
    furthest, highest = np.vstack([curve.points for curve in curves]).max(axis=0)
    return plot(title, note, axis, curves, round_steps(0, furthest, 7), round_steps(0, highest, 6))

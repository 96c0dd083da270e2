"""The report's charts against distance: of the map's uncertainty, and of each vehicle's time and energy."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.formats.report.numbers import labelled, round_steps
from ipp_planner.mission.results.field_map import FieldMap, learning_curve
from ipp_planner.mission.results.spending import spending
from ipp_planner.world.motion.cost import DISTANCE, ENERGY, TIME

WIDTH, HEIGHT = 440, 250
COLOURS = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
MOST_POINTS, MOST_NAMED = 400, 6
MINUTES_FROM = 300.0  # seconds


class Curve(NamedTuple):
    """With no `label`, it is left out of the legend."""

    label: str
    colour: str
    distances: Floats
    values: Floats
    dashed: bool = False


def charts(field_map: FieldMap) -> list[dict[str, object]]:
    return [*_uncertainty(field_map), *_time_and_energy(field_map)]


def _uncertainty(field_map: FieldMap) -> list[dict[str, object]]:
    curve, record = learning_curve(field_map), field_map.record
    if not len(curve):
        return []
    distances, stds, errors = curve.T
    unit = record.header.field_unit
    curves = [Curve("typical uncertainty", COLOURS[0], distances, stds)]
    if record.header.kind == "plan":
        curves, unit = (
            [Curve("variance left", COLOURS[0], distances, 100 * (stds / field_map.model.kernel.std) ** 2)],
            "%",
        )
    elif np.isfinite(errors).any():
        curves.append(Curve("typical error against the truth", COLOURS[-1], distances, errors, dashed=True))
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
                curves.append(Curve("" if number else name, colour, sortie[:, DISTANCE], sortie[:, column] / scale))
            if limit is not None:
                curves.append(
                    Curve(f"{name}'s limit", colour, np.array([0, furthest]), np.full(2, limit / scale), True)
                )
        if curves:
            found.append(_chart(title, note, "Metres from the start of the sortie", curves))
    return found


def _chart(title: str, note: str, axis: str, curves: Sequence[Curve]) -> dict[str, object]:
    """In page coordinates."""
    across = round_steps(0, max(float(curve.distances.max()) for curve in curves), 7)
    up = round_steps(0, max(float(np.nanmax(curve.values)) for curve in curves), 6)

    def x_of(distances: Floats) -> list[float]:
        return np.round(distances / across[-1] * WIDTH, 1).tolist()

    def y_of(values: Floats) -> list[float]:
        return np.round((1 - values / up[-1]) * HEIGHT, 1).tolist()

    def points(curve: Curve) -> str:
        kept = np.unique(np.linspace(0, len(curve.values) - 1, MOST_POINTS).round().astype(int))
        pairs = zip(x_of(curve.distances[kept]), y_of(curve.values[kept]), strict=True)
        return " ".join(f"{x},{y}" for x, y in pairs if np.isfinite(y))

    return {
        "title": title,
        "note": note,
        "axis": axis,
        "width": WIDTH,
        "height": HEIGHT,
        "across": list(zip(x_of(across), labelled(across), strict=True)),
        "up": list(zip(y_of(up), labelled(up), strict=True)),
        "lines": [(curve, points(curve)) for curve in curves],
        "legend": [curve for curve in curves if curve.label][: 2 * MOST_NAMED],
    }

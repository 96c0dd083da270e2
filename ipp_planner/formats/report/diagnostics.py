"""The report's two checks of the model, as kriging users expect them: the variogram, and held-out predictions."""

from __future__ import annotations

import math

import numpy as np

from ipp_planner.formats.report.numbers import length, percent, round_steps
from ipp_planner.formats.report.plots import BLUE, GREY, ORANGE, Series, plot
from ipp_planner.mission.results.field_map import FieldMap
from ipp_planner.mission.results.variogram import variograms


def diagnostics(field_map: FieldMap) -> list[dict[str, object]]:
    """The plots in page coordinates; none without enough readings."""
    plots = [] if field_map.held_out is None else [_variogram(field_map), _held_out(field_map)]
    return [each for each in plots if each]


def _variogram(field_map: FieldMap) -> dict[str, object] | None:
    process, unit = field_map.posterior.process, field_map.record.header.field_unit
    if field_map.posterior.own.sites is not None:  # counts and limits have no values whose differences mean much
        return None
    series = []
    for found, colour in zip(variograms(process, field_map.posterior.own), (BLUE, ORANGE), strict=False):
        where = "" if found.angle is None else f" at {round(math.degrees(found.angle)) % 180}°"
        series += [Series(f"readings{where}", colour, found.empirical, 7), Series(f"model{where}", colour, found.model)]
    if not series:
        return None
    what = "logarithms" if process.transform else f"readings, in ({unit})²" if unit else "readings"
    note = f"Half the mean squared difference of two {what}{', less the drift' * bool(process.drift.terms)}."
    note += " The fit counts short distances most, as the map does."
    reach, top = np.concatenate([each.points for each in series]).max(axis=0)
    return plot("Variogram", note, "Metres apart", series, round_steps(0, reach, 7), round_steps(0, top, 6))


def _held_out(field_map: FieldMap) -> dict[str, object]:
    held_out, unit = field_map.held_out, field_map.record.header.field_unit
    assert held_out is not None
    pairs = np.column_stack([held_out.values, held_out.predicted.mean])
    steps = round_steps(pairs.min(), pairs.max(), 6)
    series = [
        Series("exact", GREY, np.column_stack([steps, steps])),
        Series(
            f"within the 95% interval ({percent(float(held_out.covered.mean()))})", BLUE, pairs[held_out.covered], 4
        ),
        Series("outside it", ORANGE, pairs[~held_out.covered], 5),
    ]
    note = (
        f"Each reading is predicted (upwards) without those in a disc around it, about {length(held_out.block)} wide."
    )
    return plot("Held-out predictions", note, f"Reading{f', in {unit}' * bool(unit)}", series, steps, steps)

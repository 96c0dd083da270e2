"""A run as one self-contained page, with no script and nothing to fetch."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ipp_planner.arrays import Floats
from ipp_planner.formats.report import forecasts, numbers, text
from ipp_planner.formats.report.diagnostics import diagnostics
from ipp_planner.formats.report.maps import Atlas
from ipp_planner.formats.report.numbers import labelled, round_steps
from ipp_planner.mission.results.field_map import FieldMap, learning_curve
from ipp_planner.mission.results.summary import Summary
from ipp_planner.world.geo import GeoFrame

CHART_WIDTH, CHART_HEIGHT = 440, 250
_PAGES = Environment(
    loader=PackageLoader("ipp_planner.formats.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render_index(title: str, summaries: Mapping[str, Summary], folders: Mapping[str, str]) -> str:
    page = _PAGES.get_template("index.html")
    return page.render(title=title, summaries=summaries, folders=folders, say=text, show=numbers)


def render_report(field_map: FieldMap, summary: Summary) -> str:
    header, atlas = field_map.record.header, Atlas(field_map, summary)
    return _PAGES.get_template("report.html").render(
        summary=summary,
        header=header,
        frame=GeoFrame(header.crs).name if header.crs else None,
        atlas=atlas,
        chart=_chart(field_map),
        diagnostics=diagnostics(field_map),
        say=text,
        forecasts=forecasts,
        show=numbers,
    )


def _chart(field_map: FieldMap) -> dict[str, object] | None:
    """Uncertainty against distance, in page coordinates."""
    curve = learning_curve(field_map)
    if not len(curve):
        return None
    if field_map.record.header.kind == "plan":
        curve[:, 1], curve[:, 2] = 100 * (curve[:, 1] / field_map.model.kernel.std) ** 2, np.nan
    across, up = round_steps(0, curve[-1, 0], 7), round_steps(0, float(np.nanmax(curve[:, 1:])), 6)

    def x_of(distances: Floats) -> list[float]:
        return np.round(distances / across[-1] * CHART_WIDTH, 1).tolist()

    def y_of(values: Floats) -> list[float]:
        return np.round((1 - values / up[-1]) * CHART_HEIGHT, 1).tolist()

    uncertainty, error = (
        " ".join(f"{x},{y}" for x, y in zip(x_of(curve[:, 0]), y_of(values), strict=True) if np.isfinite(y))
        for values in curve.T[1:]
    )
    return {
        "width": CHART_WIDTH,
        "height": CHART_HEIGHT,
        "across": list(zip(x_of(across), labelled(across), strict=True)),
        "up": list(zip(y_of(up), labelled(up), strict=True)),
        "uncertainty": uncertainty,
        "error": error,
    }

"""A run as one self-contained page, with no script and nothing to fetch."""

from __future__ import annotations

from collections.abc import Mapping

from jinja2 import Environment, PackageLoader, StrictUndefined

from ipp_planner.formats.report import forecasts, numbers, text
from ipp_planner.formats.report.charts import charts
from ipp_planner.formats.report.diagnostics import diagnostics
from ipp_planner.formats.report.maps import Atlas
from ipp_planner.mission.results.field_map import FieldMap
from ipp_planner.mission.results.summary import Summary
from ipp_planner.world.geo import GeoFrame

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
        plots=[*charts(field_map), *diagnostics(field_map)],
        say=text,
        forecasts=forecasts,
        show=numbers,
    )

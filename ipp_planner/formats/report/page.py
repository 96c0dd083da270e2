"""A run as one self-contained page, with no script and nothing to fetch."""

from __future__ import annotations

from collections.abc import Mapping

from jinja2 import Environment, PackageLoader, StrictUndefined

from ipp_planner.formats.report import answers, forecasts, numbers, text
from ipp_planner.formats.report.change import change_headline, change_panels, change_verdict
from ipp_planner.formats.report.charts import charts
from ipp_planner.formats.report.diagnostics import diagnostics
from ipp_planner.formats.report.maps import Atlas
from ipp_planner.formats.report.panels import MOST_SPOTS, panels
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.mission.results.change import Change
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
    header, atlas = (
        field_map.record.header,
        Atlas(field_map.record, field_map.region, field_map.raster, summary),
    )
    return _PAGES.get_template("report.html").render(
        practical_range=field_map.model.kernel.practical_range,
        summary=summary,
        header=header,
        frame=GeoFrame(header.crs).name if header.crs else None,
        atlas=atlas,
        panels=panels(atlas, field_map, summary),
        most_spots=MOST_SPOTS,
        answers=answers,
        plots=[*charts(field_map, summary), *diagnostics(field_map)],
        say=text,
        forecasts=forecasts,
        show=numbers,
    )


def render_change(change: Change, summary: Summary) -> str:
    header = Header(kind="compare", name=summary["name"], crs=summary["crs"])
    atlas = Atlas(RunData(header, []), change.region, change.raster)
    return _PAGES.get_template("change.html").render(
        summary=summary,
        header=header,
        frame=GeoFrame(header.crs).name if header.crs else None,
        atlas=atlas,
        panels=change_panels(atlas, change),
        headline=change_headline(summary),
        verdict=change_verdict(summary),
        show=numbers,
    )

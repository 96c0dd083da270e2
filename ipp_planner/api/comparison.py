"""The change between two surveys."""

from __future__ import annotations

import json
import logging
import os
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from ipp_planner.api.result import Result, as_points
from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.formats.export.tables import write_field_raster, write_field_table, write_text
from ipp_planner.formats.report.page import render_change
from ipp_planner.formats.run_folder import REPORT
from ipp_planner.formats.samples.units import same_unit, title_unit
from ipp_planner.formats.saved_map import read_survey
from ipp_planner.mission.recording.folder import SUMMARY, stored_summary
from ipp_planner.mission.recording.journal import taking_over
from ipp_planner.mission.results.change import Change, MappedSurvey
from ipp_planner.planning.runtime.threads import one_blas_thread
from ipp_planner.world.geo import GeoFrame

log = logging.getLogger(__name__)

BANDS = "mean", "std", "best", "best_std", "significant"


class Comparison:
    """What `compare` gives back. `summary` is the content of summary.json."""

    def __init__(self, change: Change, inputs: list[Path]) -> None:
        self._change = change
        self._inputs = inputs
        self.summary = change.summary

    def predict(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """The new map less the old, and the standard deviation of that, at rows of x and y in the new one's frame."""
        columns = self._change.at(as_points("points", points))
        return columns["mean"], columns["std"]

    def save(self, folder: Path | str, *, overwrite: bool = False) -> Path:
        """Write the folder that the command would, and give the report's path."""
        folder, change = Path(folder), self._change
        check_apart(folder, self._inputs)
        geo = GeoFrame(change.new.crs) if change.new.crs else None
        with taking_over(folder, "compare", overwrite):
            files = [write_field_table(folder, change.raster.points, change.columns, geo)]
            files += write_field_raster(folder, change.raster, {name: change.columns[name] for name in BANDS}, geo)
            summary = self.summary | {"files": [*(file.name for file in files), SUMMARY, REPORT]}
            write_text(folder / REPORT, render_change(change, summary))
            write_text(folder / SUMMARY, json.dumps(summary, indent=2) + "\n")
        return folder / REPORT


@one_blas_thread()
def compare(old: Result | Path | str, new: Result | Path | str) -> Comparison:
    """The change between two surveys, new less old, on the ground that both mapped.

    Args:
        old: A result, or the folder of a run.
        new: The same. The change is given in its frame and its unit.

    Returns:
        An object with a `summary`, `predict` and `save`, as a `Result` has.

    Raises:
        InputError: If they do not overlap, or differ in unit.
    """
    before, after = _survey(old, "the old survey"), _survey(new, "the new survey")
    if before.unit and after.unit and not same_unit(before.unit, after.unit):
        raise InputError(
            f"{before.title} is in {before.unit}, and {after.title} in {after.unit}. Convert the readings of one, "
            "and map them again with the other's unit."
        )
    folders = [Path(each) for each in (old, new) if not isinstance(each, Result)]
    comparison = Comparison(Change(before, after), folders)
    for note in comparison.summary["notes"]:
        log.warning("%s", note)
    return comparison


def check_apart(output: Path, inputs: list[Path]) -> None:
    """Raise an InputError if saving to `output` could replace one of the runs in `inputs`."""
    for folder in inputs:
        is_part = folder.resolve().parent == output.resolve()
        if output.resolve() == folder.resolve() or (is_part and "quantities" in stored_summary(output)):
            raise InputError(f"{output} holds {folder}, which is being compared. Name another output folder.")


def _survey(given: Result | Path | str, title: str) -> MappedSurvey:
    if not isinstance(given, Result | str | os.PathLike):
        raise InputError(f"{title.capitalize()} is {given!r:.80}. Give a result, or the folder of a run.")
    survey = MappedSurvey.of(title, given._map) if isinstance(given, Result) else read_survey(Path(given))
    return replace(survey, unit=survey.unit or title_unit(survey.field_name))

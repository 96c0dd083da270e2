"""Several maps from one log: one for each column, or for each value of a column, each in a folder of its name."""

from __future__ import annotations

import copy
import logging
from collections import Counter
from pathlib import Path

import numpy as np

from ipp_planner.api.result import Result
from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.formats.report.numbers import counted
from ipp_planner.formats.samples.samples import Samples
from ipp_planner.mission.recording.folder import folder_names
from ipp_planner.mission.recording.journal import taking_over

log = logging.getLogger(__name__)

MOST_GROUPS, FEWEST_READINGS = 100, 3


def grouped(samples: Samples, column: str, source: Path) -> dict[str, Samples]:
    """The readings by their value in `column`, in the order of those values."""
    if samples.columns is None:
        raise InputError(f"{source} has no columns, so --by cannot split it.")
    labels = samples.columns.cells(column)
    counts = Counter(labels.tolist())
    if blank := counts.pop("", 0):
        log.warning("%s: left out %s with nothing under %s.", source, counted(blank, "reading"), column)
    kept = sorted(label for label, count in counts.items() if count >= FEWEST_READINGS)
    if not 0 < len(kept) <= MOST_GROUPS:
        raise InputError(
            f"{source}: {column} has {len(kept):,} values with {FEWEST_READINGS} readings or more, and --by makes "
            f"1 to {MOST_GROUPS} maps. Name a column that sorts the readings into a few groups, or choose with --where."
        )
    if few := sorted(counts.keys() - kept):
        log.warning(
            "%s: %d values of %s have under %d readings, and get no map: %s.",
            *(source, len(few), column, FEWEST_READINGS, ", ".join(few[:10]) + ", ..." * (len(few) > 10)),
        )
    return {label: samples.take(np.equal(labels, label)) for label in kept}


def _with_folders(result: Result, folders: dict[str, str]) -> Result:
    result = copy.copy(result)
    result.summary = result.summary | {"quantities": folders}
    return result


def save_all(results: dict[str, Result], folder: Path, overwrite: bool, at: Floats | None, top: Result | None) -> Path:
    """`top` is also saved in the folder itself; without one, that gets an index. Gives the report's path."""
    from ipp_planner.formats.run_folder import write_index  # matplotlib takes a while to load

    folders = folder_names(list(results))
    if top is not None:
        report = _with_folders(top, folders).save(folder, overwrite=overwrite, at=at)
    else:
        with taking_over(folder, "estimate", overwrite):
            report = write_index(folder, {name: result.summary for name, result in results.items()}, folders)
    for name, result in results.items():
        result.save(folder / folders[name], overwrite=overwrite, at=at)
    return report

"""Whether `estimate` tells a log that is not of one field from one that is. Logs are of lanes, crossed lanes and free
routes over 100 m, on real terrains and drawn fields, with sensor noise, GPS error, two days and two columns of labels.
A planted fault is grown until it doubles the true error of a map that does nothing about it; a log in which a lag or an
offset of 15 m does not is passed over. A map is still wrong if its error is over 1.5 times that from the clean log."""

from __future__ import annotations

import logging
import os
import shlex
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.planted_logs import FAULTS, ROUTES, SIDE, PlantedLog, clean_log
from benchmarks.real_fields import SQUARE, terrain_grids
from ipp_planner.api.estimation import estimate_samples
from ipp_planner.api.log_preparation import LogOptions
from ipp_planner.api.site_knowledge import SiteOptions
from ipp_planner.formats.report.text import headline
from ipp_planner.formats.samples.row_filters import Condition
from ipp_planner.formats.samples.samples import read_samples
from ipp_planner.mission.results.products import Products

POINTS = SIDE * np.random.RandomState(0).rand(800, 2)
DOUBLED, STILL_WRONG, LONGEST_SHIFT = 2.0, 1.5, 1.5


def run(full: bool, folder: Path) -> list[Table]:
    """IPP_BENCHMARK_RASTERS may list terrains, and IPP_BENCHMARK_LOGS real clean logs as FILE=COLUMN, as in PATH."""
    logging.disable(logging.WARNING)
    size = 100 if full else 14
    terrains = [grid for _, grid in terrain_grids()]
    alarms = Table("Clean logs with a false alarm, %", "logs")
    faults = Table("Logs with a planted fault", "fault")
    real = [entry.rpartition("=") for entry in os.environ.get("IPP_BENCHMARK_LOGS", "").split(os.pathsep) if entry]
    with TemporaryDirectory() as temporary:
        path = Path(temporary, "log.csv")
        for file, _, column in real:
            _add(alarms, "false alarms", "real", 100 * bool(_findings(_mapped(Path(file), column, area=None))))
        for seed in range(size - len(real)):
            route = ROUTES[seed % len(ROUTES)]
            result = _mapped(clean_log(seed, terrains, route).save(path))
            _add(alarms, "false alarms", route, 100 * bool(_findings(result)))
        for fault, measures in islice(_planted(terrains, path), size):
            for row, value in measures.items():
                _add(faults, row, fault, value)
    logging.disable(logging.NOTSET)
    return [alarms, faults]


def _add(table: Table, row: str, column: str, value: float) -> None:
    for head in ("all", column):
        table.add(row, head, value)


def _planted(terrains: list[np.ndarray], path: Path) -> Iterator[tuple[str, dict[str, float]]]:
    for seed in count(200):
        fault = list(FAULTS)[seed % len(FAULTS)]
        clean = clean_log(seed, terrains, ROUTES[seed % len(ROUTES)])
        least = _error(_naive(clean), clean)
        if not (grown := _grown(clean, fault, least)):
            continue
        faulty, naive = grown
        result = _mapped(faulty.save(path))
        findings = _findings(result)
        is_wrong = _error(result, clean) > STILL_WRONG * least
        measures = {
            "right cause named first, %": 100.0 * ([each["cause"] for each in findings[:1]] == [FAULTS[fault]]),
            "called good while still wrong, %": 100.0 * (is_wrong and "good map" in headline(result.summary)),
            "error if ignored, over the clean log's": naive / least,
        }
        if findings and result.summary.get("split", {}).get("cause") != "outing":  # whose advice is to drive again
            mended = _error(_as_advised(path, result), clean)
            measures["error once mended as advised, over the clean log's"] = mended / least
            measures["advice that raised the error, %"] = 100.0 * (mended > naive)
        yield fault, measures


def _grown(clean: PlantedLog, fault: str, least: float) -> tuple[PlantedLog, float] | None:
    """The log with a fault that only just doubles the error, and that error."""
    size = 2 * least
    while size <= LONGEST_SHIFT or FAULTS[fault] not in ("lag", "offset"):
        faulty = clean.with_fault(fault, size)
        if (error := _error(_naive(faulty), clean)) >= DOUBLED * least:
            return faulty, error
        # Errors add in squares.
        size *= np.clip(np.sqrt((1.1 * DOUBLED**2 - 1) / max((error / least) ** 2 - 1, 1e-9)), 1.1, 2.5)
    return None


def _naive(log: PlantedLog) -> ipp.Result:
    return ipp.estimate(log.logged, log.values, area=SQUARE, keep_all=True)


def _mapped(
    path: Path,
    column: str = "value",
    area: list[list[float]] | None = SQUARE,
    where: str = "",
    options: LogOptions | None = None,
) -> ipp.Result:
    """What the command maps, without writing its files."""
    samples = read_samples(path, column, where=[Condition.parse(where)] if where else [])
    return estimate_samples(samples, path.name, area, "", options or LogOptions(), SiteOptions(), Products())


def _as_advised(path: Path, result: ipp.Result) -> ipp.Result:
    """With the first flag that the warning names."""
    if not (split := result.summary.get("split")):
        return result
    if split["cause"] == "column":
        words = shlex.split(split["mend"])
        return _mapped(path, where=words[words.index("--where") + 1].rstrip(","))
    return _mapped(path, options=LogOptions(delay=split.get("seconds", 0.0), offset=split.get("offset")))


def _findings(result: ipp.Result) -> list[dict[str, object]]:
    return list(filter(None, [*result.summary.get("levelled", ()), result.summary.get("split")]))


def _error(result: ipp.Result, log: PlantedLog) -> float:
    return float(np.sqrt(np.mean((result.predict(POINTS)[0] - log.field(POINTS)) ** 2)))

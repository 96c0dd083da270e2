"""A log made ready to map: what is not the field is left out, and each reading is put at the place that it is of."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats
from ipp_planner.belief.recognition import look_like_counts
from ipp_planner.belief.screening.log_checks import KEEP_ALL, find_strays, is_track, screen
from ipp_planner.belief.screening.no_data import NO_DATA
from ipp_planner.belief.screening.outliers import SPIKE
from ipp_planner.belief.screening.transit import find_transit
from ipp_planner.errors import InputError
from ipp_planner.formats.mission.schema import read_no_data, read_offset, read_valid
from ipp_planner.formats.parsing.values import FROM_PYTHON, Value
from ipp_planner.formats.report.numbers import counted
from ipp_planner.formats.samples.samples import Samples
from ipp_planner.mission.logs.one_field import Log, check_one_field
from ipp_planner.mission.logs.track import LoggedTrack, Shift, checked_delay, shifted
from ipp_planner.mission.results.spikes import listed_spikes
from ipp_planner.mission.results.summary import Summary
from ipp_planner.world.area import Area

log = logging.getLogger(__name__)

MOST_SENSORS = 8  # more names than this are stations or serial numbers, and share one noise
TRANSIT = "on the way to the site"
MOSTLY_TRANSIT = 0.6  # with more of the readings than this, the road may be the survey


@dataclass(frozen=True)
class LogOptions:
    """What the user says of a log, as `estimate` takes it."""

    valid: ArrayLike | None = None
    no_data: ArrayLike | None = None
    keep_all: bool = False
    delay: float = 0.0
    offset: ArrayLike | None = None


def prepare_log(
    samples: Samples, title: str, area: Area | None, options: LogOptions, counts: bool | None
) -> tuple[Samples, Summary, Floats]:
    """The readings to map; the summary's account of what was done to them and found in them; and rows of x, y and the
    value of those that were left out only by inference, and so may be real.

    `counts` is what the user says of whether they are counts.
    """
    delay = checked_delay(options.delay)
    ahead, left = (0.0, 0.0) if options.offset is None else read_offset(_option("offset", options.offset))
    shift = Shift(delay - samples.delay, ahead, left)
    dropped = {**samples.left_out, "unusable row": samples.skipped}
    if len(set(samples.sensors)) > MOST_SENSORS:
        samples = replace(samples, sensors=[""] * len(samples.values))
    if not options.keep_all:
        samples, dropped[TRANSIT] = _without_transit(samples, title, area)
    logged, causes = _screened(samples, title, options)
    dropped |= {cause: int(np.sum(causes == cause)) for cause in dict.fromkeys(causes[causes != ""])}
    spikes = causes == SPIKE
    account = {"delay": delay, "offset": [ahead, left]}
    account |= listed_spikes(samples.positions[spikes], samples.values[spikes], samples.geo, title, KEEP_ALL)
    compass = logged.columns.headings() if logged.columns else None
    track = LoggedTrack(logged.positions, logged.times, compass)
    positions, known = (
        shifted(track, shift, title) if any(shift) else (logged.positions, np.ones(len(logged.values), bool))
    )
    if unplaced := int((~known).sum()):
        log.warning("%s: left out %s, whose place the track does not show.", title, counted(unplaced, "reading"))
        dropped["no position at the delayed time"] = unplaced
    time_offset = logged.track.time_offset if logged.track else None
    readings = Log(track, logged.values, _labels(logged), shift, logged.delay, time_offset, logged.unit)
    values, findings = check_one_field(readings, title, _no_levelling(logged, options, counts))
    account |= findings | {"dropped": {cause: count for cause, count in dropped.items() if count}}
    suspects = np.flatnonzero(spikes | ((causes == NO_DATA) & (options.no_data is None)))
    # Each is moved as the next reading that is kept was, for the sensor's delay and offset.
    following = np.searchsorted(np.flatnonzero(causes == "")[known], suspects).clip(max=known.sum() - 1)
    places = samples.positions[suspects] + (positions - logged.positions)[known][following]
    mapped = replace(logged, positions=positions, values=values).take(known)
    return mapped, account, np.column_stack([places, samples.values[suspects]])


def _no_levelling(samples: Samples, options: LogOptions, counts: bool | None) -> str:
    """What to advise in place of levelling, where the readings have to stay as they are; or ""."""
    if options.keep_all:
        return "Leave --keep-all out to have that levelled"
    if samples.below is not None or (look_like_counts(samples.positions, samples.values) if counts is None else counts):
        return "Counts and readings below a limit cannot be levelled, so map each part by itself"
    return ""


def _labels(samples: Samples) -> dict[str, np.ndarray]:
    """The columns that sort the readings into groups. Readings from arrays have only their sensors' names."""
    return samples.columns.labels() if samples.columns else {"sensor": np.array(samples.sensors, object)}


def _without_transit(samples: Samples, title: str, area: Area | None) -> tuple[Samples, int]:
    """The readings of the site, and the count of those on the way to it."""
    if not is_track(samples.positions):
        return samples, 0
    transit = find_transit(samples.positions)
    if transit.any():  # fixes that nothing leads to are for the screening to name
        transit &= ~find_strays(samples.positions)
    if area is not None and transit.any():
        transit &= ~area.contains(samples.positions)
    elif transit.mean() > MOSTLY_TRANSIT:
        log.warning(
            "%s: the track winds over a small site, and %d of %d readings lie on long ways outside it, as on the "
            "drive there. To map the site alone, name it with --area.",
            *(title, transit.sum(), len(transit)),
        )
        return samples, 0
    if not transit.any():
        return samples, 0
    reach = np.linalg.norm(samples.positions[transit] - np.median(samples.positions[~transit], axis=0), axis=1).max()
    log.warning(
        "%s: left out %d of %d readings on the way to or from the site, up to %.0f m from it. "
        "Pass --keep-all to map them too, or choose the ground with --area.",
        *(title, transit.sum(), len(transit), reach),
    )
    return samples.take(~transit), int(transit.sum())


def _screened(samples: Samples, title: str, options: LogOptions) -> tuple[Samples, np.ndarray]:
    """The readings to map, and for each of all the readings why it is left out, or ""."""
    values = samples.values
    causes = screen(
        samples.positions,
        values,
        samples.sensors,
        source=title,
        valid=None if options.valid is None else read_valid(_option("valid", options.valid)),
        no_data=None if options.no_data is None else read_no_data(_option("no_data", options.no_data)),
        keep_all=options.keep_all,
        below=samples.below,
    )
    if (causes != "").all():
        raise InputError(
            f"{title}: no reading is left to map, as all are no-data values or outside the valid range. They run from "
            f"{values.min():g} to {values.max():g}. Check the column and the limits."
        )
    return samples.take(causes == ""), causes


def _option(name: str, given: ArrayLike) -> Value:
    return Value(np.array(list(given) if isinstance(given, set) else given, object).tolist(), FROM_PYTHON, name)

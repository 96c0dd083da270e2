"""Each row's time in seconds, from whichever columns of a table hold it."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.formats.samples.columns import DAY, SECONDS_IN, time_columns, title_words
from ipp_planner.formats.samples.table import Table

_DATE_WORDS = {"date", "datum", "fecha"}
_CLOCK = re.compile(r"(?<![\d:])(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AP]M)?", re.IGNORECASE)
_DATES = (
    *("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%d %b %y", "%b %d %Y", "%d %B %Y", "%B %d %Y"),
)
_SINCE_1970 = re.compile(r"1\d{9}(\d{3})*(\.\d*)?")
_EPOCH = 1e9  # seconds since 1970 have had ten digits since 2001


def read_times(table: Table) -> Floats | None:
    """Seconds on the log's own clock, with NaN where a row has none. None if no column runs like a time."""
    words = [set(title_words(title)) for title in table.titles]
    dates = next((index for index, own in enumerate(words) if own & _DATE_WORDS), None)
    found = []
    for column in time_columns(table.titles) if table.has_header else _untitled_clocks(table):
        cells = table.cells(column)
        if any(":" in cell for cell in cells[:: 1 + len(cells) // 100]):
            if dates not in (None, column):
                cells = [f"{date} {cell}" for date, cell in zip(table.cells(dates), cells, strict=True)]
            times = _from_text(cells)
        else:
            times = _from_numbers(table.numbers(column, strict=False), words[column])
        known = times[np.isfinite(times)]
        if 2 * len(known) > len(times) and known.max() > known.min():
            found.append(times + _nanoseconds(table, words, column))
    # Of several, a clock runs forwards, and the likes of a dwell time do not.
    return min(found, key=lambda times: round(float(np.mean(np.diff(times) < 0)), 1), default=None)


def past_midnight(times: Floats) -> Floats:
    """Times of day, counted on through each midnight."""
    known = np.isfinite(times)
    times[known] += DAY * np.cumsum(np.diff(times[known], prepend=times[known][:1]) < -DAY / 2)
    return times


def _untitled_clocks(table: Table) -> list[int]:
    """Columns that begin with a time of day, or with a time since 1970."""
    cells = table.sampled_rows()[0]
    return [index for index, cell in enumerate(cells) if _CLOCK.search(cell) or _SINCE_1970.fullmatch(cell)]


def _nanoseconds(table: Table, words: Sequence[set[str]], column: int) -> Floats | float:
    """The other half of a ROS stamp."""
    fractions = [index for index, own in enumerate(words) if own & {"nanosec", "nsec", "nsecs"}]
    if len(fractions) == 1 and words[column] & {"sec", "secs"}:
        return 1e-9 * table.numbers(fractions[0], strict=False)
    return 0.0


def _from_numbers(numbers: Floats, words: set[str]) -> Floats:
    known = numbers[np.isfinite(numbers)]
    if len(known) < 2:
        return numbers
    if units := sorted(words & SECONDS_IN.keys()):
        return numbers * SECONDS_IN[units[0]]
    middle, steps = float(np.median(known)), np.diff(known)
    for scale in (1.0, 1e-3, 1e-6, 1e-9):
        if _EPOCH <= middle * scale < 5 * _EPOCH:
            return numbers * scale
    if 36_000 < middle < 73_000 and 0 < np.median(steps) < 1e-3:  # a spreadsheet's days since 1900
        return numbers * DAY
    # NMEA's hhmmss skips from 59 to 100.
    sixtieths = known.max() < 240_000 and (known % 100 < 60).all() and (known % 10_000 < 6000).all()
    if sixtieths and 0 < np.mean(abs(steps) >= 40) < 0.5 and known.max() >= 1000:
        return past_midnight(numbers // 10_000 * 3600 + numbers // 100 % 100 * 60 + numbers % 100)
    return numbers


def _from_text(cells: Sequence[str]) -> Floats:
    stamps = np.array([_iso(cell) for cell in cells])
    if 2 * np.isfinite(stamps).sum() > len(stamps):
        return stamps
    clocks, dates = zip(*map(_clock_and_date, cells), strict=True)
    # 01/02 is either order of day and month: the right one reads every date, and makes the log shortest.
    days = [[_midnight(date, form) for date in set(dates) - {""}] for form in _DATES]
    spans = {form: np.ptp(own) for form, own in zip(_DATES, days, strict=True) if own and np.isfinite(own).all()}
    if not spans:
        return past_midnight(np.array(clocks))
    form = min(spans, key=spans.__getitem__)
    return np.array(clocks) + [_midnight(date, form) for date in dates]


def _iso(cell: str) -> float:
    with suppress(ValueError):
        moment = datetime.fromisoformat(cell.strip().removesuffix(" UTC"))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return math.nan


def _clock_and_date(cell: str) -> tuple[float, str]:
    if not (clock := _CLOCK.search(cell)):
        return math.nan, ""
    hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0")[:3])
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4].upper() == "PM")
    return 3600 * hours + 60 * minutes + seconds, " ".join(re.findall(r"\d+|[A-Za-z]{3,}", cell[: clock.start()]))


@lru_cache(maxsize=1024)
def _midnight(date: str, form: str) -> float:
    with suppress(ValueError):
        return datetime.strptime(date, form).replace(tzinfo=UTC).timestamp()
    return math.nan

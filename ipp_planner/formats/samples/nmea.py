"""Readings from an NMEA 0183 log, parsed by pynmea2 and placed between the fixes that they were logged between."""

from __future__ import annotations

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.formats.parsing.numerals import as_cell
from ipp_planner.formats.parsing.text import decode_loosely, read_bytes
from ipp_planner.formats.parsing.values import suggestion
from ipp_planner.formats.samples.columns import FOOT, Axes
from ipp_planner.formats.samples.records import Records
from ipp_planner.formats.samples.table import MAX_BYTES
from ipp_planner.formats.samples.times import past_midnight
from ipp_planner.formats.samples.track import LONGEST_GAP
from ipp_planner.optional import require

logger = logging.getLogger(__name__)

_SENTENCE = re.compile(r"\$(?!P)[A-Z0-9]{2}([A-Z]{3}),[ -#%-)+-~]*(\*[0-9A-Fa-f]{2})?")
_FIXES = ("GGA", "RMC", "GLL", "GNS")
_NOT_MEASURED = (None, 0, 7, 8)  # GGA's qualities for no fix, one typed in, and a receiver's demonstration
_DEPTHS = ("DPT", "DBS", "DBT", "DBK")
_SOURCES = {"depth": _DEPTHS, "temperature": ("MTW",), "altitude": ("GGA", "GNS")}

# A sentence's place in the log, its line, and what pynmea2 makes of it.
Sentence = tuple[int, int, Any]


def read_nmea(path: Path, value: str | None) -> Records:
    """`value` is depth (the default), temperature, altitude, an XDR transducer's name, or SENTENCE.field."""
    name = value or "depth"
    kind, dot, field = name.partition(".")
    wanted = _SOURCES.get(name.lower(), (kind.upper(),) if dot else ("XDR",))
    sentences, present = _parse(path, {*_FIXES, *wanted})
    sources = []
    for (kind, _), own in sentences.items():
        if kind in wanted:
            rows = np.array([(order, line, _value(each, field or name)) for order, line, each in own])
            sources.append((np.isfinite(rows[:, 2]).sum(), -wanted.index(kind), kind, own, rows))
    # A sounder often sends one depth in several sentences: take the best kind that is nearly always there.
    most = max((source[0] for source in sources), default=0)
    if not most:
        listed = ", ".join(sorted(present)) or "all AIS or proprietary"
        offered = [name for name, kinds in _SOURCES.items() if present & set(kinds) and kinds != wanted]
        raise InputError(
            f"{path}: is an NMEA log with no {name}. Its sentences are {listed}. "
            + suggestion(name, [*offered, "SENTENCE.field (as in RMC.spd_over_grnd)"]),
            path=path,
        )
    *_, kind, own, rows = max((each for each in sources if each[0] >= most / 2), key=lambda each: (each[1], each[0]))
    if kind == "XDR":
        rows = rows[np.isfinite(rows[:, 2])]  # the others are of other transducers
    if kind == "DPT" and not dot and (offset := max(_number(each.offset) for *_, each in own)) > 0:
        logger.warning("%s: the depths include the transducer's offset of %g m below the waterline.", path, offset)
    if kind == "DBK" and not dot:
        logger.warning("%s: the depths are from the keel down (DBK). Add the draught for the water's depth.", path)
    placed = _placed(_fixes(path, sentences), rows[:, 0])
    cells = [list(map(as_cell, row)) for row in np.column_stack([placed, rows[:, 2]]).tolist()]
    titles = ["time (s)", "lon", "lat", name]
    return Records(path, titles, cells, [Axes(1, 2, degrees=True)], rows[:, 1].astype(int).tolist(), "line")


def read_nmea_track(path: Path) -> Records:
    """The fixes alone, with their times of day."""
    fixes = _fixes(path, _parse(path, set(_FIXES))[0])
    fixes[:, 2] = (fixes[:, 2] + 180) % 360 - 180
    cells = [list(map(as_cell, row)) for row in fixes[:, 1:].tolist()]
    return Records(path, ["time (s)", "lon", "lat"], cells, [Axes(1, 2, degrees=True)], range(1, len(cells) + 1), "fix")


def _parse(path: Path, kinds: set[str]) -> tuple[dict[tuple[str, str], list[Sentence]], set[str]]:
    """The sentences of these kinds, by kind and talker, and all the kinds that the log has."""
    pynmea2 = require("pynmea2", f"Reading {path.name}")
    if "DBK" not in pynmea2.TalkerSentence.sentence_types:  # it has DBS's fields, and defining it makes it known
        type(pynmea2.TalkerSentence)("DBK", (pynmea2.TalkerSentence,), {"fields": pynmea2.DBS.fields})
    found = list(_matches(path))
    # Where nearly all have a checksum, one without has been cut short.
    checked = (
        sum(bool(match[2]) for _, match in found if match[1] in _FIXES) > sum(m[1] in _FIXES for _, m in found) / 2
    )
    sentences, damaged = defaultdict(list), []
    with_checksum = {match[1] for _, match in found if match[2]} if checked else set()
    for order, (line, match) in enumerate(found):
        if match[1] in kinds:
            try:
                sentence = pynmea2.parse(match[0].rstrip('" '), check=match[1] in with_checksum)
                sentences[match[1], sentence.talker].append((order, line, sentence))
            except (pynmea2.ParseError, AttributeError):
                damaged.append(line)
    if damaged:
        logger.warning("%s: skipped %d damaged sentences; the first is on line %d.", path, len(damaged), damaged[0])
    return sentences, {match[1] for _, match in found}


def _matches(path: Path) -> Iterator[tuple[int, re.Match[str]]]:
    """Lines may carry a logger's stamp, and binary messages may lie between them."""
    lines = re.split(r"\r*\n|\r", decode_loosely(read_bytes(path, MAX_BYTES)))
    return ((number, match) for number, line in enumerate(lines, 1) for match in _SENTENCE.finditer(line))


def _value(sentence: Any, field: str) -> float:
    if sentence.sentence_type == "XDR":
        parts = sentence.data
        named = [start for start in range(0, len(parts) - 3, 4) if parts[start + 3].casefold() == field.casefold()]
        return _number(parts[named[0] + 1]) if named else math.nan
    if field.lower() == "depth" and sentence.sentence_type == "DPT":
        # A positive offset leads up to the waterline; a negative one down to the keel, which is not the water's depth.
        depth = _number(sentence.depth)
        return depth + max(0.0, _number(sentence.offset)) if depth else depth
    if field.lower() == "depth":  # feet, metres and fathoms, of which some may be empty
        feet, metres, fathoms = map(_number, (sentence.data + [""] * 5)[0:5:2])
        return next((depth for depth in (metres, feet * FOOT, fathoms * 6 * FOOT) if not math.isnan(depth)), math.nan)
    return _number(getattr(sentence, field.lower(), None))


def _number(field: Any) -> float:
    with suppress(TypeError, ValueError):
        return float(field)
    return math.nan


def _fixes(path: Path, sentences: dict[tuple[str, str], list[Sentence]]) -> Floats:
    """Rows of order, time, longitude and latitude (NaN with no fix), from one kind of sentence of one receiver."""
    tracks = [
        np.array([(order, *_fix(sentence)) for order, _, sentence in own])
        for (kind, _), own in sorted(sentences.items())
        if kind in _FIXES
    ]
    counts = [np.isfinite(track[:, 2]).sum() for track in tracks]
    if not any(counts):
        raise InputError(
            f"{path}: is an NMEA log with no valid fix in {', '.join(_FIXES)}. Log the GPS with the sensor.", path=path
        )
    track = next(track for track, count in zip(tracks, counts, strict=True) if count >= 0.9 * max(counts))
    past_midnight(track[:, 1])
    fixed = np.isfinite(track[:, 2])
    track[fixed, 2] = np.unwrap(track[fixed, 2], period=360)
    return track


def _fix(sentence: Any) -> tuple[float, float, float]:
    seconds = math.nan
    with suppress(AttributeError, TypeError):
        stamp = sentence.timestamp
        seconds = 3600 * stamp.hour + 60 * stamp.minute + stamp.second + stamp.microsecond / 1e6
    lost = getattr(sentence, "gps_qual", 1) in _NOT_MEASURED or getattr(sentence, "status", "A") == "V"
    lost = lost or set(getattr(sentence, "mode_indicator", "") or "A") == {"N"}
    with suppress(ValueError, AttributeError):
        if not lost and sentence.lat and sentence.lon and (sentence.longitude or sentence.latitude):
            return seconds, sentence.longitude, sentence.latitude
    return seconds, math.nan, math.nan


def _placed(fixes: Floats, orders: Floats) -> Floats:
    """Rows of time, longitude and latitude. Sensors send no times, so those after one fix are spread up to the next."""
    latest = np.searchsorted(fixes[:, 0], orders, side="right") - 1
    first, end = (np.searchsorted(latest, latest, side=side) for side in ("left", "right"))
    share = ((np.arange(len(orders)) - first) / (end - first))[:, None]
    moves = np.diff(fixes[:, 1:], axis=0, append=np.full((1, 3), np.nan))
    periods = moves[np.isfinite(moves[:, 0]), 0]
    moves[moves[:, 0] > max(LONGEST_GAP, 3 * np.median(periods) if len(periods) else 0), 1:] = np.nan
    placed = fixes[latest, 1:] + np.where(share > 0, share * moves[latest], 0)
    placed[latest < 0] = np.nan
    placed[:, 1] = (placed[:, 1] + 180) % 360 - 180
    return placed

"""Tells a table's columns from their titles."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

FOOT, SURVEY_FOOT = 0.3048, 1200 / 3937
LONGITUDE = {"lon", "lng", "long", "longitude", "longitud", "längengrad"}
LATITUDE = {"lat", "latitude", "latitud", "breitengrad"}
MINUTES, SECONDS = {"min", "mins", "minute", "minutes", "m"}, {"sec", "secs", "second", "seconds", "s"}
HEMISPHERE = {"hemisphere", "hemi", "hem", "ns", "ew"}
_EAST = {"x", "east", "easting", "rechtswert"}
_NORTH = {"y", "north", "northing", "hochwert"}
_METRES_IN = {
    word: metres
    for metres, words in {
        1.0: "m metre metres meter meters",
        1000.0: "km kilometre kilometres kilometer kilometers",
        0.1: "dm",
        0.01: "cm centimetre centimetres centimeter centimeters",
        0.001: "mm millimetre millimetres millimeter millimeters",
        FOOT: "ft feet foot ift",
        SURVEY_FOOT: "usft ftus sft usfeet usfoot ussft",
        0.9144: "yd yds yard yards",
        0.0254: "in inch inches",
        1609.344: "mi mile miles",
        1852.0: "nmi",
        1.8288: "fathom fathoms",
    }.items()
    for word in words.split()
}
_DEGREE_UNITS = {"deg", "degrees", "°"}
_UNITS = {*_METRES_IN, *_DEGREE_UNITS, "us", "survey", "international", "intl", "nautical"}
# With any other word, an x is more likely an acceleration than a place.
_PLACE_WORDS = {"pos", "position", "pose", "point", "coord", "coordinate", "utm", "map", "local", "gps", "field"}
# These say something about a latitude, and are not one.
_ABOUT_DEGREES = {"dir", "direction", "ref", "err", "error", "std", "sd", "accuracy", *HEMISPHERE, *MINUTES, *SECONDS}
DAY = 86_400.0
SECONDS_IN = {
    word: seconds
    for seconds, words in {
        1e-9: "ns nsec nsecs nanosec nanoseconds",
        1e-6: "us μs usec micros microseconds",
        1e-3: "ms msec millis milliseconds",
        1.0: "s sec secs seconds",
        60.0: "min minutes",
        3600.0: "h hours",
        DAY: "days",
    }.items()
    for word in words.split()
}
_TIME_WORDS = {"time", "timestamp", "stamp", "datetime", "utc", "epoch", "elapsed", "zeit", "uhrzeit", "heure", "hora"}
_TIME_WORDS |= {"seen"}  # WiGLE's FirstSeen
_ALONE = {"t", "date", "datum", "seconds", "secs", "millis", "micros"}  # a time only where nothing else is said
_BRACKETS = re.compile(r"[(\[].*")


@dataclass(frozen=True)
class Axes:
    """The indices of two position columns. They hold `degrees`, or coordinates in `crs`, or else lengths.

    `untitled` says that the file does not tell which, so that only the numbers can.
    """

    east: int
    north: int
    degrees: bool = False
    crs: str | None = None
    untitled: bool = False


def matching(titles: Sequence[str], name: str) -> list[int]:
    """The columns of that title; failing that, in any case, with any unit and punctuation, or of that number."""
    for form in (str.strip, _folded, lambda title: title_words(_BRACKETS.sub("", title)) or title):
        if found := [index for index, title in enumerate(titles) if form(title) == form(name)]:
            return found
    return [int(name) - 1] if re.fullmatch("[1-9][0-9]{0,5}", name) and int(name) <= len(titles) else []


def find_axes(titles: Sequence[str], x: str | None = None, y: str | None = None) -> list[Axes]:
    """The position columns: those named, or else a pair in metres and a pair in degrees where each is plain."""
    if x or y:
        east = matching(titles, x) if x else _titled(titles, _EAST) or _titled(titles, LONGITUDE)
        north = matching(titles, y) if y else _titled(titles, _NORTH) or _titled(titles, LATITUDE)
        pairs = [(east, north)]
    else:
        kinds = ((_EAST, _NORTH), (LONGITUDE, LATITUDE))
        pairs = [(_titled(titles, eastward), _titled(titles, northward)) for eastward, northward in kinds]
    found = [_axes(titles, *east, *north) for east, north in pairs if len(east) == len(north) == 1 and east != north]
    # Beside a latitude, `east` is more likely a current, and `field.x` a magnetometer's.
    if len(found) == 2 and _bare_words(titles[found[0].east]) not in ({"x"}, {"easting"}):
        return found[1:]
    return found


def time_columns(titles: Sequence[str]) -> list[int]:
    """Those whose titles speak of time, the plainest first."""
    words = [set(title_words(title)) for title in titles]
    named = [index for index, own in enumerate(words) if own & _TIME_WORDS]
    return named + [index for index, own in enumerate(words) if own & _ALONE and own <= _ALONE | SECONDS_IN.keys()]


def length_unit(text: str) -> float | None:
    """The metres in the unit of length that a title names."""
    words = title_words(text)
    named = [word for word in words if word in _METRES_IN and (word != "in" or words[-1] == "in")]
    if not named:
        return None
    metres = _METRES_IN[named[-1]]
    if metres == FOOT and {"us", "u", "survey"} & set(words):
        return SURVEY_FOOT
    return _METRES_IN["nmi"] if "nautical" in words else metres


def unknown_unit(title: str) -> str:
    """The one word in a title's brackets, if it is no unit of length and no name of a frame."""
    words = title_words(match[0]) if (match := _BRACKETS.search(title)) else []
    known = _UNITS | _PLACE_WORDS | _EAST | _NORTH | {"e", "n", "odom", "enu", "world"}
    return words[0] if len(words) == 1 and words[0] not in known else ""


def title_words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z0-9]|(?:[XYNSEW]|[UMN]S|EW)\b)|(?<=GPS)(?=[A-Z][a-z])", " ", title)
    return re.findall(r"[^\W\d_]+|\d+|°", _folded(spaced))


def _axes(titles: Sequence[str], east: int, north: int) -> Axes:
    first, second = set(title_words(titles[east])), set(title_words(titles[north]))
    if first & LATITUDE and second & LONGITUDE:
        return Axes(north, east, degrees=True)
    return Axes(east, north, degrees=bool((first & LONGITUDE and second & LATITUDE) or first & second & _DEGREE_UNITS))


def _titled(titles: Sequence[str], names: set[str]) -> list[int]:
    """Columns called just one of `names`; failing that, those with it among other words, as `GPS.Lat` has."""
    found = {index: own for index, own in enumerate(map(_bare_words, titles)) if own & names}
    if names in (LONGITUDE, LATITUDE):
        plain = {index: own for index, own in found.items() if not _ABOUT_DEGREES & set(title_words(titles[index]))}
        found = plain or found
    else:
        found = {index: own for index, own in found.items() if own <= names | _PLACE_WORDS}
    return [index for index, own in found.items() if own <= names] or list(found)


def _bare_words(title: str) -> set[str]:
    return set(title_words(_BRACKETS.sub("", title))) - _UNITS


def _folded(title: str) -> str:
    return unicodedata.normalize("NFKC", title).strip().casefold()

"""Tells a table's columns from their titles."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

_LONGITUDE = {"lon", "lng", "long", "longitude", "longitud", "längengrad"}
_LATITUDE = {"lat", "latitude", "latitud", "breitengrad"}
_EAST = {"x", "east", "easting", "rechtswert"}
_NORTH = {"y", "north", "northing", "hochwert"}
_METRES_IN = {"km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048}
_DEGREE_UNITS = {"deg", "degrees", "°"}
_UNITS = {"m", "metres", "meters", *_METRES_IN, *_DEGREE_UNITS}
# With any other word, an x is more likely an acceleration than a place.
_PLACE_WORDS = {"pos", "position", "pose", "point", "coord", "coordinate", "utm", "map", "local", "gps", "field"}
_BRACKETS = re.compile(r"[(\[].*")


@dataclass(frozen=True)
class Axes:
    """The indices of two position columns, which hold degrees or else lengths of `scales` metres."""

    east: int
    north: int
    degrees: bool
    scales: tuple[float, float] = (1.0, 1.0)


def matching(titles: Sequence[str], name: str) -> list[int]:
    """The columns of that title; failing that, in any case; failing that, with any unit and punctuation."""
    for form in (str.strip, _folded, lambda title: title_words(_BRACKETS.sub("", title)) or title):
        if found := [index for index, title in enumerate(titles) if form(title) == form(name)]:
            return found
    return []


def find_axes(titles: Sequence[str], x: str | None = None, y: str | None = None) -> list[Axes]:
    """The position columns: those named, or else a pair in metres and a pair in degrees where each is plain."""
    if x or y:
        east = matching(titles, x) if x else _titled(titles, _EAST) or _titled(titles, _LONGITUDE)
        north = matching(titles, y) if y else _titled(titles, _NORTH) or _titled(titles, _LATITUDE)
        pairs = [(east, north)]
    else:
        kinds = ((_EAST, _NORTH), (_LONGITUDE, _LATITUDE))
        pairs = [(_titled(titles, eastward), _titled(titles, northward)) for eastward, northward in kinds]
    found = [_axes(titles, *east, *north) for east, north in pairs if len(east) == len(north) == 1 and east != north]
    # Beside a latitude, `east` is more likely a current, and `field.x` a magnetometer's.
    if len(found) == 2 and _bare_words(titles[found[0].east]) not in ({"x"}, {"easting"}):
        return found[1:]
    return found


def _axes(titles: Sequence[str], east: int, north: int) -> Axes:
    first, second = set(title_words(titles[east])), set(title_words(titles[north]))
    if first & _LATITUDE and second & _LONGITUDE:
        return Axes(north, east, degrees=True)
    if (first & _LONGITUDE and second & _LATITUDE) or first & second & _DEGREE_UNITS:
        return Axes(east, north, degrees=True)
    across, up = (next((_METRES_IN[word] for word in words if word in _METRES_IN), 1.0) for words in (first, second))
    return Axes(east, north, degrees=False, scales=(across, up))


def _titled(titles: Sequence[str], names: set[str]) -> list[int]:
    """Columns called just one of `names`; failing that, those with it among other words, as `GPS.Lat` has."""
    words = [_bare_words(title) for title in titles]
    exact = [index for index, own in enumerate(words) if own and own <= names]
    any_company = names in (_LONGITUDE, _LATITUDE)
    return exact or [
        index for index, own in enumerate(words) if own & names and (any_company or own <= names | _PLACE_WORDS)
    ]


def _bare_words(title: str) -> set[str]:
    return set(title_words(_BRACKETS.sub("", title))) - _UNITS


def _folded(title: str) -> str:
    return unicodedata.normalize("NFKC", title).strip().casefold()


def title_words(title: str) -> list[str]:
    return re.findall(
        r"[^\W\d_]+|\d+|°", _folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z0-9]|(?:[XY]|[UMN]S|EW)\b)", " ", title))
    )

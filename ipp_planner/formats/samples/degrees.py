"""Longitude and latitude in the forms that receivers and people write them."""

from __future__ import annotations

import logging
import math
import re

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.formats.maps.crs import on_earth
from ipp_planner.formats.samples.columns import HEMISPHERE, LATITUDE, LONGITUDE, MINUTES, SECONDS, Axes, title_words
from ipp_planner.formats.samples.table import Table

logger = logging.getLogger(__name__)

SEMICIRCLE = 180 / 2**31  # the unit of Garmin's FIT files
_POINTS = {"north": "n", "nord": "n", "south": "s", "süd": "s", "sud": "s", "east": "e", "ost": "e", "west": "w"}


def read_degrees(table: Table, axes: Axes) -> Floats:
    """Rows of signed longitude and latitude, NaN where a row has no position on Earth."""
    columns = (axes.east, axes.north)
    numbers = np.column_stack(
        [_with_minutes(table, *pair) for pair in zip(columns, (LONGITUDE, LATITUDE), strict=True)]
    )
    fixed = np.isfinite(numbers.sum(axis=1)) & (abs(numbers).sum(axis=1) > 0)  # a receiver with no fix reports 0, 0
    if not fixed.any():
        raise table.error("no row has numbers for latitude and longitude, other than 0, 0. Check the GPS's fix.")
    numbers[~fixed] = np.nan
    degrees = _in_degrees(table, axes, numbers, fixed)
    signs = _hemispheres(table, axes)
    degrees = np.where(signs < 0, -abs(degrees), degrees * signs)
    valid = on_earth(degrees)
    if 2 * valid.sum() <= fixed.sum():
        row = int((fixed & ~valid).argmax())
        lon, lat = numbers[row]
        place = f"{table.where(row)}: latitude {lat:.10g}, longitude {lon:.10g}"
        if np.isnan(signs[row]).any():
            raise table.error(f"{place} has no hemisphere. Write N or S, and E or W, in every row.")
        if 2 * on_earth(degrees[:, ::-1]).sum() > fixed.sum():
            raise table.error(f"{place} is not on Earth: latitude and longitude are swapped. Swap the two back.")
        raise table.error(
            f"{place} is not on Earth. Give degrees, degrees times 1e7, or NMEA's ddmm.mmmm. "
            "If these are projected coordinates, name their system with --crs."
        )
    degrees[~valid] = np.nan
    return degrees


def _with_minutes(table: Table, column: int, names: set[str]) -> Floats:
    """A column's angles, plus the minutes and seconds where those have columns of their own."""
    angles = table.numbers(column, degrees=True)
    for offset, part in ((1, MINUTES), (2, SECONDS)):
        words = set(title_words(table.titles[column + offset])) if column + offset < len(table.titles) else set()
        whole = offset == 2 or not (angles[np.isfinite(angles)] % 1).any()
        if not (whole and words & part and words <= part | names | {"decimal", "dec", "gps"}):
            break
        angles = angles + np.copysign(table.numbers(column + offset) / 60**offset, angles)
    return angles


def _in_degrees(table: Table, axes: Axes, numbers: Floats, fixed: Mask) -> Floats:
    title = table.titles[axes.north]
    words, middle = set(title_words(title)), np.median(abs(numbers[fixed]), axis=0)
    if words & {"rad", "radians"}:
        return np.degrees(numbers)
    if 2 * on_earth(numbers).sum() > fixed.sum():
        return numbers
    if "semicircles" in words or (title.strip() == "position_lat" and middle.max() >= 1e7):
        return numbers * SEMICIRCLE
    if power := re.search(r"(?<![a-z])e-?([5-9])|(?:E|10\^)-?([5-9])|micro", title):
        return numbers / 10 ** int(power[1] or power[2] or 6)
    if middle.max() >= 1e7:
        if on_earth(middle[None] / 1e6).all():
            logger.warning(
                "%s: the positions are read as degrees times 1e7. If they are times 1e6, add E6 to their titles.",
                table.path,
            )
        return numbers / 1e7
    whole, minutes = np.divmod(abs(numbers), 100)
    degrees = np.where(minutes < 60, np.copysign(whole + minutes / 60, numbers), math.nan)
    either_way = (abs(degrees).max(axis=1) <= 180) & (abs(degrees).min(axis=1) <= 90)
    # With one of the two below 100, they are more likely degrees in the wrong order.
    if either_way.sum() < 0.95 * fixed.sum() or on_earth(np.median(numbers[fixed], axis=0)[None, ::-1]).all():
        return numbers
    row = int(either_way.argmax())
    logger.warning(
        "%s: the positions are read as NMEA's degrees and minutes (ddmm.mmmm), so latitude %.10g is %.6f degrees.",
        *(table.path, numbers[row, 1], degrees[row, 1]),
    )
    return degrees


def _hemispheres(table: Table, axes: Axes) -> Floats:
    """-1 for west and south, by a column of letters or by the title; NaN where such a column has none."""
    signs = np.ones((len(table.lines), 2))
    sides = [(axes.east, "e", "w", LONGITUDE), (axes.north, "n", "s", LATITUDE)]
    letters = {column: _letters(table, column) for column in _letter_columns(table)}
    # A wind's direction is a letter too, so a column has to say what it is, or both have to follow their numbers.
    follow = all(np.isin(letters.get(column + 1, ""), [plus, minus]).any() for column, plus, minus, _ in sides)
    for axis, (column, plus, minus, names) in enumerate(sides):
        words = {_POINTS.get(word, word) for word in title_words(table.titles[column])}
        if minus in words and not words & {plus, *MINUTES}:
            signs[:, axis] = -1
        for other, cells in letters.items():
            words = {_POINTS.get(word, word) for word in title_words(table.titles[other])}
            titled = words & (HEMISPHERE | names) or {plus, minus} <= words
            positive, negative = (np.char.find(cells, letter) >= 0 for letter in (plus, minus))
            if (titled or (other == column + 1 and (follow or not words))) and (positive | negative).any():
                signs[:, axis] = np.select([negative, positive], [-1, 1], np.nan)
    return signs


def _letter_columns(table: Table) -> list[int]:
    """Those that hold a point of the compass in some row."""
    rows = table.sampled_rows()
    return sorted({index for row in rows for index, cell in enumerate(row[: len(table.titles)]) if _letter(cell)})


def _letters(table: Table, column: int) -> np.ndarray:
    cells = table.cells(column)
    known = {cell: _letter(cell) for cell in set(cells)}
    return np.array([known[cell] for cell in cells])


def _letter(cell: str) -> str:
    word = cell.strip(" \"'").casefold()
    word = _POINTS.get(word.removesuffix("ern"), word)
    return word if re.fullmatch("[ns]?[ew]?", word) else ""

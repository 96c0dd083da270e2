"""A column that gives each row's unit."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.formats.samples.columns import length_unit, title_words
from ipp_planner.formats.samples.table import Table

logger = logging.getLogger(__name__)

# Beside a length in a title, these make it part of something else: 2 m, mS/m, mS_m; m/s, m_s, m2.
_BEFORE, _AFTER = r"\d ?|/ ?|(?<![a-z])(per|[mdu]s)[_ ]", r"[/^23²³]|[_ ](s|per)(?![a-z])"
_UNIT_WORDS = {"unit", "units", "uom", "einheit", "unité", "unidad"}


def in_one_unit(table: Table, column: int, values: Floats, valid: Mask, wanted: str) -> tuple[Floats, Mask, str]:
    """Where a column gives each row's unit: lengths are converted, and rows in any other second unit are left out."""
    if (source := unit_column(table.titles, column)) is None:
        return values, valid, ""
    cells = np.array([cell.strip() for cell in table.cells(source)])
    counts = Counter(cell for cell in cells[valid].tolist() if cell)
    if not counts or all(cell.isdigit() for cell in counts):  # a unit may also be a machine, or a plot
        return values, valid, ""
    unit = next((name for name in counts if _spelling(name) == _spelling(wanted)), counts.most_common(1)[0][0])
    for other, count in counts.items():
        metres, own = length_unit(other) if other.isalpha() else None, length_unit(unit) if unit.isalpha() else None
        if _spelling(other) == _spelling(unit) or (metres and metres == own):
            continue
        mixed = f"{table.path}: {table.titles[source]} mixes units, {unit} and {other}."
        if metres and own:
            values = np.where(cells == other, values * metres / own, values)
            logger.warning("%s Rows in %s (%d) are converted to %s.", mixed, other, count, unit)
        else:
            valid = valid & (cells != other)
            logger.warning(
                "%s Rows in %s (%d) are left out. Convert them, or map them alone with --unit %s.",
                *(mixed, other, count, other),
            )
    return values, valid, unit


def unit_column(titles: Sequence[str], column: int) -> int | None:
    """One named after the values, as `depth_unit` is; or else the nearest plain `unit` after them, or before."""
    own = set(title_words(titles[column]))
    words = {index: set(title_words(title)) for index, title in enumerate(titles) if index != column}
    rests = {index: each - _UNIT_WORDS - {"of", "measure", "measurement", "code"} for index, each in words.items()}
    found = [index for index, each in words.items() if each & _UNIT_WORDS and rests[index] <= own | {"result", "value"}]
    return min(found, key=lambda index: (not rests[index], index < column, abs(index - column)), default=None)


def title_unit(title: str) -> str:
    """The unit of length that a title gives its values, as `depth_ft` does and `wind at 2 m` does not; or ""."""
    if not length_unit(title):
        return ""
    word = [word for word in title_words(title) if length_unit(word)][-1]
    return "" if re.search(rf"(?i)({_BEFORE}){word}(?![a-z])|(?<![a-z]){word}({_AFTER})", title) else word


def unit_conflict(title: str, unit: str) -> str:
    """A sentence that says so, if the title names one unit of length and `unit` is another; or ""."""
    named = title_unit(title)
    if not (named and unit.isalpha() and length_unit(unit)) or same_unit(named, unit):
        return ""
    return (
        f"The title {title} says {named}, but the unit is given as {unit}. Nothing is converted, and no volume is "
        "stated. Correct the unit, or rename the column."
    )


def same_unit(one: str, other: str) -> bool:
    """Whether two spellings are of one unit, as `m` and `metres` are. A first letter's case may be a prefix: mW, MW."""
    lengths = [length_unit(unit) if unit.isalpha() else None for unit in (one, other)]
    is_prefix = {one[:1], other[:1]} == {"m", "M"} and one[1:] == other[1:] and one[1:2].isupper()
    return (_spelling(one) == _spelling(other) and not is_prefix) or (bool(lengths[0]) and lengths[0] == lengths[1])


def _spelling(unit: str) -> str:
    return "".join(unit.casefold().replace("μ", "u").split())

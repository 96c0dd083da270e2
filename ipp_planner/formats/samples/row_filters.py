"""Which of a table's rows count: those that the user asks for, less those that the logger flags as invalid."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Mask
from ipp_planner.errors import InputError
from ipp_planner.formats.parsing import numerals
from ipp_planner.formats.samples.columns import matching, title_words
from ipp_planner.formats.samples.table import Table

logger = logging.getLogger(__name__)

FLAGGED = "flagged as invalid"
MOST_LISTED = 12
# Under these titles a column says yes or no; under the vaguer ones only a plain word can be trusted.
_SOUND_TITLES = {"valid", "validity", "ok", "good", "healthy", "health", "gültig"}
_FAULT_TITLES = {"invalid", "bad", "fault", "faulty", "rejected"}
_VAGUE_TITLES = {"status", "quality", "flag", "qc", "qa", "state"}
_OF_ANY_READING = {"is", "data", "reading", "value", "sample", "sensor", "position", "pos", "gps", "gnss", "fix"}
_NO = {"f", "false", "0", "0.0", "n", "no", "nein", "falsch"}
_YES = {"t", "true", "1", "1.0", "y", "yes", "ja", "wahr"}
_FAULTS = {"invalid", "void", "bad", "error", "err", "fail", "failed", "fault", "rejected", "no fix", "nofix"}


class Condition(NamedTuple):
    """That a row has this `value` under `column`; or, unless `equal`, that it has not."""

    column: str
    value: str
    equal: bool = True

    @classmethod
    def parse(cls, text: str) -> Condition:
        column, sign, value = text.partition("=")
        if not sign or not column.rstrip("! ") or column.rstrip().endswith(("<", ">")):
            raise InputError(
                f"--where {text} is no condition. Write COLUMN=VALUE or COLUMN!=VALUE, as in --where Inst=0. "
                "For a range of the readings, use --valid."
            )
        return cls(column.removesuffix("!").strip(), value.removeprefix("=").strip(), not column.endswith("!"))


def rows_where(table: Table, conditions: Sequence[Condition]) -> Mask:
    """The rows that meet the conditions. Several values that one column should equal are alternatives."""
    wanted = np.ones(len(table.lines), bool)
    for column in dict.fromkeys(table.column(condition.column) for condition in conditions):
        cells = np.array([cell.strip() for cell in table.cells(column)], object)
        own = [condition for condition in conditions if table.column(condition.column) == column]
        if chosen := [_rows_with(table, cells, condition) for condition in own if condition.equal]:
            wanted &= np.any(chosen, axis=0)
        for condition in own:
            if not condition.equal:
                wanted &= ~_rows_with(table, cells, condition)
    if not wanted.any():
        raise table.error("no row meets all of the conditions of --where. Leave one of them out.")
    return wanted


def flagged_rows(table: Table, column: int, wanted: Mask, conditions: Sequence[Condition] = ()) -> dict[str, Mask]:
    """The `wanted` rows whose reading in `column` the logger itself rules out, by cause. Each cause draws a warning."""
    found: dict[str, Mask] = {}
    left = wanted.copy()
    faults = [(cause, f"are {cause}", rows) for cause, rows in table.faults.items()]
    faults += [(FLAGGED, f"{title} flags as invalid", rows) for title, rows in _flags(table, column, conditions)]
    for cause, words, rows in faults:
        if not (rows := rows & left).any():
            continue
        left &= ~rows
        if not left.any():
            raise table.error(f"has only readings that {words}. Pass --keep-all to map them even so.")
        logger.warning(
            "%s: left out %d of %d readings that %s; the first is %s. Pass --keep-all to map them.",
            *(table.path, rows.sum(), wanted.sum(), words, table.where(int(rows.argmax()))),
        )
        found[cause] = rows | found.get(cause, False)
    return found


def _flags(table: Table, column: int, conditions: Sequence[Condition]) -> Iterator[tuple[str, Mask]]:
    """Each validity column that concerns the readings, and the rows that it rules out. A condition overrides it."""
    own = set(title_words(table.titles[column]))
    chosen = {index for condition in conditions for index in matching(table.titles, condition.column)}
    for index, title in enumerate(table.titles):
        if index != column and index not in chosen and (faults := _fault_words(title, own)):
            cells = [cell.strip().casefold() for cell in table.cells(index)]
            if set(cells) - {""} == {"a", "v"}:  # NMEA's active and void
                faults = {"v"}
            yield title, np.array([cell in faults for cell in cells])


def _fault_words(title: str, value_words: set[str]) -> set[str]:
    """The cells that mark a fault under this title. None do, if it is no flag, or the flag of another quantity."""
    words = set(title_words(re.sub(r"(?i)(in)?valid", r" \g<0>", title)))  # DEPTHVALID has no case to split it by
    if not words - _SOUND_TITLES - _FAULT_TITLES - _VAGUE_TITLES <= value_words | _OF_ANY_READING:
        return set()
    if words & _FAULT_TITLES:
        return _FAULTS | _YES
    if words & _SOUND_TITLES:
        return _FAULTS | _NO
    return _FAULTS if words & _VAGUE_TITLES else set()


def _rows_with(table: Table, cells: np.ndarray, condition: Condition) -> Mask:
    """Cells that are the value; failing that, in any case, or as a number."""
    counts = Counter(cells.tolist())
    for form in (str, str.casefold, _as_number):
        if same := {cell for cell in counts if form(cell) == form(condition.value)}:
            return np.array([cell in same for cell in cells])
    listed = ", ".join(f"{cell[:40]!r} ({count:,})" for cell, count in counts.most_common(MOST_LISTED))
    more = f" and {len(counts) - MOST_LISTED:,} more" if len(counts) > MOST_LISTED else ""
    raise table.error(f"no row has {condition.value!r} under {condition.column}. Its values are {listed}{more}.")


def _as_number(cell: str) -> float:
    return numerals.number(numerals.tidy(cell).replace(",", "."), ".")

"""A header that comes again within a table, as when a logger restarts or files are joined, perhaps in another order."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ipp_planner.formats.parsing import numerals
from ipp_planner.formats.samples.columns import find_axes
from ipp_planner.formats.samples.layout import TableLayout, is_units, split, with_units

Rows = Iterator[tuple[int, list[str]]]


@dataclass
class Sections:
    """`titles` has those of all the headers. Lines are counted from 1.

    `places` gives, for the line of each later header, where each of its columns stands among `titles`. `notes` are
    the lines that belong to a later header. `first_change` is the first header that differs, or 0.
    """

    titles: list[str]
    places: dict[int, list[int]] = field(default_factory=dict)
    notes: set[int] = field(default_factory=set)
    first_change: int = 0

    def arranged(self, rows: Rows) -> Rows:
        """The rows that are no headers, each with its cells in the order of `titles`."""
        places = self.places[0]
        for line, row in rows:
            if line in self.places:
                places = self.places[line]
            elif line not in self.notes:
                cells = [""] * len(self.titles)
                for place, cell in zip(places, row, strict=False):
                    cells[place] = cell
                yield line, cells + row[len(places) :]


def find_sections(lines: Sequence[str], layout: TableLayout, x: str | None, y: str | None) -> Sections | None:
    """None if the table has only the header of its `layout`."""
    if not layout.has_header:
        return None
    sections = Sections(list(layout.titles), {0: list(range(len(layout.titles)))})
    preamble = {_wording(line, layout.separator) for line in lines[: layout.first]}
    # Nearly every row has a cell that is plainly a number, and no header has.
    apart = r"\s" if layout.separator == " " else re.escape(layout.separator)
    number = re.compile(rf'(?:^|{apart})[ "]*[-+]?\d[\d.,:]*[ "]*(?:{apart}|$)').search
    for index in range(layout.first, len(lines)):
        if number(lines[index]) or index + 1 in sections.notes:
            continue
        titles = _cells(lines[index].lstrip("#%"), layout.separator)
        if not _is_header(titles, layout, x, y):
            continue
        under = _cells(lines[index + 1], layout.separator) if index + 1 < len(lines) else []
        if (axes := find_axes(titles, x, y)) and is_units(under, axes[0]):
            titles = with_units(titles, under)
            sections.notes.add(index + 2)
        places = sections.places[index + 1] = _places(titles, sections.titles)
        if places != sections.places[0] and not sections.first_change:
            sections.first_change = index + 1
        for above in range(index - 1, max(index - layout.first, layout.first), -1):
            wording = _wording(lines[above], layout.separator)
            if lines[above].strip(layout.separator + " ") and not (wording and wording in preamble):
                break
            sections.notes.add(above + 1)
    return sections if len(sections.places) > 1 else None


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in split(line, separator)]


def _is_header(cells: list[str], layout: TableLayout, x: str | None, y: str | None) -> bool:
    own = {title.casefold() for title in layout.titles if title}
    shared = len(own.intersection(cell.casefold() for cell in cells))
    if shared >= max(2, len(own) / 2):
        return True
    numbered = bool(x and x.isdigit())  # any row has a column of that number
    is_note = any(map(numerals.is_number, cells)) or 2 * len(cells) < len(own) or layout.separator == " "
    return not (numbered or is_note) and bool(layout.axes and find_axes(cells, x, y))


def _wording(line: str, separator: str) -> tuple[str, ...]:
    """A note's labels, which stay the same when its figures change."""
    return tuple(cell for cell in _cells(line, separator) if cell and not re.search(r"\d", cell))


def _places(titles: Sequence[str], known: list[str]) -> list[int]:
    """Where each title stands among the `known`, to which new ones are added. Twins keep their order."""
    places = []
    seen = Counter[str]()
    for title in titles:
        key = title.casefold()
        same = [index for index, other in enumerate(known) if other.casefold() == key]
        if seen[key] >= len(same):
            same.append(len(known))
            known.append(title)
        places.append(same[seen[key]])
        seen[key] += 1
    return places

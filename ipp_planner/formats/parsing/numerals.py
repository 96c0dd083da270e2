"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u2032": "'", "º": "°"})
_ACCOUNTANTS_MINUS = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")
_GRAMMARS = {
    mark: re.compile(rf"[-+]?(([1-9]\d{{0,2}}([{groups}]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?")
    for mark, groups in ((".", ", '"), (",", ". '"))
}
_SIXTIETHS = r"([0-5]?\d(?:[.,]\d+)?)"
_ANGLE = re.compile(
    r"([-+NSEW]?) ?(\d{1,3}(?:[.,]\d+)?) ?°?"
    rf"""(?:(?<=[° ]) ?{_SIXTIETHS} ?'?(?:(?<=[' ]) ?{_SIXTIETHS} ?["']{{0,2}})?)? ?([NSEW]?)"""
)
_PACKED = re.compile(r"([NSEW]?) ?(\d{4,5}[.,]\d+)[ ,]?([NSEW]?)")


def as_cell(value: object) -> str:
    """A workbook's or a layer's value as text. A number cannot be mistaken for one with thousands separators."""
    if value is None or isinstance(value, str):
        return value or ""
    text = "" if (text := str(value)) == "nan" else text
    return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text


def tidy(cell: str) -> str:
    """With plain digits and a leading minus, and without padding or the quotes that keep a number as text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_SIGNS)).translate(_SIGNS)
    cell = cell.strip().removeprefix("=").strip("\"'")
    negative = _ACCOUNTANTS_MINUS.fullmatch(cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def number(cell: str, mark: str) -> float:
    """The cell's value with `mark` as the decimal mark and any other as a thousands separator; else NaN."""
    if not _GRAMMARS[mark].fullmatch(cell):
        return math.nan
    return float(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", "."))


def is_number(cell: str) -> bool:
    return any(grammar.fullmatch(cell) for grammar in _GRAMMARS.values())


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell proves: "1,5" and "1.234,5" prove the comma, and "1,234" proves nothing."""
    proved = set()
    for cell in cells:
        fitting = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(cell)]
        if len(fitting) == 1:
            proved.add(fitting[0])
    return proved


def angle(cell: str) -> float:
    """Degrees from the likes of `80.73 W`, `-80.73°` and `80°43'51.5"W`; else NaN."""
    match = _ANGLE.fullmatch(cell.upper())
    if not match:
        # NMEA's ddmm.mmmm stays as it is, with its sign.
        packed = _PACKED.fullmatch(cell.upper())
        side = packed and packed[1] + packed[3]
        return float(packed[2].replace(",", ".")) * (-1 if side in "SW" else 1) if packed and side else math.nan
    sign, *parts, side = match.groups("0")
    degrees = sum(float(part.replace(",", ".")) / 60**order for order, part in enumerate(parts))
    return -degrees if {sign, side} & {"-", "S", "W"} else degrees

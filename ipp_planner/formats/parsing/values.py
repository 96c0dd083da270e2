"""Checks of single values in a document, with errors that name the file and the key."""

from __future__ import annotations

import difflib
import math
import os
import reprlib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ipp_planner.errors import InputError

FROM_PYTHON = Path("mission")  # stands for the file, where the keys came from Python

_brief = reprlib.Repr()
_brief.maxlevel, _brief.maxstring = 2, 80


def suggestion(word: str, choices: Collection[str]) -> str:
    """The fix for a name that is not among `choices`."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower()[:100], by_lower_case, n=1)
    guess = f"Did you mean {by_lower_case[nearest[0]]}? " if nearest else ""
    return f"{guess}Use one of: {', '.join(list(choices)[:40])}."


@dataclass(frozen=True)
class Value:
    """`raw` as it was parsed from `path`, where it stands under the dotted `key`."""

    raw: Any
    path: Path
    key: str = ""

    def child(self, name: str) -> Value:
        return Value((self.raw or {}).get(name), self.path, f"{self.key}.{name}" if self.key else name)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {self.key or 'the file'} {message}", path=self.path, key=self.key)

    def wrong(self, wanted: str) -> InputError:
        return self.error(f"is {'missing' if self.raw is None else _brief.repr(self.raw)}. Give {wanted}.")

    def mapping(self, wanted: str = "`key: value` lines") -> dict[str, Value]:
        if not isinstance(self.raw, dict):
            raise self.wrong(wanted)
        return {name: self.child(name) for name in self.raw}

    def items(self, wanted: str = "a list", at_least: int = 0, at_most: float = math.inf) -> list[Value]:
        if not isinstance(self.raw, list | tuple) or not at_least <= len(self.raw) <= at_most:
            raise self.wrong(wanted)
        return [Value(item, self.path, f"{self.key}[{index}]") for index, item in enumerate(self.raw)]

    def number(self, low: float = -math.inf, high: float = math.inf) -> float:
        try:
            number = math.nan if isinstance(self.raw, bool) else float(self.raw)
        except (TypeError, ValueError, OverflowError):
            raise self.wrong("a plain number such as 1.5, with a decimal point and no unit") from None
        if not math.isfinite(number):
            raise self.wrong("a finite number")
        if not low <= number <= high:
            raise self.wrong(f"a number from {low:g} to {high:g}" if high < math.inf else f"{low:g} or more")
        return number

    def positive(self, high: float = math.inf) -> float:
        if self.number() <= 0:
            raise self.wrong("a number above zero")
        return self.number(0, high)

    def integer(self, low: float = 0, high: float = math.inf) -> int:
        number = self.number(low, high)
        if not number.is_integer():
            raise self.wrong("a whole number")
        return self.raw if isinstance(self.raw, int) else int(number)

    def flag(self) -> bool:
        word = str(self.raw).strip().lower()
        if word not in ("1", "1.0", "true", "yes", "on", "0", "0.0", "false", "no", "off"):
            raise self.wrong("0 or 1")
        return word in ("1", "1.0", "true", "yes", "on")

    def text(self) -> str:
        if isinstance(self.raw, bool) or not isinstance(self.raw, str | int | float | Path):
            raise self.wrong("text, in quotes if need be")
        text = " ".join(str(self.raw).splitlines()).strip()
        if any(ord(letter) < 32 or 0xD800 <= ord(letter) < 0xE000 for letter in text):
            raise self.wrong("text without control characters; write a path with / or in 'single quotes'")
        return text

    def choice(self, choices: Collection[str]) -> str:
        word = self.text().lower()
        if word not in choices:
            raise self.error(f"is {_brief.repr(self.raw)}. {suggestion(word, choices)}")
        return word

    def file(self) -> Path:
        """A path relative to the document, which may have been written on Windows."""
        name = self.text().replace("\\", "/")
        if not name or len(name) > 1024 or max(len(part.encode()) for part in name.split("/")) > 255:
            raise self.wrong("the path of a file")
        return self.path.parent / (Path(name).expanduser() if name.startswith("~/") else name)

    def existing_file(self) -> Path:
        if not os.path.exists(self.file()):  # noqa: PTH110 (Path.exists raises in a closed folder)
            base = "the current folder" if self.path is FROM_PYTHON else self.path.name
            raise self.error(f"names {self.file()}, which cannot be found. Paths are relative to {base}.")
        return self.file()

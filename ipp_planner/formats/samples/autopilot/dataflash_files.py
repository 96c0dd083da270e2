"""The messages in an ArduPilot log, binary (.BIN) or text (.log).

pymavlink interprets the log's formats. The messages are found here, because its own readers stop at the first damage,
or recurse on it, and do not say where a log was cut off.
"""

from __future__ import annotations

import io
import math
import struct
from array import array
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ipp_planner.formats.parsing.text import as_utf8, read_bytes
from ipp_planner.formats.samples.autopilot.messages import MAX_BYTES, PROGRESS_BYTES, report_damage
from ipp_planner.optional import require

_HEAD = b"\xa3\x95"
_FMT = 0x80
_FMT_FIELDS = struct.Struct("<BB4s16s64s")
_TEXT_CODES = "nNZ"
_ARRAY_CODE = "a"


class DataflashFile:
    """`formats` has pymavlink's description of each message, and `offsets` where each of them begins."""

    def __init__(self, path: Path) -> None:
        self._library = require("pymavlink.DFReader", f"Reading {path.name}")
        self.formats: dict[str, Any] = {}
        self.offsets: dict[str, array[int]] = defaultdict(lambda: array("I"))

    def numeric_fields(self, name: str) -> list[str]:
        form = self.formats[name]
        return [title for title, code in zip(form.columns, form.format, strict=True) if code not in "anNZ"]

    def columns(self, name: str) -> dict[str, np.ndarray]:
        raise NotImplementedError

    def _define(self, number: int, length: int, name: str, codes: str, titles: str) -> Any:
        """The format, or None if it is damaged, or contradicts an earlier one."""
        columns = titles.split(",")
        known = set(codes) <= self._library.FORMAT_TO_STRUCT.keys()
        if not (known and name.isprintable() and name and len(codes) == len(columns) == len(set(columns))):
            return None
        form = self.formats.setdefault(name, self._library.DFFormat(number, name, length, codes, titles))
        return form if (form.format, form.columns) == (codes, columns) else None


class BinaryFile(DataflashFile):
    def __init__(self, path: Path, progress: Callable[[float], None]) -> None:
        super().__init__(path)
        self._data = read_bytes(path, MAX_BYTES)
        report_damage(path, *self._index(progress))

    def columns(self, name: str) -> dict[str, np.ndarray]:
        form = self.formats[name]
        everything = np.frombuffer(self._data, np.uint8)
        starts = np.asarray(self.offsets[name], np.int64) + 3
        columns = {}
        for title, code in zip(form.columns, form.format, strict=True):
            packing, scale, _ = self._library.FORMAT_TO_STRUCT[code]
            size = struct.calcsize(f"<{packing}")
            raw = sliding_window_view(everything, size)[starts]
            starts += size
            if code in _TEXT_CODES:
                columns[title] = np.array([_text(cell.tobytes()) for cell in raw], object)
            elif code != _ARRAY_CODE:
                numbers = raw.view(f"<{packing}")[:, 0]
                columns[title] = numbers / (1 / scale) if scale else numbers
        return columns

    def _index(self, progress: Callable[[float], None]) -> tuple[list[int], int | None]:
        """Where damage begins, and where the log was cut off. A message counts only if another follows it."""
        data, size = self._data, len(self._data)
        lengths = {_FMT: 3 + _FMT_FIELDS.size}
        offsets = {_FMT: array("I")}
        damaged: list[int] = []
        at = whole_to = report_at = 0
        while 0 <= at < size - 2:
            kind = data[at + 2]
            end = at + lengths.get(kind, size + 1)
            if end > size or not (data.startswith(_HEAD, end) or _HEAD.startswith(data[end : end + 2])):
                at = data.find(_HEAD, at + 1)
                continue
            if at > whole_to:
                damaged.append(whole_to)
            if kind == _FMT:
                number, length, *texts = _FMT_FIELDS.unpack_from(data, at + 3)
                form = self._define(number, length, *map(_text, texts))
                if number != _FMT and length > 3:
                    lengths[number] = length
                    fits = form and struct.calcsize(form.msg_struct) + 3 == length
                    offsets[number] = self.offsets[form.name] if fits else array("I")
            offsets[kind].append(at)
            at = whole_to = end
            if at > report_at:
                progress(at / size)
                report_at = at + PROGRESS_BYTES
        return damaged, whole_to if whole_to < size else None


class TextFile(DataflashFile):
    def __init__(self, path: Path, progress: Callable[[float], None]) -> None:
        super().__init__(path)
        self._data = as_utf8(read_bytes(path, MAX_BYTES))
        report_damage(path, *self._index(progress), place="line")

    def columns(self, name: str) -> dict[str, np.ndarray]:
        form = self.formats[name]
        kinds = zip(form.columns, form.format, strict=True)
        texts = {title for title, code in kinds if code in _TEXT_CODES}
        found: dict[str, Any] = {title: [] if title in texts else array("d") for title in form.columns}
        for start in self.offsets[name]:
            end = self._data.find(b"\n", start)
            cells = self._data[start : end if end >= 0 else None].split(b",")[1:]
            for title, cell in zip(form.columns, cells, strict=False):
                found[title].append(_text(cell).strip() if title in texts else _number(cell))
        return {title: np.array(cells, object if title in texts else float) for title, cells in found.items()}

    def _index(self, progress: Callable[[float], None]) -> tuple[list[int], int | None]:
        """The lines that are damaged, and the one at which the log was cut off."""
        kinds: dict[bytes, tuple[array[int], float, float]] = {}  # its offsets, and its least and most commas
        damaged, cut = [], None
        at = report_at = 0
        for number, line in enumerate(io.BytesIO(self._data), 1):
            name = line.partition(b",")[0].strip()
            offsets, least, most = kinds.get(name) or (None, 0, 0)
            if not line.endswith(b"\n") and line.strip():
                cut = number  # its last number may have lost digits
            elif name == b"FMT" and _text(line).count(",") >= 5:
                _, kind, _, title, codes, titles = _text(line).replace(" ", "").strip().split(",", 5)
                if self._define(int(kind) if kind.isdecimal() else -1, 0, title, codes, titles):
                    has_commas = set(codes) & {*_TEXT_CODES, _ARRAY_CODE}
                    kinds[title.encode()] = self.offsets[title], len(codes), math.inf if has_commas else len(codes)
            elif offsets is not None and least <= line.count(b",") <= most:
                offsets.append(at)
            elif line.strip():
                damaged.append(number)
            at += len(line)
            if at > report_at:
                progress(at / len(self._data))
                report_at = at + PROGRESS_BYTES
        return damaged, cut


def _text(raw: bytes) -> str:
    return raw.partition(b"\0")[0].decode("utf-8", "replace")


def _number(cell: bytes) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan

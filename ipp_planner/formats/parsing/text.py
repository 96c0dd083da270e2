"""The one place that reads a user's file and decodes its text."""

from __future__ import annotations

import codecs
import logging
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ipp_planner.errors import InputError, TooLargeError

logger = logging.getLogger(__name__)

MEGABYTE = 1_000_000
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, of at most `limit` bytes."""
    with _opened(path) as file:
        data = file.read(limit + 1) if path.stat().st_size <= limit else None
    if data is None or len(data) > limit:
        raise TooLargeError(
            f"{path}: is larger than {limit // MEGABYTE} MB, the limit for this kind of file. "
            "Check that it is the right file, or thin it out.",
            path=path,
            limit=limit,
        )
    return data


def read_head(path: Path, size: int) -> tuple[bytes, str]:
    """The file's first bytes, and the same as text, whether or not it is text."""
    with _opened(path) as file:
        data = file.read(size)
    return data, decode_loosely(data)


def decode_loosely(data: bytes) -> str:
    """Whatever text there is among the bytes."""
    return data.decode(_encoding(data), "replace").replace("\ufeff", "")


def as_utf8(data: bytes) -> bytes:
    """Text in UTF-8 with no byte-order mark, and with a line feed ending each line. Usually it is no copy."""
    if _encoding(data) != "utf-8" or data.startswith(codecs.BOM_UTF8):
        data = decode_loosely(data).encode()
    return data if b"\n" in data else data.replace(b"\r", b"\n")


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.", path=path) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({cause}). Name a file that you may read.", path=path) from None


def read_text(path: Path, limit: int) -> str:
    """The file's text, with no byte-order mark and with "\\n" ending its lines."""
    return decode(read_bytes(path, limit), path)


def decode(data: bytes, path: Path) -> str:
    """Decode UTF-8, -16 or -32. Bytes that are not UTF-8 are taken for Windows-1252, with a warning."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise _not_text(path) from None
    # Loggers that lose power leave zeros at the end, and DOS tools a Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise _not_text(path)
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty. Check that it was saved.", path=path)
    if not text.isascii() and (stray := re.search("[\udc80-\udcff]", text)):
        logger.warning(
            "%s: line %d is not UTF-8, so it was read as Windows-1252. If names look wrong, save it as UTF-8.",
            *(path, text.count("\n", 0, stray.start()) + 1),
        )
        text = text.translate(_WINDOWS_1252)
    return unicodedata.normalize("NFC", text).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:200:2], data[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else "utf-8"


def _not_text(path: Path) -> InputError:
    return InputError(f"{path}: is not a text file, or is damaged. Save it as plain text in UTF-8.", path=path)

"""An Excel workbook's sheets, read by openpyxl, as the lines of a table."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from pathlib import Path

from ipp_planner.errors import InputError, IppError, TooLargeError
from ipp_planner.formats.parsing.numerals import as_cell
from ipp_planner.formats.parsing.text import MEGABYTE, read_bytes
from ipp_planner.optional import require

MAX_UNPACKED = 500 * MEGABYTE


def read_sheets(path: Path) -> dict[str, list[str]]:
    """Each visible sheet's rows, with tabs between cells. A formula gives the value that was saved with it."""
    openpyxl = require("openpyxl", f"Reading {path.name}")
    file = io.BytesIO(read_bytes(path, MAX_UNPACKED))  # given a path, openpyxl would go by its suffix
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
                raise TooLargeError(f"{path}: unpacks to over {MAX_UNPACKED // MEGABYTE} MB. Save its sheet as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            sheets = {}
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # some programs state them wrongly
                    sheets[sheet.title] = ["\t".join(map(_quoted, row)) for row in sheet.iter_rows(values_only=True)]
    except (IppError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as whatever the unpacker or the XML parser raises
        raise InputError(f"{path}: is a damaged workbook ({error}). Save it again, or as CSV.", path=path) from error
    return {name: lines for name, lines in sheets.items() if any(map(str.strip, lines))}


def _quoted(value: object) -> str:
    text = re.sub(r"\s+", " ", as_cell(value))
    return '"' + text.replace('"', '""') + '"' if '"' in text else text

"""Which files in a folder are a run's, and how they are replaced."""

from __future__ import annotations

import json
import os
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ipp_planner.errors import InputError

JOURNAL, SUMMARY = "journal.sqlite", "summary.json"
COMMON_FILES = (SUMMARY, "report.html", "field.csv", "field.tif")
_JOURNAL_FILES = (JOURNAL, f"{JOURNAL}-wal", f"{JOURNAL}-shm", f"{JOURNAL}-journal")
_RESERVED = re.compile(
    r"(?i)(field|summary|report|journal|route|track|readings|contours|zones|hot_spots|stage_storage)\..*"
    r"|(con|prn|aux|nul|com\d|lpt\d)(\..*)?"
)
_FILES_BY_KIND = {"estimate": (), "compare": (), "plan": ("route.csv",)}


def earlier_files(folder: Path, kind: str, overwrite: bool) -> list[Path]:
    """The files that a new run of this kind would replace. Without `overwrite` there must be none. Changes nothing."""
    if blocker := next((path for path in (folder, *folder.parents) if path.exists() and not path.is_dir()), None):
        raise InputError(f"{blocker} is a file, so {folder} cannot be a run's folder. Name another.", folder=folder)
    own = _FILES_BY_KIND.get(kind, ("track.csv", "readings.csv"))
    names = dict.fromkeys([*_JOURNAL_FILES, *COMMON_FILES, *own, *listed_files(folder)])
    found = [folder / name for name in names if (folder / name).exists()]
    listed = stored_summary(folder).get("quantities")
    parts = list(listed.values()) if isinstance(listed, dict) else []
    for part in folder.iterdir() if parts else ():
        if part.name in parts and part.is_dir() and not part.is_symlink():
            found += [part / name for name in (*listed_files(part), JOURNAL) if (part / name).is_file()]
    if found and not overwrite:
        raise InputError(
            f"{folder} already holds a run's files ({found[0].name}). Name another folder, or pass --overwrite.",
            folder=folder,
        )
    return found


def folder_names(quantities: Sequence[str]) -> dict[str, str]:
    """For each quantity, a folder that is safe on any system, and is neither another's nor a run's file."""
    folders: dict[str, str] = {}
    for quantity in quantities:
        name = re.sub(r"[^\w .-]+", "_", quantity).encode()[:80].decode(errors="ignore").strip(" ._-") or "unnamed"
        name = name.replace(".", "_") + "_" if _RESERVED.fullmatch(name) else name
        taken = {folder.casefold() for folder in folders.values()}
        numbered = (f"{name}-{number}" for number in range(2, len(quantities) + 2))
        folders[quantity] = next(each for each in (name, *numbered) if each.casefold() not in taken)
    return folders


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which then takes the place of `path` in one step; on a failure, `path` is untouched."""
    draft = path.with_name(f".{os.getpid()}-{threading.get_ident()}-{path.name}")
    try:
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def stored_summary(folder: Path) -> dict[str, Any]:
    """Empty if the folder has no summary that can be read."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return {}
    return summary if isinstance(summary, dict) else {}


def listed_files(folder: Path) -> list[str]:
    """What the earlier run's summary says it wrote, as far as that lies in the folder itself."""
    try:
        listed = set(stored_summary(folder)["files"])
    except (KeyError, TypeError):
        return []
    return sorted(path.name for path in folder.iterdir() if path.name in listed and path.is_file())

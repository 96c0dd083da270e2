"""Follows a journal that another process is writing, at a cost that does not grow with the run."""

from __future__ import annotations

import sqlite3
from pathlib import Path
from typing import Any

from ipp_planner.mission.changes.change import Change
from ipp_planner.mission.recording import journal_format
from ipp_planner.mission.recording.entries import Progress, SurveyRegion
from ipp_planner.mission.recording.folder import JOURNAL
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.recording.journal import reading

CHUNK = 5000  # rows at one look, so that catching up holds neither much memory nor the journal


class ReplacedError(Exception):
    """The folder holds another run now, which needs a new tail."""


class JournalTail:
    """Each `poll` renews the attributes, and each of them stays the same object until its content changes.

    `first_header` is as the node began, and `header` as the `changes` have left it; both are None until there is a run.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.first_header: Header | None = None
        self.header: Header | None = None
        self.changes: list[Change] = []
        self.regions: list[SurveyRegion] = []
        self.progress: dict[str, Progress] = {}
        self.counts = {"readings": 0, "track": 0}
        self._taken = dict(self.counts)
        self._marks: dict[str, object] = {}

    def poll(self, table: str, only_last: int | None = None) -> list[tuple[Any, ...]]:
        """Up to CHUNK rows of `readings` or `track` that are new, skipping all but the `only_last`, if that is given.

        Raises:
            InputError: If the journal cannot be read.
        """
        path = self._folder / JOURNAL
        inode = path.stat().st_ino if path.is_file() else None
        if self.header and self._marks["inode"] != inode:
            raise ReplacedError
        self._marks["inode"] = inode
        if inode is None:
            return []
        with reading(self._folder) as database:
            if database.execute("SELECT 1 FROM sqlite_master").fetchone() is None:
                return []
            count = database.execute(f"SELECT max(rowid) FROM {table}").fetchone()[0] or 0
            if count < self._taken[table]:
                raise ReplacedError
            self._renew(database)
            first = self._taken[table] if only_last is None else max(self._taken[table], count - only_last)
            self.counts[table] = count
            self._taken[table] = min(first + CHUNK, count)
            query = f"SELECT * FROM {table} WHERE rowid > ? AND rowid <= ? ORDER BY rowid"
            return database.execute(query, (first, self._taken[table])).fetchall()

    def is_behind(self, table: str) -> bool:
        return self._taken[table] < self.counts[table]

    def _renew(self, database: sqlite3.Connection) -> None:
        changes = journal_format.load_changes(database)
        has_new_header = self._is_rewritten(database, "header")
        if has_new_header:
            self.first_header = journal_format.load_header(database)
        if self.first_header and (has_new_header or changes != self.changes):
            self.changes = changes
            self.header = self.first_header.amended(changes)
        if self._is_rewritten(database, "terrain"):
            self.regions = [each for each in journal_format.load_regions(database) if each.region.any()]
        if self._is_rewritten(database, "progress"):
            self.progress = {progress.robot: progress for progress in journal_format.load_progress(database)}

    def _is_rewritten(self, database: sqlite3.Connection, kind: str) -> bool:
        """A row that is replaced gets a new rowid."""
        mark = database.execute("SELECT rowid FROM latest WHERE kind = ?", (kind,)).fetchall()
        is_new = mark != self._marks.get(kind)
        self._marks[kind] = mark
        return is_new

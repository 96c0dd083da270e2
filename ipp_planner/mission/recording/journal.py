"""A run's record on disk, in SQLite: enough to resume it after a crash, and to rebuild every one of its files."""

from __future__ import annotations

import math
import sqlite3
import threading
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError, IppError
from ipp_planner.mission.changes.terms import terms_of
from ipp_planner.mission.config import Mission
from ipp_planner.mission.recording import journal_format
from ipp_planner.mission.recording.entries import Entry, Progress, SurveyRegion
from ipp_planner.mission.recording.folder import JOURNAL, earlier_files
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.recording.resuming import check_resumable, store_edits
from ipp_planner.mission.states import State

LOCK = ".journal.lock"
_AT_REST = State.DOCKED, State.DONE, State.FAILED
# A large map that keeps changing is stored only this often, and when the survey ends.
LARGE_MAP_CELLS, LARGE_MAP_SECONDS = 250_000, 10.0


class JournalError(IppError):
    """The disk refused a write. The journal is as it was before, and may be written to again."""


class Journal:
    """The one writer of a folder's journal. Any thread may use it, and others may read the journal meanwhile."""

    def __init__(
        self, folder: Path, header: Header, *, resume: bool, overwrite: bool = False, terms: Mapping[str, Any] = {}
    ) -> None:
        """Those of a resumed mission's `terms` that differ from the journal's are stored as changes."""
        self.folder = folder
        self._mutex = threading.Lock()
        self._stored: dict[str, tuple[SurveyRegion, float]] = {}
        self._waiting: dict[str, SurveyRegion] = {}
        with ExitStack() as stack, _writing(folder):
            stack.enter_context(_sole_writer(folder) if resume else taking_over(folder, header.kind, overwrite))
            self._database = stack.enter_context(closing(sqlite3.connect(folder / JOURNAL, check_same_thread=False)))
            self._database.execute("PRAGMA journal_mode = WAL")
            # A robot can lose power, so its commits wait for the disk. Either setting survives a killed process.
            self._database.execute(f"PRAGMA synchronous = {'FULL' if header.kind in ('live', 'team') else 'NORMAL'}")
            with self._database:
                self._database.execute("BEGIN IMMEDIATE")
                is_begun = _is_begun(self._database)
                journal_format.upgrade(self._database)
                if is_begun:
                    store_edits(self._database, header, terms)
                journal_format.store_header(self._database, header)
            self._resources: ExitStack | None = stack.pop_all()

    @classmethod
    def create(
        cls, folder: Path | str, mission: Mission, kind: str, robots: Iterable[str], overwrite: bool = False
    ) -> Journal:
        """Begin the run of the named robots. `kind` is plan, simulate, live or team."""
        return cls(Path(folder), Header.of(mission, kind, robots), resume=False, overwrite=overwrite)

    @classmethod
    def resume_or_create(
        cls, folder: Path | str, mission: Mission, kind: str, robots: Iterable[str], *, even_if_done: bool = False
    ) -> Journal:
        """Go on with the folder's run if it is this one and unfinished; `entries()` then gives its past."""
        folder, header = Path(folder), Header.of(mission, kind, robots)
        if not (folder / JOURNAL).is_file():
            return cls.create(folder, mission, kind, header.budgets)
        with reading(folder) as database:
            if _is_begun(database):
                check_resumable(folder, database, mission, header, even_if_done)
        return cls(folder, header, resume=True, terms=terms_of(mission))

    def entries(self) -> Iterator[Entry]:
        return iter(read_journal(self.folder)[1])

    def append(self, entries: Iterable[Entry]) -> None:
        """Commit all of the entries or, with a JournalError, none. Repeated readings and track points count once."""
        self._commit(list(entries), final=False)

    def checkpoint(self) -> None:
        """Copy the write-ahead log into the main file, so that a copy of that file alone holds the run so far."""
        with self._mutex, suppress(sqlite3.Error):  # The log keeps all that is not copied.
            self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def close(self) -> None:
        """Leave the journal as a single file. It is harmless to close twice, or on a full disk."""
        if self._resources is None:
            return
        with suppress(JournalError):
            self._commit([], final=True)
        with self._mutex, self._resources, suppress(sqlite3.Error):
            self._resources = None
            self._database.execute("PRAGMA busy_timeout = 0")
            self._database.execute("PRAGMA journal_mode = DELETE")

    def __enter__(self) -> Journal:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _commit(self, entries: list[Entry], final: bool) -> None:
        final = final or any(isinstance(e, Progress) and e.state in _AT_REST for e in entries)
        # Each pose brings a checkpoint with the whole route, which is slow to encode and replaces the one before.
        latest = {entry.robot: entry for entry in entries if isinstance(entry, Progress)}
        entries = [entry for entry in entries if not isinstance(entry, Progress) or entry is latest[entry.robot]]
        with self._mutex, _writing(self.folder):
            self._waiting.update({entry.robot: entry for entry in entries if isinstance(entry, SurveyRegion)})
            now = time.monotonic()
            due = [
                survey_region
                for survey_region in self._waiting.values()
                if final or now >= self._due_time(survey_region)
            ]
            changed = [survey_region for survey_region in due if not self._is_stored(survey_region)]
            with self._database:
                for entry in (*changed, *(entry for entry in entries if not isinstance(entry, SurveyRegion))):
                    journal_format.store(self._database, entry)
            self._stored.update({survey_region.robot: (survey_region, now) for survey_region in changed})
            for survey_region in due:
                del self._waiting[survey_region.robot]

    def _due_time(self, survey_region: SurveyRegion) -> float:
        if survey_region.robot not in self._stored or survey_region.grid.cells.size < LARGE_MAP_CELLS:
            return -math.inf
        return self._stored[survey_region.robot][1] + LARGE_MAP_SECONDS

    def _is_stored(self, survey_region: SurveyRegion) -> bool:
        stored, _ = self._stored.get(survey_region.robot, (None, 0))
        return (
            stored is not None
            and survey_region.grid.same_as(stored.grid)
            and np.array_equal(survey_region.region, stored.region)
        )


@contextmanager
def taking_over(folder: Path, kind: str, overwrite: bool) -> Iterator[None]:
    """Make the folder a new run's, and keep other runs out meanwhile. One that is still going is never removed."""
    earlier_files(folder, kind, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    with _sole_writer(folder):
        for file in earlier_files(folder, kind, overwrite):
            file.unlink(missing_ok=True)
        yield


def read_journal(folder: Path) -> tuple[Header, list[Entry], Floats | None]:
    """The header, entries and sampled truth as of one moment, also while the journal is written or after a crash."""
    if not (folder / JOURNAL).is_file():
        raise InputError(
            f"{folder} holds no {JOURNAL}. Name the output folder of plan, simulate, estimate or a node.",
            folder=folder,
        )
    with reading(folder) as database:
        if not _is_begun(database):
            raise InputError(f"{folder / JOURNAL} is empty: the run stopped as it began. Run it again.", folder=folder)
        header = journal_format.load_header(database).amended(journal_format.load_changes(database))
        return header, list(journal_format.load(database)), journal_format.load_truth(database)


def keep_truth(folder: Path, samples: Floats) -> None:
    """Store rows of x, y and the simulated true value. This may be done beside the journal's writer."""
    with _writing(folder), closing(sqlite3.connect(folder / JOURNAL)) as database, database:
        journal_format.store_truth(database, samples)


def _is_begun(database: sqlite3.Connection) -> bool:
    return database.execute("SELECT 1 FROM sqlite_master").fetchone() is not None


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """A view of the journal as of one moment. Keep it short: the write-ahead log grows while it is open."""
    path = folder / JOURNAL
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", uri=True)) as database:
            database.execute("BEGIN")
            application, version = database.execute(
                "SELECT * FROM pragma_application_id, pragma_user_version"
            ).fetchone()
            if application != journal_format.APPLICATION_ID and _is_begun(database):
                raise InputError(f"{path} is another program's database. Name another folder.", folder=folder)
            if version > journal_format.VERSION:
                raise InputError(
                    f"{path} has format {version}, and this ipp_planner reads up to {journal_format.VERSION}. "
                    "Upgrade ipp_planner.",
                    version=version,
                )
            yield database
    except (sqlite3.Error, zlib.error, ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{path} cannot be read as a journal ({error}). Check its permissions, or restore it from a copy.",
            folder=folder,
        ) from error


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.DatabaseError, OSError) as error:
        raise JournalError(
            f"The journal in {folder} cannot be written ({error}). Free some disk space, or check the permissions.",
            folder=folder,
        ) from error


@contextmanager
def _sole_writer(folder: Path) -> Iterator[None]:
    """Hold SQLite's lock on an empty file: it works on every system, and ends with the process, however that ends."""
    with ExitStack() as stack:
        with _writing(folder):
            lock = stack.enter_context(closing(sqlite3.connect(folder / LOCK, timeout=0.2, check_same_thread=False)))
            try:
                lock.execute("PRAGMA journal_mode = OFF")
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise
                raise InputError(
                    f"Another run is writing to {folder}. Stop it, or give each its own output folder.", folder=folder
                ) from None
        yield

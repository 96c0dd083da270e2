"""Keeps the journal and the run's files up to date, on threads of its own."""

import logging
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

from ipp_planner.errors import IppError
from ipp_planner.formats.report.forecasts import until_sentence
from ipp_planner.mission.changes.change import Change
from ipp_planner.mission.config import Mission
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.recording.entries import Entry, Progress, Reading
from ipp_planner.mission.recording.folder import JOURNAL, stored_summary
from ipp_planner.mission.recording.journal import Journal, JournalError, read_journal
from ipp_planner.nodes.common.node_utils import Cadence

log = logging.getLogger(__name__)

COMMIT_SECONDS = 0.1
RETRY_SECONDS = 1.0
CHECKPOINT_SECONDS = 0.5  # so that a copy of journal.sqlite without its write-ahead log lacks under a second
SECURE_SECONDS = 0.25
LAST_READINGS_SECONDS = 0.3  # for those that are still on their way when the robot arrives
QUIET_SECONDS = 3.0
BATCH = 5000
SAVING = "writing the run's files"


class Recorder:
    """Entries that the disk refuses are kept and tried again; meanwhile `problem` says why."""

    def __init__(self, folder: Path, mission: Mission, kind: str, robots: list[str]) -> None:
        self.folder = folder
        # A process that was killed between the robot's arrival and the last file has yet to finish the run.
        self._open = lambda: Journal.resume_or_create(
            folder, mission, kind, robots, even_if_done=stored_summary(folder).get("state") != State.DONE
        )
        self._journal: Journal | None = None
        self._journal_problem = self._files_problem = ""
        self._began = (folder / JOURNAL).is_file()
        try:
            self._journal = self._open()
        except JournalError:
            if not self._began:  # A robot that is already out must get home, even on a full disk.
                raise
        self._pending: deque[Entry] = deque()
        self._committing = threading.Lock()
        self._closing = threading.Event()
        self._saver, self._securer = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._unsaved = False
        self._read_at = self._under_way_at = time.monotonic()
        self._last_save: Future[None] | None = None
        self._final_save: Future[None] | None = None
        self._committer = threading.Thread(target=self._keep_committing, daemon=True)
        self._committer.start()

    @property
    def problem(self) -> str:
        return self._journal_problem or self._files_problem

    def past(self) -> list[Entry]:
        return read_journal(self.folder)[1]

    def add(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self._pending.append(entry)
            self._began = self._began or _begins_a_run(entry)
            if isinstance(entry, Reading):
                self._unsaved, self._read_at = True, time.monotonic()

    def secure(self) -> None:
        """Give the disk a moment to take what has been added, before something is promised that a crash would undo."""
        if not self._journal_problem:
            wait([self.committed()], SECURE_SECONDS)

    def committed(self) -> Future[None]:
        """Done once all that has been added is on the disk, or else `problem` says why not."""
        return self._securer.submit(self._commit)

    def save(self) -> tuple[bool, str]:
        """Begin to write the run's files, with everything added so far."""
        if self._last_save is None or self._last_save.running() or self._last_save.done():
            self._last_save = self._saver.submit(self._write_files)
        return not self._journal_problem, self._journal_problem or f"writing the run's files to {self.folder}"

    def finalize(self, at_rest: bool) -> bool:
        """Once the robots are `at_rest`, done or docked, write the run's files. True when those are complete.

        Teammates' later readings are added to them.
        """
        moment = time.monotonic()
        if not at_rest:
            self._final_save, self._under_way_at = None, moment
            return False
        if self._final_save is None and moment - self._under_way_at > LAST_READINGS_SECONDS:
            self._final_save = self._saver.submit(self._write_files)
        if not (self._final_save and self._final_save.done()):
            return False
        if self._unsaved and moment - self._read_at > QUIET_SECONDS:
            self.save()
        return True

    def close(self) -> None:
        self._closing.set()
        self._committer.join()
        self._securer.shutdown()
        self._commit()
        if self._began and (self._final_save is None or self._files_problem or self._unsaved):
            self.save()
        self._saver.shutdown()
        if self._journal:
            self._journal.close()
            if not self._began:  # An empty journal would only turn away the mission once it is corrected.
                with suppress(OSError):
                    (self.folder / JOURNAL).unlink()

    def _keep_committing(self) -> None:
        checkpoints = Cadence(CHECKPOINT_SECONDS)
        while not self._closing.wait(RETRY_SECONDS if self._journal_problem else COMMIT_SECONDS):
            self._commit()
            if self._journal and checkpoints.fire():
                self._journal.checkpoint()

    def _commit(self) -> None:
        with self._committing:
            try:
                self._journal = self._journal or self._open()
                waiting = len(self._pending)
                while waiting:
                    batch = [self._pending.popleft() for _ in range(min(waiting, BATCH))]
                    try:
                        self._journal.append(batch)
                    except JournalError:
                        self._pending.extendleft(reversed(batch))
                        raise
                    waiting -= len(batch)
                self._journal_problem = ""
            except IppError as error:
                self._journal_problem = str(error)

    def _write_files(self) -> None:
        """Drawing the report is slow and takes memory, so it gets a process of its own, out of reach of Ctrl-C."""
        self._unsaved = False
        self._commit()
        command = [sys.executable, "-P", "-m", "ipp_planner.cli", "report", str(self.folder)]
        try:
            result = subprocess.run(command, capture_output=True, text=True, start_new_session=True)
            cause = (result.stderr.strip() or f"exit code {result.returncode}") if result.returncode else ""
        except OSError as error:
            cause = str(error)
        self._files_problem = cause and f"The run's files could not be written: {cause.splitlines()[-1]}"
        if not cause:
            log.info("Wrote %s", self.folder / "report.html")
            if accuracy := until_sentence(stored_summary(self.folder)):
                log.info("%s", accuracy)


def _begins_a_run(entry: Entry) -> bool:
    if isinstance(entry, Progress):
        return entry.distance > 0 or entry.state not in (State.WAITING, State.FAILED)
    return isinstance(entry, Reading | Change)

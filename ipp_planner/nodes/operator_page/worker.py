"""A thread that follows the run's journal."""

import logging
import threading
from pathlib import Path

from ipp_planner.errors import IppError
from ipp_planner.mission.recording.journal_tail import JournalTail, ReplacedError

log = logging.getLogger(__name__)

PERIOD, RETRY_SECONDS = 0.3, 2.0
CATCH_UP_PAUSE = 0.002  # seconds in which the server has Python to itself


class JournalWorker:
    """Calls `step` again and again. Whatever goes wrong in it, the buttons still work, and `problem` says what."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self.problem = ""
        self.tail = JournalTail(folder)
        self.forget()

    def forget(self) -> None:
        """Drop all that is known of the run."""

    def step(self) -> bool:
        """Whether more is waiting."""
        raise NotImplementedError

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _work(self) -> None:
        pause = 0.0
        while not self._stopping.wait(pause):
            try:
                pause = CATCH_UP_PAUSE if self.step() else PERIOD
                self.problem = ""
            except ReplacedError:
                self.tail = JournalTail(self._folder)
                self.forget()
            except Exception as error:
                problem = f"The map is not being updated: {error}"
                if problem != self.problem:
                    log.error("%s", problem, exc_info=not isinstance(error, IppError | OSError))
                self.problem = problem
                pause = RETRY_SECONDS

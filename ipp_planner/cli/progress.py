"""A progress bar and warnings on standard error."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

LOGGED_EVERY = 5.0  # seconds between lines where standard error is no terminal


class WarningPrinter(logging.Handler):
    """Prints each warning on a line of its own, also while a bar is shown."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)

    def emit(self, record: logging.LogRecord) -> None:
        tqdm.write(f"warning: {record.getMessage()}", file=sys.stderr)


@contextmanager
def progress_bar(what: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done. Quick work shows nothing."""
    look = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
    interval = 0.1 if sys.stderr.isatty() else LOGGED_EVERY
    with tqdm(desc=what, total=1.0, bar_format=look, mininterval=interval, miniters=0, delay=0.5, leave=False) as bar:
        yield lambda share: bar.update(min(max(share, 0.0), 1.0) - bar.n)

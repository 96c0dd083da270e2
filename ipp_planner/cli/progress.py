"""A progress bar and warnings on standard error."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

LOGGED_EVERY = 5.0  # seconds between lines where standard error is no terminal
QUICK = 0.5  # seconds


class WarningPrinter(logging.Handler):
    """Prints each warning on a line of its own, with any traceback, also while a bar is shown."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)

    def emit(self, record: logging.LogRecord) -> None:
        tqdm.write(f"warning: {self.format(record)}", file=sys.stderr)


@contextmanager
def progress_bar(what: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done. Quick work shows nothing."""
    look = "{desc} {percentage:3.0f}% |{bar}|"
    interval = 0.1 if sys.stderr.isatty() else LOGGED_EVERY
    shows_at = time.monotonic() + max(QUICK, interval)
    # Not by tqdm's own `delay`: a warning draws a delayed bar early, and closing it then leaves it on the line.
    bar: tqdm | None = None

    def advance(share: float) -> None:
        nonlocal bar
        share = min(max(share, 0.0), 1.0)
        if bar is not None:
            bar.update(share - bar.n)
        elif time.monotonic() >= shows_at:
            bar = tqdm(
                desc=what, total=1, initial=share, bar_format=look, mininterval=interval, miniters=0, leave=False
            )

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()

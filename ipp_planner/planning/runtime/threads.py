"""One BLAS thread while the package computes: on small matrices more only spin, and on a busy machine they stall."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  # SciPy brings a BLAS of its own, which must be loaded to be limited

_lock, _limit, _callers = threading.Lock(), ExitStack(), 0


@cache
def _libraries() -> Any:
    """None without threadpoolctl, which has no rosdep key. The command and the nodes set OPENBLAS_NUM_THREADS too."""
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Also a decorator. The limit is the whole process's, so the last caller to leave restores the program's own."""
    global _callers
    with _lock:
        if not _callers and _libraries():
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _callers += 1
    try:
        yield
    finally:
        with _lock:
            _callers -= 1
            if not _callers:
                _limit.close()

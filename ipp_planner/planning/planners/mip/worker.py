"""A process for solvers, which overrun their own time limits and cannot be interrupted from within."""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")

_idle: list[subprocess.Popen[bytes]] = []


def call_within(seconds: float, function: Callable[..., T], *arguments: object) -> T | None:
    """`function(*arguments)`, or None if it takes too long. The process is kept for the next call."""
    process = _idle.pop() if _idle else _start()
    with ThreadPoolExecutor(1) as waiter:
        answer = waiter.submit(_exchange, process, (function, arguments))
        try:
            result = answer.result(seconds)
        except BaseException as error:
            _end(process)
            if isinstance(error, TimeoutError):
                return None
            raise
    _idle.append(process)
    if isinstance(result, Exception):
        raise result
    return result


def _start() -> subprocess.Popen[bytes]:
    # multiprocessing would fork the caller's threads, or run the caller's script a second time.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-P", "-m", __name__]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def _exchange(process: subprocess.Popen[bytes], request: object) -> Any:
    assert process.stdin and process.stdout
    pickle.dump(request, process.stdin)
    process.stdin.flush()
    return pickle.load(process.stdout)


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with contextlib.suppress(BrokenPipeError), process:
        pass


@atexit.register
def _end_idle() -> None:
    while _idle:
        _end(_idle.pop())


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller ends this process
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # solvers print there
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                result = function(*arguments)
            except Exception as error:
                result = error
            answers.write(pickle.dumps(result))


if __name__ == "__main__":
    _serve()

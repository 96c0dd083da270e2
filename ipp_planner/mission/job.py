"""Slow work that a survey hands out, so that it needs no thread of its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

Result = TypeVar("Result")


class Job(Generic[Result]):
    """`run` it on any thread, then give it back to the survey."""

    def __init__(self, work: Callable[[], Result], accept: Callable[[Result | Exception], None]) -> None:
        self._work, self._accept = work, accept
        self._outcome: Result | Exception = RuntimeError("The job was given back before it had run.")

    def run(self) -> None:
        try:
            self._outcome = self._work()
        except Exception as error:  # even a fault of ours must leave the survey able to bring the robot home
            self._outcome = error

    def deliver(self) -> None:
        self._accept(self._outcome)

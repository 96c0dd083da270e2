"""A time limit, counted down."""

from __future__ import annotations

import math
import time


class Clock:
    def __init__(self, limit: float | None) -> None:
        self.limit = limit
        self._began = time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def left(self) -> float:
        return math.inf if self.limit is None else max(0.0, self.limit - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.left == 0

    def share(self, part: float) -> float | None:
        """A limit for a subtask: this part of what is left."""
        return None if self.limit is None else part * self.left

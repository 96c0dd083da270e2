"""How much searching is left, in moves and in time."""

from __future__ import annotations

import math

from ipp_planner.planning.runtime.deadline import Clock

MOVES_A_SECOND = 150_000  # a first guess. One that is far too high starts too hot to cool in time
HALF_SPEED_TARGETS = 200


class Effort:
    """Up to `most_moves`, if given, and until the clock runs out.

    With a count of moves the clock has no say until half of its time has gone, so a seed reproduces the search.
    """

    def __init__(self, most_moves: int | None, seconds: float | None) -> None:
        self.clock, self.moves = Clock(seconds), 0
        self._most = math.inf if most_moves is None else most_moves

    def spend(self, moves: int) -> None:
        self.moves += moves

    def left(self) -> bool:
        return self.moves < self._most and not self.clock.expired

    def done(self) -> float:
        return min(max(self.moves / max(self._most, 1), self.clock.elapsed / (self.clock.limit or math.inf)), 1.0)

    def part(self, moves: float, targets: int) -> Part:
        """About this many moves; all that is left, if too little would remain for another such part."""
        counted = self._most < math.inf
        guess = MOVES_A_SECOND / (1 + (targets / HALF_SPEED_TARGETS) ** 2)
        speed = (self.moves + 0.01 * guess) / (self.clock.elapsed + 0.01)
        left = self._most - self.moves if counted else speed * self.clock.left
        if left > 1.5 * moves:
            return Part(self, moves, moves, counted)
        return Part(self, self._most - self.moves, left, counted)


class Part:
    def __init__(self, effort: Effort, most_moves: float, expected_moves: float, counted: bool) -> None:
        self._effort, self._first, self._most = effort, effort.moves, most_moves
        self._clock, self._counted = Clock(effort.clock.share(1.0)), counted
        self.expected_moves = expected_moves

    def done(self) -> float:
        """From 0 to 1."""
        timed = 1.0 if self._clock.expired else self._clock.elapsed / (self._clock.limit or math.inf)
        return max((self._effort.moves - self._first) / self._most, 2 * timed - 1 if self._counted else timed)

    def next_moves(self) -> int:
        """The most for one round, so that even a short schedule has a few steps."""
        return math.ceil(min(max(self.expected_moves / 40, 100), self._most - (self._effort.moves - self._first)))

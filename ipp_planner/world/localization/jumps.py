"""Tells a step that a robot may have driven from a jump of its localisation."""

from __future__ import annotations

from collections import deque
from statistics import median

SLACK = 0.5  # metres
SPRINT = 3.0  # m/s that any robot may gain between two positions
TOP_SPEED = 30.0  # m/s
REMEMBERED = 9  # steps


def reach(seconds: float, usual_speed: float) -> float:
    """The longest step to believe. Noise counts as speed here, so a noisy source is allowed longer steps."""
    return SLACK + seconds * (SPRINT + 3 * usual_speed)


class StepHistory:
    """The speeds of the latest steps, jumps included: their median follows a real change, and ignores a spike."""

    def __init__(self) -> None:
        self._speeds: deque[float] = deque(maxlen=REMEMBERED)

    @property
    def usual_speed(self) -> float:
        return median(self._speeds) if len(self._speeds) > 2 else 0.0

    def add(self, metres: float, seconds: float) -> None:
        if seconds > 0:
            self._speeds.append(metres / seconds)

    def is_jump(self, metres: float, seconds: float) -> bool:
        return metres > reach(max(seconds, 0.0), self.usual_speed)

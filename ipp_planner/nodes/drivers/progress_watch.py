"""Whether a robot is getting nearer to its goals. It knows no ROS."""

import math

from ipp_planner.arrays import Point

STEP = 0.25  # m: smaller moves and gains may be noise


class ProgressWatch:
    """`detour` is the recent travel that brought the robot no nearer, and `stalled_for` the seconds since any did.

    Both carry over to the next goal, as a robot that mills about is given new ones. `gains` counts steps of progress.
    """

    def __init__(self) -> None:
        self.position: Point | None = None
        self.detour = self.stalled_for = 0.0
        self.gains = 0
        self._goal: Point | None = None
        self._nearest = self._time = math.inf
        self._last_step: Point | None = None

    def reset(self) -> None:
        self.detour = self.stalled_for = 0.0
        self._goal = None

    def interrupt(self) -> None:
        """Neither the time nor the travel until the next pose counts."""
        self._time, self._last_step, self._goal = math.inf, None, None

    def update(self, time: float, position: Point, goal: Point) -> None:
        distance = math.dist(position, goal)
        if goal != self._goal:
            self._goal, self._nearest = goal, distance
        self.stalled_for += max(time - self._time, 0.0)
        self._time, self.position, self._last_step = time, position, self._last_step or position
        if (moved := math.dist(position, self._last_step)) >= STEP:
            self.detour, self._last_step = self.detour + moved, position
        if (gain := self._nearest - distance) >= STEP:
            # Twice the gain, so that a curved approach adds nothing and a straight one clears old detours.
            self.detour = max(self.detour - 2 * gain, 0.0)
            self._nearest, self.stalled_for, self.gains = distance, 0.0, self.gains + 1

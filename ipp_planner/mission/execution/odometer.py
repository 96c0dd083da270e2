"""The distance really driven, from positions that may jitter or jump."""

from __future__ import annotations

import math
from collections import deque
from statistics import median

from ipp_planner.arrays import Point
from ipp_planner.world.localization.jumps import TOP_SPEED, StepHistory

LEAST_STEP, PARKED_STEP, WIDEST_STEP = 0.005, 0.25, 5.0  # metres
PARKED_AFTER = 2.0  # seconds
NOISY_SURCHARGE = 1.04  # long steps cut corners, and counting too little would strand the robot
SCALE_STRETCH, SCALE_LIMIT = 3.0, 1.25  # metres over which odometry is compared with the map, and its largest error


class Odometer:
    """Counts a step once it is clearly longer than the position's noise. Shorter ones add up, so none is lost.

    A jump that the robot cannot have driven counts only as much as its speed until then explains.
    """

    def __init__(self) -> None:
        self.noise = 0.0
        self._counted: tuple[float, Point, Point] | None = None
        self._recent: deque[Point] = deque(maxlen=3)
        self._stamps: deque[float] = deque(maxlen=3)
        self._strides, self._squares = 0, 0.0
        self._surges: deque[float] = deque(maxlen=40)
        self._jumps, self._scale = _JumpRemover(), _OdometryScale()

    def advance(self, now: float, position: Point, odometry: Point | None, stamp: float | None = None) -> float:
        """The metres to count. `odometry` is the position in a frame that does not jump, and `stamp` its time."""
        smooth = self._jumps.smoothed(now, stamp, odometry or position, self.noise)
        scale = self._scale.update(position, smooth) if odometry else 1.0
        if self._recent and smooth != self._recent[-1]:
            self._strides, self._squares = self._strides + 1, self._squares + math.dist(smooth, self._recent[-1]) ** 2
        self._measure_noise(smooth, now if stamp is None else stamp)
        then, old_position, old_smooth = self._counted = self._counted or (now, position, smooth)
        step = math.dist(smooth, old_smooth)
        if odometry and step > SCALE_LIMIT * math.dist(position, old_position) + 1.0:  # it was reset during a gap
            step = math.dist(position, old_position)
        elif step < min(max(7 * self.noise, PARKED_STEP if now - then > PARKED_AFTER else LEAST_STEP), WIDEST_STEP):
            return 0.0
        elif self.noise > LEAST_STEP / 7:
            step = NOISY_SURCHARGE * min(max(step, self._woven()), 1.5 * step)
        self._counted, self._strides, self._squares = (now, position, smooth), 0, 0.0
        return scale * step

    def expect_shift(self) -> None:
        """The next position will be shifted against the odometry, for a known reason."""
        self._scale.mark = None

    def _woven(self) -> float:
        """The length of the strides within a step, less most of what noise adds; zero where noise drowns them."""
        square = self._squares / max(self._strides, 1) - 3 * self.noise**2
        return self._strides * math.sqrt(square) if square > 5 * self.noise**2 else 0.0

    def _measure_noise(self, position: Point, stamp: float) -> None:
        """Noise makes steps differ in length, by more than uneven times explain. Weaving only turns them."""
        if self._recent and position == self._recent[-1]:
            return
        self._recent.append(position)
        self._stamps.append(stamp)
        if len(self._recent) == 3:
            (ax, ay), (bx, by), (cx, cy) = self._recent
            chord = math.hypot(cx - ax, cy - ay)
            reached = ((bx - ax) * (cx - ax) + (by - ay) * (cy - ay)) / chord if chord else 0.0
            first, middle, last = self._stamps
            share = (middle - first) / (last - first) if first < middle < last else 0.5
            along = 2 * min(abs(reached - chord / 2), abs(reached - share * chord))
            turned_back = (bx - ax) * (cx - bx) + (by - ay) * (cy - by) < 0
            self._surges.append(max(along, math.hypot(bx - ax, by - ay)) if turned_back else along)
            # The median surge of white noise is 1.65 of its standard deviations.
            # Where corners come as often as positions they surge too, but noise would leave no stretch even.
            surges = sorted(self._surges)
            self.noise = min(surges[len(surges) // 2] / 1.65, 10 * surges[len(surges) // 7])


class _JumpRemover:
    def __init__(self) -> None:
        self._steps = StepHistory()
        self._last: tuple[float, float, complex] | None = None
        self._offset = self._doubted = self._removed = 0j

    def smoothed(self, now: float, stamp: float | None, position: Point, noise: float) -> Point:
        """The position, less all jumps so far."""
        here, stamp = complex(*position), now if stamp is None else stamp
        then, old_stamp, there = self._last or (now, stamp, here)
        self._last, step, seconds = (now, stamp, here), here - there, max(now - then, stamp - old_stamp)
        if step:
            if not self._steps.is_jump(abs(step) - 7 * noise, seconds):
                self._doubted = 0j
            elif abs(step - self._doubted) < 0.2 * abs(step) and abs(step) <= TOP_SPEED * seconds:
                # The same step again: a robot that is faster than was thought.
                self._offset, self._doubted = self._offset - self._removed, step
                self._removed = 0j
            else:
                driven = 0.0 if noise > LEAST_STEP else min(self._steps.usual_speed, TOP_SPEED) * seconds
                self._doubted, self._removed = step, step * (1 - driven / abs(step))
                self._offset += self._removed
            self._steps.add(abs(step), seconds)
        return (here - self._offset).real, (here - self._offset).imag


class _OdometryScale:
    """Wheels that slip, or are not the size they are said to be, misjudge every metre. The map's frame does not."""

    def __init__(self) -> None:
        self.mark: tuple[Point, Point] | None = None
        self._ratios: deque[float] = deque(maxlen=25)
        self._scale = 1.0

    def update(self, position: Point, odometry: Point) -> float:
        old_position, old_odometry = self.mark = self.mark or (position, odometry)
        if (stretch := math.dist(odometry, old_odometry)) >= SCALE_STRETCH:
            self.mark = position, odometry
            self._ratios.append(math.dist(position, old_position) / stretch)
            if len(self._ratios) >= 3:  # The median, as the map's frame jumps.
                self._scale = min(max(median(self._ratios), 1 / SCALE_LIMIT), SCALE_LIMIT)
        return self._scale

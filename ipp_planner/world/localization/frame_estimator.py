"""Follows how a robot's frame lies on Earth, from its fixes and poses, through wild fixes, drift and restarts."""

from __future__ import annotations

import cmath
import math

import numpy as np

from ipp_planner.arrays import Point
from ipp_planner.world.localization.frame_fit import LEAST_BASELINE, SHARED_ERROR, FrameFit, Pair, fit_frame

POSE_STD = 0.1  # metres by which a pose and a perfect fix may differ, as their clocks do
GUESS = 0.5  # the concentration of a yaw that is only assumed
CARRIED = 130.0  # and the most that one is worth which older fixes gave: 5 degrees
KNOWN_YAW_STD = math.radians(7)
LEAST_PAIRS, PARKED_PAIRS, MOST_PAIRS = 5, 50, 600
JUMP, JUMP_SPEED = 3.0, 10.0  # a pose that is further from the last, in metres and m/s, may be in a new frame
SETTLING = 10.0  # seconds that a filter may take to come back from a jump, which is no drift
AFTER_JUMP, WITHOUT_JUMP = 2.0, 15.0  # seconds for which fixes must disagree with the fit to replace it


class FrameEstimator:
    """`fit` is None until enough fixes agree. It holds from the time `since`; earlier poses keep an earlier fit.

    `moves` counts the times that the robot's frame has been replaced, as when its localisation restarts.
    `in_doubt` is set from a jump of the pose until the fixes have either confirmed it or shown such a move.
    """

    def __init__(self, yaw: float = 0.0) -> None:
        self.fit: FrameFit | None = None
        self.since, self.moves, self.in_doubt = -math.inf, 0, False
        self._prior = cmath.rect(GUESS, yaw)
        self._pairs: list[Pair] = []
        self._pose: tuple[float, Point] | None = None
        self._jumped_at = -math.inf

    @property
    def knows_yaw(self) -> bool:
        return self.fit is not None and self.fit.yaw_std <= KNOWN_YAW_STD

    def assume(self, yaw: float) -> None:
        """Take a yaw until the robot's motion shows another."""
        self._prior = cmath.rect(GUESS, yaw)

    def trust(self, yaw: float) -> None:
        """Take a yaw that was measured earlier."""
        self._prior = cmath.rect(CARRIED, yaw)
        self.fit = fit_frame(self._pairs, self._prior)

    def on_pose(self, time: float, position: Point) -> None:
        if self._pose and math.dist(position, self._pose[1]) > JUMP + JUMP_SPEED * abs(time - self._pose[0]):
            self.in_doubt, self._jumped_at = self.fit is not None, time
        self._pose = time, position

    def on_fix(self, time: float, antenna: Point, fix: Point, variance: float) -> bool:
        """Whether it agrees with the others. `time` must not go back."""
        self._remember(Pair(time, complex(*antenna), complex(*fix), variance + POSE_STD**2))
        fit = fit_frame(self._pairs, self._prior, self.fit if self.knows_yaw else None)
        if self.fit is None and fit.inliers.sum() < LEAST_PAIRS:
            return True
        self.fit = fit
        if not fit.inliers[-1]:
            return self._start_anew(fit)
        if fit.inliers[-2] and self._pairs[-2].time >= self._jumped_at:
            self.in_doubt = False
        if abs(time - self._jumped_at) > SETTLING and _drifts(fit):
            self._keep_from(len(self._pairs) // 2, min(fit.concentration, CARRIED))
        return True

    def _remember(self, pair: Pair) -> None:
        """A long stop must not crowd out the travel, which alone shows the yaw."""
        pairs = self._pairs
        stop = pairs[-PARKED_PAIRS:]
        if len(stop) == PARKED_PAIRS and all(abs(other.own - pair.own) < LEAST_BASELINE / 2 for other in stop):
            del pairs[-PARKED_PAIRS]
        if len(pairs) >= MOST_PAIRS:
            del pairs[1:-PARKED_PAIRS:2]
        pairs.append(pair)

    def _start_anew(self, fit: FrameFit) -> bool:
        """If the latest fixes disagree with the rest, but fit the poses in another way, and have done so for long."""
        first = int(np.flatnonzero(fit.inliers)[-1]) + 1
        run = self._pairs[first:]
        if len(run) < LEAST_PAIRS:
            return False
        trial = fit_frame(run, cmath.rect(GUESS, fit.yaw), scale=fit.scale)
        if trial.inliers.mean() < 0.8:
            return False
        turned = abs(math.remainder(trial.yaw - fit.yaw, math.tau)) > 4 * math.hypot(trial.yaw_std, fit.yaw_std)
        moved, lasted = self.in_doubt or turned, run[-1].time - run[0].time
        outvoted = len(run) >= min(fit.inliers.sum() - 1, PARKED_PAIRS - 1) and not self.knows_yaw
        if not (outvoted or lasted >= (AFTER_JUMP if moved else WITHOUT_JUMP)):
            return False
        self._keep_from(first, GUESS if moved else min(fit.concentration, CARRIED))
        if self.in_doubt:
            self.since = min(self.since, self._jumped_at)
        self.moves, self.in_doubt = self.moves + moved, False
        return True

    def _keep_from(self, first: int, concentration: float) -> None:
        assert self.fit is not None
        del self._pairs[:first]
        self.since, self._prior = self._pairs[0].time, cmath.rect(concentration, self.fit.yaw)
        self.fit = fit_frame(self._pairs, self._prior)


def _drifts(fit: FrameFit) -> bool:
    """Whether the latest fixes lie to one side of the fit, by more than their noise explains."""
    residuals = fit.residuals[fit.inliers]
    return any(
        abs(residuals[-count:].mean()) > fit.fix_std * (3.5 / math.sqrt(count) + SHARED_ERROR / 4) + POSE_STD / 2
        for count in (10, 30, 90)
        if len(residuals) >= 2 * count
    )

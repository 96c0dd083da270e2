"""The rigid motion that carries a robot's poses onto its fixes: robust, weighted least squares with a prior yaw.

Points are complex numbers. With weights w, poses p and fixes z, both taken about their means, the yaw's posterior is
von Mises: its direction and concentration are those of the prior plus the sum of w z conj(p).
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipp_planner.arrays import Floats, Mask, Point
from ipp_planner.world.localization.alignment import Alignment

GATE, LEAST_GATE = 4.0, 1.0  # standard deviations, and metres, beyond which a fix is wild
SHARED_ERROR = 0.5  # the share of a fix's error that is taken to wander slowly, and so not to average out
LEAST_BASELINE = 0.5  # metres: less is the jitter of a parked robot
MEDIAN_SQUARE = 2 * math.log(2)  # of the length of a standard normal error in the plane
TRIAL_YAWS = np.exp(1j * np.linspace(0, math.tau, 24, endpoint=False))


class Pair(NamedTuple):
    """Where the antenna was in the robot's frame, and where a fix put it in the mission's."""

    time: float
    own: complex
    fix: complex
    variance: float


@dataclass(frozen=True, eq=False)
class FrameFit:
    """`own` and `fix` are the pairs' weighted means. `scale` is how far they scatter beyond their stated variance."""

    own: complex
    fix: complex
    yaw: float
    concentration: float
    weight: float
    fix_std: float
    scale: float
    inliers: Mask
    residuals: NDArray[np.complex128]

    @property
    def alignment(self) -> Alignment:
        return Alignment.through((self.own.real, self.own.imag), (self.fix.real, self.fix.imag), self.yaw)

    @property
    def yaw_std(self) -> float:
        return 1 / math.sqrt(max(self.concentration, 0.1))

    def std_at(self, own: Point) -> float:
        """The error with which a point of the robot's frame is placed, but for what all fixes share."""
        return math.hypot(self.weight**-0.5, abs(complex(*own) - self.own) * self.yaw_std)


def fit_frame(
    pairs: Sequence[Pair], prior: complex, start: FrameFit | None = None, scale: float | None = None
) -> FrameFit:
    """`prior` has the yaw's direction, and its concentration as its length. With no `start`, every yaw is tried."""
    _, own, fix, stated = np.array(pairs).T
    variances: Floats = stated.real
    if start is None:
        residuals, doubt = _best_trial(own, fix, variances, prior), SHARED_ERROR**2 * float(np.median(variances))
    else:
        residuals = fix - start.fix - cmath.rect(1, start.yaw) * (own - start.own)
        doubt = (SHARED_ERROR * start.fix_std) ** 2 + (abs(own - start.own) * start.yaw_std) ** 2
    for _ in range(2):
        squares = abs(residuals) ** 2
        factor = scale or max(float(np.median(squares / variances)) / MEDIAN_SQUARE, 1.0)
        inliers = squares <= np.maximum(GATE**2 * (factor * variances + doubt), max(LEAST_GATE**2, squares.min()))
        weights = inliers / (factor * variances)
        weight = float(weights.sum())
        own_mean, fix_mean = complex(weights @ own / weight), complex(weights @ fix / weight)
        fix_std = math.sqrt(inliers.sum() / weight)
        evidence = complex(weights @ ((fix - fix_mean) * (own - own_mean).conj()))
        baseline = math.hypot(np.ptp(own[inliers].real), np.ptp(own[inliers].imag))
        most = (2 * baseline / (SHARED_ERROR * fix_std)) ** 2 if baseline >= LEAST_BASELINE else 0.0
        concentration, yaw = cmath.polar(prior + evidence * min(1.0, most / (abs(evidence) or 1.0)))
        residuals, doubt = fix - fix_mean - cmath.rect(1, yaw) * (own - own_mean), (SHARED_ERROR * fix_std) ** 2
    return FrameFit(own_mean, fix_mean, yaw, concentration, weight, fix_std, factor, inliers, residuals)


def _best_trial(
    own: NDArray[np.complex128], fix: NDArray[np.complex128], variances: Floats, prior: complex
) -> NDArray[np.complex128]:
    """The residuals of the yaw that fits best by a Cauchy loss, each yaw with its median shift."""
    shifts = fix - np.outer(TRIAL_YAWS * cmath.rect(1, cmath.phase(prior)), own)
    shifts -= (np.median(shifts.real, axis=1) + 1j * np.median(shifts.imag, axis=1))[:, None]
    return shifts[np.log1p(abs(shifts) ** 2 / (4 * variances)).sum(axis=1).argmin()]

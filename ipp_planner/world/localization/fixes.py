"""Satellite fixes: which are usable, and which are wild."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ipp_planner.arrays import Floats, Mask, Point
from ipp_planner.world.localization.jumps import REMEMBERED, SPRINT, StepHistory, reach

FIX_TOPICS = ("fix", "gps/fix")
NO_FIX = -1  # a status of -2 is only the default since Jazzy, which many drivers leave as it is
UNSTATED_STD = 0.5  # metres, for a receiver that gives no covariance
USELESS_STD = 30.0  # metres
FIRST_FIXES = 3  # that must agree before any is believed
LASTING = 3.0  # seconds for which fixes must agree on a new place before the jump to it is believed


def fix_fault(message: Any) -> str:
    """Why a `NavSatFix` is unusable, or nothing."""
    if message.status.status == NO_FIX or not (message.latitude or message.longitude):
        return "no position fix"
    if not (abs(message.latitude) <= 90 and abs(message.longitude) <= 360):
        return "position not finite"
    return "fix too uncertain" if fix_variance(message) > USELESS_STD**2 else ""


def fix_variance(message: Any) -> float:
    """Along one horizontal axis. Drivers that fill the covariance often leave its type at `unknown`."""
    variance = float(message.position_covariance[0] + message.position_covariance[4]) / 2
    return variance if variance > 0 else UNSTATED_STD**2


class FixGate:
    """For fixes that are the only source of positions: it holds back those that the robot cannot have driven to."""

    def __init__(self) -> None:
        self._steps = StepHistory()
        self._previous: tuple[float, Point] | None = None
        self._believed: deque[tuple[float, Point]] = deque(maxlen=REMEMBERED)
        self._agreeing, self._agreeing_since = 0, 0.0

    @property
    def has_begun(self) -> bool:
        return bool(self._believed)

    def accepts(self, stamp: float, position: Point) -> bool:
        then, there = self._previous or (stamp, position)
        metres, seconds = math.dist(position, there), max(stamp - then, 0.0)
        if self._previous is None or self._steps.is_jump(metres, seconds):
            self._agreeing, self._agreeing_since = 0, stamp
        self._agreeing += 1
        if not self._believed:
            accepted = self._agreeing >= FIRST_FIXES
        else:
            lasts = abs(stamp - self._agreeing_since) >= LASTING
            accepted = lasts or _joins(self._believed, stamp, position, seconds, self._steps.usual_speed)
        self._steps.add(metres, seconds)
        self._previous = stamp, position
        if accepted:
            self._believed.append(self._previous)
        return accepted


def _joins(track: Sequence[tuple[float, Point]], stamp: float, position: Point, step: float, usual: float) -> bool:
    """Whether a fix continues a track. Only its own `step` of time is allowed the usual speed, which noise inflates."""
    (began, start), (ended, end) = track[0], track[-1]
    net_speed = math.dist(start, end) / (ended - began) if ended > began else 0.0
    return math.dist(end, position) <= reach(step, usual) + max(stamp - ended - step, 0.0) * (SPRINT + 2 * net_speed)


def believable(stamps: Floats, positions: Floats) -> Mask:
    """`FixGate`'s rule for a whole log, in which the first fixes can be judged by those that follow."""
    kept = np.ones(len(stamps), bool)
    if len(stamps) < 3:
        return kept
    seconds, metres = np.diff(stamps).clip(min=1e-3), np.linalg.norm(np.diff(positions, axis=0), axis=1)
    speeds = np.pad(metres / seconds, REMEMBERED // 2, mode="reflect")
    usual = np.median(sliding_window_view(speeds, REMEMBERED), axis=1)
    jumps = [index + 1 for index in range(len(metres)) if metres[index] > reach(seconds[index], usual[index])]
    stretches = list(pairwise([0, *jumps, len(stamps)]))
    durations = [stamps[end - 1] - stamps[first] for first, end in stretches]
    longest = max(durations)
    track: deque[tuple[float, Point]] = deque(maxlen=REMEMBERED)
    for (first, end), duration in zip(stretches, durations, strict=True):
        joins = track and _joins(track, stamps[first], positions[first], seconds[first - 1], usual[first - 1])
        if joins or duration >= min(LASTING, longest):
            track.extend(zip(stamps[first:end], positions[first:end], strict=True))
        else:
            kept[first:end] = False
    return kept

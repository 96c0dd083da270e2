"""Outlier rejection that tells a sensor's spike from a real hot spot."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import fmean, median
from typing import Generic, NamedTuple, TypeVar

Item = TypeVar("Item")

SPIKE = "spike"
OVERFLOW = 1e30  # no sensor means such a value, in any unit
WARM_UP = 10  # readings that wait until the stream's usual step is known
MEMORY = 500  # readings whose range counts as ordinary
WILD_STEPS, WILD_RANGES = 20.0, 1.5  # a spike stands out from both neighbours by this many usual steps, and ranges
RAISED_STEPS, RAISED_SHARE = 4.0, 0.02  # a neighbour confirms it by rising this many steps, and this share of it


class _Sample(NamedTuple):
    x: float
    y: float
    value: float


class OutlierFilter(Generic[Item]):
    """Passes one stream of finite readings on in order, less its lone wild values, whatever their unit.

    The first few readings wait for each other. Later, only one that leaps is held, until the next one judges it.
    """

    def __init__(self) -> None:
        self.dropped = 0
        self._held: deque[tuple[_Sample, Item]] = deque()
        self._ordinary: deque[float] = deque(maxlen=MEMORY)
        self._trusted: deque[_Sample] = deque(maxlen=5)
        self._usual_step = self._usual_stride = 0.0

    def admit(self, x: float, y: float, value: float, item: Item) -> list[Item]:
        """The items that are now trusted."""
        if abs(value) >= OVERFLOW:
            self.dropped += 1
            return []
        self._held.append((_Sample(x, y, value), item))
        return self._release(ended=False) if self._ordinary or len(self._held) >= WARM_UP else []

    def flush(self) -> list[Item]:
        """The items still held, judged by what is known so far."""
        if self._ordinary or len(self._held) >= WARM_UP // 2:
            return self._release(ended=True)
        return [self._held.popleft()[1] for _ in range(len(self._held))]

    def _release(self, ended: bool) -> list[Item]:
        if not self._ordinary:
            self._warm_up([sample for sample, _ in self._held])
        released = []
        while self._held:
            sample, item = self._held[0]
            leaps = abs(sample.value - self._trusted[-1].value) > WILD_STEPS * self._usual_step
            if leaps and len(self._held) == 1 and not ended:
                break
            self._held.popleft()
            if leaps and self._is_spike(sample, self._held[0][0] if self._held else self._trusted[-1]):
                self.dropped += 1
                if not any(self._ordinary):  # amid nothing but zeros, a second blip is a counter's signal
                    self._ordinary.append(sample.value)
            else:
                self._trust(sample)
                released.append(item)
        return released

    def _warm_up(self, samples: list[_Sample]) -> None:
        """From the first readings, less the fifth of them that is furthest out."""
        middle = median(sample.value for sample in samples)
        limit = sorted(abs(sample.value - middle) for sample in samples)[-1 - len(samples) // 5]
        calm = [sample for sample in samples if abs(sample.value - middle) <= limit]
        self._ordinary.extend(sample.value for sample in calm)
        self._trusted.append(calm[0])
        self._usual_step = fmean(abs(a.value - b.value) for a, b in pairwise(calm))
        self._usual_stride = fmean(math.dist(a[:2], b[:2]) for a, b in pairwise(samples))

    def _trust(self, sample: _Sample) -> None:
        last, weight = self._trusted[-1], 1 / min(len(self._ordinary), 32)
        self._usual_step += weight * (abs(sample.value - last.value) - self._usual_step)
        self._usual_stride += weight * (math.dist(sample[:2], last[:2]) - self._usual_stride)
        self._ordinary.append(sample.value)
        self._trusted.append(sample)

    def _is_spike(self, sample: _Sample, after: _Sample) -> bool:
        before = self._trusted[-1]
        recent = [trusted.value for trusted in self._trusted]
        level = median(recent[-3:])
        side = math.copysign(1, sample.value - level)
        height = side * (sample.value - level)
        raised = max(side * (before.value - level), side * (after.value - level))
        # On a slope, the next reading would have risen anyway: it lies three steps on from `level`.
        climb = max(side * (level - recent[0]), 0)
        if raised - climb > max(RAISED_STEPS * self._usual_step, RAISED_SHARE * height):
            return False
        # Neighbours that are unusually far away say less about this place.
        gap = min(math.dist(sample[:2], before[:2]), math.dist(sample[:2], after[:2]))
        strides = max(gap / self._usual_stride, 1) if self._usual_stride else 1
        # A stream that has never varied has only its level for a scale; a coarse sensor's flicker stays below it.
        span = max(self._ordinary) - min(self._ordinary) or abs(level)
        return height - raised > max(WILD_STEPS * self._usual_step * min(strides, 10), WILD_RANGES * span)


def find_outliers(readings: Iterable[Sequence[float]]) -> set[int]:
    """Of one stream's rows of x, y and value, the indices that the filter drops."""
    stream, held = OutlierFilter[int](), set()
    for index, (x, y, value) in enumerate(readings):
        held.add(index)
        held.difference_update(stream.admit(x, y, value, index))
    return held.difference(stream.flush())

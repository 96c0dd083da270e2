"""Finds the lines that run round something, as a drawn path or a walked track does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.formats.maps.features import Feature
from ipp_planner.world.geo import DEGREES
from ipp_planner.world.polyline import length_of

GAP_SHARE = 0.1  # of its length, that a track may leave open or overshoot
MOST_PIECES = 500


def closed_lines(lines: Sequence[Feature], join_all: bool) -> list[tuple[Feature, Sequence[Feature]]]:
    """Each ring, and the lines that make it: one, the segments of one track, or with `join_all` all of them."""
    lines = [line for line in lines if len(line.rings[0]) > 1 and np.isfinite(line.rings[0]).all()]
    found = []
    for _, group in groupby(lines, key=lambda line: line.label):
        segments = list(group)
        alone = [(ring, [line]) for line in segments if (ring := _ring([line]))]
        # A short segment of a paused track can end near its own start.
        if 1 < len(segments) > len(alone) and (ring := _ring(segments)):
            found.append((ring, segments))
        else:
            found += alone
    if not found and join_all and len(lines) > 1 and (ring := _ring(lines)):
        return [(ring, lines)]
    return [*found]


def _ring(lines: Sequence[Feature]) -> Feature | None:
    """The lines end to end, in any order and direction, if the gaps between them are short."""
    if len(lines) > MOST_PIECES or any(line.crs != lines[0].crs for line in lines):
        return None
    chain, *rest = (line.rings[0] for line in lines)
    scale = (np.cos(np.radians(chain[0, 1])), 1.0) if lines[0].crs == DEGREES else (1.0, 1.0)

    def gap(a: Floats, b: Floats) -> float:
        return float(np.hypot(*((a - b) * scale)))

    length, gaps = sum(length_of(line.rings[0] * scale) for line in lines), 0.0
    while rest:
        step, index, end = min((gap(chain[-1], piece[e]), i, e) for i, piece in enumerate(rest) for e in (0, -1))
        chain, gaps = np.vstack([chain, rest.pop(index)[:: 1 if end == 0 else -1]]), gaps + step
    closed = len(chain) > 3 and gaps + gap(chain[-1], chain[0]) < GAP_SHARE * length
    return replace(lines[0], rings=[chain]) if closed else None

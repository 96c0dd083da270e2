"""What makes two missions the same survey, for resuming a run and for joining a team."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Point
from ipp_planner.world.area import Area
from ipp_planner.world.occupancy_grid import OccupancyGrid


@dataclass(frozen=True, eq=False)
class Identity:
    """`purpose`, `area` and `knowledge` need neither the map nor the truth. `ground` is a digest of the rest."""

    purpose: tuple[object, ...]
    area: Area | None
    knowledge: tuple[object, ...]
    ground: str

    def fingerprint(self, must_visit: Sequence[Point] = (), keep_out: Area | OccupancyGrid | None = None) -> str:
        """Two digests, of which a team compares the first.

        Points and keep-outs may change during a run, and so are left out. Journals 1 and 2 counted them.
        """
        meaning = digest(*self.purpose, millimetres(sorted(must_visit)), self.area, keep_out, *self.knowledge)
        return f"{meaning}-{self.ground}"


def meaning_of(fingerprint: str) -> str:
    """The part that needs no map."""
    return fingerprint.partition("-")[0]


def digest(*parts: object) -> str:
    found = hashlib.sha256()
    for part in parts:
        if isinstance(part, OccupancyGrid):
            found.update(repr((part.cells.shape, part.resolution, part.origin)).encode() + part.cells.tobytes())
        elif isinstance(part, Area):
            found.update(repr([list(map(millimetres, rings)) for rings in part.polygons]).encode())
        else:
            found.update(repr(part).encode())
    return found.hexdigest()[:12]


def millimetres(points: ArrayLike) -> list[int]:
    """Rounded, as projections differ in their last digits between machines."""
    return np.rint(np.ravel(points) * 1000).astype(np.int64).tolist()

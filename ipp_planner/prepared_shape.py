"""Quick tests against one shapely geometry, from any thread."""

from __future__ import annotations

import threading
from typing import Any

from ipp_planner.optional import require


class PreparedShape:
    """GEOS crashes if two threads query one prepared geometry at once, so each thread gets a copy of its own.

    shapely's `contains_xy` and `intersects_xy` prepare what they are given, so never pass them a shared geometry.
    """

    def __init__(self, shape: Any) -> None:
        self._binary: bytes = shape.wkb
        self._copies: dict[int, Any] = {}

    def for_this_thread(self) -> Any:
        shapely, thread = require("shapely", "An area made of polygons"), threading.get_ident()
        if thread not in self._copies:
            self._copies[thread] = shapely.from_wkb(self._binary)
        shapely.prepare(self._copies[thread])
        return self._copies[thread]

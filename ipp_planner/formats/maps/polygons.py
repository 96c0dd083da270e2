"""Valid shapely shapes from what users draw."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.world.area import geometry_library

MAX_CORNERS = 200_000
MAX_RUNS = 500_000


def polygon(rings: Sequence[Floats], source: object) -> Any:
    """An outline less its holes. Rings may be open or closed, and run either way."""
    outline, *holes = (_ring(ring, source) for ring in rings)
    return outline.difference(geometry_library().union_all(holes)) if holes else outline


def _ring(corners: Floats, source: object) -> Any:
    shapely = geometry_library()
    if len(corners) > MAX_CORNERS:
        raise TooLargeError(f"{source}: a polygon has more than {MAX_CORNERS:,} corners. Simplify it.")
    if len(corners) < 3 or not shapely.multipoints(corners).convex_hull.area:
        raise InputError(f"{source}: a polygon encloses no ground. Give three or more corners, not on one line.")
    drawn = shapely.Polygon(corners)
    if drawn.is_valid:
        return drawn
    # A ring that only touches itself means one thing; one that crosses itself does not.
    mended = drawn.buffer(0)
    if not drawn.area or abs(mended.area - drawn.area) > 1e-6 * drawn.area:
        raise InputError(
            f"{source}: a polygon crosses itself ({shapely.is_valid_reason(drawn)}). "
            "List its corners in order along the boundary."
        )
    return mended


def cells_shape(cells: Mask, to_world: Callable[[Floats], Floats]) -> Any:
    """The ground under the true cells. `to_world` places corners given as (column, row)."""
    shapely = geometry_library()
    rows, columns = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    if len(rows) > 2 * MAX_RUNS:
        raise TooLargeError("The cells that make the area are too scattered to outline. Give `area` as a polygon.")
    runs = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
    return shapely.transform(shapely.union_all(runs).simplify(0), to_world)


def placed_shape(shape: Any, crs: str | None, frame: Frame, source: object) -> Any:
    if shape.is_empty:
        return shape
    placed = geometry_library().transform(shape, lambda corners: frame.place(corners, crs, source))
    return placed if placed.is_valid else placed.buffer(0)

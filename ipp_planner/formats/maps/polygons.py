"""Valid shapely shapes from what users draw."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.maps.crs import Frame, on_earth
from ipp_planner.formats.maps.features import Feature
from ipp_planner.world.area import geometry_library
from ipp_planner.world.geo import DEGREES, GeoFrame

logger = logging.getLogger(__name__)

GPS_ERROR = 3.0  # metres between two laps of one boundary
SMALL_LOOPS, THIN_LOOPS = 0.02, 0.1  # shares of the area that a ring may lose where it crosses itself
MAX_CORNERS = 200_000
WIDEST_DEGREES = 5.0
MAX_RUNS = 500_000


def placed_polygons(features: Sequence[Feature], frame: Frame, path: Path, keep_out: bool) -> list[Any]:
    """Each feature's rings as a valid shape in `frame`."""
    for crs in dict.fromkeys(feature.crs for feature in features):
        corners = np.concatenate([ring for feature in features if feature.crs == crs for ring in feature.rings])
        if crs == DEGREES:
            _check_degrees(corners, path)
        frame.place(corners, crs, path)  # all the corners choose the frame, not the first ring's
    return [
        polygon(
            [frame.place(ring, feature.crs, path) for ring in feature.rings],
            path,
            frame.geo if feature.crs and not GeoFrame(feature.crs).measures_metres() else None,
            keep_out,
        )
        for feature in features
    ]


def _check_degrees(corners: Floats, path: Path) -> None:
    if not on_earth(corners).all():
        lon, lat = corners[~on_earth(corners)][0]
        cause = (
            "they seem to be swapped. Check their order" if abs(lon) <= 90 and abs(lat) <= 180 else "check the units"
        )
        raise InputError(f"{path}: latitude {lat:.10g}, longitude {lon:.10g} is not on Earth: {cause}.")
    if (span := np.ptp(np.unwrap(corners, period=360, axis=0), axis=0).max()) > WIDEST_DEGREES:
        raise InputError(
            f"{path}: spans {span:.0f} degrees, as this kind of file holds longitude and latitude. "
            "Keep only the survey area in it. For corners in metres, use a table with the columns x and y."
        )


def polygon(rings: Sequence[Floats], source: object, geo: GeoFrame | None = None, keep_out: bool = False) -> Any:
    """An outline less its holes. Rings may be open or closed, and run either way."""
    outline, *holes = (_ring(ring, source, geo, keep_out != (index > 0)) for index, ring in enumerate(rings))
    return outline.difference(geometry_library().union_all(holes)) if holes else outline


def _ring(corners: Floats, source: object, geo: GeoFrame | None, is_obstacle: bool) -> Any:
    shapely = geometry_library()
    if len(corners) > MAX_CORNERS:
        raise TooLargeError(f"{source}: a polygon has more than {MAX_CORNERS:,} corners. Simplify it.")
    if len(corners) < 3 or not np.isfinite(corners).all() or not shapely.multipoints(corners).convex_hull.area:
        raise InputError(f"{source}: a polygon encloses no area. Give three or more corners, not on one line.")
    drawn = shapely.Polygon(corners)
    if drawn.is_valid:
        return drawn
    # A ring that only touches itself means one thing; one that crosses itself may not.
    repaired = drawn.buffer(0)
    if drawn.area and abs(repaired.area - drawn.area) <= 1e-6 * drawn.area:
        return repaired
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.union_all(drawn.exterior))))
    main, *loops = sorted(faces, key=lambda face: -face.area) or [shapely.Polygon()]
    lost = sum(loop.area for loop in loops)
    thin = shapely.is_empty(shapely.buffer(loops, -GPS_ERROR / 2)).all() if loops else True
    place = _crossing(drawn, main, loops[:1], geo)
    if lost >= (THIN_LOOPS if thin else SMALL_LOOPS) * main.area:
        raise InputError(
            f"{source}: a polygon crosses itself at {place}. List its corners in order along the boundary."
        )
    logger.warning(
        "%s: a boundary crosses itself at %s, as a driven one does where it overlaps. Its loops (%s m²) are %s.",
        *(source, place, f"{lost:,.2f}", "kept as part of the obstacle" if is_obstacle else "trimmed"),
    )
    return shapely.union_all(faces) if is_obstacle else main


def _crossing(drawn: Any, main: Any, loops: Sequence[Any], geo: GeoFrame | None) -> str:
    """Where the largest loop leaves the main face, as the file would give it."""
    shapely = geometry_library()
    x, y = shapely.get_coordinates(shapely.shortest_line(loops[0], main) if loops else drawn)[0]
    if geo is None:
        return f"x {x:.2f}, y {y:.2f}"
    lat, lon = geo.to_degrees([x, y])
    return f"lat {lat[0]:.7f}, lon {lon[0]:.7f}"


def cells_shape(cells: Mask, to_world: Callable[[Floats], Floats]) -> Any:
    """The area under the true cells. `to_world` places corners given as (column, row)."""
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

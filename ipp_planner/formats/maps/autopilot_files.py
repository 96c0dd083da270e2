"""Fences and survey polygons from QGroundControl (`.plan`) and Mission Planner (`.waypoints`, `.fen`, `.poly`)."""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import Frame, on_earth
from ipp_planner.formats.maps.features import Feature
from ipp_planner.formats.maps.polygons import placed_polygons
from ipp_planner.formats.maps.vector_files import corner_rows
from ipp_planner.formats.parsing.documents import read_json
from ipp_planner.formats.parsing.file_kind import HEAD_BYTES
from ipp_planner.formats.parsing.text import MEGABYTE, read_head, read_text
from ipp_planner.formats.parsing.values import Value
from ipp_planner.world.area import Area, Circle, geometry_library
from ipp_planner.world.geo import DEGREES

logger = logging.getLogger(__name__)

MAX_BYTES = 50 * MEGABYTE
# MAVLink's commands. Those of a fence are keyed by whether the zone is an inclusion.
NAV_WAYPOINT, NAV_SPLINE_WAYPOINT = 16, 82
FENCE_VERTEX = {True: 5001, False: 5002}
FENCE_CIRCLE = {True: 5003, False: 5004}


@dataclass
class _Zones:
    """A fence as it is read. Corners are rows of latitude and longitude, as ground stations give them."""

    path: Path
    frame: Frame
    shapes: dict[bool, list[Any]] = field(default_factory=lambda: {True: [], False: []})
    circles: list[Circle] = field(default_factory=list)

    def polygon(self, corners: Floats, is_obstacle: bool = False) -> Any:
        feature = Feature("polygon", "", [corners[:, ::-1]], DEGREES)
        return placed_polygons([feature], self.frame, self.path, is_obstacle)[0]

    def add_polygon(self, corners: Floats, inclusion: bool) -> None:
        self.shapes[inclusion].append(self.polygon(corners, is_obstacle=not inclusion))

    def add_circle(self, lat: float, lon: float, radius: float, inclusion: bool) -> None:
        x, y = self.frame.place(np.array([[lon, lat]]), DEGREES, self.path)[0].tolist()
        self.circles.append(Circle(x, y, radius, inclusion))
        self.shapes[inclusion].append(self.circles[-1].shape)

    def area(self, keep_out: bool) -> Area:
        shapely, allowed = geometry_library(), self.shapes[True]
        forbidden = shapely.union_all(self.shapes[False])
        if keep_out:
            if allowed:
                logger.warning("%s: as a keep-out, its inclusion zones are not used. They count as `area`.", self.path)
            return Area.from_shape(forbidden, [circle for circle in self.circles if not circle.inclusion])
        # Autopilots want the vehicle inside every inclusion zone; zones that lie apart can only mean any of them.
        common, every = shapely.intersection_all(allowed), shapely.union_all(allowed)
        if 0 < common.area < 0.999 * every.area:
            sizes = (f"{shape.area:,.0f}" for shape in (common, every))
            logger.warning("%s: as in the autopilot, all inclusion zones hold at once: %s of %s m².", self.path, *sizes)
        return Area.from_shape((common if common.area else every).difference(forbidden), self.circles)


def read_plan(path: Path, frame: Frame, keep_out: bool) -> Area:
    """With no inclusion zone, the area is that of the plan's Survey and Corridor Scan patterns."""
    document, zones = Value(read_json(path), path), _Zones(path, frame)
    document.mapping("a QGroundControl plan")
    fence, patterns = document.child("geoFence"), _patterns(document.child("mission"))
    if fence.raw is not None or not patterns:
        fence.mapping("a plan with a fence: in QGroundControl, draw one under Plan, Fence")
        _read_fence(fence, zones)
    if patterns and (keep_out or zones.shapes[True]):
        logger.warning("%s: its fence is used, not the outline of its Survey or Corridor Scan.", path)
    elif patterns:
        zones.shapes[True].append(geometry_library().union_all([_pattern(item, zones) for item in patterns]))
    if not zones.shapes[not keep_out]:
        kind = "exclusion zone" if keep_out else "inclusion zone, and the mission no Survey"
        raise fence.error(f"has no {kind}. In QGroundControl, add one under Plan, Fence.")
    return zones.area(keep_out)


def _read_fence(fence: Value, zones: _Zones) -> None:
    if fence.raw.get("polygon"):  # version 1
        zones.add_polygon(corner_rows(fence.child("polygon")), inclusion=True)
    for zone in fence.child("polygons").items() if fence.raw.get("polygons") else ():
        zone.mapping()
        zones.add_polygon(corner_rows(zone.child("polygon")), zone.child("inclusion").flag())
    for zone in fence.child("circles").items() if fence.raw.get("circles") else ():
        zone.mapping()
        (circle := zone.child("circle")).mapping()
        lat, lon = circle.child("center").items("[latitude, longitude]", 2)[:2]
        radius = circle.child("radius").positive(1e6)
        zones.add_circle(lat.number(-90, 90), lon.number(-180, 180), radius, zone.child("inclusion").flag())


def _patterns(mission: Value) -> list[Value]:
    if not isinstance(mission.raw, dict) or not isinstance(mission.raw.get("items"), list):
        return []
    items = [item for item in mission.child("items").items() if isinstance(item.raw, dict)]
    return [item for item in items if item.raw.get("complexItemType") in ("survey", "CorridorScan")]


def _pattern(item: Value, zones: _Zones) -> Any:
    if item.raw["complexItemType"] == "survey":
        return zones.polygon(corner_rows(item.child("polygon")))
    line = zones.frame.place(corner_rows(item.child("polyline"), at_least=2)[:, ::-1], DEGREES, item.path)
    half_width = item.child("CorridorWidth").positive(1e5) / 2
    return geometry_library().LineString(line).buffer(half_width, cap_style="flat", join_style="mitre")


def read_waypoints(path: Path, frame: Frame, keep_out: bool) -> Area | list[Feature]:
    """The fence of a "QGC WPL" file. If it is a mission instead, its route as a line."""
    rows = _rows(path, "12 numbers, as Mission Planner saves them", range(11, 13))
    zones, corners, route = _Zones(path, frame), [], []
    for row, (line, (index, _, _, command, size, _, _, _, lat, lon, *_)) in enumerate(rows):
        if command in FENCE_VERTEX.values():
            corners.append((lat, lon))
            if len(corners) == size:
                zones.add_polygon(np.array(corners), inclusion=command == FENCE_VERTEX[True])
                corners = []
            elif row + 1 == len(rows) or rows[row + 1][1][3:5] != [command, size]:
                raise InputError(
                    f"{path}: line {line} ends a polygon after {len(corners)} corners, but its fifth column says "
                    f"{size:g}. Correct that count, or save the fence again."
                )
        elif command in FENCE_CIRCLE.values():
            if not (0 < size < 1e6 and on_earth(np.array([[lon, lat]]))[0]):
                raise InputError(f"{path}: line {line} is a circle with no valid radius or centre. Correct it.")
            zones.add_circle(lat, lon, size, inclusion=command == FENCE_CIRCLE[True])
        elif command in (NAV_WAYPOINT, NAV_SPLINE_WAYPOINT) and index and (lat or lon):  # row 0 is home
            route.append((lon, lat))
    if not any(zones.shapes.values()):
        return [Feature("line", "of its waypoints", [np.array(route)], DEGREES)] if route else []
    if len(route) > 1:  # one is a copy of home
        logger.warning("%s: its fence is used, and its %d waypoints are not.", path, len(route))
    if not zones.shapes[not keep_out]:
        kind, other = ("exclusion", "area") if keep_out else ("inclusion", "keep_out")
        raise InputError(f"{path}: has no {kind} zone. Add one in Mission Planner, or give the file as `{other}`.")
    return zones.area(keep_out)


def read_corner_list(path: Path, is_fence: bool) -> list[Feature]:
    """A `.poly` has a latitude and a longitude on each line. A `.fen` has its return point before them."""
    corners = np.array([row[1::-1] for _, row in _rows(path, "a latitude and a longitude", range(2, 4))])
    # The ring is closed, so its first corner shows whether a return point comes before it.
    if len(corners) > 3 and (corners[0] != corners[-1]).any() and (is_fence or (corners[1] == corners[-1]).all()):
        if (corners[1] != corners[-1]).any():
            logger.warning("%s: its first point is taken for the fence's return point, not for a corner.", path)
        corners = corners[1:]
    return [Feature("polygon", "no. 1", [corners], DEGREES)] if len(corners) else []


def is_mavproxy_fence(path: Path) -> bool:
    """MAVProxy saves the content of a `.fen` as `.txt`: a return point and a closed ring, to six decimals."""
    lines = [line for line in read_head(path, HEAD_BYTES)[1].splitlines() if line.strip() and line[0] != "#"]
    pairs = all(re.fullmatch(r"\s*-?\d\d?\.\d{6,}\s+-?\d{1,3}\.\d{6,}\s*", line) for line in lines)
    return pairs and len(lines) > 4 and lines[1].split() == lines[-1].split()


def _rows(path: Path, wanted: str, lengths: range) -> list[tuple[int, list[float]]]:
    """Each line's number and numbers. Mission Planner writes the decimal mark of its Windows locale."""
    rows = []
    for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1):
        line = line.partition("#")[0].strip(" \t\xa0,;")
        if not line or line.upper().startswith("QGC"):
            continue
        cells = re.split(r"[\s,;]+", line) if "." in line else re.split(r"[\s;]+", line.replace(",", "."))
        try:
            rows.append((number, [float(cell.replace("\N{MINUS SIGN}", "-")) for cell in cells]))
        except ValueError:
            cells = []
        if len(cells) not in lengths:
            raise InputError(f"{path}: line {number} is {line[:60]!r}. Give {wanted}.", path=path)
    return rows

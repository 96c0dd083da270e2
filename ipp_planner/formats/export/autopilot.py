"""A route as an ArduPilot mission, in the files of QGroundControl and Mission Planner."""

from __future__ import annotations

import json
import logging
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.formats.export.fence import Fence
from ipp_planner.formats.maps.autopilot_files import FENCE_CIRCLE, FENCE_VERTEX, NAV_WAYPOINT
from ipp_planner.mission.config import Sensor
from ipp_planner.mission.recording.entries import Route
from ipp_planner.world.geo import GeoFrame

logger = logging.getLogger(__name__)

DEGREE_DECIMALS = 8  # about a millimetre
MOST_WAYPOINTS = 650  # on ArduPilot's boards with 16 kB of storage
LONGEST_HOLD = 32_767  # seconds: Rover reads them as a signed 16-bit number
IN_LINE = 0.001  # metres
# MAVLink's numbers.
FRAME_GLOBAL, FRAME_RELATIVE_ALTITUDE, AUTOPILOT_ARDUPILOT, TYPE_GROUND_ROVER = 0, 3, 3, 10


class MissionItem(NamedTuple):
    """`parameter` is a waypoint's hold time, a polygon's count of vertices, or a circle's radius."""

    command: int
    parameter: float
    lat: float
    lon: float


def lat_lon(points: ArrayLike, geo: GeoFrame) -> list[list[float]]:
    return np.column_stack(geo.to_degrees(points)).round(DEGREE_DECIMALS).tolist()


def mission_items(route: Route, geo: GeoFrame, hold_times: Mapping[str, float], name: str) -> list[MissionItem]:
    """The route's corners, and a hold at each site of a limited sensor."""
    kept = list(route.waypoints[:1])
    for waypoint in route.waypoints[1:]:
        if len(kept) > 1 and not kept[-1].sensor and _in_line(*((w.x, w.y) for w in (*kept[-2:], waypoint))):
            kept.pop()
        kept.append(waypoint)
    holds = [min(math.ceil(hold_times.get(w.sensor, Sensor.timeout)), LONGEST_HOLD) if w.sensor else 0 for w in kept]
    if len(kept) >= MOST_WAYPOINTS:  # home takes a place too
        logger.warning(
            "%s: the mission has %d waypoints, and ArduPilot stores about %d on small boards. If the upload fails, "
            "divide the budget into `sorties`, or raise roadmap_spacing.",
            *(name, len(kept) + 1, MOST_WAYPOINTS),
        )
    places = lat_lon([(w.x, w.y) for w in kept], geo)
    return [MissionItem(NAV_WAYPOINT, hold, *place) for hold, place in zip(holds, places, strict=True)]


def _in_line(before: ArrayLike, point: ArrayLike, after: ArrayLike) -> bool:
    (ax, ay), (bx, by) = np.subtract(point, before), np.subtract(after, point)
    return bool(ax * bx + ay * by >= 0 and abs(ax * by - ay * bx) <= IN_LINE * math.hypot(ax + bx, ay + by))


def qgroundcontrol_plan(items: Sequence[MissionItem], fence: Fence, geo: GeoFrame) -> str:
    mission = {
        "version": 2,
        "firmwareType": AUTOPILOT_ARDUPILOT,
        "vehicleType": TYPE_GROUND_ROVER,
        "globalPlanAltitudeMode": 1,
        "cruiseSpeed": 1,
        "hoverSpeed": 1,
        "plannedHomePosition": [items[0].lat, items[0].lon, 0],
        "items": [
            {
                "type": "SimpleItem",
                "command": item.command,
                "frame": FRAME_RELATIVE_ALTITUDE,
                "params": [item.parameter, 0, 0, None, item.lat, item.lon, 0],
                "autoContinue": True,
                "doJumpId": number,
            }
            for number, item in enumerate(items, start=1)
        ],
    }
    polygons = [{"version": 1, "inclusion": inside, "polygon": lat_lon(ring, geo)} for inside, ring in fence.polygons]
    circles = [
        {"version": 1, "inclusion": c.inclusion, "circle": {"center": lat_lon(c[:2], geo)[0], "radius": c.radius}}
        for c in fence.circles
    ]
    plan = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "QGroundControl",
        "mission": mission,
        "geoFence": {"version": 2, "circles": circles, "polygons": polygons},
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(plan, indent=2) + "\n"


def fence_items(fence: Fence, geo: GeoFrame) -> list[MissionItem]:
    items = []
    for inclusion, ring in fence.polygons:
        items += [MissionItem(FENCE_VERTEX[inclusion], len(ring), *place) for place in lat_lon(ring, geo)]
    return items + [MissionItem(FENCE_CIRCLE[c.inclusion], c.radius, *lat_lon(c[:2], geo)[0]) for c in fence.circles]


def mission_planner_file(items: Sequence[MissionItem], home: MissionItem) -> str:
    """Mission Planner takes the first row for home, in a fence's file too."""
    lines = ["QGC WPL 110"]
    for number, (command, parameter, lat, lon) in enumerate([home._replace(parameter=0), *items]):
        frame = FRAME_RELATIVE_ALTITUDE if number else FRAME_GLOBAL
        place = (f"{degrees:.{DEGREE_DECIMALS}f}" for degrees in (lat, lon))
        cells = number, int(not number), frame, command, f"{parameter:.8g}", 0, 0, 0, *place, 0, 1
        lines.append("\t".join(map(str, cells)))
    return "\n".join(lines) + "\n"

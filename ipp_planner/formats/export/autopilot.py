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
from ipp_planner.formats.export.waypoints import points_of
from ipp_planner.formats.maps.autopilot_files import FENCE_CIRCLE, FENCE_VERTEX, NAV_WAYPOINT
from ipp_planner.mission.config import Sensor
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.world.geo import GeoFrame

logger = logging.getLogger(__name__)

DEGREE_DECIMALS = 8  # about a millimetre
MOST_ITEMS, MOST_ITEMS_ON_A_PIXHAWK = 309, 650  # that ArduPilot stores, with 8 kB and with 16 kB
FENCE_RADIUS = 300.0  # metres: the circle round home that Rover's default FENCE_TYPE includes
LONGEST_HOLD = 32_767  # seconds: Rover reads them as a signed 16-bit number
# MAVLink's numbers.
FRAME_GLOBAL, FRAME_RELATIVE_ALTITUDE, AUTOPILOT_ARDUPILOT, TYPE_GROUND_ROVER = 0, 3, 3, 10
FRAME_MISSION, CHANGE_SPEED, GROUND_SPEED, SAME_THROTTLE = 2, 178, 1, -1


class MissionItem(NamedTuple):
    """`parameter` is a waypoint's hold time, a polygon's count of vertices, or a circle's radius."""

    command: int
    parameter: float
    lat: float
    lon: float
    speed: float = 0.0

    @property
    def parameters(self) -> tuple[float, float, float]:
        return self.parameter, self.speed, SAME_THROTTLE if self.command == CHANGE_SPEED else 0

    @property
    def frame(self) -> int:
        return {NAV_WAYPOINT: FRAME_RELATIVE_ALTITUDE, CHANGE_SPEED: FRAME_MISSION}.get(self.command, FRAME_GLOBAL)


def lat_lon(points: ArrayLike, geo: GeoFrame) -> list[list[float]]:
    return np.column_stack(geo.to_degrees(points)).round(DEGREE_DECIMALS).tolist()


def mission_items(
    waypoints: Sequence[Waypoint], geo: GeoFrame, hold_times: Mapping[str, float], speed: float | None, name: str
) -> list[MissionItem]:
    """The waypoints, with a hold at each site of a limited sensor, and the speed in m/s if there is one."""
    items = []
    for waypoint, place in zip(waypoints, lat_lon(points_of(waypoints), geo), strict=True):
        hold = math.ceil(hold_times.get(waypoint.sensor, Sensor.timeout)) if waypoint.sensor else 0
        items.append(MissionItem(NAV_WAYPOINT, min(hold, LONGEST_HOLD), *place))
    if speed:  # Rover takes a speed only once it is driving to a waypoint.
        items.insert(1, MissionItem(CHANGE_SPEED, GROUND_SPEED, 0, 0, speed))
    if len(items) >= MOST_ITEMS:  # home takes a place too
        logger.warning(
            "%s: the mission has %d waypoints. ArduPilot stores about %d on small boards, and %d on a Pixhawk. If the "
            "upload fails, divide the budget into `sorties`, or raise roadmap_spacing.",
            *(name, len(items) + 1, MOST_ITEMS, MOST_ITEMS_ON_A_PIXHAWK),
        )
    return items


def warn_of_circle(waypoints: Sequence[Waypoint], clearance: float, name: str) -> None:
    points = points_of(waypoints)
    if (needed := math.ceil(np.linalg.norm(points - points[0], axis=1).max() + clearance)) > FENCE_RADIUS:
        logger.warning(
            "%s: the route leaves the circle of %g m round home that is part of ArduPilot's fence by default. Raise "
            "FENCE_RADIUS to %d, or turn the circle off with FENCE_TYPE 4.",
            *(name, FENCE_RADIUS, needed),
        )


def qgroundcontrol_plan(items: Sequence[MissionItem], home: MissionItem, fence: Fence, geo: GeoFrame) -> str:
    speed = max(item.speed for item in items) or 1
    mission = {
        "version": 2,
        "firmwareType": AUTOPILOT_ARDUPILOT,
        "vehicleType": TYPE_GROUND_ROVER,
        "globalPlanAltitudeMode": 1,
        "cruiseSpeed": speed,
        "hoverSpeed": speed,
        "plannedHomePosition": [home.lat, home.lon, 0],
        "items": [
            {
                "type": "SimpleItem",
                "command": item.command,
                "frame": item.frame,
                "params": [*item.parameters, None if item.command == NAV_WAYPOINT else 0, item.lat, item.lon, 0],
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


def mission_planner_file(items: Sequence[MissionItem], home: MissionItem | None = None) -> str:
    """A mission's first row is `home`. A fence has none: ArduPilot would refuse it."""
    lines = ["QGC WPL 110"]
    for number, item in enumerate([home, *items] if home else items):
        is_home = home is not None and not number
        place = (f"{degrees:.{DEGREE_DECIMALS}f}" for degrees in (item.lat, item.lon))
        parameters = (f"{parameter:.8g}" for parameter in item.parameters)
        cells = (
            number,
            int(is_home),
            FRAME_GLOBAL if is_home else item.frame,
            item.command,
            *parameters,
            0,
            *place,
            0,
            1,
        )
        lines.append("\t".join(map(str, cells)))
    return "\n".join(lines) + "\n"

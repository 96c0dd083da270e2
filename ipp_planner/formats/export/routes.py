"""Routes as Nav2 waypoints and, where they are geographic, as GeoJSON, GPX and QGroundControl plans."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import yaml
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats
from ipp_planner.mission.recording.entries import Route
from ipp_planner.mission.recording.folder import replacing
from ipp_planner.world.area import Area, geometry_library
from ipp_planner.world.geo import GeoFrame

DEGREE_DECIMALS = 8  # about a millimetre
# MAVLink's numbers.
NAV_WAYPOINT, FRAME_RELATIVE_ALTITUDE, AUTOPILOT_ARDUPILOT, TYPE_GROUND_ROVER = 16, 3, 3, 10


def write_routes(
    folder: Path, routes: Sequence[Route], geo: GeoFrame | None, area: Area | None = None, keep_out: Area | None = None
) -> list[Path]:
    """Write every export that applies, and return their paths. `area` and `keep_out` become each plan's fence."""
    routes = [route for route in routes if route.waypoints]
    texts = {f"route-{route.robot}.nav2.yaml": _nav2_waypoints(route) for route in routes}
    if geo is not None:
        texts["route.geojson"] = json.dumps(_geojson(routes, geo)) + "\n"
        texts["route.gpx"] = _gpx(routes, geo)
        for route in routes:
            texts[f"route-{route.robot}.plan"] = json.dumps(_plan(route, geo, area, keep_out), indent=2) + "\n"
    for name, text in texts.items():
        with replacing(folder / name) as draft:
            draft.write_text(text, encoding="utf-8")
    return [folder / name for name in texts]


def _points(route: Route) -> Floats:
    return np.array([(waypoint.x, waypoint.y) for waypoint in route.waypoints], float)


def _lat_lon(points: ArrayLike, geo: GeoFrame) -> list[list[float]]:
    return np.column_stack(geo.to_degrees(points)).round(DEGREE_DECIMALS).tolist()


def _nav2_waypoints(route: Route) -> str:
    """As Nav2's RViz panel saves them: the orientation is w, x, y, z. Each faces along the leg that leaves it."""
    points, waypoints, yaw = _points(route), {}, 0.0
    legs = np.diff(points, axis=0, append=points[-1:])
    for index, (point, (east, north)) in enumerate(zip(points.round(4).tolist(), legs, strict=True)):
        yaw = math.atan2(north, east) if east or north else yaw
        orientation = [round(math.cos(yaw / 2), 9), 0.0, 0.0, round(math.sin(yaw / 2), 9)]
        waypoints[f"waypoint{index}"] = {"pose": [*point, 0.0], "orientation": orientation}
    return yaml.safe_dump({"waypoints": waypoints}, sort_keys=False, default_flow_style=None)


def _geojson(routes: Sequence[Route], geo: GeoFrame) -> dict[str, Any]:
    def feature(kind: str, coordinates: object, **properties: object) -> dict[str, Any]:
        return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}

    features = []
    for route in routes:
        line = [place[::-1] for place in _lat_lon(_points(route), geo)]
        features.append(feature("LineString", line if len(line) > 1 else line * 2, robot=route.robot))
        for waypoint, place in zip(route.waypoints, line, strict=True):
            if waypoint.sensor:
                features.append(feature("Point", place, robot=route.robot, sensor=waypoint.sensor))
    return {"type": "FeatureCollection", "features": features}


def _gpx(routes: Sequence[Route], geo: GeoFrame) -> str:
    root = Element("gpx", version="1.1", creator="ipp_planner", xmlns="http://www.topografix.com/GPX/1/1")
    for route in routes:
        element = SubElement(root, "rte")
        SubElement(element, "name").text = route.robot
        for waypoint, (lat, lon) in zip(route.waypoints, _lat_lon(_points(route), geo), strict=True):
            point = SubElement(element, "rtept", lat=f"{lat:.{DEGREE_DECIMALS}f}", lon=f"{lon:.{DEGREE_DECIMALS}f}")
            if waypoint.sensor:
                SubElement(point, "name").text = waypoint.sensor
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _plan(route: Route, geo: GeoFrame, area: Area | None, keep_out: Area | None) -> dict[str, Any]:
    places = _lat_lon(_points(route), geo)
    items = [
        {
            "type": "SimpleItem",
            "command": NAV_WAYPOINT,
            "frame": FRAME_RELATIVE_ALTITUDE,
            "params": [0, 0, 0, None, *place, 0],
            "autoContinue": True,
            "doJumpId": number,
        }
        for number, place in enumerate(places, start=1)
    ]
    polygons = [
        {"version": 1, "inclusion": inclusion, "polygon": _lat_lon(ring.coords[:-1], geo)}
        for inclusion, ring in (_fence(route, area, keep_out) if area or keep_out else ())
    ]
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "QGroundControl",
        "mission": {
            "version": 2,
            "firmwareType": AUTOPILOT_ARDUPILOT,
            "vehicleType": TYPE_GROUND_ROVER,
            "globalPlanAltitudeMode": 1,
            "cruiseSpeed": 1,
            "hoverSpeed": 1,
            "plannedHomePosition": [*places[0], 0],
            "items": items,
        },
        "geoFence": {"version": 2, "circles": [], "polygons": polygons},
        "rallyPoints": {"version": 2, "points": []},
    }


def _fence(route: Route, area: Area | None, keep_out: Area | None) -> list[tuple[bool, Any]]:
    """Clockwise rings, each an inclusion or not, of the piece of ground that the route is on.

    Other pieces are left out, as an autopilot wants the vehicle inside every inclusion at once.
    """
    shapely = geometry_library()
    track = shapely.multipoints(_points(route))
    forbidden = keep_out.shape if keep_out else shapely.Polygon()
    everywhere = shapely.union(track.envelope, forbidden.envelope).envelope.buffer(1, join_style="mitre")
    ground = area.shape if area else everywhere
    piece = min(shapely.get_parts(ground.difference(forbidden)), key=track.distance)
    rings = [(False, ring) for ring in piece.interiors]
    if area or not piece.exterior.equals(everywhere.exterior):
        rings.insert(0, (True, piece.exterior))
    return [(inclusion, ring.reverse() if ring.is_ccw else ring) for inclusion, ring in rings]

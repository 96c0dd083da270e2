"""Routes as Nav2 waypoints and, where they are geographic, as GeoJSON, GPX and autopilot missions."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import yaml

from ipp_planner.arrays import Floats
from ipp_planner.formats.export.autopilot import (
    DEGREE_DECIMALS,
    fence_items,
    lat_lon,
    mission_items,
    mission_planner_file,
    qgroundcontrol_plan,
)
from ipp_planner.formats.export.fence import Fence, fence_around
from ipp_planner.mission.recording.entries import Route
from ipp_planner.mission.recording.folder import replacing
from ipp_planner.world.area import Area
from ipp_planner.world.geo import GeoFrame


def write_routes(
    folder: Path,
    routes: Sequence[Route],
    geo: GeoFrame | None,
    area: Area | None = None,
    keep_out: Area | None = None,
    hold_times: Mapping[str, Mapping[str, float]] | None = None,
) -> list[Path]:
    """Write every export that applies, and return their paths. Each sortie is a mission of its own.

    `area` and `keep_out` become each robot's fence. `hold_times` has seconds by robot and sensor.
    """
    routes = [route for route in routes if route.waypoints]
    sorties = {f"route-{name}": sortie for route in routes for name, sortie in _named_sorties(route).items()}
    texts = {f"{stem}.nav2.yaml": _nav2_waypoints(sortie) for stem, sortie in sorties.items()}
    if geo is not None:
        texts["route.geojson"] = json.dumps(_geojson(routes, geo)) + "\n"
        texts["route.gpx"] = _gpx(routes, geo)
        for route in routes:
            fence = fence_around(_points(route), area, keep_out, route.robot)
            texts |= _autopilot_files(route, fence, geo, (hold_times or {}).get(route.robot, {}))
    for name, text in texts.items():
        with replacing(folder / name) as draft:
            draft.write_text(text, encoding="utf-8")
    return [folder / name for name in texts]


def _points(route: Route) -> Floats:
    return np.array([(waypoint.x, waypoint.y) for waypoint in route.waypoints], float)


def _named_sorties(route: Route) -> dict[str, Route]:
    sorties = route.sorties
    return {f"{route.robot}-{n}" if len(sorties) > 1 else route.robot: part for n, part in enumerate(sorties, 1)}


def _autopilot_files(route: Route, fence: Fence, geo: GeoFrame, hold_times: Mapping[str, float]) -> dict[str, str]:
    missions = {name: mission_items(part, geo, hold_times, name) for name, part in _named_sorties(route).items()}
    texts = {}
    for name, items in missions.items():
        texts[f"route-{name}.plan"] = qgroundcontrol_plan(items, fence, geo)
        texts[f"route-{name}.waypoints"] = mission_planner_file(items, home=items[0])
    if zones := fence_items(fence, geo):
        texts[f"fence-{route.robot}.waypoints"] = mission_planner_file(zones, home=next(iter(missions.values()))[0])
    return texts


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
    for route in (sortie for whole in routes for sortie in whole.sorties):
        line = [place[::-1] for place in lat_lon(_points(route), geo)]
        sortie = route.waypoints[0].sortie
        features.append(feature("LineString", line if len(line) > 1 else line * 2, robot=route.robot, sortie=sortie))
        for waypoint, place in zip(route.waypoints, line, strict=True):
            if waypoint.sensor:
                features.append(feature("Point", place, robot=route.robot, sensor=waypoint.sensor))
    return {"type": "FeatureCollection", "features": features}


def _gpx(routes: Sequence[Route], geo: GeoFrame) -> str:
    root = Element("gpx", version="1.1", creator="ipp_planner", xmlns="http://www.topografix.com/GPX/1/1")
    for name, route in (named for whole in routes for named in _named_sorties(whole).items()):
        element = SubElement(root, "rte")
        SubElement(element, "name").text = name
        for waypoint, (lat, lon) in zip(route.waypoints, lat_lon(_points(route), geo), strict=True):
            point = SubElement(element, "rtept", lat=f"{lat:.{DEGREE_DECIMALS}f}", lon=f"{lon:.{DEGREE_DECIMALS}f}")
            if waypoint.sensor:
                SubElement(point, "name").text = waypoint.sensor
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'

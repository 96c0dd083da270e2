"""Routes as Nav2 waypoints and, where they are geographic, as GeoJSON, GPX and autopilot missions."""

from __future__ import annotations

import json
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import yaml

from ipp_planner.formats.export.autopilot import (
    DEGREE_DECIMALS,
    MissionItem,
    fence_items,
    lat_lon,
    mission_items,
    mission_planner_file,
    qgroundcontrol_plan,
    warn_of_circle,
)
from ipp_planner.formats.export.fence import allowed_piece, fence_around
from ipp_planner.formats.export.leeway import Leeway
from ipp_planner.formats.export.waypoints import MOST_DEVIATION, SLACK, clear_of_margin, fewest_waypoints, points_of
from ipp_planner.formats.maps.autopilot_files import NAV_WAYPOINT
from ipp_planner.mission.environment.fence_margin import CORNER_CUTTING, USUAL_MARGIN
from ipp_planner.mission.recording.entries import Route, Waypoint
from ipp_planner.mission.recording.folder import replacing
from ipp_planner.world.area import Area
from ipp_planner.world.geo import GeoFrame

logger = logging.getLogger(__name__)


def write_routes(
    folder: Path,
    routes: Sequence[Route],
    geo: GeoFrame | None,
    area: Area | None = None,
    keep_out: Area | None = None,
    hold_times: Mapping[str, Mapping[str, float]] | None = None,
    vehicles: Mapping[str, Mapping[str, Any]] | None = None,
    fence_margin: float | None = None,
    leeway_of: Callable[[str], Leeway] = lambda robot: Leeway(),
) -> list[Path]:
    """Write every export that applies, and return their paths. Each sortie is a mission of its own.

    `area` and `keep_out` become each robot's fence. `hold_times` has seconds by robot and sensor.
    `vehicles` has each robot's `speed`, `turn_rate`, `turn_radius`, `radius` and limits, where they are known.
    `fence_margin` is the autopilot's, in metres, if it is not the default; 0 is for no fence avoidance.
    `leeway_of` says how far a robot's route may be altered for the autopilot.
    """
    routes = [route for route in routes if route.waypoints]
    sorties = {f"route-{name}": sortie for route in routes for name, sortie in _named_sorties(route).items()}
    texts = {f"{stem}.nav2.yaml": _nav2_waypoints(sortie) for stem, sortie in sorties.items()}
    if geo is not None:
        texts["route.geojson"] = json.dumps(_geojson(routes, geo)) + "\n"
        texts["route.gpx"] = _gpx(routes, geo)
        margin = USUAL_MARGIN if fence_margin is None else fence_margin
        clearance = margin + CORNER_CUTTING if margin else 0.0
        for route in routes:
            holds, vehicle = ((known or {}).get(route.robot, {}) for known in (hold_times, vehicles))
            texts |= _autopilot_files(route, geo, area, keep_out, clearance, holds, vehicle, leeway_of(route.robot))
    for name, text in texts.items():
        with replacing(folder / name) as draft:
            draft.write_text(text, encoding="utf-8")
    return [folder / name for name in texts]


def _named_sorties(route: Route) -> dict[str, Route]:
    sorties = route.sorties
    return {f"{route.robot}-{n}" if len(sorties) > 1 else route.robot: part for n, part in enumerate(sorties, 1)}


def _autopilot_files(
    route: Route,
    geo: GeoFrame,
    area: Area | None,
    keep_out: Area | None,
    clearance: float,
    hold_times: Mapping[str, float],
    vehicle: Mapping[str, Any],
    leeway: Leeway,
) -> dict[str, str]:
    """A vehicle that drives on arcs rounds its corners by itself, and so needs few of an arc's chords."""
    piece = allowed_piece(points_of(route.waypoints), area, keep_out) if area or keep_out else None
    has_arcs = (vehicle.get("turn_radius") or vehicle.get("turn_rate")) and not leeway.at_stake
    tolerance = min(MOST_DEVIATION, vehicle.get("radius", math.inf) / 2) if has_arcs else 0.0
    within = piece.buffer(min(2 * SLACK - clearance, 0.0)) if piece and has_arcs else None
    missions = {}
    for name, sortie in _named_sorties(route).items():
        waypoints: Sequence[Waypoint] = sortie.waypoints
        if piece is not None:
            waypoints = clear_of_margin(waypoints, piece, clearance, leeway, name)
        missions[name] = fewest_waypoints(waypoints, tolerance, vehicle.get("turn_radius") or 0.0, within, leeway)
    fence = fence_around(np.vstack([*map(points_of, missions.values())]), area, keep_out, clearance, route.robot)
    home = MissionItem(NAV_WAYPOINT, 0, *lat_lon(points_of(route.waypoints[:1]), geo)[0])
    texts = {}
    for name, waypoints in missions.items():
        items = mission_items(waypoints, geo, hold_times, vehicle.get("speed"), name)
        texts[f"route-{name}.plan"] = qgroundcontrol_plan(items, home, fence, geo)
        texts[f"route-{name}.waypoints"] = mission_planner_file(items, home)
    if vehicle.get("speed") and (vehicle.get("time_limit") or vehicle.get("usable_energy")):
        logger.warning(
            "%s: in AUTO, ArduPilot slows for every corner, so a winding mission can take twice as long as "
            "planned, or more. Leave room for that in the robot's limits.",
            route.robot,
        )
    if zones := fence_items(fence, geo):
        texts[f"fence-{route.robot}.waypoints"] = mission_planner_file(zones)
        warn_of_circle(route.waypoints, clearance, route.robot)
    return texts


def _nav2_waypoints(route: Route) -> str:
    """As Nav2's RViz panel saves them: the orientation is w, x, y, z. Each faces along the leg that leaves it."""
    points, waypoints, yaw = points_of(route.waypoints), {}, 0.0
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
        line = [place[::-1] for place in lat_lon(points_of(route.waypoints), geo)]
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
        for waypoint, (lat, lon) in zip(route.waypoints, lat_lon(points_of(route.waypoints), geo), strict=True):
            point = SubElement(element, "rtept", lat=f"{lat:.{DEGREE_DECIMALS}f}", lon=f"{lon:.{DEGREE_DECIMALS}f}")
            if waypoint.sensor:
                SubElement(point, "name").text = waypoint.sensor
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'

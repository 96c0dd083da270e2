"""A mission that leaves its speed, turning or area to the robot's autopilot."""

from __future__ import annotations

import json
import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.errors import InputError
from ipp_planner.formats.maps.autopilot_files import FENCE_CIRCLE, FENCE_VERTEX
from ipp_planner.formats.mission.loader import load_mission, mission_document
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.fence_margin import TRACKING_ERROR
from ipp_planner.mission.recording.folder import JOURNAL, replacing
from ipp_planner.planning.planners.planner import PLANNERS
from ipp_planner.world.area import Area, Circle, geometry_library
from ipp_planner.world.geo import GeoFrame

logger = logging.getLogger(__name__)

FENCE_FILE = "autopilot-fence.geojson"
USUAL_SPEED = 2.0  # m/s: ArduPilot's default WP_SPEED, which stands in until the autopilot has been asked
REPLAN_TIME = 1.5  # s: the usual quarter allows only a step or two of bending a route that has arcs
SLIVER = 0.05  # m by which an area and the fence that was drawn from it may differ

FenceItem = tuple[int, float, float, float]  # MAVLink's command, a count of vertices or a radius, lat, lon


@dataclass(frozen=True)
class AutopilotSettings:
    """What an autopilot says of its vehicle, in metres, seconds and radians. `crs` is the frame of its poses.

    A vehicle has a `turn_rate` if it can turn on the spot, and else a `turn_radius`.
    `fence_margin` is None unless the zones of `fence` are enforced.
    """

    crs: str
    speed: float
    turn_rate: float | None
    turn_radius: float | None
    arrival_distance: float
    fence: tuple[FenceItem, ...] = ()
    fence_margin: float | None = None
    joins_inclusions: bool = False

    @cached_property
    def json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> AutopilotSettings:
        stored = json.loads(text)
        return cls(**stored | {"fence": tuple(map(tuple, stored["fence"]))})

    def zones(self) -> tuple[Any, Any]:
        """Shapely geometries: where the vehicle must stay, which is None if nothing says so, and what it must avoid."""
        shapely, geo = geometry_library(), GeoFrame(self.crs)
        shapes: dict[bool, list[Any]] = {True: [], False: []}
        corners = []
        for command, size, lat, lon in self.fence:
            x, y = geo.to_metres(lat, lon)[0].tolist()
            if command in FENCE_CIRCLE.values():
                inclusion = command == FENCE_CIRCLE[True]
                shapes[inclusion].append(Circle(x, y, size, inclusion).shape)
            elif command in FENCE_VERTEX.values():
                corners.append((x, y))
                if len(corners) >= max(size, 3):
                    shapes[command == FENCE_VERTEX[True]].append(shapely.make_valid(shapely.Polygon(corners)))
                    corners = []
        combine = shapely.union_all if self.joins_inclusions else shapely.intersection_all
        return combine(shapes[True]) if shapes[True] else None, shapely.union_all(shapes[False])


def load_provisional_mission(
    path: Path, overrides: Mapping[str, object] | None = None, *, with_map: bool = True
) -> Mission:
    """For nodes that plan nothing: the mission as far as it is known before any autopilot has been heard."""
    stated = mission_document(path, overrides or {}).raw
    filled = _usual_speeds(stated)
    if filled is not None and _lacks_place(stated):
        if len(stated["robots"]) > 1:
            raise InputError(f"{path}: a team cannot take its area from one vehicle's fence. Add `area`.")
        filled |= {"rows": None, "field.boundary_value": None}  # These need the area.
    return load_mission(path, {**(overrides or {}), **(filled or {})}, with_map=with_map)


def load_fitted_mission(
    robot: str, settings: AutopilotSettings, folder: Path, path: Path, overrides: Mapping[str, object], with_map: bool
) -> Mission:
    """The mission with what it leaves out taken from `robot`'s autopilot, and with routes kept off the fence.

    An area that comes from the fence is stored in the run's `folder`, so that a resumed run has the same one.
    """
    stated = mission_document(path, overrides).raw
    filled = (_usual_speeds(stated) or {}) | _vehicle_keys(stated, robot, settings)
    if stated.get("arrival_distance") is None:
        filled["arrival_distance"] = settings.arrival_distance
    if stated.get("replan_time") is None:
        filled["replan_time"] = REPLAN_TIME
    if _lacks_place(stated):
        filled["area"] = _stored_fence(path, settings, folder)
        if stated.get("datum") is None:
            filled["crs"] = settings.crs
    mission = load_mission(path, {**overrides, **filled}, with_map=with_map)
    if mission.geo != GeoFrame(settings.crs):
        raise InputError(
            f"{path}: the planner's frame is not that of mavlink_driver, {GeoFrame(settings.crs).name}. "
            "Give both nodes the same mission and parameters."
        )
    return _clear_of_fence(mission, robot, settings)


def _usual_speeds(stated: Mapping[str, Any]) -> dict[str, object] | None:
    """None if no robot has an autopilot."""
    robots = stated["robots"] if isinstance(stated.get("robots"), dict) else {}
    piloted = {name: keys for name, keys in robots.items() if isinstance(keys, dict) and keys.get("mavlink")}
    if not piloted:
        return None
    return {f"robots.{name}.speed": USUAL_SPEED for name, keys in piloted.items() if keys.get("speed") is None}


def _lacks_place(stated: Mapping[str, Any]) -> bool:
    return stated.get("area") is None and stated.get("map") is None


def _vehicle_keys(stated: Mapping[str, Any], robot: str, settings: AutopilotSettings) -> dict[str, object]:
    keys: dict[str, object] = {"speed": settings.speed}
    own = stated["robots"][robot]
    if own.get("turn_rate") is None and own.get("turn_radius") is None:
        planner = PLANNERS[stated.get("method") or Mission.method]
        if settings.turn_rate:
            keys["turn_rate"] = settings.turn_rate
        elif planner.improves_warm_start or planner.keeps_route:
            keys["turn_radius"] = settings.turn_radius
        else:
            logger.warning("The method %s cannot plan for a turning radius, so corners will be cut.", stated["method"])
    return {f"robots.{robot}.{key}": value for key, value in keys.items()}


def _stored_fence(path: Path, settings: AutopilotSettings, folder: Path) -> Path:
    file = folder.resolve() / FENCE_FILE
    if file.is_file() and (folder / JOURNAL).is_file():
        logger.info("The area is the fence as it was when this run began, in %s.", file)
        return file
    inclusion, exclusion = settings.zones()
    if inclusion is None or not (allowed := inclusion.difference(exclusion)).area:
        raise InputError(
            f"{path}: has no `area`, and the vehicle has no inclusion fence to take one from. Upload a fence from the "
            "ground station, or add `area`."
        )
    shapely, geo = geometry_library(), GeoFrame(settings.crs)
    degrees = shapely.transform(Area.from_shape(allowed).shape, lambda xy: np.column_stack(geo.to_degrees(xy)[::-1]))
    folder.mkdir(parents=True, exist_ok=True)
    with replacing(file) as draft:
        draft.write_text(shapely.to_geojson(degrees) + "\n", encoding="utf-8")
    return file


def _clear_of_fence(mission: Mission, name: str, settings: AutopilotSettings) -> Mission:
    """The area loses what the fence forbids, and the robot's radius grows until its routes are beyond the margin."""
    if settings.fence_margin is None or not settings.fence:
        return mission
    robot = mission.robot(name)
    site = site_shape(mission)
    inclusion, exclusion = settings.zones()
    forbidden = exclusion if inclusion is None else exclusion.union(site.buffer(100).difference(inclusion))
    if forbidden.is_empty:
        return mission
    area = mission.area
    if (cut := site.intersection(forbidden.buffer(-SLIVER))).area:
        if not site.difference(forbidden).area:
            raise InputError(
                "The vehicle's fence leaves nothing of the area. Upload a fence around it. If the area was itself "
                "taken from an earlier fence, name a new output folder."
            )
        logger.warning("The vehicle's fence forbids %.0f m² of the area, which is left out.", cut.area)
        area = Area.from_shape((area.shape if area else site).difference(forbidden))
    radius = max(robot.radius, round(settings.fence_margin + TRACKING_ERROR - site.distance(forbidden), 2))
    if radius > robot.radius:
        logger.info("Routes keep %g m from the boundary, as FENCE_MARGIN is %g m.", radius, settings.fence_margin)
    robots = tuple(replace(each, radius=radius) if each is robot else each for each in mission.robots)
    return replace(mission, robots=robots, area=area)


def site_shape(mission: Mission) -> Any:
    """The area, or else the outline of the map, less the keep-outs that are polygons. None if there is neither."""
    if mission.area:
        shape = mission.area.shape
    elif grid := mission.map:
        height, width = grid.cells.shape
        shape = geometry_library().Polygon(grid.to_world([(0, 0), (width, 0), (width, height), (0, height)]))
    else:
        return None
    return shape.difference(mission.keep_out.shape) if isinstance(mission.keep_out, Area) else shape

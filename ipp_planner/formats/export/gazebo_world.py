"""A mission as an SDF world, and the `ros_gz_bridge` configuration that joins it to ROS."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np
import yaml

from ipp_planner.arrays import Floats, Ints, Point
from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.export.walls import cover_with_boxes
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.world.area import Area
from ipp_planner.world.occupancy_grid import OccupancyGrid

WORLD_FILE, BRIDGE_FILE = "world.sdf", "bridge.yaml"
WORLD_FRAME = "odom"
BODY_SHARE = 0.7  # of the robot's radius; the rest is room for the follower's errors
SMALLEST_BODY = 0.05  # m
WALL_HEIGHT = 1.0  # m
FAR = 1000.0  # m: further from its origin, Gazebo's single-precision graphics shake and its ground ends
MOST_WALLS = 50_000
MOST_ROVERS = 16  # one collision bit each

log = logging.getLogger(__name__)


class Box(NamedTuple):
    pose: tuple[float, ...]
    size: tuple[float, float, float]


class RoverModel(NamedTuple):
    name: str
    x: float
    y: float
    radius: float


def write_world(mission: Mission, folder: Path) -> Path:
    """Write the world and the bridge's configuration, and return the world's path."""
    files = {WORLD_FILE: world_sdf(mission), BRIDGE_FILE: yaml.safe_dump(bridge_topics(mission))}
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / WORLD_FILE


def world_origin(mission: Mission) -> Point:
    """Where Gazebo's origin lies in the map's frame: at zero, unless the place is far from there, as in UTM."""
    low, high = place_extent(mission)
    x, y = np.round((low + high) / 2).tolist() if np.abs([low, high]).max() > FAR else (0.0, 0.0)
    return x, y


def world_sdf(mission: Mission) -> str:
    if len(mission.robots) > MOST_ROVERS:
        raise TooLargeError(
            f"The mission has {len(mission.robots)} robots, and a Gazebo world holds {MOST_ROVERS} at most. "
            "Leave some out, or use ipp-planner simulate."
        )
    origin, (low, high) = world_origin(mission), place_extent(mission)
    rectangles = _wall_rectangles(mission)
    areas = [area for area in (mission.area, mission.keep_out) if isinstance(area, Area)]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("ipp_planner.formats.export"),
        autoescape=True,
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters["numbers"] = lambda values: " ".join(f"{round(value, 9):.8g}" for value in values)
    return templates.get_template("world.sdf.j2").render(
        frame=WORLD_FRAME,
        ground=Box((*((low + high) / 2 - origin), -0.05, 0, 0, 0), (high[0] - low[0] + 2, high[1] - low[1] + 2, 0.1)),
        walls=list(_walls(mission.map, rectangles, origin)) if mission.map else [],
        outlines=[line for area in areas for line in _outline(area, origin)],
        rovers=[_rover(robot, mission.map, rectangles, origin) for robot in mission.robots],
    )


def bridge_topics(mission: Mission) -> list[dict[str, str]]:
    """The robots' ROS names are relative, so that they follow the bridge's own namespace."""
    topics = [("/clock", "rosgraph_msgs/msg/Clock", "/clock", "Clock", "GZ_TO_ROS")]
    for robot in mission.robots:
        ros, model = f"{mission.namespace_of(robot)}/".lstrip("/"), f"/model/{robot.name}"
        topics += [
            (f"{ros}cmd_vel", "geometry_msgs/msg/Twist", f"{model}/cmd_vel", "Twist", "ROS_TO_GZ"),
            (f"{ros}odom", "nav_msgs/msg/Odometry", f"{model}/odometry", "Odometry", "GZ_TO_ROS"),
            (f"{ros}tf", "tf2_msgs/msg/TFMessage", f"{model}/pose", "Pose_V", "GZ_TO_ROS"),
        ]
    return [
        {
            "ros_topic_name": ros_topic,
            "ros_type_name": ros_type,
            "gz_topic_name": gz_topic,
            "gz_type_name": f"gz.msgs.{gz_type}",
            "direction": direction,
        }
        for ros_topic, ros_type, gz_topic, gz_type, direction in topics
    ]


def place_extent(mission: Mission) -> tuple[Floats, Floats]:
    """The lowest and the highest corner of the mission's map, or else of its area."""
    if (grid := mission.map) is not None:
        corners = grid.to_world(np.multiply([(0, 0), (0, 1), (1, 0), (1, 1)], grid.cells.shape[::-1]))
    elif mission.area is not None:
        corners = np.reshape(mission.area.bounds, (2, 2))
    else:
        raise InputError("A Gazebo world needs a place. Add map or area to the mission.")
    return corners.min(axis=0), corners.max(axis=0)


def _wall_rectangles(mission: Mission) -> Ints:
    """Rows of column, row, width and height, in the map's cells."""
    found = [] if mission.map is None else cover_with_boxes(mission.map.cells > mission.free_up_to)
    rectangles = np.array(list(islice(found, MOST_WALLS + 1)), np.int64).reshape(-1, 4)
    if len(rectangles) > MOST_WALLS:
        raise TooLargeError(
            f"The map's obstacles need over {MOST_WALLS} boxes, which is more than Gazebo can run. "
            "Clean the map's speckles, crop it, or lower its resolution."
        )
    return rectangles


def _walls(grid: OccupancyGrid, rectangles: Ints, origin: Point) -> Iterator[Box]:
    centres = grid.to_world(rectangles[:, :2] + rectangles[:, 2:] / 2) - origin
    for (x, y), (width, depth) in zip(centres.tolist(), (rectangles[:, 2:] * grid.resolution).tolist(), strict=True):
        yield Box((x, y, WALL_HEIGHT / 2, 0, 0, grid.origin[2]), (width, depth, WALL_HEIGHT))


def _outline(area: Area, origin: Point) -> Iterator[Box]:
    """Lines painted on the ground: a boundary is no wall."""
    for ring in (ring for polygon in area.polygons for ring in polygon):
        for start, end in pairwise(np.vstack([ring, ring[:1]]) - origin):
            if (length := math.dist(start, end)) > 0:
                yield Box((*(start + end) / 2, 0, 0, 0, math.atan2(*(end - start)[::-1])), (length, 0.1, 0.02))


def _rover(robot: Robot, grid: OccupancyGrid | None, rectangles: Ints, origin: Point) -> RoverModel:
    if robot.start is None:
        raise InputError(f"robots.{robot.name}.start is missing. Add it, to say where Gazebo puts the rover.")
    radius = max(BODY_SHARE * robot.radius, SMALLEST_BODY)
    if radius > BODY_SHARE * robot.radius:
        log.warning("%s may touch walls: the smallest Gazebo rover has a radius of %g m.", robot.name, radius)
    if grid is not None:
        start = grid.to_cells(robot.start)
        gaps = start - np.clip(start, rectangles[:, :2], rectangles[:, :2] + rectangles[:, 2:])
        if (np.hypot(*gaps.T) * grid.resolution < radius).any():
            raise InputError(
                f"robots.{robot.name}.start puts the rover inside a wall. "
                f"Move it to at least {radius:.2g} m from every obstacle.",
                start=robot.start,
            )
    return RoverModel(robot.name, robot.start[0] - origin[0], robot.start[1] - origin[1], radius)

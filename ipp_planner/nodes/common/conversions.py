"""Translation between ROS messages and the package's own types."""

import array
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from nav_msgs import msg as nav
from std_msgs.msg import Header

from ipp_planner import msg
from ipp_planner.errors import InputError
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.world.localization.tf_buffer import Transform
from ipp_planner.world.occupancy_grid import OccupancyGrid


def seconds(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def header(frame: str, time: float) -> Header:
    sec, nanosec = divmod(round(time * 1e9), 10**9)
    return Header(frame_id=frame, stamp=Time(sec=sec, nanosec=nanosec))


def pose_message(x: float, y: float, yaw: float) -> Pose:
    turn = Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    return Pose(position=Point(x=float(x), y=float(y)), orientation=turn)


def path_message(head: Header, waypoints: Sequence[Waypoint]) -> nav.Path:
    """Each pose faces along the leg that reaches it, so that a navigator need not turn on arrival."""
    legs = [math.atan2(b.y - a.y, b.x - a.x) for a, b in pairwise(waypoints)] or [0.0]
    poses = [
        PoseStamped(header=head, pose=pose_message(waypoint.x, waypoint.y, yaw))
        for waypoint, yaw in zip(waypoints, [legs[0], *legs], strict=False)
    ]
    return nav.Path(header=head, poses=poses)


def waypoint_messages(waypoints: Sequence[Waypoint]) -> list[msg.Waypoint]:
    return [msg.Waypoint(position=Point(x=float(w.x), y=float(w.y)), sensor=w.sensor) for w in waypoints]


def grid_message(head: Header, grid: OccupancyGrid) -> nav.OccupancyGrid:
    height, width = grid.cells.shape
    info = nav.MapMetaData(
        resolution=float(grid.resolution), width=width, height=height, origin=pose_message(*grid.origin)
    )
    return nav.OccupancyGrid(header=head, info=info, data=array.array("b", grid.cells.astype(np.int8).tobytes()))


def read_grid(message: nav.OccupancyGrid) -> OccupancyGrid:
    info = message.info
    origin = Transform.of(info.origin.position, info.origin.orientation)
    if not message.data or len(message.data) != info.width * info.height:
        raise InputError(f"it is {info.width} by {info.height} cells, but holds {len(message.data)}")
    if not 0 < info.resolution < math.inf:
        raise InputError(f"its resolution is {info.resolution}")
    if origin is None:
        raise InputError("its origin is not finite")
    cells = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
    resolution = float(str(np.float32(info.resolution)))  # The wire's 0.05000000075 was meant as 0.05.
    return OccupancyGrid(cells, resolution, (origin.x, origin.y, origin.yaw))

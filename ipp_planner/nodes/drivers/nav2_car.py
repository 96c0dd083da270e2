"""Gives the arcs of a vehicle with a turning radius straight to Nav2's controller, as FollowPath goals.

The ends of the chords make poor NavigateToPose goals. Nav2's planner for cars, Hybrid-A*, answers a small error so near
a goal with a whole loop, and its default planner ignores the radius.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any

from rclpy.action import ActionClient
from rclpy.node import Node

from ipp_planner.arrays import Point
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.msg import Vehicle
from ipp_planner.nodes.common.conversions import header, path_message
from ipp_planner.nodes.common.node_utils import parameter
from ipp_planner.nodes.common.pose_source import Located, PoseSource
from ipp_planner.nodes.common.subscriptions import LATEST, Listener
from ipp_planner.nodes.drivers.path_segments import Leg, turn_between

HORIZON = 6.0  # m beyond the present leg: as far as MPPI looks at 2 m/s, and as far as a car goes if the driver dies
MOST_TURN = math.pi  # in one goal, as a controller takes a path that passes its own end for finished
SPACING = 0.1  # m between poses: controllers see only those in their local costmap, and expect several


class CarGoals:
    """`action` is the type FollowPath, if there is one. `client` is its client, once the vehicle proves a car."""

    def __init__(self, node: Node, action: Any) -> None:
        self.client: Any = None
        self.position: Point | None = None
        self._node = node
        self._controller = parameter(node, "controller_id", "FollowPath", "Nav2's controller for a turn_radius.")
        self._action = action
        self._pose_source: PoseSource | None = None
        self._is_car = False
        self._vehicle = Listener(node, Vehicle, "ipp/vehicle", self._on_vehicle, LATEST)

    @property
    def is_served(self) -> bool:
        return self._is_car and self.client is not None and self.client.server_is_ready()

    @property
    def warning(self) -> str:
        if not self._is_car or self.is_served:
            return ""
        return f"Nav2 does not serve {self._node.resolve_topic_name('follow_path')}, so it may ignore the turn_radius"

    def catch_up(self, frame: str) -> None:
        """`frame` is the path's, in which `position` is to be given."""
        self._vehicle.catch_up()
        if self._pose_source and self._pose_source.map_frame != frame:
            self._pose_source.map_frame = frame
            self.position = None

    def lack(self) -> str:
        """What is missing while the vehicle cannot be placed on its path; else nothing."""
        return self._pose_source.lack() if self._pose_source and self.position is None else ""

    def goal(self, legs: Sequence[Leg], stops: Collection[Point], frame: str) -> Any:
        """The goal for the start of `legs`. It ends at the first of `stops`, if not before."""
        points = stretch(legs, self.position or legs[0].start, stops)
        path = path_message(header(frame, 0.0), [Waypoint(*point) for point in points])
        return self._action.Goal(path=path, controller_id=self._controller)

    def _on_vehicle(self, vehicle: Vehicle) -> None:
        self._is_car = vehicle.turn_radius > 0
        if self._is_car and self._pose_source is None:
            # The controller's feedback has no pose.
            self._pose_source = PoseSource(self._node, self._on_pose)
            self.client = self._action and ActionClient(self._node, self._action, "follow_path")

    def _on_pose(self, pose: Located) -> None:
        self.position = pose.position


def stretch(legs: Sequence[Leg], position: Point, stops: Collection[Point]) -> list[Point]:
    """Close points along `legs`, from level with `position` on the first, for as far as one goal may reach."""
    first = legs[0]
    along = max(min(first.along(position), first.length - SPACING), 0.0)
    kept = [Leg(first.at(along), first.end)]
    turned, left = 0.0, HORIZON
    for leg in legs[1:]:
        turned += turn_between(kept[-1], leg)
        if kept[-1].end in stops or left < SPACING or turned > MOST_TURN:
            break
        kept.append(leg if leg.length <= left else Leg(leg.start, leg.at(left)))
        left -= leg.length
    points = [kept[0].start]
    for leg in kept:
        count = math.ceil(leg.length / SPACING)
        points += [*(leg.at(leg.length * step / count) for step in range(1, count)), leg.end]
    return points

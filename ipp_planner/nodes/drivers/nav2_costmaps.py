"""Offers the keep-out mask to Nav2's costmaps, and checks that they see the ground as the planner does."""

import math
import time
from collections.abc import Iterable
from functools import partial

import numpy as np
from nav_msgs.msg import MapMetaData, OccupancyGrid
from rclpy.node import Node

from ipp_planner.arrays import Point
from ipp_planner.nodes.common.node_utils import Cadence
from ipp_planner.nodes.common.subscriptions import LATCHED, LATEST, Listener
from ipp_planner.world.localization.tf_buffer import frame_name

# Jazzy's filters resolve a relative topic in their costmap's namespace, and later ones in the robot's.
FILTER_INFO_TOPICS = [f"{prefix}ipp_filter_info" for prefix in ("global_costmap/", "local_costmap/", "")]
MASK_PATIENCE = 5.0  # s from a costmap's and the mask's first message until the filter must have subscribed
REACH = 0.35  # of a rolling costmap's width: less than half, as a goal is sent early and the window lags


class Costmaps:
    def __init__(self, node: Node, filter_info: type) -> None:
        self._node = node
        self._grids: dict[str, tuple[str, MapMetaData]] = {}
        self._complete_at = math.inf
        self._mask_forbids = False
        self._check, self._warning = Cadence(1.0), ""
        topics = {"map": "map", "mask": "ipp/keepout_mask", "costmap": "global_costmap/costmap"}
        self._topics = {
            name: Listener(node, OccupancyGrid, topic, partial(self._on_grid, name), LATEST).topic
            for name, topic in topics.items()
        }
        # In the place of costmap_filter_info_server, whose parameters would have to spell out the robot's namespace.
        info = filter_info(type=0, filter_mask_topic=self._topics["mask"], base=0.0, multiplier=1.0)
        for topic in FILTER_INFO_TOPICS:
            node.create_publisher(filter_info, topic, LATCHED).publish(info)

    def longest_leg(self, path: Iterable[Point], frame: str) -> float:
        """Unlimited, unless the global costmap is a window that does not hold the whole path."""
        costmap_frame, info = self._grids.get("costmap", ("", None))
        if info is None:
            return math.inf
        width, height, corner = info.width * info.resolution, info.height * info.resolution, info.origin.position
        holds = costmap_frame == frame and all(0 < x - corner.x < width and 0 < y - corner.y < height for x, y in path)
        return math.inf if holds or not min(width, height) > 0 else REACH * min(width, height)

    def warning(self) -> str:
        if self._check.fire():
            self._warning = self._turned_map() or self._unused_mask()
        return self._warning

    def _on_grid(self, name: str, grid: OccupancyGrid) -> None:
        self._grids[name] = frame_name(grid.header.frame_id), grid.info
        if name == "mask":
            self._mask_forbids = bool(np.any(grid.data))
        if {"mask", "costmap"} <= self._grids.keys():
            self._complete_at = min(self._complete_at, time.monotonic())

    def _turned_map(self) -> str:
        for name in ("map", "mask"):
            if name in self._grids:
                turn = self._grids[name][1].origin.orientation
                if abs(yaw := math.remainder(2 * math.atan2(turn.z, turn.w), math.tau)) > 1e-3:
                    return (
                        f"the origin of {self._topics[name]} has a yaw of {math.degrees(yaw):.3g}°, which Nav2 "
                        "ignores, so its walls lie elsewhere than the planner's: save the map with a yaw of 0"
                    )
        return ""

    def _unused_mask(self) -> str:
        if not self._mask_forbids or time.monotonic() - self._complete_at < MASK_PATIENCE:
            return ""
        readers = self._node.get_subscriptions_info_by_topic(self._topics["mask"])
        if any("costmap" in reader.node_name for reader in readers):
            return ""
        return f"no costmap takes {self._topics['mask']}, so Nav2 may leave the area: add the keep-out filter"

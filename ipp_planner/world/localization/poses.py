"""Which source gives a robot's pose, and where a sensor on the robot then is. A live survey and a bag share both."""

import logging
from dataclasses import dataclass, field
from enum import IntEnum

from ipp_planner.arrays import Point
from ipp_planner.world.localization.tf_buffer import TRANSFORM_TIMEOUT, Transform, TransformTree

log = logging.getLogger(__name__)

MOST_UNKNOWN_FRAMES = 10  # that are warned of: a sensor may put a new name in every message


class PoseRank(IntEnum):
    """The sources of a pose. The lowest rank that is on offer gives it.

    `tf` comes first because the robot steers by it. A raw source does not lead to the map's frame, so it drifts: a bag
    falls back on one, and a live robot waits instead.
    """

    TF = 1
    ODOMETRY = 2
    FIXES = 3
    RAW_TF = 4
    RAW_ODOMETRY = 5
    NONE = 6


@dataclass(frozen=True)
class PoseChain:
    """The transforms from a fixed frame to a robot, and on to its sensors.

    `source` is the frame in `tree` that carries the robot's pose, and `body` is the name that `tf` has for the robot.
    The two differ where the pose comes from a topic. A transform that has been held for `timeout` seconds is stale.
    `warned_of` holds the sensor frames that were found not to be on the robot.
    """

    tree: TransformTree
    source: str
    body: str
    timeout: float = TRANSFORM_TIMEOUT
    warned_of: set[str] = field(default_factory=set)

    def place(
        self, fixed_frame: str, sensor_frame: str, stamp: float, offset: Point = (0.0, 0.0), warns: bool = True
    ) -> Point | None:
        """Where a sensor was in `fixed_frame` at `stamp`; None if a transform to the robot was missing or stale.

        An `offset`, in metres ahead of the robot and to its left, takes the place of `sensor_frame`. A frame that is
        not mounted on the robot stands for the robot, with one warning if `warns`.
        """
        if self.tree.stale_link(fixed_frame, self.source, stamp, self.timeout):
            return None
        if (pose := self.tree.lookup(fixed_frame, self.source, stamp)) is None:
            return None
        if any(offset):
            pose = pose @ Transform(*offset)
        elif sensor_frame != fixed_frame and not self._carries_source(sensor_frame):
            if mount := self.tree.mount(self.body, sensor_frame, stamp):
                pose = pose @ mount
            elif warns:
                self._warn_of(sensor_frame)
        return pose.x, pose.y

    def _carries_source(self, frame: str) -> bool:
        """Whether the poses of a topic are given in `frame`, or in a frame that lies in it."""
        return self.source != self.body and frame in self.tree.lineage(self.source)

    def _warn_of(self, frame: str) -> None:
        if frame not in self.warned_of and len(self.warned_of) < MOST_UNKNOWN_FRAMES:
            self.warned_of.add(frame)
            log.warning("No transform joins %s to %s, so it is taken to be at the robot.", frame, self.body)

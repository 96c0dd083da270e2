"""Where the robot and its sensors are on the map, from odometry, `tf` or satellite fixes."""

import logging
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from ipp_planner.arrays import Point
from ipp_planner.nodes.common.conversions import frame_name, seconds
from ipp_planner.nodes.common.node_utils import now, parameter
from ipp_planner.nodes.common.subscriptions import KEPT, Listener
from ipp_planner.world.geo import GeoFrame
from ipp_planner.world.localization.transforms import Transform, TransformTree

log = logging.getLogger(__name__)

ODOMETRY, FIX = "<odometry>", "<fix>"  # frames of our own, which no tf can contradict
ODOMETRY_SILENCE = 1.0  # seconds without odometry, after which tf alone gives the pose
COURSE_DISTANCE = 1.0  # metres between two fixes that give a heading


class Located(NamedTuple):
    """`odometry` is the position in a frame that never jumps, if there is one."""

    stamp: float
    position: Point
    yaw: float
    odometry: Point | None


def base_frame(node: Node) -> str:
    return parameter(node, "base_frame", "base_link", "The robot's frame, where odometry does not name it.")


class PoseSource:
    """Calls `on_pose` with each new pose in `map_frame`, and `on_bad` with the cause of each unusable message."""

    def __init__(
        self,
        node: Node,
        on_pose: Callable[[Located], None],
        on_bad: Callable[[str], None] = lambda _cause: None,
        geo: GeoFrame | None = None,
    ) -> None:
        self.map_frame = "map"
        self.tree = TransformTree()
        self._node, self._on_pose, self._on_bad, self._geo = node, on_pose, on_bad, geo
        self._base = base_frame(node)
        self._source: str | None = None  # the frame that last gave a pose
        self._body = self._base  # its name in tf
        self._located_at = self._odometry_at = -math.inf
        self._course: Transform | None = None
        self._unknown_frames: set[str] = set()
        self._odometry = Listener(node, Odometry, "odom", self._on_odometry)
        self._tf = Listener(node, TFMessage, "tf", partial(self._on_tf, static=False))
        self._fix = Listener(node, NavSatFix, "fix", self._on_fix) if geo else None
        static = Listener(node, TFMessage, "tf_static", partial(self._on_tf, static=True), KEPT)
        self.listeners = [static, self._tf, self._odometry, *filter(None, [self._fix])]

    def catch_up(self) -> None:
        for listener in self.listeners:
            listener.catch_up()

    def span(self) -> tuple[float, float] | None:
        """The first and last stamp at which the robot's position is known."""
        moving = self._source and self.tree.moving_frame(self._source)
        return self.tree.span(moving) if moving else None

    def is_fresh(self, seconds: float) -> bool:
        return abs(now(self._node) - self._located_at) <= seconds

    def place(self, frame: str, stamp: float) -> Point | None:
        """Where a sensor's frame was at `stamp`. Any frame that is not mounted on the robot stands for the robot."""
        robot = self.tree.lookup(self.map_frame, self._source, stamp) if self._source else None
        if robot is None or self._source is None:
            return None
        if frame not in ("", self.map_frame, *self.tree.lineage(self._source), *self._fixed_frames()):
            if mount := self.tree.lookup(self._body, frame, stamp):
                robot = robot @ mount
            elif frame not in self._unknown_frames and len(self._unknown_frames) < 10:
                self._unknown_frames.add(frame)
                log.warning("No transform joins %s to %s, so its readings are placed at the robot.", frame, self._body)
        return robot.x, robot.y

    def lack(self) -> str:
        """What is missing while there is no pose, with the topics to look at."""
        if self._fix and self._uses_fixes():
            return f"no position fix on {self._fix.topic}"
        odom, tf, chain = self._odometry.topic, self._tf.topic, self.tree.lineage(ODOMETRY)
        if len(chain) > 1 and self.tree.lookup(self.map_frame, ODOMETRY) is None:
            return f"{odom} is in frame '{chain[1]}', and {tf} has no transform from '{self.map_frame}' to it"
        fix = f"{self._fix.topic} or " if self._fix else ""
        return f"no pose on {fix}{odom}, nor from '{self.map_frame}' to '{self._base}' on {tf}"

    def _fixed_frames(self) -> list[str]:
        """The frames that the robot moves in."""
        moving = self.tree.moving_frame(self._body)
        return self.tree.lineage(moving)[1:] if moving else []

    def _uses_fixes(self) -> bool:
        # Beside a receiver, a frame called `map` is usually a local one, and not the mission's projection.
        return self._fix is not None and (self._fix.heard or self._node.count_publishers(self._fix.topic) > 0)

    def _stamp(self, header: Header) -> float:
        return seconds(header.stamp) or now(self._node)

    def _on_odometry(self, message: Odometry) -> None:
        pose = Transform.of(message.pose.pose.position, message.pose.pose.orientation)
        if pose is None:
            self._on_bad("position not finite")
        elif not self._uses_fixes():
            stamp, frame = self._stamp(message.header), frame_name(message.header.frame_id) or self.map_frame
            self.tree.add(frame, ODOMETRY, stamp, pose)
            if self._announce(ODOMETRY, frame_name(message.child_frame_id) or self._base, stamp):
                self._odometry_at = now(self._node)

    def _on_tf(self, message: TFMessage, static: bool) -> None:
        stamps = {}
        for link in message.transforms:
            transform = Transform.of(link.transform.translation, link.transform.rotation)
            if transform is None:
                self._on_bad("transform not finite")
                continue
            child = frame_name(link.child_frame_id)
            stamps[child] = self._stamp(link.header)
            self.tree.add(frame_name(link.header.frame_id), child, stamps[child], transform, static)
        moved = stamps.get(self.tree.moving_frame(self._base) or "")
        if moved is not None and abs(now(self._node) - self._odometry_at) > ODOMETRY_SILENCE and not self._uses_fixes():
            self._announce(self._base, self._base, moved)

    def _on_fix(self, message: NavSatFix) -> None:
        if message.status.status < NavSatStatus.STATUS_FIX or not (message.latitude or message.longitude):
            return self._on_bad("no position fix")
        if self._geo is None or not (abs(message.latitude) <= 90 and abs(message.longitude) <= 180):
            return self._on_bad("position not finite")
        x, y = (float(value) for value in self._geo.to_metres([message.latitude], [message.longitude])[0])
        if not math.isfinite(x + y):
            return self._on_bad("position not finite")
        course = self._course = self._course or Transform(x, y)
        if math.dist((x, y), course[:2]) >= COURSE_DISTANCE:
            course = self._course = Transform.planar(x, y, math.atan2(y - course.y, x - course.x))
        stamp = self._stamp(message.header)
        self.tree.add(self.map_frame, FIX, stamp, course._replace(x=x, y=y))
        self._announce(FIX, frame_name(message.header.frame_id) or self._base, stamp)
        return None

    def _announce(self, source: str, body: str, stamp: float) -> bool:
        pose = self.tree.lookup(self.map_frame, source)
        moving = self.tree.moving_frame(source)
        if pose is None or moving is None:
            return False
        self._source, self._body, self._located_at = source, body, now(self._node)
        steady_frame = self.tree.lineage(moving)[1]
        steady = None if steady_frame == self.map_frame else self.tree.lookup(steady_frame, source)
        self._on_pose(Located(stamp, (pose.x, pose.y), pose.yaw, (steady.x, steady.y) if steady else None))
        return True

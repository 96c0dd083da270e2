"""Where the robot and its sensors are in the frame that it steers by: from `tf`, else odometry, else fixes."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from ipp_planner.arrays import Point
from ipp_planner.nodes.common.conversions import seconds
from ipp_planner.nodes.common.node_utils import now, parameter
from ipp_planner.nodes.common.subscriptions import KEPT, Listener
from ipp_planner.world.geo import GeoFrame
from ipp_planner.world.localization.fixes import FIX_TOPICS, FixGate, fix_fault, fix_variance
from ipp_planner.world.localization.poses import PoseChain, PoseRank
from ipp_planner.world.localization.tf_buffer import (
    BASE_FRAMES,
    TRANSFORM_TIMEOUT,
    Transform,
    TransformTree,
    frame_name,
)

log = logging.getLogger(__name__)

ODOMETRY, FIX = "<odometry>", "<fix>"  # frames of our own, which no tf can contradict
# Wall seconds from the first fix until fixes alone give the pose. A robot with odometry may have a filter coming.
FIX_PATIENCE, FILTER_PATIENCE = 2.0, 10.0
STATIC_PATIENCE = 3.0  # wall seconds by which tf_static may come after tf
FIX_SILENCE = 5.0  # seconds without a fix on one topic, after which the other is listened to
FIX_CLOCK_ERROR = 2.0  # seconds between the stamps of a fix and the latest pose, beyond which their clocks differ
COURSE_DISTANCE = 1.0  # metres between two fixes that give a heading


class Located(NamedTuple):
    """`odometry` is the position in a frame that never jumps, if there is one."""

    stamp: float
    position: Point
    yaw: float
    odometry: Point | None


class Fix(NamedTuple):
    """`position` is in the mission's frame, and `frame` is the antenna's."""

    stamp: float
    frame: str
    position: Point
    variance: float


def base_frame(node: Node) -> str:
    return parameter(node, "base_frame", "base_link", "The robot's frame, where odometry does not name it.")


def transform_timeout(node: Node) -> float:
    description = "Seconds by which a transform from the map's frame may lag the robot's pose before the robot stops."
    return parameter(node, "transform_timeout", TRANSFORM_TIMEOUT, description)


class PoseSource:
    """Calls `on_pose` with each new pose in `map_frame`, and `on_bad` with the cause of each unusable message.

    A source that has given a pose is only ever replaced by a better one: if it falls silent, there is no pose.
    While fixes are not that source, `on_fix` gets each one with the place of its antenna in `map_frame`.
    """

    def __init__(
        self,
        node: Node,
        on_pose: Callable[[Located], None],
        on_bad: Callable[[str], None] = lambda _cause: None,
        geo: GeoFrame | None = None,
        on_fix: Callable[[Fix, Point], None] = lambda _fix, _antenna: None,
    ) -> None:
        self.map_frame = "map"
        self.tree = TransformTree()
        self.stale: tuple[str, str] | None = None
        self._node, self._on_pose, self._on_bad, self._geo, self._pass_fix = node, on_pose, on_bad, geo, on_fix
        self._base, self._timeout = base_frame(node), transform_timeout(node)
        self._rank = PoseRank.NONE
        self._chain: PoseChain | None = None
        self._odometry_body = self._base  # the robot's name in tf, as odometry gives it
        self._located_at = self._fixed_at = -math.inf
        self._began_at, self._first_fix_at = time.monotonic(), math.inf
        self._fix_gate, self._fix_topic = FixGate(), ""
        self._unpaired: deque[Fix] = deque(maxlen=100)
        self._course: Transform | None = None
        self._unknown_frames: set[str] = set()
        self._odometry = Listener(node, Odometry, "odom", self._on_odometry)
        self._tf = Listener(node, TFMessage, "tf", partial(self._on_tf, static=False))
        self._fixes = [Listener(node, NavSatFix, name, partial(self._on_fix, name)) for name in FIX_TOPICS if geo]
        static = Listener(node, TFMessage, "tf_static", partial(self._on_tf, static=True), KEPT)
        self.listeners = [static, self._tf, self._odometry, *self._fixes]

    @property
    def fix_topics(self) -> str:
        return " or ".join(dict.fromkeys(listener.topic for listener in self._fixes))

    def catch_up(self) -> None:
        for listener in self.listeners:
            listener.catch_up()

    def span(self) -> tuple[float, float] | None:
        """The first and last stamp of the robot's own motion."""
        moving = self._chain and self.tree.moving_frame(self._chain.source)
        return self.tree.span(moving) if moving else None

    def is_fresh(self, seconds: float) -> bool:
        return abs(now(self._node) - self._located_at) <= seconds

    def place(self, frame: str, stamp: float, offset: Point = (0.0, 0.0)) -> Point | None:
        """Where a sensor's frame was in `map_frame` at `stamp`, as `PoseChain.place` gives it."""
        knows_mounts = time.monotonic() - self._began_at > STATIC_PATIENCE
        return self._chain.place(self.map_frame, frame, stamp, offset, warns=knows_mounts) if self._chain else None

    def lack(self) -> str:
        """What is missing while there is no pose, with the topics to look at."""
        odom, tf, chain = self._odometry.topic, self._tf.topic, self.tree.lineage(ODOMETRY)
        if self.stale:
            return f"the transform from '{self.stale[0]}' to '{self.stale[1]}' on {tf} is stale"
        if self._rank == PoseRank.FIXES:
            return f"no position fix on {self.fix_topics}"
        if self._chain and self._rank == PoseRank.TF:
            return f"no pose on {tf}: the transform from '{self.map_frame}' to '{self._chain.body}' is stale"
        no_fix = f", and no position fix on {self.fix_topics}" if self._fixes and not self._fix_topic else ""
        if len(chain) > 1 and self.tree.lookup(self.map_frame, ODOMETRY) is None:
            return f"{odom} is in frame '{chain[1]}', and {tf} has no transform from '{self.map_frame}' to it{no_fix}"
        return f"no pose on {odom}, nor from '{self.map_frame}' to '{self._base}' on {tf}{no_fix}"

    def _stamp(self, header: Header) -> float:
        return seconds(header.stamp) or now(self._node)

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
        body = self._tf_body()
        if body and (moved := stamps.get(self.tree.moving_frame(body) or "")) is not None:
            self._announce(PoseRank.TF, body, body, moved)

    def _tf_body(self) -> str | None:
        return self.tree.robot_frame(self.map_frame, (self._base, self._odometry_body, *BASE_FRAMES[1:]))

    def _on_odometry(self, message: Odometry) -> None:
        self._odometry_body = frame_name(message.child_frame_id) or self._base
        pose = Transform.of(message.pose.pose.position, message.pose.pose.orientation)
        if pose is None:
            self._on_bad("position not finite")
        elif self._tf_body() is None:
            stamp, frame = self._stamp(message.header), frame_name(message.header.frame_id) or self.map_frame
            self.tree.add(frame, ODOMETRY, stamp, pose)
            self._announce(PoseRank.ODOMETRY, ODOMETRY, self._odometry_body, stamp)

    def _on_fix(self, topic: str, message: NavSatFix) -> None:
        assert self._geo is not None
        if fault := fix_fault(message):
            return self._on_bad(fault)
        x, y = self._geo.to_metres([message.latitude], [message.longitude])[0].tolist()
        if not math.isfinite(x + y):
            return self._on_bad("position not finite")
        if topic != self._fix_topic and abs(now(self._node) - self._fixed_at) < FIX_SILENCE:
            return None
        self._fix_topic, self._fixed_at = topic, now(self._node)
        fix = Fix(self._stamp(message.header), frame_name(message.header.frame_id), (x, y), fix_variance(message))
        if self._rank >= PoseRank.FIXES:
            return self._locate_by(fix)
        span = self.span()
        if span and abs(fix.stamp - span[1]) > FIX_CLOCK_ERROR and not span[0] <= fix.stamp <= span[1]:
            fix = fix._replace(stamp=span[1]) if self.is_fresh(0.5) else fix
        self._unpaired.append(fix)
        return self._pair_fixes()

    def _pair_fixes(self) -> None:
        first, last = self.span() or (math.inf, -math.inf)
        while self._unpaired and not last < self._unpaired[0].stamp <= last + FIX_CLOCK_ERROR:
            fix = self._unpaired.popleft()
            if first <= fix.stamp <= last and (antenna := self.place(fix.frame, fix.stamp)):
                self._pass_fix(fix, antenna)

    def _locate_by(self, fix: Fix) -> None:
        if not self._fix_gate.accepts(fix.stamp, fix.position):
            if self._fix_gate.has_begun:
                self._on_bad("wild fix")
            return
        (x, y), course = fix.position, self._course or Transform(*fix.position)
        if math.dist((x, y), course[:2]) >= COURSE_DISTANCE:
            course = Transform.planar(x, y, math.atan2(y - course.y, x - course.x))
        self._course = course
        self._first_fix_at = min(self._first_fix_at, time.monotonic())
        patience = FILTER_PATIENCE if self._tf.heard or self._odometry.heard else FIX_PATIENCE
        if self._chain or time.monotonic() - self._first_fix_at > patience:
            self.tree.add(self.map_frame, FIX, fix.stamp, course._replace(x=x, y=y))
            self._announce(PoseRank.FIXES, FIX, fix.frame or self._base, fix.stamp)

    def _announce(self, rank: PoseRank, source: str, body: str, stamp: float) -> None:
        pose = self.tree.lookup(self.map_frame, source)
        moving = self.tree.moving_frame(source)
        if pose is None or moving is None:
            return
        if self._chain is None or source != self._chain.source:
            topic = {ODOMETRY: self._odometry.topic, FIX: self._node.resolve_topic_name(self._fix_topic or "fix")}
            log.info("The pose of %s in %s comes from %s.", body, self.map_frame, topic.get(source, self._tf.topic))
        self._rank = rank
        self._chain = PoseChain(self.tree, source, body, self._timeout, self._unknown_frames)
        self.stale = self.tree.stale_link(self.map_frame, source, stamp, self._timeout)
        if self.stale:
            return
        self._located_at = now(self._node)
        steady_frame = self.tree.lineage(moving)[1]
        steady = None if steady_frame == self.map_frame else self.tree.lookup(steady_frame, source)
        self._on_pose(Located(stamp, (pose.x, pose.y), pose.yaw, (steady.x, steady.y) if steady else None))
        self._pair_fixes()
